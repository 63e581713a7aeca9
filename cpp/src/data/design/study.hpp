// A Design, coded for the statistics: the rows' batches, their covariates' columns, and which of
// them lack an assay or a block of features. The test allows for all three.
#pragma once

#include "data/design/covariates.hpp"
#include "data/design/means.hpp"

namespace mcap::detail {

/// Features that some rows have and the others lack, with their own principal components.
struct Panel {
  Matrix scores;                  ///< For all rows; zeros where they lack it.
  std::vector<std::uint8_t> has;  ///< For each row.
};

struct Study {
  /// Checks a design for so many rows.
  static Study of(const Design& design, const CovariateCoding& coding, Index rows);

  bool allow_missing = false;
  Batches batches = {{}, 0};
  Matrix covariates = {};  ///< Empty, or a row for each row; standardised.
  /// Empty if every row has every feature, but for scattered gaps.
  std::vector<Panel> panels = {};
  bool evens_spreads = false;  ///< Of the batches.

  /// Empty, or the rows' batches, numbered from 0.
  const Labels& batch() const { return batches.of_row; }
  Study only(const Indices& rows) const;
  /// As in Embedding.
  Vector leverages(Context& context) const;
  /// A number for each set of panels that some row has; 0 for all of them. Empty without panels.
  Labels patterns() const;
};

/// What was taken out of X's features.
struct Effects {
  Labels batch_labels;    ///< Distinct; ascending, unless a file had another order.
  Matrix offsets;         ///< p x batches; empty if there are fewer than two.
  Matrix slopes;          ///< p x the covariates' columns, or empty.
  Matrix log_gains = {};  ///< p x batches, or empty if their spreads were left alone.
};

/// The panels of one matrix whose gaps come in blocks, or none. `filling` fills its gaps with
/// means, and takes out its effects.
std::vector<Panel> panels_in(Context& context, const Source& x, const Adjustment& filling);

}  // namespace mcap::detail
