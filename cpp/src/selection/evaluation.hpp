// Evaluate: a model's partition, its stability under subsampling, and its held-out gain.
#pragma once

#include "selection/search.hpp"

namespace mcap::detail {

/// A mixture that was fitted to some of the searched rows.
struct Fit {
  Mixture mixture;
  /// Of all searched rows. The published method leaves those that it held out at -1. Empty if
  /// every start collapsed.
  Labels labels;
  Vector gains = {};  ///< Each held-out row's log density, less its baseline.
};

struct Evaluation {
  Specification model;
  Fit whole = {};              ///< To all searched rows.
  std::vector<Fit> fits = {};  ///< To each subsample so far.
  double stability = NAN;      ///< NaN, as is the gain, unless two of those fits survive.
  double gain = NAN;           ///< Per held-out row.
  double entropy = 0;          ///< Of the clusters' weights, averaged over the fits.
  double batch_share = 0;      ///< How far the partition only repeats the batches, or the patterns.
  double agreement = NAN;      ///< This and the score are set by the choice.
  double score = NAN;

  bool alive() const { return !std::isnan(stability) && !whole.labels.empty(); }
};

using Evaluations = std::vector<Evaluation*>;

/// Fits the models to the first `subsamples`, and to all searched rows if asked, unless they have
/// those fits. Models that are linked must be side by side.
void evaluate(Search& search, const Evaluations& models, int subsamples, bool all_rows = true);

/// EM on all searched rows, from a given partition.
Fit refit(Search& search, const Specification& model, const Labels& start);

}  // namespace mcap::detail
