#include <algorithm>
#include <utility>

#include "projection/projection.hpp"
#include "projection/spectrum.hpp"

namespace mcap::detail {
namespace {

/// Makes each component's largest score positive, whatever sign the solver gave.
void fix_signs(Matrix& scores, Matrix& vectors) {
  for (Index l = 0; l < scores.cols(); ++l) {
    if (scores.col(l).maxCoeff() >= -scores.col(l).minCoeff()) continue;
    scores.col(l) *= -1;
    vectors.col(l) *= -1;
  }
}

double flops(const Operator& x, Index width) {
  return 2 * static_cast<double>(x.rows() * x.cols()) * static_cast<double>(width);
}

/// With C C' u = s^2 u, the loadings are C' u / s and the scores C C' u / s.
Embedding wide_components(Context& context, const Operator& x, Index dims) {
  Vector centre = x.row(0);
  auto [pairs, scores, radii] = top_spectrum(context, x, Side::Samples, centre, dims);
  if (pairs.values.size() == 0) return {};
  const Vector scale = pairs.values.cwiseSqrt().cwiseInverse();
  scores *= scale.asDiagonal();
  Matrix u = (pairs.vectors.rowwise() - pairs.vectors.colwise().mean()) * scale.asDiagonal();
  fix_signs(scores, u);
  return {std::move(scores), std::move(radii),
          [&context, &x, u = std::move(u), centre = std::move(centre)](Index q) {
            context.begin_stage("loadings");
            const Timer timer(context.profile(), "loadings", flops(x, q + 1));
            Matrix weights(x.rows(), q + 1);
            weights << u.leftCols(q), Vector::Constant(x.rows(), 1 / static_cast<double>(x.rows()));
            LinearMap map{x.transposed_times(centre, weights), {}};
            context.parallel_ranges(x.cols(), 32768, [&](Index first, Index size) {
              map.table.col(q).segment(first, size) += centre.segment(first, size);
            });
            return map;
          }};
}

Embedding tall_components(Context& context, const Operator& x, Index dims) {
  Vector mean = column_means(x);
  Matrix loadings = top_spectrum(context, x, Side::Features, mean, dims).pairs.vectors;
  if (loadings.cols() == 0) return {};
  context.begin_stage("scores");
  const Timer timer(context.profile(), "loadings", flops(x, loadings.cols()));
  Projected rows(x.measure(mean, loadings));
  fix_signs(rows.scores, loadings);
  LinearMap map{Matrix(x.cols(), loadings.cols() + 1), {}};
  map.table << loadings, mean;
  return embedding_of(std::move(rows.scores), std::move(rows.radii), std::move(map));
}

Embedding components(Context& context, const Operator& x, Index dims) {
  return x.cols() > x.rows() ? wide_components(context, x, dims)
                             : tall_components(context, x, dims);
}

}  // namespace

Indices tame_rows(const Matrix& scores) {
  const Index n = scores.rows();
  const Vector radii = (scores.col(0).array() - median(scores.col(0))).abs();
  const double limit = 1000 * order_statistic(radii, n - 1 - wild_allowance(n));
  Indices rows;
  for (Index i = 0; i < n; ++i) {
    if (radii[i] <= limit) rows.push_back(i);
  }
  return rows;
}

Embedding principal_components(Context& context, const Source& x, Index dims, bool resist) {
  Embedding all = components(context, x, dims);
  if (!resist || all.scores.size() == 0) return all;
  const Indices rows = tame_rows(all.scores);
  if (length(rows) == x.rows()) return all;

  const auto tame = select_rows(x, rows);
  const Embedding rest = components(context, *tame, std::min(dims, length(rows) - 1));
  if (rest.scores.size() == 0) return all;
  LinearMap map = rest.finish(rest.scores.cols());
  Projected all_rows = project(x, map.table, map.sparse);
  return embedding_of(std::move(all_rows.scores), std::move(all_rows.radii), std::move(map));
}

}  // namespace mcap::detail
