#include "data/design/shifts.hpp"

#include <Eigen/Cholesky>
#include <algorithm>

#include "data/design/covariates.hpp"
#include "numerics/linalg/products.hpp"

namespace mcap::detail {
namespace {

Index heaviest(const Matrix& weights, Index row) {
  Index cluster = 0;
  return weights.row(row).maxCoeff(&cluster) > 0 ? cluster : weights.cols();
}

/// Takes the clusters' sums about their batches' means to the clusters' part of each batch's mean.
Matrix shares_from_sums(Context& context, const Matrix& counts, const MatrixRef& sums) {
  const Vector sizes = sum_of_rows(counts), batches = counts.rowwise().sum();
  Matrix shares = batches.cwiseMax(1).cwiseInverse().asDiagonal() * counts;
  Eigen::MatrixXd contrasts = -inner_products(context, counts, shares);
  contrasts.diagonal() += sizes;
  // The ridge settles what no batch tells, and a second round takes its bias out of the rest.
  Eigen::MatrixXd ridged = contrasts;
  ridged.diagonal().array() += 1e-7 * (sizes.array() + 1e-3);
  const Eigen::LDLT<Eigen::MatrixXd> solver(ridged);
  Matrix means = solver.solve(Eigen::MatrixXd(sums));
  means +=
      solver.solve(Eigen::MatrixXd(sums - product(context, strided(Matrix(contrasts)), means)));
  for (Index b = 0; b < shares.rows(); ++b) {
    if (batches[b] > 0) shares.row(b) -= sizes.transpose() / sizes.sum();
  }
  return product(context, strided(shares), means);
}

}  // namespace

Matrix batch_counts(const Batches& batches, const Matrix& weights) {
  Matrix counts = Matrix::Zero(length(batches.labels), weights.cols() + 1);
  for (Index i = 0; i < length(batches.of_row); ++i)
    ++counts(batches.of_row[i], heaviest(weights, i));
  return counts;
}

Adjustment shifts_given(Context& context, const Source& x, Design design, const Matrix& weights) {
  // With gaps, slopes beside batches are only nearly those of least squares.
  const bool factor = !(design.allow_missing && design.covariates.size() > 1) &&
                      factor_as_batches(design, x.rows()).has_value();
  const Batches batches(design.batch, x.rows());
  const Covariates& covariates = design.covariates;
  if (batches.labels.size() > 1 && !factor) batches.require_none_alone();
  Adjustment out = batch_centring(context, x, batches, missing_counts(x, design.allow_missing));
  if (out.batch.empty() && covariates.empty()) return out;
  const Index n = x.rows(), k = weights.cols() + 1;
  Matrix members = Matrix::Zero(n, k);
  for (Index i = 0; i < n; ++i) members(i, heaviest(weights, i)) = 1;
  if (!covariates.empty()) {
    const Matrix columns = CovariateCoding::of(covariates, n).columns(covariates, n);
    Matrix all(n, k + columns.cols());
    all << members, columns;
    regress_out(context, x, all, out, k);
    return out;
  }
  const Matrix counts = batch_counts(batches, weights);
  const auto centred_by_batch = x.adjusted(out);
  const Matrix sums = centred_by_batch->transposed_times(
      out.fills() ? out.mean : column_means(*centred_by_batch), members);
  if (!out.fills()) {
    out.levels = false;
    out.offsets -= shares_from_sums(context, counts, sums.transpose()).transpose();
    return out;
  }

  // Each feature has a design of its own: the samples that have it.
  Indices cell_of(n);
  for (Index i = 0; i < n; ++i) cell_of[i] = out.batch[i] * k + heaviest(weights, i);
  Indices cells = cell_of;
  std::sort(cells.begin(), cells.end());
  cells.erase(std::unique(cells.begin(), cells.end()), cells.end());
  Labels group(n);
  for (Index i = 0; i < n; ++i) {
    group[i] = static_cast<std::int32_t>(std::lower_bound(cells.begin(), cells.end(), cell_of[i]) -
                                         cells.begin());
  }
  const Matrix lacking = gaps_of(x)->group_sums(Vector::Zero(x.cols()), group, length(cells));
  context.parallel_ranges(x.cols(), 64, [&](Index first, Index size) {
    for (Index j = first; j < first + size; ++j) {
      Matrix seen = counts;
      for (Index e = 0; e < length(cells); ++e) seen(cells[e] / k, cells[e] % k) -= lacking(j, e);
      out.offsets.row(j) -= shares_from_sums(context, seen, sums.row(j).transpose()).transpose();
    }
  });
  return out;
}

}  // namespace mcap::detail
