#include "data/design/inherited.hpp"

#include <algorithm>
#include <cmath>

#include "data/design/shifts.hpp"
#include "numerics/linalg/products.hpp"

namespace mcap::detail {
namespace {

/// A node inherits if its own estimates would take more than one degree of freedom in so many.
constexpr Index kRowsForATerm = 3;

Design with_factor_as_batches(Design design, Index rows) {
  factor_as_batches(design, rows);
  return design;
}

}  // namespace

RootEffects::RootEffects(Context& context, const Source& x, Design design, const Labels& clusters,
                         const Labels& groups)
    : context_(context),
      x_(x),
      design_(with_factor_as_batches(std::move(design), x.rows())),
      batches_(design_.batch, x.rows()),
      coding_(CovariateCoding::of(design_.covariates, x.rows())),
      groups_(clusters) {
  const std::int32_t k = 1 + *std::max_element(clusters.begin(), clusters.end());
  for (Index i = 0; i < length(groups); ++i) groups_[i] += k * groups[i];
}

Matrix RootEffects::mean_residuals(const Adjustment& estimates, const Indices& rows,
                                   const Batches& own) const {
  const Vector centre = estimates.fills() ? estimates.mean : x_.row(0);
  const auto means_of = [&](const Batches& sets) {
    Labels labels(x_.rows(), static_cast<std::int32_t>(sets.labels.size()));
    for (Index r = 0; r < length(rows); ++r) labels[rows[r]] = sets.of_row[r];
    return Batches(labels, x_.rows())
        .offsets(context_, x_, estimates, first_indices(length(sets.labels)), centre);
  };
  const Batches groups(take(groups_, rows), length(rows));
  Matrix shares = Matrix::Zero(length(groups.labels), length(own.labels));
  for (Index r = 0; r < length(rows); ++r)
    shares(groups.of_row[r], own.of_row[r]) += 1 / static_cast<double>(own.sizes[own.of_row[r]]);
  return means_of(own) - product(context_, strided(means_of(groups)), shares);
}

std::optional<Inherited> RootEffects::for_node(const Indices& rows) {
  const Index n = length(rows);
  const Batches own(take(batches_.of_row, rows), n);
  if (kRowsForATerm * (length(own.labels) + coding_.units.cols()) <= n) return {};
  if (batches_.labels.size() < 2 && coding_.names.empty()) return {};
  if (!estimates_) {
    const Batches cells(groups_, x_.rows());
    Matrix weights = Matrix::Zero(x_.rows(), length(cells.labels));
    for (Index i = 0; i < x_.rows(); ++i) weights(i, cells.of_row[i]) = 1;
    estimates_ = shifts_given(context_, x_, design_, weights);
  }

  Inherited out{
      coding_, {take(batches_.labels, {own.labels.begin(), own.labels.end()}), {}, {}}, {}};
  if (!coding_.names.empty()) {
    out.effects.slopes = estimates_->slopes;
    const auto scales = coding_.units.row(1).array();
    const Row means = mean_of_rows(take_rows(estimates_->covariates, rows));
    out.coding.units.row(0).array() += (scales > 0).select(means.array() / scales, 0);
  }
  if (own.labels.size() < 2) return out;
  Matrix& offsets = out.effects.offsets = estimates_->offsets(Eigen::indexing::all, own.labels);
  // Among the node's m of a batch's b rows, the residuals' mean has only 1 - m / b of the variance
  // that independent rows give it. Stretching it back makes them independent, as the test needs.
  const Matrix residuals = mean_residuals(*estimates_, rows, own);
  Labels tested(own.labels.size(), -1);
  for (std::int32_t b = 0; b < offsets.cols(); ++b) {
    const auto all = static_cast<double>(batches_.sizes[own.labels[b]]);
    const double outside = all - static_cast<double>(own.sizes[b]);
    if (outside > 0) {
      offsets.col(b) -= (std::sqrt(all / outside) - 1) * residuals.col(b);
    } else {
      tested[b] = b;
    }
  }
  out.tested_batch = take(tested, {own.of_row.begin(), own.of_row.end()});
  const Vector sizes = sums_by_label(Vector::Ones(n), own.of_row, offsets.cols());
  offsets.colwise() -= Vector(offsets * sizes / static_cast<double>(n));
  return out;
}

}  // namespace mcap::detail
