// Where the data cannot tell a batch's shift, or a covariate's effect, from a cluster.
#pragma once

#include <string>

#include "data/design/means.hpp"
#include "data/design/study.hpp"
#include "data/projection/projection.hpp"
#include "mcap/fit.hpp"
#include "support/diagnostics.hpp"

namespace mcap::detail {

/// "batch [3]" or "batches [0, 2]", with their labels. Python puts names in place of the brackets.
Diagnostic name_batches(const Batches& batches, const Indices& which);

/// A warning if some batches share no cluster with the others, or else nothing. `counts` is batches
/// x clusters.
Diagnostics unlinked_warning(const Batches& batches, const Matrix& counts);

/// Which of the effects that were taken out of a matrix lie well beyond chance.
struct StrongEffects {
  StrongEffects() = default;
  /// `taken` was taken out of rows with these batches and covariates, to give the `embedding`.
  StrongEffects(const Study& study, const Effects& taken, const Embedding& embedding);
  void add(const StrongEffects& other);

  bool batches = false;
  Indices covariates;  ///< Their columns.
};

/// The gravest warning about a fit's batches, or nothing. `clouds` names the first cluster that
/// each is not apart from. `found_none` if clusters were sought and none convinced.
Diagnostics confounding_warning(const Batches& batches, const StrongEffects& strong,
                                const Embedding& embedding, const FitResult& result,
                                const Labels& clouds, bool found_none);

/// The same for its covariates, which have these `columns`.
Diagnostics covariate_warning(const CovariateCoding& coding, const Matrix& columns,
                              const StrongEffects& strong, const FitResult& result,
                              bool found_none);

/// Makes the warnings of batches into those of the covariate that stood for them.
void reword_for_factor(const std::string& name, Diagnostics& warnings);

/// If the clusters follow a numeric covariate of a few whole numbers, which may be labels.
Diagnostics numbered_warning(const Covariates& covariates, const FitResult& result);

}  // namespace mcap::detail
