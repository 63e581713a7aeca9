#include <algorithm>
#include <cmath>
#include <utility>

#include "data/projection/projection.hpp"
#include "data/projection/spectrum.hpp"
#include "numerics/linalg/products.hpp"

namespace mcap::detail {
namespace {

void scale_columns(Matrix& matrix, const Vector& factors) {
  for (Index i = 0; i < matrix.rows(); ++i) matrix.row(i).array() *= factors.transpose().array();
}

/// Makes each component's largest score positive, whatever sign the solver gave. Of scores that tie
/// but for rounding, as the two of a centred pair do, the first counts.
void fix_signs(Matrix& scores, Matrix& vectors) {
  Row most = scores.row(0).cwiseAbs();
  for (Index i = 1; i < scores.rows(); ++i) most = most.cwiseMax(scores.row(i).cwiseAbs());
  Vector signs = Vector::Ones(scores.cols());
  for (Index i = scores.rows() - 1; i >= 0; --i) {
    for (Index l = 0; l < scores.cols(); ++l) {
      if (std::abs(scores(i, l)) >= (1 - 1e-5) * most[l]) signs[l] = scores(i, l) < 0 ? -1 : 1;
    }
  }
  scale_columns(scores, signs);
  scale_columns(vectors, signs);
}

double flops(const Operator& x, Index width) {
  return 2 * static_cast<double>(x.entries()) * static_cast<double>(width);
}

/// With A A' u = s^2 u, the loadings of C are D P D C' u / s. `u` is already divided by s.
LinearMap wide_map(Context& context, const Operator& x, const Weighing& weighing, Index s,
                   const MatrixRef& u, const Vector& sample_means) {
  const Index q = u.cols();
  context.begin_stage("loadings");
  const Timer timer(context.profile(), "loadings", flops(x, q + 1));
  Matrix weights(x.rows(), q + 1);
  weights << u, Vector::Constant(x.rows(), 1 / static_cast<double>(x.rows()));
  const Vector& centre = weighing.centre;
  LinearMap map{x.transposed_times(centre, weights), {}};
  const Row along = weighing.levels[s] * inner_products(context, sample_means, u);
  context.parallel_ranges(x.cols(), 32768, [&](Index first, Index size) {
    for (Index j = first; j < first + size; ++j) {
      map.table(j, q) += centre[j];
      if (weighing.scalings[s] == Scaling::None) continue;
      const double weight = weighing.bands.weight(j, s);
      map.table.row(j).head(q) = weight * map.table.row(j).head(q) - std::sqrt(weight) * along;
    }
  });
  weighing.describe(s, map);
  return map;
}

std::vector<Embedding> wide_components(Context& context, const Operator& x,
                                       const PcaOptions& options) {
  const auto weighing =
      std::make_shared<const Weighing>(x, options.scalings, !forms_gram(x, Side::Samples, options));
  Spectra spectra = top_spectra(context, x, Side::Samples, weighing->centre, *weighing, options);
  std::vector<Embedding> out(weighing->count());
  context.parallel_for(weighing->count(), [&](Index s, int) {
    Eigenpairs& pairs = spectra.pairs[s];
    if (pairs.values.size() == 0) return;
    const Vector scale = pairs.values.cwiseSqrt().cwiseInverse(),
                 means = spectra.sample_means.col(s);
    Matrix scores = std::move(pairs.image), u = std::move(pairs.vectors);
    centre_rows(u);
    scale_columns(scores, scale);
    scale_columns(u, scale);
    fix_signs(scores, u);
    const auto vectors = std::make_shared<const Matrix>(std::move(u));
    const auto map_to = [&context, &x, weighing, s, means](const MatrixRef& columns) {
      return wide_map(context, x, *weighing, s, columns, means);
    };
    out[s] = {std::move(scores), spectra.radii,
              [map_to, vectors](Index q) { return map_to(vectors->leftCols(q)); },
              options.scalings[s], weighing->traces[s] - means.squaredNorm()};
    out[s].mixed = [&context, map_to, vectors](const Matrix& mix) {
      return map_to(product(context, strided(*vectors), mix));
    };
  });
  return out;
}

/// C times each of `factors`, and then the rows' squared lengths. Every pass is as wide as X likes,
/// so that a sparse X never holds all the products twice.
std::vector<Matrix> measure_each(Context& context, const Operator& x, const Vector& centre,
                                 const std::vector<Matrix>& factors, bool precise) {
  std::vector<Matrix> out;
  std::vector<std::pair<Index, Index>> columns;  // A factor, and a column of it.
  for (Index f = 0; f < length(factors); ++f) {
    out.push_back(allocate(x.rows(), factors[f].cols()));
    for (Index l = 0; l < factors[f].cols(); ++l) columns.emplace_back(f, l);
  }
  const Timer timer(context.profile(), "loadings", flops(x, length(columns)));
  for (Index first = 0; first < length(columns);) {
    const Index width = std::min(x.widest_pass(), length(columns) - first);
    const auto* slice = &columns[first];
    Matrix some(x.cols(), width);
    for (Index j = 0; j < x.cols(); ++j) {
      for (Index l = 0; l < width; ++l) some(j, l) = factors[slice[l].first](j, slice[l].second);
    }
    first += width;
    const Matrix part = first < length(columns) ? x.side_times(Side::Samples, centre, some, precise)
                                                : x.measure(centre, some, precise);
    context.parallel_ranges(x.rows(), 4096, [&](Index top, Index height) {
      for (Index i = top; i < top + height; ++i) {
        for (Index l = 0; l < width; ++l) out[slice[l].first](i, slice[l].second) = part(i, l);
      }
    });
    if (part.cols() > width) out.emplace_back(part.rightCols(1));
  }
  return out;
}

std::vector<Embedding> tall_components(Context& context, const Operator& x,
                                       const PcaOptions& options) {
  const Weighing weighing(x, options.scalings, true);
  const Index count = weighing.count();
  Spectra spectra = top_spectra(context, x, Side::Features, weighing.centre, weighing, options);
  // Each scaling's loadings, and last what gives the samples' means under each.
  std::vector<Matrix> factors(count + 1, Matrix(x.cols(), count));
  for (Index s = 0; s < count; ++s) {
    const Vector roots = weighing.roots(s);
    factors[s] = roots.asDiagonal() * std::exchange(spectra.pairs[s], {}).vectors;
    factors[count].col(s) = weighing.levels[s] * roots;
  }
  context.begin_stage("scores");
  std::vector<Matrix> measured =
      measure_each(context, x, weighing.centre, factors, spectra.precise);
  std::vector<Embedding> out(count);
  context.parallel_for(count, [&](Index s, int) {
    Matrix loadings = std::move(factors[s]);
    if (loadings.cols() == 0) return;
    fix_signs(measured[s], loadings);
    LinearMap map{Matrix(x.cols(), loadings.cols() + 1), {}};
    map.table << loadings, weighing.centre;
    weighing.describe(s, map);
    out[s] =
        embedding_of(context, std::move(measured[s]), measured.back().cwiseSqrt(), std::move(map));
    out[s].scaling = options.scalings[s];
    out[s].total = weighing.traces[s] - measured[count].col(s).squaredNorm();
  });
  return out;
}

std::vector<Embedding> components(Context& context, const Operator& x, const PcaOptions& options) {
  std::vector<Embedding> out = x.cols() > x.rows() ? wide_components(context, x, options)
                                                   : tall_components(context, x, options);
  out.erase(std::remove_if(out.begin(), out.end(), [](const Embedding& e) { return !e.finish; }),
            out.end());
  return out;
}

}  // namespace

Indices inlier_rows(const Matrix& scores) {
  const Index n = scores.rows();
  const Vector radii = (scores.col(0).array() - median(scores.col(0))).abs();
  const double limit = kRoundsAway * order_statistic(radii, n - 1 - outlier_allowance(n));
  Indices rows;
  for (Index i = 0; i < n; ++i) {
    if (radii[i] <= limit) rows.push_back(i);
  }
  return rows;
}

std::vector<Embedding> principal_components(Context& context, const Source& x,
                                            const PcaOptions& options) {
  std::vector<Embedding> all = components(context, x, options);
  if (!options.resist || all.empty()) return all;
  const Indices rows = inlier_rows(all[0].scores);
  if (length(rows) == x.rows()) return all;

  const auto inliers = select_rows(x, rows);
  PcaOptions fewer = options;
  fewer.dims = std::min(options.dims, length(rows) - 1);
  std::vector<Embedding> rest = components(context, *inliers, fewer);
  for (Embedding& embedding : rest) {
    LinearMap map = embedding.finish(embedding.scores.cols());
    Projected projected = project(x, map.table, map.sparse);
    Embedding whole = embedding_of(context, std::move(projected.scores), std::move(projected.radii),
                                   std::move(map));
    whole.scaling = embedding.scaling;
    whole.total = embedding.total;
    embedding = std::move(whole);
  }
  if (rest.empty()) return all;
  return rest;
}

}  // namespace mcap::detail
