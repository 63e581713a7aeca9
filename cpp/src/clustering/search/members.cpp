#include "clustering/search/members.hpp"

#include "clustering/search/t_mixture.hpp"
#include "numerics/linalg/eigenpairs.hpp"
#include "numerics/linalg/products.hpp"
#include "numerics/linalg/small.hpp"
#include "numerics/mixture/independent.hpp"
#include "numerics/mixture/k_means.hpp"
#include "numerics/mixture/ward.hpp"

namespace mcap::detail {
namespace {

constexpr int kLloydSteps = 2, kMemberEmSteps = 10;
/// A sphere of the factors' size would drown a hidden shift, so its covariance is hardly shrunk.
constexpr double kHiddenShrinkage = 0.02;
/// Eigenvectors are found this many at a time, so that the usual values of k share them.
constexpr Index kSpectralBlock = 8, kSpectralSteps = 6;

/// The leading eigenvectors of the normalised affinity (Ng, Jordan and Weiss 2002).
Matrix spectral_embedding(Context& context, const Points<float>& directions, Index count) {
  const Index m = directions.count();
  const MatrixOf<float> rows = directions.by_row();
  const Index dims = directions.dims();
  const Eigen::Map<const MatrixOf<float>> columns(directions.first(dims).data, dims,
                                                  directions.stride());
  MatrixOf<float> affinity = small_product(rows.leftCols(dims), columns).cwiseAbs2();
  affinity.diagonal().setZero();
  const Vector scale =
      affinity.rowwise().sum().cast<double>().cwiseMax(1e-12).cwiseSqrt().cwiseInverse();
  const Strided<float> matrix = layout_of(affinity.leftCols(m));
  // Adding the identity makes it positive, and leaves its eigenvectors.
  const auto times = [&](Matrix& block) -> Matrix {
    return block + scale.asDiagonal() * product(context, matrix, {}, scale.asDiagonal() * block);
  };
  return lanczos_eigenpairs(context, times, 1, m, std::min(count, m), {count, kSpectralSteps, 0})[0]
      .vectors;
}

/// EM on the subsample, whose rows keep the labels that it gave them.
Clustering by_mixture(Context& context, const Points<float>& white, const Indices& rows,
                      const Points<float>& subsample, const Labels& start, const EmRules& rules) {
  const Index q = white.dims();
  const Run<float> run =
      run_from(context, subsample, q, Vector::Ones(q), start, rules, kMemberEmSteps);
  Clustering out{{}, classifier(context, run.mixture)};
  out.labels = out.classify(white);
  const Labels fitted = run.memberships.labels(length(rows));
  for (Index i = 0; i < length(rows); ++i) out.labels[rows[i]] = fitted[i];
  return out;
}

}  // namespace

Clusterings by_means(Context& context, const Points<float>& points, const Indices& rows,
                     const Ks& ks) {
  const Points<float> subsample = points.take(rows);
  const MatrixOf<float> by_row = subsample.by_row();
  const WardTree tree(context, subsample);
  Clusterings out;
  for (const int k : ks) {
    MatrixOf<float> centres =
        cluster_centres(by_row, points.dims(), tree.cut(std::min<Index>(k, length(rows))), k);
    for (int step = 1; step < kLloydSteps; ++step)
      centres =
          cluster_centres(by_row, points.dims(), nearest_centres(subsample, centres).labels, k);
    auto classify = [centres = std::move(centres)](const Points<float>& any) {
      return nearest_centres(any, centres).labels;
    };
    Labels labels = classify(points);
    out.push_back({std::move(labels), std::move(classify)});
  }
  return out;
}

Clusterings by_covariances(Context& context, const Points<float>& white,
                           const Points<float>& directions, const Indices& rows, const Ks& ks) {
  const Points<float> subsample = white.take(rows);
  Matrix vectors;
  Clusterings out;
  for (const int k : ks) {
    if (vectors.cols() < k)
      vectors = spectral_embedding(context, directions.take(rows), round_up(k, kSpectralBlock));
    Points<float> embedded(vectors.leftCols(std::min<Index>(k, vectors.cols())));
    embedded.normalise();
    const Labels start = by_means(context, embedded, first_indices(length(rows)), {k})[0].labels;
    out.push_back(by_mixture(context, white, rows, subsample, start, t_mixture(Covariance::Own)));
  }
  return out;
}

Clusterings by_hidden_means(Context& context, const Points<float>& white, const Indices& rows,
                            const Ks& ks) {
  const Points<float> subsample = white.take(rows);
  const Matrix components = two_sided_components(subsample.by_row().leftCols(white.dims()));
  EmRules rules = t_mixture(Covariance::Shared);
  rules.roundness = kHiddenShrinkage;
  Clusterings out;
  for (const int k : ks) {
    const Points<float> along(components.leftCols(std::min<Index>(k - 1, components.cols())));
    const Labels start = WardTree(context, along).cut(std::min<Index>(k, length(rows)));
    out.push_back(by_mixture(context, white, rows, subsample, start, rules));
  }
  return out;
}

std::function<Labels(const Points<float>&)> classifier(Context& context, Mixture mixture) {
  return [&context, mixture = std::move(mixture)](const Points<float>& points) {
    return Density<float>(context, points, mixture.k(), mixture.dims)
        .evaluate(mixture)
        .labels(points.count());
  };
}

}  // namespace mcap::detail
