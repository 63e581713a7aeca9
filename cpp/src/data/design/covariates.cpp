#include "data/design/covariates.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "data/design/splines.hpp"
#include "numerics/linalg/conjugate.hpp"
#include "numerics/linalg/orthonormal.hpp"
#include "numerics/linalg/products.hpp"
#include "support/errors.hpp"

namespace mcap::detail {
namespace {

void require_freedom(Index rows, Index taken, Index least) {
  if (rows - 1 - taken >= least) return;
  throw TooAlike(diagnostic(
      "no_freedom", "The covariates, with any batches, take ", taken, " of the ", rows - 1,
      " degrees of freedom that ", rows,
      " samples have, which leaves too few. Use fewer covariates, or fewer levels; a column of "
      "sample names is no covariate."));
}

/// A spline has up to this many columns, and the splines together one for so many rows.
constexpr Index kSplineColumns = 4, kRowsForAColumn = 15;

template <class T>
std::vector<T> owned_by(Index covariate, const std::vector<T>& all, const Indices& owners) {
  const auto [first, last] = std::equal_range(owners.begin(), owners.end(), covariate);
  return {all.begin() + (first - owners.begin()), all.begin() + (last - owners.begin())};
}

Index count_distinct(const Covariate& covariate) {
  return length(std::set(covariate.values.begin(), covariate.values.end()));
}

/// Neither centred nor scaled.
Matrix raw_columns(const Covariate& covariate, const std::vector<std::string>& fitted,
                   const std::vector<double>& knots) {
  require(covariate.levels.empty() == fitted.empty(), "Covariate '", covariate.name, "' was ",
          fitted.empty() ? "numeric" : "categorical", " in the fit. Pass it so again.");
  const Index n = length(covariate.values);
  if (covariate.levels.empty()) return spline_columns(covariate.values, knots);
  Indices place;
  for (const std::string& level : covariate.levels)
    place.push_back(std::find(fitted.begin(), fitted.end(), level) - fitted.begin());
  Matrix out = allocate(n, length(fitted));
  out.setZero();
  for (Index i = 0; i < n; ++i) {
    const auto level = static_cast<Index>(covariate.values[i]);
    if (place[level] == out.cols()) {
      reject("unknown_level", Meant{Subject::Rows, {i}}, "Covariate '", covariate.name, "' is '",
             covariate.levels[level], "' in row ", i,
             ", which the fit did not see, so its effect is not known. Give it a fitted level, or "
             "fit again with it as a batch, which may be new.");
    }
    out(i, place[level]) = 1;
  }
  return out;
}

void check_covariates(const Covariates& covariates, Index rows) {
  std::set<std::string> names;
  for (const Covariate& covariate : covariates) {
    require(names.insert(covariate.name).second, "Two covariates are named '", covariate.name,
            "'. Give each once, under a name of its own.");
    require(length(covariate.values) == rows, "Covariate '", covariate.name, "' has ",
            covariate.values.size(), " values, but X has ", rows,
            " rows. Give one for each sample.");
    Meant gaps{Subject::Rows, {}};
    for (Index i = 0; i < rows; ++i) {
      const double value = covariate.values[i];
      if (!(std::abs(value) < 1e150)) {
        gaps.items.push_back(i);
      } else if (!covariate.levels.empty() &&
                 (value < 0 || value != std::floor(value) ||
                  value >= static_cast<double>(covariate.levels.size()))) {
        require(false, "Covariate '", covariate.name,
                "' has levels, so each value must be a place ", "among them; got ", value, ".");
      }
    }
    if (gaps.items.empty()) continue;
    reject("missing_covariate", gaps, "Covariate '", covariate.name,
           "' is missing or infinite for ", gaps.items.size(), " sample(s), first in row ",
           gaps.items[0],
           " (counting from 0). Fill those values in, or drop the samples or the covariate.");
  }
}

/// With gaps each feature has a design of its own: the samples that have it.
Matrix slopes_on(const Source& x, const Matrix& basis, Adjustment adjustment) {
  const Vector centre = adjustment.fills() ? adjustment.mean : x.row(0);
  const auto gradient = [&](const Adjustment& trial) {
    const auto adjusted = trial.empty() ? nullptr : x.adjusted(trial);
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

Covariates take(const Covariates& covariates, const Indices& rows) {
  Covariates out;
  for (const Covariate& covariate : covariates)
    out.push_back(
        {covariate.name, take(covariate.values, rows), covariate.levels, covariate.assay});
  return out;
}

std::optional<Covariate> factor_as_batches(Design& design, Index rows) {
  Covariates& all = design.covariates;
  check_covariates(all, rows);
  const auto levels = [](const Covariate& own) {
    return own.levels.empty() || !own.assay.empty() ? 0 : count_distinct(own);
  };
  const auto most = std::max_element(
      all.begin(), all.end(),
      [&](const Covariate& a, const Covariate& b) { return levels(a) < levels(b); });
  if (!design.batch.empty() || most == all.end() || levels(*most) < 2) return {};
  require_freedom(rows, levels(*most) - 1, 2);
  Covariate factor = std::move(*most);
  all.erase(most);
  for (const double level : factor.values) design.batch.push_back(static_cast<std::int32_t>(level));
  return factor;
}

WithinBatches::WithinBatches(Context& context, const Matrix& columns, const Labels& batch,
                             Index batches)
    : means(means_by_label(columns, batch, batches)), basis(columns) {
  if (columns.cols() == 0) return;
  for (Index i = 0; i < basis.rows(); ++i) basis.row(i) -= means.row(batch[i]);
  to_basis = orthonormalising(basis);
  basis =
      to_basis.cols() > 0 ? product(context, strided(basis), to_basis) : Matrix(basis.rows(), 0);
}

CovariateCoding CovariateCoding::of(const Covariates& covariates, Index rows, bool curved) {
  check_covariates(covariates, rows);
  CovariateCoding out;
  const auto may_curve = [](const Covariate& own) {
    return own.levels.empty() && count_distinct(own) > 2;
  };
  const Index curves =
      std::max<Index>(std::count_if(covariates.begin(), covariates.end(), may_curve), 1);
  for (const Covariate& covariate : covariates) {
    const auto& [name, values, levels, assay] = covariate;
    if (levels.empty()) {
      for (const double knot : spline_knots(
               values, std::min(curved ? kSplineColumns : 1, rows / kRowsForAColumn / curves)))
        out.knots.push_back(knot), out.knot_owners.push_back(length(out.names));
    } else {
      require_freedom(rows, count_distinct(covariate) - 1, 1);
    }
    out.level_owners.insert(out.level_owners.end(), levels.size(), length(out.names));
    out.levels.insert(out.levels.end(), levels.begin(), levels.end());
    out.names.push_back(name);
  }
  out.units.resize(2, length(out.column_owners()));
  Index first = 0;
  for (Index c = 0; c < length(covariates); ++c) {
    const Matrix raw = raw_columns(covariates[c], covariates[c].levels, out.knots_of(c));
    // About a value that it takes, so that a constant has no spread at all.
    const Matrix shifted = raw.rowwise() - raw.row(0);
    const Row shift = mean_of_rows(shifted);
    const Row spread = mean_of_rows((shifted.rowwise() - shift).cwiseAbs2()).cwiseSqrt();
    out.units.middleCols(first, raw.cols()) << raw.row(0) + shift,
        (spread.array() > 0).select(spread.cwiseInverse(), 0);
    first += raw.cols();
  }
  return out;
}

Index CovariateCoding::insert(Index place, const Covariate& factor) {
  const auto before = [&](const Indices& owners) {
    return std::lower_bound(owners.begin(), owners.end(), place) - owners.begin();
  };
  const Index first = before(column_owners()), at = before(level_owners),
              count = length(factor.levels);
  for (Indices* owners : {&level_owners, &knot_owners}) {
    for (Index& owner : *owners) owner += owner >= place ? 1 : 0;
  }
  names.insert(names.begin() + place, factor.name);
  levels.insert(levels.begin() + at, factor.levels.begin(), factor.levels.end());
  level_owners.insert(level_owners.begin() + at, count, place);
  Matrix all = Eigen::Vector2d(0, 1).replicate(1, units.cols() + count);
  all.leftCols(first) = units.leftCols(first);
  all.rightCols(units.cols() - first) = units.rightCols(units.cols() - first);
  units = std::move(all);
  return first;
}

std::vector<std::string> CovariateCoding::levels_of(Index covariate) const {
  return owned_by(covariate, levels, level_owners);
}

std::vector<double> CovariateCoding::knots_of(Index covariate) const {
  return owned_by(covariate, knots, knot_owners);
}

Indices CovariateCoding::column_owners() const {
  Indices owners;
  for (Index c = 0; c < length(names); ++c)
    owners.insert(owners.end(), std::max<Index>({length(levels_of(c)), length(knots_of(c)) - 1, 1}),
                  c);
  return owners;
}

Matrix CovariateCoding::columns(const Covariates& given, Index rows) const {
  check_covariates(given, rows);
  require(given.empty() || !names.empty(), "The fit had no covariates. Leave them out.");
  Matrix out = allocate(names.empty() ? 0 : rows, units.cols());
  Index first = 0;
  for (Index c = 0; c < length(names); ++c) {
    const auto found = std::find_if(given.begin(), given.end(),
                                    [&](const Covariate& other) { return other.name == names[c]; });
    if (found == given.end()) {
      reject("covariates_needed", "The fit took out the effect of '", names[c],
             "', so it needs that covariate for these rows too. ", kPassCovariates, ".");
    }
    const Matrix raw = raw_columns(*found, levels_of(c), knots_of(c));
    const auto unit = units.middleCols(first, raw.cols());
    out.middleCols(first, raw.cols()) = (raw.rowwise() - unit.row(0)) * unit.row(1).asDiagonal();
    first += raw.cols();
  }
  return out;
}

void regress_out(Context& context, const Source& x, const Matrix& columns, Adjustment& adjustment,
                 Index kept) {
  if (columns.cols() == kept) return;
  const Index n = x.rows(), batches = std::max<Index>(adjustment.offsets.cols(), 1);
  const Labels batch = adjustment.batch.empty() ? Labels(n, 0) : adjustment.batch;
  const WithinBatches within(context, columns, batch, batches);
  const Matrix &means = within.means, &to_basis = within.to_basis;
  const Index rank = to_basis.cols(), taken = columns.cols() - kept;
  require_freedom(n, batches - 1 + rank, kept > 0 ? 1 : 2);
  Matrix basis(n, rank + 1);
  basis.rightCols(1).setConstant(1 / std::sqrt(static_cast<double>(n)));
  Matrix slopes = Matrix::Zero(x.cols(), columns.cols());
  if (rank > 0) {
    basis.leftCols(rank) = within.basis;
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
