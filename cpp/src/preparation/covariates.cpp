#include "preparation/covariates.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "linalg/conjugate.hpp"
#include "linalg/orthonormal.hpp"
#include "linalg/products.hpp"
#include "support/errors.hpp"

namespace mcap::detail {
namespace {

Index width_of(const Covariate& own) { return std::max<Index>(length(own.levels), 1); }

void require_freedom(Index rows, Index taken, Index least) {
  if (rows - 1 - taken >= least) return;
  throw TooAlike(diagnostic(
      "no_freedom", "The covariates, with any batches, take ", taken, " of the ", rows - 1,
      " degrees of freedom that ", rows,
      " samples have, which leaves too few. Use fewer covariates, or fewer levels; a column of "
      "sample names is no covariate."));
}

/// Neither centred nor scaled.
Matrix raw_columns(const Covariate& own, const Covariate& fitted) {
  require(own.levels.empty() == fitted.levels.empty(), "Covariate '", own.name, "' was ",
          fitted.levels.empty() ? "numeric" : "categorical", " in the fit. Pass it so again.");
  const Index n = length(own.values);
  if (own.levels.empty()) return Eigen::Map<const Vector>(own.values.data(), n);
  Indices place;
  for (const std::string& level : own.levels)
    place.push_back(std::find(fitted.levels.begin(), fitted.levels.end(), level) -
                    fitted.levels.begin());
  Matrix out = allocate(n, width_of(fitted));
  out.setZero();
  for (Index i = 0; i < n; ++i) {
    const auto level = static_cast<Index>(own.values[i]);
    if (place[level] == out.cols()) {
      reject("unknown_level", Meant{Subject::Rows, {i}}, "Covariate '", own.name, "' is '",
             own.levels[level], "' in row ", i,
             ", which the fit did not see, so its effect is not known. Give it a fitted level, or "
             "fit again with it as a batch, which may be new.");
    }
    out(i, place[level]) = 1;
  }
  return out;
}

/// With gaps each feature has a design of its own: the samples that have it.
Matrix slopes_on(const Source& x, const Matrix& basis, Adjustment adjustment) {
  const Vector centre = adjustment.fills() ? adjustment.mean : x.row(0);
  const auto gradient = [&](const Adjustment& own) {
    const auto adjusted = own.empty() ? nullptr : x.adjusted(own);
    const Source& left = adjusted ? *adjusted : x;
    Matrix sums = left.transposed_times(centre, basis);
    require_finite_result(left, sums);
    return sums;
  };
  // The basis is orthogonal to the batches, so a whole X need not lose their means first.
  if (!adjustment.fills()) return gradient({});
  adjustment.covariates = basis;
  constexpr Index kMostSteps = 20;
  return solve_rows(
      x.cols(), basis.cols(),
      [&](const Matrix& slopes) { return adjustment.slopes = slopes, gradient(adjustment); },
      [](const Matrix& same) { return same; }, std::min(basis.cols(), kMostSteps), 1e-10);
}

}  // namespace

void check_covariates(const Covariates& covariates, Index rows) {
  std::set<std::string> names;
  for (const Covariate& own : covariates) {
    require(names.insert(own.name).second, "Two covariates are named '", own.name,
            "'. Give each once, under a name of its own.");
    require(length(own.values) == rows, "Covariate '", own.name, "' has ", own.values.size(),
            " values, but X has ", rows, " rows. Give one for each sample.");
    Meant gaps{Subject::Rows, {}};
    for (Index i = 0; i < rows; ++i) {
      const double value = own.values[i];
      if (!(std::abs(value) < 1e150)) {
        gaps.items.push_back(i);
      } else if (!own.levels.empty() && (value < 0 || value != std::floor(value) ||
                                         value >= static_cast<double>(own.levels.size()))) {
        require(false, "Covariate '", own.name, "' has levels, so each value must be a place ",
                "among them; got ", value, ".");
      }
    }
    if (gaps.items.empty()) continue;
    reject("missing_covariate", gaps, "Covariate '", own.name, "' is missing or infinite for ",
           gaps.items.size(), " sample(s), first in row ", gaps.items[0],
           " (counting from 0). Fill those values in, or drop the samples or the covariate.");
  }
}

Covariates take(const Covariates& covariates, const Indices& rows) {
  Covariates out;
  for (const Covariate& own : covariates)
    out.push_back({own.name, take(own.values, rows), own.levels});
  return out;
}

Indices owners_of(const Covariates& covariates) {
  Indices owners;
  for (Index c = 0; c < length(covariates); ++c)
    owners.insert(owners.end(), width_of(covariates[c]), c);
  return owners;
}

Matrix covariate_columns(const Covariates& given, const Covariates& fitted, Index rows) {
  check_covariates(given, rows);
  require(given.empty() || !fitted.empty(), "The fit had no covariates. Leave them out.");
  for (const Covariate& own : fitted) {
    if (own.levels.empty()) continue;
    const Index levels = length(std::set(own.values.begin(), own.values.end()));
    require_freedom(length(own.values), levels - 1, 1);
  }
  Matrix out = allocate(fitted.empty() ? 0 : rows, length(owners_of(fitted)));
  Index first = 0;
  for (const Covariate& known : fitted) {
    const auto own = std::find_if(given.begin(), given.end(),
                                  [&](const Covariate& c) { return c.name == known.name; });
    if (own == given.end()) {
      reject("covariates_needed", "The fit took out the effect of '", known.name,
             "', so it needs that covariate for these rows too. ", kPassCovariates, ".");
    }
    Matrix model = raw_columns(known, known);
    // About a value that it takes, so that a constant leaves nothing.
    const Row anchor = model.row(0), shift = mean_of_rows(model.rowwise() - anchor);
    model = (model.rowwise() - anchor).rowwise() - shift;
    const Row spread = mean_of_rows(model.cwiseAbs2()).cwiseSqrt();
    const Row scale = (spread.array() > 0).select(spread.cwiseInverse(), 0);
    out.middleCols(first, model.cols()) =
        ((raw_columns(*own, known).rowwise() - anchor).rowwise() - shift) * scale.asDiagonal();
    first += model.cols();
  }
  return out;
}

void regress_out(Context& context, const Source& x, const Matrix& columns, Adjustment& adjustment,
                 Index kept) {
  if (columns.cols() == kept) return;
  const Index n = x.rows(), batches = std::max<Index>(adjustment.offsets.cols(), 1);
  const Labels batch = adjustment.batch.empty() ? Labels(n, 0) : adjustment.batch;
  const Matrix means = means_by_label(columns, batch, batches);
  Matrix within = columns;
  for (Index i = 0; i < n; ++i) within.row(i) -= means.row(batch[i]);
  const Matrix to_basis = orthonormalising(within);
  const Index rank = to_basis.cols(), taken = columns.cols() - kept;
  require_freedom(n, batches - 1 + rank, kept > 0 ? 1 : 2);
  Matrix basis(n, rank + 1);
  basis.rightCols(1).setConstant(1 / std::sqrt(static_cast<double>(n)));
  Matrix slopes = Matrix::Zero(x.cols(), columns.cols());
  if (rank > 0) {
    basis.leftCols(rank) = product(context, strided(within), to_basis);
    const Matrix found = slopes_on(x, basis, adjustment);
    slopes = product(context, strided(found.leftCols(rank)), to_basis.transpose());
    if (adjustment.fills()) adjustment.mean += basis(0, rank) * found.col(rank);
  }
  // The means and the offsets lose what the covariates explain of them.
  adjustment.covariates = columns.rightCols(taken);
  adjustment.slopes = slopes.rightCols(taken);
  adjustment.levels = false;
  const Row overall = mean_of_rows(columns);
  if (adjustment.fills())
    adjustment.mean -=
        product(context, strided(adjustment.slopes), overall.tail(taken).transpose());
  if (!adjustment.batch.empty())
    adjustment.offsets -=
        product(context, strided(slopes), (means.rowwise() - overall).transpose());
}

}  // namespace mcap::detail
