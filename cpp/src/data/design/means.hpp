// Means over the entries that are there, and the Adjustment that they give.
#pragma once

#include "data/sources/source.hpp"

namespace mcap::detail {

/// X with 1 for each NaN, and 0 elsewhere.
std::unique_ptr<Source> gaps_of(const Source& x);

/// How many entries each feature lacks. Empty if X is whole; and, without reading it, if gaps are
/// not `allowed`.
Vector missing_counts(const Source& x, bool allowed);

struct ObservedMeans {
  Matrix means;  ///< Features x groups; the centre, where a group has no entry.
  Matrix seen;   ///< The share of the group's weight that is not missing. Empty if all is there.
};

/// As weighted_means, of X under `adjustment`. If that fills, NaN is left out.
ObservedMeans observed_means(const Source& x, Adjustment adjustment, const MatrixRef& weights,
                             const Vector& centre);

/// Rows' batches, numbered in the order of their labels.
struct Batches {
  /// No labels mean no batches.
  Batches(const Labels& labels, Index rows);

  /// Throws if a batch has a single row, unless its label is among the `known`.
  void require_none_alone(const Labels& known = {}) const;

  /// Each of the `wanted` batches' mean less `centre`.
  Matrix offsets(Context& context, const Source& x, Adjustment filling, const Indices& wanted,
                 const Vector& centre) const;

  Labels labels;  ///< Distinct and ascending.
  Labels of_row;
  Indices sizes;
};

/// Fills NaN with its feature's mean, if the missing_counts in `gaps` show any, and moves each
/// batch's mean to the mean of all. Empty if there is nothing to do.
Adjustment batch_centring(Context& context, const Source& x, const Batches& batches,
                          const Vector& gaps);

}  // namespace mcap::detail
