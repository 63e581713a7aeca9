// Covariates as the columns of a regression, and each feature's slopes on them.
#pragma once

#include <optional>

#include "data/sources/source.hpp"
#include "mcap/data.hpp"

namespace mcap::detail {

/// How a fit's covariates become columns. A number has those of a spline, as many as the rows
/// allow, and a category an indicator for each level. It holds nothing of any one sample.
struct CovariateCoding {
  /// Throws unless each has a name of its own, and a sound value for each of the rows.
  /// Files of format 4 were not `curved`.
  static CovariateCoding of(const Covariates& covariates, Index rows, bool curved = true);

  /// Makes a categorical covariate the one at `place`, with indicators that are neither centred nor
  /// scaled. Returns the first of its columns.
  Index insert(Index place, const Covariate& factor);

  /// The columns of `given`, centred and scaled as the fitted ones were. Covariates and levels are
  /// matched by name. Empty if there are none.
  Matrix columns(const Covariates& given, Index rows) const;
  std::vector<std::string> levels_of(Index covariate) const;
  std::vector<double> knots_of(Index covariate) const;
  /// For each column, the covariate that it belongs to.
  Indices column_owners() const;

  std::vector<std::string> names;
  std::vector<std::string> levels;  ///< Of all the covariates in turn,
  Indices level_owners;             ///< and the covariate that each belongs to.
  std::vector<double> knots;        ///< Likewise for the splines.
  Indices knot_owners;
  Matrix units;  ///< 2 x columns: their means, and then what scales them.
};

/// Batches cost the same however many there are, and indicators do not. So a design without
/// batches has its categorical covariate with the most levels made into them. That one is returned.
std::optional<Covariate> factor_as_batches(Design& design, Index rows);

/// Columns less their batches' `means`, and the orthonormal `basis` that those give.
struct WithinBatches {
  WithinBatches(Context& context, const Matrix& columns, const Labels& batch, Index batches);

  Matrix means, to_basis, basis;
};

Covariates take(const Covariates& covariates, const Indices& rows);

/// Adds each feature's least-squares slopes on the columns to the `adjustment`, which has X's
/// batches and gaps. The first `kept` columns are fitted but their effect stays in. Throws TooAlike
/// if too few degrees of freedom are left.
void regress_out(Context& context, const Source& x, const Matrix& columns, Adjustment& adjustment,
                 Index kept = 0);

}  // namespace mcap::detail
