// Covariates as the columns of a regression, and each feature's slopes on them.
#pragma once

#include "data/source.hpp"
#include "mcap/assays.hpp"

namespace mcap::detail {

/// Throws unless each has a name of its own, and a sound value for each of the rows.
void check_covariates(const Covariates& covariates, Index rows);

Covariates take(const Covariates& covariates, const Indices& rows);

/// For each of their columns, the covariate that it belongs to. A number has one column, and a
/// category an indicator for each level.
Indices owners_of(const Covariates& covariates);

/// The columns of `given`, centred and scaled as those of `fitted` are. Covariates and levels are
/// matched by name. Empty if there are none.
Matrix covariate_columns(const Covariates& given, const Covariates& fitted, Index rows);

/// Adds each feature's least-squares slopes on the columns to the `adjustment`, which has X's
/// batches and gaps. The first `kept` columns are fitted but their effect stays in. Throws TooAlike
/// if too few degrees of freedom are left.
void regress_out(Context& context, const Source& x, const Matrix& columns, Adjustment& adjustment,
                 Index kept = 0);

}  // namespace mcap::detail
