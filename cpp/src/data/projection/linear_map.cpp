#include <utility>

#include "data/projection/projection.hpp"
#include "numerics/linalg/products.hpp"
#include "support/errors.hpp"

namespace mcap::detail {

Projected project(const Source& x, const MatrixRef& table, const Compressed& sparse) {
  const Vector mean = table.rightCols(1);
  // The mean's own column gives the lengths: x = (x - mean) + mean.
  const Index dims = table.cols() - 1;
  const Matrix measured = x.measure(mean, table, true);
  const auto squares = measured.col(dims + 1).array();
  Projected out{measured.leftCols(dims), squares.sqrt(),
                (squares + 2 * measured.col(dims).array() + mean.squaredNorm()).max(0.0).sqrt()};
  if (sparse.width > 0) {
    // A sparse W skips features, and with them their NaNs.
    if (!out.radii.allFinite()) x.require_finite();
    out.scores = x.times_sparse(mean, sparse);
  }
  require_finite_result(x, out.scores);
  return out;
}

Matrix project_directions(Context& context, const Matrix& directions, const MatrixRef& table,
                          const Compressed& sparse) {
  return sparse.width > 0 ? inner_products(directions, sparse)
                          : inner_products(context, directions, table.leftCols(table.cols() - 1));
}

LinearMap LinearMap::select(const Indices& kept) const {
  if (sparse.width == 0) {
    LinearMap out{allocate(features(), length(kept) + 1), {}, weights, variances};
    for (Index j = 0; j < features(); ++j) {
      for (Index l = 0; l < length(kept); ++l) out.table(j, l) = table(j, kept[l]);
      out.table(j, length(kept)) = table(j, dims());
    }
    return out;
  }
  Indices position(dims(), -1);
  for (Index l = 0; l < length(kept); ++l) position[kept[l]] = l;
  LinearMap out{table, {}};
  out.sparse.width = length(kept);
  for (Index j = 0; j < features(); ++j) {
    for (Index e = sparse.starts[j]; e < sparse.starts[j + 1]; ++e) {
      const Index l = position[sparse.indices[e]];
      if (l >= 0) out.sparse.add(l, sparse.values[e]);
    }
    out.sparse.end_line();
  }
  return out;
}

Embedding embedding_of(Context& context, Matrix scores, Vector radii, LinearMap given) {
  const auto map = std::make_shared<const LinearMap>(std::move(given));
  Embedding out{std::move(scores), std::move(radii),
                [map](Index q) { return map->select(first_indices(q)); }};
  out.mixed = [&context, map](const Matrix& mix) {
    LinearMap mixed{allocate(map->features(), mix.cols() + 1), {}, map->weights, map->variances};
    mixed.table << product(context, strided(map->table.leftCols(mix.rows())), mix),
        map->table.rightCols(1);
    return mixed;
  };
  return out;
}

void require_usual_size(const Embedding& embedding) {
  const double size = embedding.scores.cwiseAbs().maxCoeff();
  require_variety(size > 1e-100 && size < 1e100, "X varies on a scale of ", size,
                  ", outside 1e-100 to 1e100. Rescale X.");
}

Embedding as_scores(Context& context, const Source& x, Index dims) {
  LinearMap map{Matrix::Identity(x.cols(), dims + 1), {}};
  map.table.col(dims) = column_means(x);
  Projected rows = project(x, map.table, {});
  for (Index l = 0; l < dims; ++l) {
    const double size = rows.scores.col(l).cwiseAbs().maxCoeff();
    require_variety(size > 1e-100 && size < 1e100, "Column ", l, " of the scores varies by ", size,
                    ", outside 1e-100 to 1e100. Drop it or rescale it.");
  }
  return embedding_of(context, std::move(rows.scores), std::move(rows.radii), std::move(map));
}

}  // namespace mcap::detail
