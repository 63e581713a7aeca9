#include "numerics/mixture/starts.hpp"

#include <algorithm>
#include <cmath>

namespace mcap::detail {
namespace {

Coordinates<float> coordinates_of(const MatrixOf<float>& points, Index count) {
  return {points.data(), count, points.rows(), points.cols()};
}

}  // namespace

Starter::Starter(const Points<float>& points, Index dims, const Vector& scale, bool resist,
                 int rounds)
    : count_(points.count()),
      rounds_(rounds),
      winsorised_(
          Eigen::Map<const MatrixOf<float>>(points.first(dims).data, dims, points.stride())),
      damping_(VectorOf<float>::Ones(count_)),
      score_metric_((scale.head(dims) / scale.head(dims).maxCoeff()).cwiseAbs2().cast<float>()) {
  if (resist) pull_in_farthest();
}

void Starter::pull_in_farthest() {
  VectorOf<float> squares = VectorOf<float>::Zero(count_);
  for (Index l = 0; l < winsorised_.rows(); ++l)
    squares += winsorised_.row(l).head(count_).cwiseAbs2();
  const auto cap =
      static_cast<float>(std::max(1.0, order_statistic(squares.cast<double>(), count_ - 2)));
  for (Index i = 0; i < count_; ++i) {
    if (squares[i] <= cap) continue;
    damping_[i] = cap / squares[i];
    winsorised_.col(i) *= std::sqrt(damping_[i]);
  }
}

Memberships<float> Draw::memberships(Index k) const {
  auto out = Memberships<float>::of(labels, k);
  for (Index i = 0; i < weights.size(); ++i) out.weights(labels[i], i) = weights[i];
  return out;
}

Labels Starter::partition(Start kind, Index k, Random& random) const {
  Labels labels(count_, 0);
  if (k == 1) return labels;
  if (kind == Start::Scores) return k_means(score_metric_, k, random);
  if (kind == Start::Whitened) return k_means(VectorOf<float>::Ones(winsorised_.rows()), k, random);
  // A shuffled deal, so that no component starts empty.
  const Indices order = random.permutation(count_);
  for (Index i = 0, j = 0; i < count_; ++i, j = j + 1 < k ? j + 1 : 0) {
    labels[order[i]] = static_cast<std::int32_t>(j);
  }
  return labels;
}

/// Greedy k-means++: of a few draws in proportion to squared distance, keep the best.
MatrixOf<float> Starter::seed_centres(const MatrixOf<float>& points, Index k,
                                      Random& random) const {
  const Index stride = winsorised_.cols();
  const int draws = 2 + static_cast<int>(std::log(static_cast<double>(k)));
  MatrixOf<float> centres(k, winsorised_.rows());
  MatrixOf<float> drawn(draws, winsorised_.rows()), trials(draws, stride);
  VectorOf<float> closest = VectorOf<float>::Constant(stride, HUGE_VALF);
  std::vector<double> running(count_);
  for (Index j = 0; j < k; ++j) {
    const int count = j == 0 ? 1 : draws;
    for (int draw = 0; draw < count; ++draw) {
      Index i = j == 0 ? random.below(count_) : 0;
      if (j > 0) {
        const double target = random.uniform() * running.back();
        i = std::upper_bound(running.begin(), running.end() - 1, target) - running.begin();
      }
      drawn.row(draw) = points.col(i);
    }
    kernels().to_centres(coordinates_of(points, count_), drawn.data(), count, closest.data(),
                         trials.data());
    Vector totals(count);
    for (int draw = 0; draw < count; ++draw)
      totals[draw] = kernels().f32.total(trials.row(draw).data(), count_);
    Index best = 0;
    totals.minCoeff(&best);
    centres.row(j) = drawn.row(best);
    closest = trials.row(best);
    double sum = 0;
    for (Index i = 0; i < count_ && j + 1 < k; ++i) running[i] = sum += closest[i];
  }
  return centres;
}

Labels Starter::k_means(const VectorOf<float>& metric, Index k, Random& random) const {
  const MatrixOf<float> points = metric.cwiseSqrt().asDiagonal() * winsorised_;
  MatrixOf<float> centres = seed_centres(points, k, random);
  MatrixOf<float> sums = MatrixOf<float>::Zero(k, winsorised_.rows());
  VectorOf<float> sizes = VectorOf<float>::Zero(k), distances(winsorised_.cols());
  Labels labels(count_, -1), next(winsorised_.cols());
  for (int round = 0; round < rounds_; ++round) {
    kernels().nearest(coordinates_of(points, count_), centres.data(), k, next.data(),
                      distances.data());
    bool moved = false;
    for (Index i = 0; i < count_; ++i) {
      if (next[i] == labels[i]) continue;
      moved = true;
      if (labels[i] >= 0) {
        sums.row(labels[i]) -= points.col(i);
        --sizes[labels[i]];
      }
      labels[i] = next[i];
      sums.row(labels[i]) += points.col(i);
      ++sizes[labels[i]];
    }
    if (!moved) break;
    for (Index j = 0; j < k; ++j) {
      if (sizes[j] > 0) centres.row(j) = sums.row(j) / sizes[j];
    }
  }
  return labels;
}

}  // namespace mcap::detail
