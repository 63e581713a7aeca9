// The models of the paper's method, and one fit of one of them.
#pragma once

#include "clustering/search/solution.hpp"

namespace mcap::detail {

/// Beyond this many rows, the starts on a subsample are raced, and only the most stable model is
/// fitted to all of them.
constexpr Index kRacedFrom = 1000;

constexpr Index kAllRows = -1;  ///< In place of a subsample's number.

struct PaperModel {
  int k;
  View view;
  EmRules rules;
};

/// Gaussians with a covariance each, at each q of the grid. Clusters of two to four rows have no
/// covariances of their own, so a small study also gets models with one nearly spherical one.
std::vector<PaperModel> paper_models(const Plan& plan, const Sample& sample, int k);

struct PaperFit {
  Mixture mixture;
  /// Empty if every start collapsed. With a covariance each, rows that were left out have -1.
  Labels labels;
};

/// Runs each start briefly, and the best to the end.
PaperFit fit_paper_model(Context& context, const Plan& plan, const Sample& sample,
                         const PaperModel& model, Index subsample);

}  // namespace mcap::detail
