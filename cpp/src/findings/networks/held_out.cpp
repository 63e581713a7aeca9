#include "findings/networks/held_out.hpp"

#include <Eigen/Cholesky>

namespace mcap::detail {

double prediction_error(const std::vector<Regression>& regressions, const Indices& targets,
                        const Matrix& held_out) {
  double total = 0;
  Vector residual;
  for (const Index j : targets) {
    const Regression& row = regressions[j];
    residual = -held_out.row(j);
    kernels().double_rows.gather(row.indices.data(), row.values.data(), length(row.indices),
                                 held_out.data(), held_out.cols(), held_out.cols(),
                                 residual.data());
    total += residual.squaredNorm();
  }
  return total / static_cast<double>(targets.size());
}

void refit(const Matrix& training, const Indices& targets, std::vector<Regression>& regressions) {
  constexpr double kRidge = 0.01;  // Of a variance, for neighbours that are copies of each other.
  const auto inner = [&](Index a, Index b) {
    return kernels().dot(training.row(a).data(), training.row(b).data(), training.cols());
  };
  for (const Index j : targets) {
    Regression& row = regressions[j];
    const Index count = length(row.indices);
    Eigen::MatrixXd normal(count, count);
    Vector along(count);
    for (Index a = 0; a < count; ++a) {
      along[a] = inner(row.indices[a], j);
      for (Index b = 0; b <= a; ++b) normal(a, b) = inner(row.indices[a], row.indices[b]);
      normal(a, a) += kRidge * normal(a, a) + 1e-12;
    }
    Eigen::Map<Vector>(row.values.data(), count) = normal.llt().solve(along);
  }
}

}  // namespace mcap::detail
