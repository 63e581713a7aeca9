#include "data/design/spreads.hpp"

#include <algorithm>
#include <cmath>

#include "data/projection/projection.hpp"
#include "numerics/linalg/orthonormal.hpp"

namespace mcap::detail {
namespace {

/// A smaller batch keeps its spread; and all do if there are more batches, since each costs a pass.
constexpr Index kFewestForSpread = 10, kMostForSpread = 16;
/// The groups are taken to lie in this many components at most.
constexpr Index kGroupComponents = 16;
/// Spreads differ if their squared standard scores average this, where chance gives 1.
constexpr double kUnequalSpreads = 2;
/// A feature that is nearly constant in a batch is not stretched beyond this ratio of variances.
constexpr double kMostRatio = 16;

/// Each batch's log variance over the pooled one, and that log's sampling variance.
struct Ratios {
  Ratios(const Matrix& squares, const Vector& freedom, const Vector& kurtosis)
      : logs(squares.rows(), squares.cols()), errors(logs.rows(), logs.cols()) {
    const Eigen::ArrayXd pooled = squares.rowwise().sum() / freedom.sum();
    for (Index b = 0; b < logs.cols(); ++b) {
      const Eigen::ArrayXd ratio = squares.col(b).array() / freedom[b] / pooled;
      logs.col(b) = (pooled > 0).select(ratio.max(1 / kMostRatio).min(kMostRatio).log(), 0);
      errors.col(b) = (kurtosis.array() - 1) * (1 / freedom[b] - 1 / freedom.sum());
    }
  }

  /// By the ratios themselves, whose variance under chance holds for rare counts too.
  bool differ() const {
    return ((logs.exp() - 1).square() / errors).colwise().mean().maxCoeff() > kUnequalSpreads;
  }

  /// The posterior means, under a Gaussian prior whose moments are those of the batch's features.
  Vector shrunk(Index b) const {
    const Eigen::ArrayXd weights = errors.col(b).inverse();
    const double centre = (weights * logs.col(b)).sum() / weights.sum();
    const Eigen::ArrayXd gaps = logs.col(b) - centre;
    const double prior = std::max((weights * gaps.square() - 1).sum() / weights.sum(), 0.0);
    return centre + gaps * prior / (prior + errors.col(b));
  }

  Eigen::ArrayXXd logs, errors;
};

Indices large_batches(const Batches& batches) {
  Indices out;
  for (Index b = 0; b < length(batches.sizes); ++b) {
    if (batches.sizes[b] >= kFewestForSpread) out.push_back(b);
  }
  return out;
}

}  // namespace

bool can_tell_spreads(const Batches& batches) {
  return length(batches.sizes) <= kMostForSpread && large_batches(batches).size() > 1;
}

Matrix log_gains(Context& context, const Source& centred, const Batches& batches,
                 const Vector& mean) {
  const Indices large = large_batches(batches), sizes = take(batches.sizes, large);
  const std::vector<Indices> members = rows_by_label(batches.of_row, length(batches.sizes));
  const Index n = centred.rows(), count = length(large);
  Matrix weights = Matrix::Zero(n, count);
  for (Index b = 0; b < count; ++b) weights(members[large[b]], b).setOnes();
  const Matrix powers = centred.spread(weights, mean.replicate(1, count));
  Matrix squares = powers.leftCols(count);
  Vector freedom = sum_of_rows(weights).array() - 1;
  const Eigen::ArrayXd pooled = squares.rowwise().sum().array().square().max(1e-300);
  const Vector kurtosis =
      (weights.sum() * powers.rightCols(count).rowwise().sum().array() / pooled).max(3.0);
  if (!Ratios(squares, freedom, kurtosis).differ()) return {};

  // A batch with more of the groups in it varies more. So the spreads are those that are left once
  // each batch is regressed on the leading components, one for every four of its rows.
  const Index dims = std::min(
      {kGroupComponents, *std::max_element(sizes.begin(), sizes.end()) / 4, centred.cols() / 4});
  if (dims == 0) return {};
  const std::vector<Embedding> found =
      principal_components(context, centred, {dims, {Scaling::Standard}, false, true});
  if (found.empty()) return {};
  for (Index b = 0; b < count; ++b) {
    const Indices& rows = members[large[b]];
    Matrix basis = Matrix::Zero(n, std::min(found[0].scores.cols(), sizes[b] / 4));
    basis(rows, Eigen::indexing::all) =
        orthonormal_columns(take_rows(found[0].scores.leftCols(basis.cols()), rows));
    squares.col(b) -= centred.transposed_times(mean, basis).rowwise().squaredNorm();
    freedom[b] -= basis.squaredNorm();
  }
  const Ratios left(squares.cwiseMax(0), freedom, kurtosis);
  if (!left.differ()) return {};
  Matrix out = Matrix::Zero(centred.cols(), length(batches.sizes));
  for (Index b = 0; b < count; ++b) out.col(large[b]) = -0.5 * left.shrunk(b);
  return out;
}

// gain (x - offset - z' slopes - mean) + mean is gain x, less an offset and slopes for each batch.
void apply_gains(const Matrix& logs, const Vector& mean, Adjustment& a) {
  if (logs.isZero(0)) return;
  a.gains = logs.array().exp();
  a.levels = false;
  a.offsets = (a.offsets.colwise() + mean).cwiseProduct(a.gains).colwise() - mean;
  if (a.slopes.size() == 0) return;
  const Index width = a.slopes.cols(), batches = logs.cols();
  Matrix columns = Matrix::Zero(a.covariates.rows(), width * batches),
         slopes(logs.rows(), columns.cols());
  for (Index i = 0; i < columns.rows(); ++i)
    columns.row(i).segment(a.batch[i] * width, width) = a.covariates.row(i);
  for (Index b = 0; b < batches; ++b)
    slopes.middleCols(b * width, width) = a.gains.col(b).asDiagonal() * a.slopes;
  a.covariates = std::move(columns), a.slopes = std::move(slopes);
}

}  // namespace mcap::detail
