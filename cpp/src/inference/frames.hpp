// Rows that lack a panel of features are scored in another way than the rest, which a partition
// could find. So a test only ever compares rows that were scored alike.
#pragma once

#include "data/design/study.hpp"

namespace mcap::detail {

/// Some of the rows, in scores that all of them got in one way.
struct Frame {
  std::vector<MatrixRef> scores;  ///< Of all rows: a matrix for each scaling.
  std::vector<std::uint8_t> has;  ///< Whether each row belongs.

  /// The labels, with -1 for the rows that do not.
  Labels within(Labels labels) const;
};

/// The rows that lack nothing, in `scores`; and then those that have each panel, in its own scores.
std::vector<Frame> frames_of(std::vector<MatrixRef> scores, const Study& study);

}  // namespace mcap::detail
