// Knowing a fitted row when it comes again, so that it gets the answers that the fit gave it.
#pragma once

#include "data/projection/projection.hpp"

namespace mcap::detail {

struct Fingerprints {
  /// The fitted rows' leading scores over `tolerances`, sorted by the first. A row within a
  /// distance of 1 of any of these is that fitted row again.
  Matrix prints;
  Matrix tolerances;  ///< One row.
  Matrix facts;       ///< For each print, its row's radius and novelty. May be empty.
};

/// `eigenvalues` are the sums of squares of as many scores as new rows will have.
Fingerprints take_fingerprints(const Embedding& embedding, const Vector& eigenvalues,
                               const Vector& novelty);

/// Each row's nearest print, or -1 if it is a new row. A row with gaps is known less exactly:
/// `shares` say how much of each is there, and may be empty.
Indices recognise(Context& context, const Fingerprints& known, const Matrix& scores,
                  const Vector& shares);

/// The rows that are surely fitted ones. Where prints are crowded, a match alone may be chance.
Indices surely_fitted(Context& context, const Fingerprints& known, const Matrix& scores,
                      const Vector& shares);

/// Gives recognised rows their fitted novelty, unless they differ off the projection.
void recall_novelty(const Fingerprints& known, const Indices& matches, const Vector& radii,
                    const Vector& shares, Vector& novelty);

}  // namespace mcap::detail
