// All that a result keeps for new rows, and the answers that it gives them.
#pragma once

#include <map>

#include "prediction/fingerprints.hpp"
#include "prediction/new_rows.hpp"
#include "prediction/novelty.hpp"
#include "preparation/prepared.hpp"

namespace mcap::detail {

struct Member;

struct Model {
  Model() = default;
  Model(const FitOptions& options, InputModel input, double dof)
      : input(std::move(input)),
        dof(dof),
        batch(options.batch),
        covariates(options.covariates),
        allow_missing(options.allow_missing),
        method(options.method),
        projection(options.projection),
        seed(options.seed) {}

  /// Gives the fit's own settings to options for its rows, where those are not set.
  template <class Options>
  void read_as_fitted(Options& options) const {
    options.allow_missing = options.allow_missing || allow_missing;
    if (options.batch.empty()) options.batch = batch;
    if (options.covariates.empty()) options.covariates = covariates;
  }

  InputModel input;
  LinearMap map;  ///< To the embedding's dimensions, and any more that new rows need.
  double dof = 0;
  MatrixOf<std::int32_t> subsample_labels;
  Fingerprints fingerprints;
  NewRowModel new_rows;
  NoveltyModel novelty;
  Matrix usual_radii;
  /// What each fitted batch adds to the map's scores; one row if there are none. Empty in a
  /// file of version 2 or earlier.
  Matrix restored;
  Matrix restored_slopes;  ///< Likewise for each column of the covariates.
  /// With A assays: row a A + b has the covariance of their parts in each of the map's scores.
  Matrix assay_moments;
  Matrix assay_radii;  ///< For each: its usual_radii, and the root mean square of its radii.
  // What `networks` needs, to read the fitted rows as the fit did.
  Labels batch;
  Covariates covariates;  ///< New rows are coded as these were, too.
  bool allow_missing = false;
  // What a file records.
  Method method = Method::Robust;
  Projection projection = Projection::Pca;
  std::uint64_t seed = 0;
  /// What a loaded file had that only Python reads, so that saving it again loses nothing.
  std::shared_ptr<const std::map<std::string, Member>> foreign;
};

/// Fills in the model from `map` to `restored`, and the result's novelty and outliers. The
/// result has its mixture, which gave the `answers`.
void learn_new_rows(Context& context, const Embedding& embedding, const Study& study,
                    Index features, bool principal, const Posterior& answers, Model& model,
                    FitResult& result);

/// New rows in the scores of a model's map, before anything is restored to them.
struct NewScores {
  Projected rows;
  Vector shares;       ///< As in Coverage.
  Matrix batch_means;  ///< The scores of what was taken out of each batch.
  Diagnostics diagnostics;
  Indices partial = {};  ///< The samples that lack an assay.
};

/// All but the warnings. `shares` are those of the rows' Coverage.
Prediction answer(Context& context, const FitResult& result, const Model& model,
                  const Projected& rows, const Vector& shares, bool with_novelty);

}  // namespace mcap::detail
