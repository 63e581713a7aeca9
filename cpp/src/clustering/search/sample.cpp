#include "clustering/search/sample.hpp"

#include <algorithm>
#include <cmath>

#include "inference/thresholds.hpp"
#include "numerics/mixture/k_means.hpp"

namespace mcap::detail {
namespace {

/// Past this many rows, a rare group can be missing from a random subsample.
constexpr Index kManyRows = 1000;
/// A row's isolation is its distance from the nearest of this many random rows.
constexpr Index kAnchors = 64;
/// Isolated rows get one place in so many.
constexpr Index kIsolatedOneIn = 8;
/// Rows that are converted at a time.
constexpr Index kRowsAtOnce = 2048;

/// The places of the `count` largest values, in no order.
Indices largest(const VectorOf<float>& values, Index count) {
  Indices order = first_indices(values.size());
  std::nth_element(order.begin(), order.begin() + count, order.end(), [&](Index i, Index j) {
    return std::pair{values[i], i} > std::pair{values[j], j};
  });
  order.resize(count);
  return order;
}

/// `wanted` of the rows of `order`, in that order: the most isolated in each embedding, and the
/// rest evenly spaced. Each embedding has its own anchors, since one may fall in the rare group.
Indices thinned(Context& context, const Plan& plan, const std::vector<Embedding>& embeddings,
                const Indices& order) {
  const Index n = length(order), wanted = plan.search_rows;
  std::vector<bool> kept(n);
  for (Index e = 0; e < length(embeddings); ++e) {
    const Matrix& scores = embeddings[e].scores;
    const double unit = 1 / (std::abs(scores(order.back(), 0) - scores(order[0], 0)) + 1e-300);
    Random random(plan.options.seed, Stream::SearchRows, {e});
    MatrixOf<float> anchors(kAnchors, scores.cols());
    for (Index a = 0; a < kAnchors; ++a)
      anchors.row(a) = (unit * scores.row(order[random.below(n)])).cast<float>();
    VectorOf<float> isolation(n);
    context.parallel_ranges(n, kRowsAtOnce, [&](Index first, Index size) {
      const Indices some(order.begin() + first, order.begin() + first + size);
      isolation.segment(first, size) =
          nearest_centres(Points<float>(scores, some, unit), anchors).squared_distances;
    });
    for (const Index i : largest(isolation, wanted / (2 * kIsolatedOneIn * length(embeddings))))
      kept[i] = true;
  }
  Indices rest, out;
  for (Index i = 0; i < n; ++i) {
    if (!kept[i]) rest.push_back(i);
  }
  for (const Index at : evenly_spaced(length(rest), wanted - (n - length(rest))))
    kept[rest[at]] = true;
  for (Index i = 0; i < n; ++i) {
    if (kept[i]) out.push_back(order[i]);
  }
  return out;
}

/// A failed sample may lie so far out that all others are one point beside it. Rows that are too
/// few to be a cluster are then left to the last mixture, whose heavy tails discount them.
Indices without_outliers(Indices order, const Vector& radii) {
  constexpr double kOutlying = 100;  // Times the radius that holds nearly all rows.
  const Index n = length(order);
  const double limit = kOutlying * order_statistic(radii, n - 1 - outlier_allowance(n));
  const auto is_outlier = [&](Index i) { return radii[i] > limit; };
  if (limit > 0 && std::count_if(order.begin(), order.end(), is_outlier) < kSmallCluster)
    order.erase(std::remove_if(order.begin(), order.end(), is_outlier), order.end());
  return order;
}

Indices searched_rows(Context& context, const Plan& plan,
                      const std::vector<Embedding>& embeddings) {
  const Matrix& first = embeddings[0].scores;
  if (plan.published()) return first_indices(first.rows());
  const Indices order = without_outliers(ascending(first.col(0)), embeddings[0].radii);
  return length(order) > plan.search_rows ? thinned(context, plan, embeddings, order) : order;
}

}  // namespace

Sample::Sample(Context& context, const Plan& plan, const std::vector<Embedding>& embeddings,
               const Study& all)
    : Sample(context, plan, embeddings, all, searched_rows(context, plan, embeddings)) {}

Sample::Sample(Context& context, const Plan& plan, const std::vector<Embedding>& embeddings,
               const Study& all, Indices chosen)
    : rows(std::move(chosen)),
      study(all.only(rows)),
      scores(embeddings.size()),
      units(embeddings.size()),
      white(embeddings.size()) {
  context.parallel_for(length(embeddings), [&](Index e, int) {
    scores[e] = take_rows(embeddings[e].scores, rows);
    units[e] = plan.published() ? Standardisation::robust(context, scores[e])
                                : Standardisation::of(scores[e]);
    white[e] = Points<float>(units[e].apply(scores[e]));
  });
}

Points<float> View::of(const Points<float>& white, const Vector& spreads) const {
  const Vector shares = spreads.head(q) / spreads.head(q).maxCoeff();
  const Vector factors = form == Form::White      ? Vector(Vector::Ones(q))
                         : form == Form::Softened ? Vector(shares.cwiseSqrt())
                                                  : shares;
  Points<float> points = white.scaled(factors.cast<float>());
  if (form == Form::Unit || form == Form::Softened) points.normalise();
  return points;
}

Indices draw_subsample(const Points<float>& points, Index size, Random random) {
  const Index n = points.count();
  Indices rows = random.permutation(n);
  if (n > kManyRows) {
    const MatrixOf<float> anchors =
        points.take({rows.begin(), rows.begin() + kAnchors}).by_row().leftCols(points.dims());
    std::vector<bool> isolated(n);
    for (const Index i :
         largest(nearest_centres(points, anchors).squared_distances, size / kIsolatedOneIn))
      isolated[i] = true;
    std::stable_partition(rows.begin(), rows.end(), [&](Index i) { return isolated[i]; });
  }
  rows.resize(size);
  return rows;
}

}  // namespace mcap::detail
