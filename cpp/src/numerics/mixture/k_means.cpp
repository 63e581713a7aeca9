#include "numerics/mixture/k_means.hpp"

namespace mcap::detail {

Nearest nearest_centres(const Points<float>& points, const MatrixOf<float>& centres) {
  Nearest out{Labels(points.stride()), VectorOf<float>(points.stride())};
  kernels().nearest(points.first(centres.cols()), centres.data(), centres.rows(), out.labels.data(),
                    out.squared_distances.data());
  out.labels.resize(points.count());
  out.squared_distances.conservativeResize(points.count());
  return out;
}

MatrixOf<float> cluster_centres(const MatrixOf<float>& rows, Index dims, const Labels& labels,
                                Index k) {
  MatrixOf<float> sums = MatrixOf<float>::Zero(k, rows.cols());
  kernels().sum_by_label(rows.data(), rows.rows(), rows.cols(), labels.data(), sums.data());
  const Indices sizes = label_counts(labels, k);
  MatrixOf<float> centres(k - std::count(sizes.begin(), sizes.end(), 0), dims);
  for (Index j = 0, next = 0; j < k; ++j) {
    if (sizes[j] > 0)
      centres.row(next++) = sums.row(j).head(dims) * (1 / static_cast<float>(sizes[j]));
  }
  return centres;
}

}  // namespace mcap::detail
