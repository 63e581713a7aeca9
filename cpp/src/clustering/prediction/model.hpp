// All that a result keeps for new rows, and the answers that it gives them.
#pragma once

#include <map>

#include "clustering/prediction/fingerprints.hpp"
#include "clustering/prediction/new_rows.hpp"
#include "clustering/prediction/novelty.hpp"
#include "data/preprocessing/transform.hpp"

namespace mcap::detail {

struct Member;

struct Model : Transform {
  /// Keeps the options that a file records, and the design.
  void record(const FitOptions& options);
  /// Undoes factor_as_batches, so that the `factor` is one of the `given` covariates again.
  void batches_as_factor(const Covariate& factor, const Covariates& given);
  /// Gives the fit's own design to one for the same rows, where that is not set. Throws if that
  /// takes covariates, and the fit's were not saved.
  void complete_design(Design& design) const;

  double dof = 0;
  MatrixOf<std::int32_t> subsample_labels;
  Fingerprints fingerprints;
  NewRowModel new_rows;
  NoveltyModel novelty;
  // The design.
  bool allow_missing = false;
  Labels batch;             ///< Each row's place among input.batch_labels.
  Matrix covariate_values;  ///< A row for each covariate. A file does not keep them.
  Labels groups;            ///< Nor these, which are as in Embedding, and serve while a tree grows.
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

/// All but the warnings. `shares` are those of the rows' Coverage.
Prediction answer(Context& context, const FitResult& result, const Model& model,
                  const Projected& rows, const Vector& shares, bool with_novelty);

}  // namespace mcap::detail
