#include "data/preprocessing/completion.hpp"

#include <Eigen/Cholesky>
#include <cmath>

#include "data/design/means.hpp"
#include "data/projection/scaling.hpp"
#include "numerics/linalg/conjugate.hpp"
#include "numerics/linalg/products.hpp"
#include "support/errors.hpp"

namespace mcap::detail {
namespace {

constexpr int kMostSteps = 8;
constexpr double kTolerance = 1e-6;  // On the squared gradient, of its first size.
constexpr double kTooLittle = 0.25;  // Of the components' weight.

enum Measure : std::uint8_t { kCount, kVariance, kLeverage, kMeasures };

/// For each row and Measure, the share of the whole that its entries have.
Matrix observed_shares(const Source& x, const Completion& completion, const Indices& present,
                       const Matrix& ignored) {
  Matrix weights(completion.mean.size(), Index{kMeasures});
  for (Index j = 0; j < weights.rows(); ++j) {
    const double leverage =
        completion.basis.row(j).cwiseProduct(completion.dual.row(j)).dot(completion.signals);
    weights.row(j) << 1, completion.variances[j], completion.ridges.size() > 0 ? leverage : 1;
    if (ignored.size() > 0 && ignored(j) != 0) weights.row(j).setZero();
  }
  const Row totals = sum_of_rows(weights).cwiseMax(1e-300);
  weights = take_rows(weights, present);
  Matrix out = -gaps_of(x)->times(Vector::Zero(x.cols()), weights);
  out.rowwise() += sum_of_rows(weights);
  return out * totals.cwiseInverse().asDiagonal();
}

/// Each row's ridge regression on the basis, over its own entries.
Matrix regress(Context& context, const Source& x, const Matrix& dual, const Vector& ridges,
               Adjustment adjustment) {
  Eigen::MatrixXd normal = inner_products(context, adjustment.basis, dual);
  normal.diagonal() += ridges;
  const Matrix inverse =
      normal.ldlt().solve(Eigen::MatrixXd::Identity(normal.rows(), normal.cols()));
  // Filled from its own scores, a row departs from them only where it has entries.
  const auto gradient = [&](const Matrix& scores) {
    adjustment.scores = scores;
    const auto filled = x.adjusted(adjustment);
    const Matrix sums = filled->times(adjustment.mean, dual);
    require_finite_result(*filled, sums);
    return Matrix(sums - product(context, strided(scores), Matrix(normal)));
  };
  const auto precondition = [&](const Matrix& m) { return product(context, strided(m), inverse); };
  return solve_rows(x.rows(), dual.cols(), gradient, precondition, kMostSteps, kTolerance);
}

}  // namespace

Completion::Completion(const LinearMap& map, const MatrixRef& table, const Matrix& given)
    : mean(table.rightCols(1)) {
  const Index p = table.rows(), rank = given.size();
  require(rank < table.cols() && (map.weights.size() == 0 || map.weights.size() == p) &&
              (map.variances.size() == 0 || map.variances.size() == p),
          kAltered);
  // A scaling takes out each sample's own level, which is then one more component.
  const double level = level_for((map.weights.array() > 0).count());
  ridges = Vector::Constant(rank + (level > 0 ? 1 : 0), 1e-3);
  ridges.head(rank) = given.reshaped();
  signals.setZero(ridges.size());
  if (rank > 0) signals.head(rank) = 1 / ridges.head(rank).array() - 0.9 / given.maxCoeff();
  dual = allocate(p, ridges.size());
  dual.leftCols(rank) = table.leftCols(rank);
  if (level > 0) dual.col(rank) = level * map.weights.cwiseSqrt();
  basis = dual;
  for (Index j = 0; j < map.weights.size(); ++j)
    basis.row(j) *= map.weights(j) > 0 ? 1 / map.weights(j) : 0;
  variances = map.variances.size() > 0 ? Vector(map.variances)
              : rank > 0               ? Vector(basis.rowwise().squaredNorm())
                                       : Vector::Ones(p);
}

Coverage complete(Context& context, const Source& x, const Completion& completion,
                  const Indices& present, const Matrix& ignored, Adjustment& adjustment) {
  const Matrix shares = observed_shares(x, completion, present, ignored);
  Index row = 0;
  const double fewest = shares.col(kCount).minCoeff(&row);
  if (!(fewest > 0)) {
    reject("empty_row", "Row ", Listed{{Subject::Rows, {row}}},
           " of X (counting from 0) is wholly missing: it has none of the features that count. "
           "Drop it.");
  }
  // One loud feature that is missing says nothing about the size of the others.
  Coverage out{shares.col(kVariance).cwiseMax(0.7 * shares.col(kCount)).cwiseMin(1), {}};
  Indices poor;
  for (Index i = 0; i < shares.rows(); ++i) {
    if (shares(i, kLeverage) < kTooLittle) poor.push_back(i);
  }
  if (!poor.empty()) {
    const double least = shares.col(kLeverage).minCoeff(&row);
    out.diagnostics.push_back(diagnostic(
        "too_little_left", Meant{Subject::Rows, poor}, "Too little is left of ", poor.size(),
        " of the ", x.rows(), " samples to trust their labels: their entries carry under ",
        100 * kTooLittle, "% of the projection's weight, and only ",
        std::round(100 * std::max(least, 0.0)), "% in row ", row,
        ". Check the features' names, or fit on the features that all samples have."));
  }
  if (completion.ridges.size() > 0) {
    adjustment.basis = take_rows(completion.basis, present);
    adjustment.scores =
        regress(context, x, take_rows(completion.dual, present), completion.ridges, adjustment);
  }
  adjustment.scales = out.shares.cwiseSqrt().cwiseInverse();
  return out;
}

}  // namespace mcap::detail
