// X as a fit or a prediction reads it: without the effects of its batches and covariates, and
// with its gaps filled.
#pragma once

#include "data/design/study.hpp"
#include "data/preprocessing/completion.hpp"
#include "mcap/fit.hpp"

namespace mcap::detail {

/// What a fit keeps, to prepare new rows as it did its own.
struct InputModel : Effects {
  Matrix ignored;  ///< p x 1, or empty: 1 for a feature that was wholly missing.
  LinearMap fill;  ///< The components that filled the fitted rows, if those had gaps.
  Matrix ridges;   ///< One row: for `fill`, or else for the fit's own map.
};

class Prepared {
 public:
  /// For a fit, which may use the given scalings. Fills in `model`, but for
  /// the ridges of a fit without gaps, and for its effects if those are `known`.
  Prepared(Context& context, const Source& x, const Study& study,
           const std::vector<Scaling>& scalings, InputModel& model, bool known);
  /// For new rows. `features` are as in PredictOptions, and `table` has this assay's rows of the
  /// map's.
  Prepared(Context& context, const Source& x, const Study& study, const Indices& features,
           const InputModel& model, const LinearMap& map, const MatrixRef& table);

  const Source& source() const { return adjusted_ ? *adjusted_ : x_; }
  /// As `project`, with the features that X lacks filled in too.
  Projected project(Context& context, const MatrixRef& table, const Compressed& sparse) const;
  /// For a fit with gaps: its panels, if they come in blocks.
  std::vector<Panel> panels(Context& context) const;
  /// For new rows in batches: the scores of what was taken out of each.
  Matrix offset_scores(Context& context, const MatrixRef& table, const Compressed& sparse) const;

  Coverage coverage;  ///< No shares, if nothing was filled.

 private:
  /// Makes the absent features, less the map's `mean`, the product scores_ absent_basis_'.
  void fill_absent(const Completion& completion, const Matrix& scores, const Vector& mean);

  const Source& x_;
  std::unique_ptr<Source> adjusted_;
  Indices present_, absent_;  // Among the fitted features; `present_` is empty if X is just those.
  Adjustment filling_;        // With means alone; empty if X has no gaps.
  Matrix scores_, absent_basis_, offsets_;
};

/// For filling new rows from a fit's own components, which have these sums of squares.
Matrix ridges_for(const Vector& eigenvalues, Index rows, Index features);

}  // namespace mcap::detail
