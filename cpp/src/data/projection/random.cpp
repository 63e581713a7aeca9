#include "support/random.hpp"

#include <cmath>
#include <utility>

#include "data/projection/projection.hpp"
#include "numerics/linalg/orthonormal.hpp"
#include "numerics/linalg/products.hpp"
#include "support/machine.hpp"

namespace mcap::detail {
namespace {

constexpr Index kFeaturesPerStream = 4096;

void draw_gaussian(Context& context, Matrix& table, std::uint64_t seed, Index draw) {
  context.parallel_ranges(table.rows(), kFeaturesPerStream, [&](Index first, Index size) {
    Random random(seed, Stream::Projection, {draw, first});
    for (Index j = first; j < first + size; ++j) {
      for (Index l = 0; l + 1 < table.cols(); ++l) table(j, l) = random.normal();
    }
  });
}

/// Entries are +-sqrt(s) with probability 1 / 2s each. The gaps between them are geometric, so
/// zeros cost nothing.
Compressed draw_signs(Context& context, Index features, Index dims, double s, std::uint64_t seed,
                      Index draw) {
  const double expected = static_cast<double>(features * dims) / s;
  require_memory(24 * expected, "This sparse projection", "Use a smaller q.");
  const double rate = s > 1 ? 1 / std::log1p(-1 / s) : 0, magnitude = std::sqrt(s);
  Compressed w;
  w.width = dims;
  w.starts.reserve(features + 1);
  w.indices.reserve(static_cast<std::size_t>(1.01 * expected));
  w.values.reserve(w.indices.capacity());
  Random random(seed, Stream::Projection, {draw});
  const auto gap = [&] { return static_cast<Index>(std::log(random.uniform()) * rate); };
  for (Index j = 0, next = gap(); j < features; ++j, next -= dims) {
    if (j % kFeaturesPerStream == 0) context.check();
    for (; next < dims; next += 1 + gap()) {
      w.add(next, magnitude * (2 * static_cast<double>(random.next() >> 63U) - 1));
    }
    w.end_line();
  }
  return w;
}

/// Columns that are not combinations of earlier ones. Others arise when X has low rank, or when a
/// sparse column meets only constant features, and they would make every covariance singular.
Indices independent_columns(const Matrix& scores) {
  const Matrix basis = orthonormal_columns(scores, 1e-11);
  Indices kept;
  for (Index l = 0; l < basis.cols(); ++l) {
    if (!basis.col(l).isZero(0)) kept.push_back(l);
  }
  return kept;
}

}  // namespace

std::vector<Embedding> random_projection(Context& context, const Source& x, Index dims,
                                         Projection kind, std::uint64_t seed, Index draw) {
  context.begin_stage("projection");
  const Timer timer(context.profile(), "projection");
  const bool dense = kind == Projection::Gaussian;
  const Vector mean = column_means(x);  // Also rejects NaN anywhere in X.
  LinearMap map{allocate(x.cols(), dense ? dims + 1 : 1), {}};
  map.table.rightCols(1) = mean;
  if (dense) {
    draw_gaussian(context, map.table, seed, draw);
  } else {
    const double s = kind == Projection::Li ? std::sqrt(static_cast<double>(x.cols())) : 3;
    map.sparse = draw_signs(context, x.cols(), dims, s, seed, draw);
  }
  auto [scores, radii, lengths] = project(x, map.table, map.sparse);
  const Indices kept = independent_columns(scores);
  if (kept.empty()) return {};
  if (length(kept) == dims)
    return {embedding_of(context, std::move(scores), std::move(radii), std::move(map))};
  return {embedding_of(context, take_rows(scores.transpose(), kept).transpose(), std::move(radii),
                       map.select(kept))};
}

}  // namespace mcap::detail
