#include "clustering/diagnostics/features.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "numerics/linalg/products.hpp"
#include "support/errors.hpp"

namespace mcap::detail {

Shifts::Shifts(Context& context, const FitResult& result, const LinearMap& map,
               const MatrixRef& table) {
  const Eigen::Map<const Matrix> scores(result.embedding.data(), length(result.labels), result.q);
  Matrix centres = Matrix::Zero(result.k, result.q);
  Vector sizes = Vector::Constant(result.k, 1e-300);
  for (Index i = 0; i < scores.rows(); ++i)
    centres.row(result.labels[i]) += scores.row(i), ++sizes[result.labels[i]];
  const Matrix all = product(context, strided(table.leftCols(result.q)),
                             (sizes.cwiseInverse().asDiagonal() * centres).transpose());
  const auto weight = [&](Index j) { return map.weights.size() > 0 ? map.weights(j) : 1; };
  for (Index j = 0; j < table.rows(); ++j) {
    if (weight(j) > 0) features.push_back(j);
  }
  values = weighted = take_rows(all, features);
  const Row roots = sizes.cwiseSqrt();
  for (Index f = 0; f < values.rows(); ++f) {
    values.row(f) /= weight(features[f]);
    weighted.row(f) = values.row(f).cwiseProduct(roots) * std::sqrt(weight(features[f]));
  }
}

namespace {

/// Gives the leading features the `squares` of their copies, which get none. Copies have the same
/// loadings, each weighed by its component's `spreads` within the clusters.
void merge_copies(const Shifts& shifts, const MatrixRef& table, const Row& spreads, Index most,
                  Vector& squares) {
  constexpr Index kFewestSpareDims = 6;  // In fewer, loadings are alike by chance.
  constexpr double kSameLoadings = 0.99, kLikeSquares = 0.5;
  const Index dims = spreads.size();
  if (dims < shifts.values.cols() + kFewestSpareDims) return;
  const auto loadings = [&](Index f) {
    return table.row(shifts.features[f]).head(dims).cwiseProduct(spreads);
  };
  Vector left = squares;
  for (Index round = 0, leader = 0; round < most; ++round) {
    const double least = kLikeSquares * left.maxCoeff(&leader);
    const Row direction = loadings(leader).normalized();
    bool any = false;
    left[leader] = 0;
    for (Index f = 0; f < left.size(); ++f) {
      if (left[f] <= least ||
          std::abs(direction.dot(loadings(f))) < kSameLoadings * loadings(f).norm())
        continue;
      squares[leader] += std::exchange(squares[f], 0);
      left[f] = 0, any = true;
    }
    if (!any) return;
  }
}

}  // namespace

Diagnostics handful_warning(const Shifts& shifts, const MatrixRef& table, const MatrixRef& scores,
                            const Labels& labels) {
  const Index all = table.rows(), dims = table.cols() - 1;
  const Matrix centres = means_by_label(scores.leftCols(dims), labels, shifts.values.cols());
  Row spreads = Row::Zero(dims);
  for (Index i = 0; i < scores.rows(); ++i)
    spreads += (scores.row(i).head(dims) - centres.row(labels[i])).cwiseAbs2();
  constexpr Index kHandful = 20, kOneIn = 50;
  Vector squares = shifts.weighted.rowwise().squaredNorm();
  const Index most = std::min({kHandful, all / kOneIn, squares.size() / 10});
  const Index distinct = (squares.array() > 0).count();
  merge_copies(shifts, table, spreads.cwiseSqrt(), most, squares);
  const bool copies = (squares.array() > 0).count() < distinct;
  Indices order = first_indices(squares.size());
  std::partial_sort(order.begin(), order.begin() + most, order.end(), [&](Index a, Index b) {
    return std::pair{squares[a], b} > std::pair{squares[b], a};
  });
  // Those that count for far less than the first are noise.
  Listed names{{Subject::Features, {}}};
  double sum = 0;
  Index count = 0;
  constexpr double kNamedShare =
      0.1;  // Of the first feature's part. A lesser one is not worth naming.
  for (; count < most && squares[order[count]] > kNamedShare * squares[order[0]]; ++count) {
    sum += squares[order[count]];
    names.items.push_back(shifts.features[order[count]]);
  }
  if (!(sum > 0.5 * squares.sum())) return {};
  return {diagnostic("few_features", "The clusters rest on ", count, " of the ", all,
                     " features: ", std::round(100 * sum / squares.sum()),
                     "% of the difference between them lies in feature", count > 1 ? "s " : " ",
                     names, copies ? ", with any copies" : "",
                     ". If that is not what you are looking for, as with sex genes or single "
                     "mutations, drop them and fit again.")};
}

Indices concentrated_run(const LinearMap& map) {
  // Each column pays this many times an even share. A run must have so much left, and so many.
  constexpr double kPrice = 3, kLeastExcess = 0.03;
  constexpr Index kShortest = 10;
  const Index p = map.features();
  Matrix shares = map.table.leftCols(map.dims()).cwiseAbs2();
  for (Index j = 0; j < map.weights.size(); ++j) shares.row(j) /= std::max(map.weights(j), 1e-300);
  const Row totals = sum_of_rows(shares).cwiseMax(1e-300);
  Row sums = Row::Zero(shares.cols());
  Indices starts(shares.cols());
  double most = kLeastExcess;
  Index first = 0, count = 0;
  for (Index j = 0; j < p; ++j) {
    for (Index l = 0; l < shares.cols(); ++l) {
      if (sums[l] <= 0) sums[l] = 0, starts[l] = j;
      // No single column makes a run.
      sums[l] +=
          std::min(shares(j, l) / totals[l], kLeastExcess / 3) - kPrice / static_cast<double>(p);
      if (sums[l] > most && j + 1 - starts[l] >= kShortest)
        most = sums[l], first = starts[l], count = j + 1 - first;
    }
  }
  return first_indices(count, first);
}

}  // namespace mcap::detail
