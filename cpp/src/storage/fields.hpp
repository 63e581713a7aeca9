// The one table of a result's fields. It drives saving, loading, checking, and Python's views.
#pragma once

#include <array>

#include "clustering/prediction/model.hpp"

namespace mcap::detail {

/// A member of a file.
struct Spec {
  static constexpr unsigned kRequired = 1;
  /// It tells of single samples, so a model that is saved without them lacks it, required or not.
  static constexpr unsigned kOfSamples = 2;
  /// It is NaN for a result from before it was measured, and is then not written.
  static constexpr unsigned kMayBeUnknown = 4;
  /// Only a pickle keeps it.
  static constexpr unsigned kPrivate = 8;
  /// Older files lack it, and that does not mean its first value.
  static constexpr unsigned kEvenIfBlank = 16;

  const char* name;
  /// A letter for each axis, where one letter has one length throughout; or a digit, for that
  /// length. n, k, q and p are the samples, clusters, dimensions and features.
  const char* axes = "";
  unsigned flags = 0;
  const char* kinds =
      nullptr;  ///< NumPy's letters for the types allowed; else by the field's type.

  bool is(unsigned flag) const { return (flags & flag) != 0; }
};

/// Calls visit(spec, field) for each field that is stored as it is. One that is not required is
/// left out if it is empty or zero.
template <class AnyResult, class AnyModel, class Visit>
void for_each_field(AnyResult& result, AnyModel& model, const Visit& visit) {
  constexpr unsigned kRequired = Spec::kRequired, kOfSamples = Spec::kOfSamples,
                     kMayBeUnknown = Spec::kMayBeUnknown;
  visit(Spec{"labels", "n", kRequired | kOfSamples}, result.labels);
  visit(Spec{"responsibilities", "nk", kRequired | kOfSamples}, result.responsibilities);
  visit(Spec{"embedding", "nq", kRequired | kOfSamples}, result.embedding);
  visit(Spec{"sample_stability", "n", kRequired | kOfSamples}, result.sample_stability);
  visit(Spec{"novelty", "n", kOfSamples}, result.novelty);
  visit(Spec{"outliers", "o", kOfSamples}, result.outliers);
  visit(Spec{"weights", "k", kRequired}, result.weights);
  visit(Spec{"means", "kq", kRequired}, result.means);
  visit(Spec{"covariances", "kqq", kRequired}, result.covariances);
  visit(Spec{"log_likelihood", "", kRequired}, result.log_likelihood);
  visit(Spec{"converged", "", kRequired}, result.converged);
  visit(Spec{"n_iter", "", kRequired}, result.n_iter);
  visit(Spec{"scaling"}, result.scaling);
  visit(Spec{"covariance"}, result.covariance);
  visit(Spec{"weighting"}, result.weighting);
  visit(Spec{"selection", "c", kRequired}, result.selection);
  visit(Spec{"evidence", "m", kRequired}, result.evidence);
  visit(Spec{"cluster_names", "k"}, result.cluster_names);
  visit(Spec{"p_value", "", kMayBeUnknown}, result.p_value);
  visit(Spec{"p_values", "kk", kMayBeUnknown}, result.p_values);
  visit(Spec{"separation", "kk", kMayBeUnknown}, result.separation);

  visit(Spec{"method", "", kRequired}, model.method);
  visit(Spec{"projection", "", kRequired}, model.projection);
  visit(Spec{"seed", "", kRequired}, model.seed);
  visit(Spec{"dof", "", kRequired}, model.dof);
  visit(Spec{"subsample_labels", "bn", kRequired | kOfSamples}, model.subsample_labels);
  visit(Spec{"allow_missing"}, model.allow_missing);
  visit(Spec{"normalize", "", Spec::kEvenIfBlank}, model.normalization.asked);
  visit(Spec{"log_scales", "N"}, model.normalization.scales);
  visit(Spec{"size_shares", "p1"}, model.normalization.shares);
  visit(Spec{"batch", "n", kOfSamples}, model.batch);
  visit(Spec{"covariate_values", "Cn", kOfSamples | Spec::kPrivate}, model.covariate_values);

  visit(Spec{"table", "pt", kRequired}, model.map.table);
  visit(Spec{"sparse_starts", "s"}, model.map.sparse.starts);
  visit(Spec{"sparse_indices", "e"}, model.map.sparse.indices);
  visit(Spec{"sparse_values", "e"}, model.map.sparse.values);
  visit(Spec{"feature_weights", "p1"}, model.map.weights);
  visit(Spec{"feature_variances", "p1"}, model.map.variances);
  visit(Spec{"usual_radii", "12"}, model.usual_radii);
  visit(Spec{"batch_offsets", "pg"}, model.input.offsets);
  visit(Spec{"batch_log_gains", "pg"}, model.input.log_gains);
  visit(Spec{"batch_restored", "GR"}, model.restored);
  visit(Spec{"leverage"}, model.leverage);
  visit(Spec{"covariate_names", "C"}, model.coding.names);
  visit(Spec{"covariate_levels", "L"}, model.coding.levels);
  visit(Spec{"covariate_owners", "L"}, model.coding.level_owners);
  visit(Spec{"covariate_knots", "O"}, model.coding.knots);
  visit(Spec{"covariate_knot_owners", "O"}, model.coding.knot_owners);
  visit(Spec{"covariate_units", "2Z"}, model.coding.units);
  visit(Spec{"covariate_slopes", "pZ"}, model.input.slopes);
  visit(Spec{"covariate_restored", "ZR"}, model.restored_slopes);
  visit(Spec{"ignored", "p1"}, model.input.ignored);
  visit(Spec{"fill_table", "pF"}, model.input.fill.table);
  visit(Spec{"fill_weights", "p1"}, model.input.fill.weights);
  visit(Spec{"fill_variances", "p1"}, model.input.fill.variances);
  visit(Spec{"ridges", "Ar"}, model.input.ridges);
  visit(Spec{"assay_moments", "MJ"}, model.assay_moments);
  visit(Spec{"assay_radii", "A3"}, model.assay_radii);

  visit(Spec{"new_units", "1d"}, model.new_rows.units);
  visit(Spec{"new_limits", "12"}, model.new_rows.limits);
  visit(Spec{"new_means", "kd"}, model.new_rows.means);
  visit(Spec{"new_scales", "Dd"}, model.new_rows.scales);
  visit(Spec{"fingerprints", "nf", kOfSamples}, model.fingerprints.prints);
  visit(Spec{"fingerprint_units", "1f", kOfSamples}, model.fingerprints.tolerances);
  visit(Spec{"fingerprint_facts", "n2", kOfSamples}, model.fingerprints.facts);
  visit(Spec{"novelty_constants", "14"}, model.novelty.constants);
  visit(Spec{"novelty_gap_odds"}, model.novelty.gap_odds);
  visit(Spec{"novelty_least_residual", "11"}, model.novelty.least_residual);
  visit(Spec{"novelty_means", "Kv"}, model.novelty.means);
  visit(Spec{"novelty_scales", "Vv"}, model.novelty.scales);
}

/// The members that results.cpp makes from fields of another shape.
inline constexpr std::array kReshaped{
    Spec{"warnings", "w", Spec::kRequired, "U"},
    Spec{"diagnostic_codes", "w", 0, "U"},
    Spec{"diagnostic_subjects", "S3", 0, "i"},
    Spec{"level_ks", "l", Spec::kOfSamples, "i"},
    Spec{"level_labels", "ln", Spec::kOfSamples, "i"},
    Spec{"level_verdicts", "Y", Spec::kOfSamples, "V"},
    Spec{"assays", "A", 0, "V"},
    Spec{"assay_names", "A", 0, "U"},
    Spec{"batch_names", "g", 0, "U"},
};

/// The members that the core only passes on: what Python knows of X, and a table of format 4.
inline constexpr std::array kForeign{
    Spec{"sample_names", "n", Spec::kOfSamples, "biufMU"},
    Spec{"index", "", Spec::kOfSamples, "U"},
    Spec{"feature_names", "p", 0, "biufMU"},
    Spec{"numbered", "", 0, "b"},
    Spec{"columns", "p", 0, "i"},
    Spec{"layer", "", 0, "U"},
    Spec{"use_rep", "", 0, "U"},
    Spec{"batch_key", "", 0, "U"},
    Spec{"covariates_in_obs", "", 0, "b"},
    Spec{"k_tests", "T2", 0, "f"},
};

}  // namespace mcap::detail
