#include "selection/separation.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "selection/agreement.hpp"
#include "selection/gap.hpp"

namespace mcap::detail {
namespace {

/// The mean adjusted Rand index of the subsample fits with two clusters, on those clusters' rows.
double reproduced(const std::vector<Matrix>& tables, Index a, Index b) {
  double total = 0;
  for (const Matrix& table : tables) total += adjusted_rand(take_rows(table, {a, b}));
  return total > 0 ? total / static_cast<double>(tables.size()) : 0;
}

/// Gives both clouds the lesser of their names.
void unite(Labels& cloud, Index a, Index b) {
  const std::int32_t kept = std::min(cloud[a], cloud[b]), lost = std::max(cloud[a], cloud[b]);
  std::replace(cloud.begin(), cloud.end(), lost, kept);
}

}  // namespace

Separation::Separation(Context& context, const Cell& cell, const Labels& labels, bool structure)
    : pairs_(Matrix::Zero(cell.k, cell.k)), shapes_(pairs_), shares_(Vector::Zero(cell.k)) {
  const Timer timer(context.profile(), "gaps");
  const Index k = cell.k, n = length(labels);
  std::vector<Indices> members(k);
  for (const Index i : Random(0, Stream::Gaps).permutation(n)) {
    shares_[labels[i]] += 1 / static_cast<double>(n);
    if (length(members[labels[i]]) < kGapRows) members[labels[i]].push_back(i);
  }
  if (k == 1) return;

  const View& view = *cell.view;
  const Index dims = std::min(view.rows.cols(), std::max<Index>(cell.q, kGapDims));
  const Vector units =
      view.standardisation.scale.head(dims) / view.standardisation.scale.maxCoeff();
  std::vector<Members> clusters(k);
  Indices sizes(k);
  context.parallel_for(k, [&](Index j, int) {
    clusters[j] = Members(take_rows(view.rows.leftCols(dims), members[j]) * units.asDiagonal());
    sizes[j] = clusters[j].rows.rows();
  });
  const bool shapes = structure && cell.covariance == Covariance::Own;
  std::vector<Matrix> tables;
  for (Index b = 0; shapes && b < length(cell.partitions); ++b)
    tables.push_back(contingency(labels, k, cell.partitions[b], k));
  context.parallel_for(k * k, [&](Index task, int) {
    const Index a = task / k, b = task % k;
    if (a >= b) return;
    const Gap gap = gap_between(context, clusters[a], clusters[b], shapes ? cell.q : 0);
    if (gap.in_shape > 0) shapes_(a, b) = std::min(gap.in_shape * reproduced(tables, a, b), 1.0);
    pairs_(a, b) = pairs_(b, a) = std::max(gap.in_position, shapes_(a, b));
  });
  join_clusters(sizes);
}

/// Prim's algorithm. A single row is no cloud, and must not bridge two.
void Separation::join_clusters(const Indices& sizes) {
  std::vector<Join> open;
  for (Index j = 0; j < length(sizes); ++j) {
    if (sizes[j] > 1) open.push_back({j, j, HUGE_VAL});
  }
  const auto nearer = [](const Join& x, const Join& y) { return x.gap < y.gap; };
  while (!open.empty()) {
    const auto nearest = std::min_element(open.begin(), open.end(), nearer);
    const Join next = *nearest;
    open.erase(nearest);
    if (next.a != next.b) joins_.push_back(next);
    for (Join& join : open) {
      if (pairs_(next.b, join.b) < join.gap) join = {next.b, join.b, pairs_(next.b, join.b)};
    }
  }
  std::stable_sort(joins_.begin(), joins_.end(), nearer);
}

double Separation::share_together(const Matrix& weights) const {
  double all = 0;
  for (Index j = 0; j < shares_.size(); ++j) all += shares_[j] * weights.row(j).dot(shares_);
  return shares_.squaredNorm() / all;
}

double Separation::purity() const {
  return share_together((1 - pairs_.array() / kCleanGap).max(0.0));
}

double Separation::cut_share() const {
  return 1 - share_together((pairs_.array() < kApart).cast<double>());
}

double Separation::clarity() const {
  Labels cloud = clouds(0);
  Vector mass = shares_;
  double total = 0, entropy = 1e-300;
  for (const Join& join : joins_) {
    const double a = mass[cloud[join.a]], b = mass[cloud[join.b]];
    const double lost = a * std::log1p(b / a) + b * std::log1p(a / b);
    total += lost * join.gap;
    entropy += lost;
    unite(cloud, join.a, join.b);
    mass[cloud[join.a]] = a + b;
  }
  return total / entropy;
}

Labels Separation::clouds(double limit) const {
  Labels cloud(shares_.size());
  std::iota(cloud.begin(), cloud.end(), 0);
  for (const Join& join : joins_) {
    if (join.gap < limit) unite(cloud, join.a, join.b);
  }
  return cloud;
}

}  // namespace mcap::detail
