#include "clustering/diagnostics/path.hpp"

#include <cmath>

#include "inference/verdicts.hpp"
#include "numerics/linalg/eigenpairs.hpp"
#include "support/errors.hpp"

namespace mcap::detail {
namespace {

constexpr Index kPathRows = 300;
/// A cluster is thin if its longest axis has this share of its variance,
constexpr double kThin = 0.6;
/// and points at another if its rows' places on that axis have this correlation with their
/// distance.
constexpr double kPointing = 0.8;
/// The widest of n random spacings seldom passes log n + 3 times their mean. Noise adds to that.
constexpr double kRareSpacing = 3, kNoiseMargin = 1.5;

/// From each row of `from` to the nearest of `to`, which is not itself.
Vector distances_to(const Matrix& from, const Matrix& to) {
  Vector out(from.rows());
  for (Index i = 0; i < from.rows(); ++i) {
    Vector squares = (to.rowwise() - from.row(i)).rowwise().squaredNorm();
    if (&from == &to) squares[i] = HUGE_VAL;
    out[i] = std::sqrt(squares.minCoeff());
  }
  return out;
}

struct Stretch {
  Matrix rows;
  Vector places;  ///< Along its longest axis, about its mean.

  double extent() const { return places.maxCoeff() - places.minCoeff(); }
  bool points_along(const Vector& distances) const {
    const Vector centred = distances.array() - distances.mean();
    return std::abs(places.dot(centred)) > kPointing * places.norm() * centred.norm();
  }
};

bool end_to_end(const Stretch& a, const Stretch& b, Index all) {
  const Vector from_a = distances_to(a.rows, b.rows);
  if (!a.points_along(from_a) || !b.points_along(distances_to(b.rows, a.rows))) return false;
  const double noise =
      (median(distances_to(a.rows, a.rows)) + median(distances_to(b.rows, b.rows))) / 2;
  const double spacing =
      (a.extent() + b.extent()) / static_cast<double>(a.rows.rows() + b.rows.rows());
  return from_a.minCoeff() <
         std::hypot(noise,
                    kNoiseMargin * spacing * (std::log(static_cast<double>(all)) + kRareSpacing));
}

}  // namespace

Diagnostics path_warning(Context& context, const FitResult& result) {
  // A path through k clusters bends in about as many scores. Later ones only add noise.
  const Index n = length(result.labels), dims = std::min<Index>(result.q, result.k + 1);
  if (dims < 3) return {};  // In a plane, many clusters are thin by chance.
  const auto scores = Eigen::Map<const Matrix>(result.embedding.data(), n, result.q).leftCols(dims);
  std::vector<Stretch> stretches;
  for (const Indices& rows : rows_by_label(result.labels, result.k)) {
    if (length(rows) < kSmallCluster) return {};
    const Matrix own = take_rows(scores, take(rows, evenly_spaced(length(rows), kPathRows)));
    const Matrix centred = own.rowwise() - mean_of_rows(own);
    const Eigenpairs longest =
        direct_eigenpairs(context, Matrix(centred.transpose().lazyProduct(centred)), 1);
    if (!(longest.values[0] > kThin * centred.squaredNorm())) return {};
    stretches.push_back({own, centred.lazyProduct(longest.vectors)});
  }
  std::vector<ClusterPair> links;
  for (Index b = 0; b < result.k; ++b) {
    for (Index a = 0; a < b; ++a) {
      if (end_to_end(stretches[a], stretches[b], n)) links.emplace_back(a, b);
    }
  }
  if (joined(links, result.k) != Labels(result.k, 0)) return {};
  return {diagnostic("one_path", Meant{Subject::Clusters, first_indices(result.k)},
                     "The clusters are long and thin, and lie end to end with no more between them "
                     "than chance leaves. They may be cuts along one path that bends, such as a "
                     "time course. See plot.embedding.")};
}

}  // namespace mcap::detail
