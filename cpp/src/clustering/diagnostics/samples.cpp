#include "clustering/diagnostics/samples.hpp"

#include <algorithm>

#include "clustering/prediction/posterior.hpp"
#include "inference/thresholds.hpp"
#include "numerics/linalg/products.hpp"
#include "support/errors.hpp"

namespace mcap::detail {
namespace {

/// From this share of the way to another cluster on, a row is in the middle.
constexpr double kMiddle = 0.4;

/// How far each row lies along the way from its cluster's mean to another's, at most: by the
/// clusters' mean covariance, or along the straight line where that is far longer than they are
/// wide. In many dimensions the covariance bends to the few rows between them.
Vector way_to_another(Context& context, const FitResult& result, const Matrix& in_position) {
  constexpr double kThin = kMiddle / 3;  // A standard deviation, as a share of the line.
  const Index n = length(result.labels), k = result.k;
  const Mixture shared = pooled(mixture_of(result, 0));
  const Eigen::Map<const Matrix> rows(result.embedding.data(), n, result.q);
  const Matrix means = shared.means.leftCols(result.q);
  const Matrix to_rows = squared_distances(context, shared, rows),
               apart = squared_distances(context, shared, means);
  const Matrix along = product(context, strided(rows), means.transpose()),
               lengths = product(context, strided(means), means.transpose()),
               widths = product(context, strided(means),
                                product(context, strided(shared.scale(0)), means.transpose()));
  const auto on_line = [](const Matrix& m, Index a, Index b) {
    return m(a, a) - 2 * m(a, b) + m(b, b);
  };
  Vector ways = Vector::Zero(n);
  for (Index i = 0; i < to_rows.cols(); ++i) {
    const Index label = result.labels[i];
    for (Index j = 0; j < k; ++j) {
      if (in_position(label, j) < kApart) continue;
      const double way =
          (to_rows(label, i) - to_rows(j, i) + apart(label, j)) / (2 * apart(label, j));
      const double square = on_line(lengths, label, j);
      const bool thin = on_line(widths, label, j) < kThin * kThin * square * square;
      const double straight =
          along(i, j) - along(i, label) - lengths(label, j) + lengths(label, label);
      ways[i] = std::max({ways[i], way, thin ? straight / square : 0});
    }
  }
  return ways;
}

}  // namespace

std::vector<double> sample_stability(Context& context, const FitResult& result,
                                     const MatrixOf<std::int32_t>& votes, Index attempts,
                                     const Matrix& in_position) {
  const Vector ways = way_to_another(context, result, in_position);
  std::vector<double> shares(result.labels.size());
  for (Index i = 0; i < ways.size(); ++i) {
    shares[i] = static_cast<double>((votes.col(i).array() == result.labels[i]).count()) /
                static_cast<double>(attempts);
    if (ways[i] > kMiddle) shares[i] = std::min(shares[i], std::max(1 - ways[i], 0.5));
  }
  return shares;
}

Diagnostics outlier_warnings(const Source* x, const FitResult& result, const Vector& radii,
                             bool has_structure) {
  Indices sizes(result.k), outlying(result.k), rows = result.outliers;
  for (const auto label : result.labels) ++sizes[label];
  for (const Index row : rows) ++outlying[result.labels[row]];
  std::stable_sort(rows.begin(), rows.end(), [&](Index i, Index j) { return radii[i] > radii[j]; });

  // Without structure, a few outliers are the tail of one cloud, as another warning says.
  const Index most = has_structure ? kSmallCluster : length(rows) == 1 ? 1 : 0;
  Diagnostics out;
  for (const Index row : rows) {
    const Index cluster = result.labels[row], others = sizes[cluster] - 1;
    if (result.k == 1 || outlying[cluster] < sizes[cluster] || others >= most) continue;
    outlying[cluster] = 0;  // One warning for each cluster.
    out.push_back(
        diagnostic("outlier_cluster", "Row ", Listed{{Subject::Rows, {row}}},
                   " of X (counting from 0) is an outlier, and takes cluster ",
                   Listed{{Subject::Clusters, {cluster}}},
                   others == 0 ? " for itself" : message(" with ", others, " more"),
                   ". If it is a row of totals or a failed sample, drop it and fit again."));
  }
  // Heavy tails mostly deny a row of totals its own cluster, but it still sways the projection. In
  // data of mean zero it lies about as far out as all other rows together.
  Index far = 0;
  const double farthest = radii.maxCoeff(&far);
  if (!out.empty() || x == nullptr || x->rows() < kSmallCluster ||
      4 * farthest * farthest <= radii.squaredNorm())
    return out;
  const Vector totals = column_means(*x) * (static_cast<double>(x->rows()) / 2);
  constexpr double kRounded = 0.01;  // Totals may have been written with few digits.
  if ((x->row(far) - totals).norm() < kRounded * farthest) out.push_back(totals_warning(far));
  return out;
}

Diagnostic totals_warning(Index row) {
  return diagnostic("row_of_totals", "Row ", Listed{{Subject::Rows, {row}}},
                    " of X (counting from 0) is the sum of the others: a row of totals, and "
                    "no sample. Drop it and fit again.");
}

}  // namespace mcap::detail
