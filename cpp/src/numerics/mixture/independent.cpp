#include "numerics/mixture/independent.hpp"

#include <cmath>

#include "numerics/kernels/kernels.hpp"

namespace mcap::detail {

// FastICA's fixed point for one component, started from every axis at once.
Matrix two_sided_components(MatrixOf<float> white) {
  constexpr Index kRounds = 12, kMost = 4;
  constexpr float kDamping = 0.6F;  // Full Newton steps overshoot on few rows.
  const Index n = white.rows(), dims = white.cols(), width = round_up(dims, kLongPad);
  white.rowwise() -= white.colwise().mean().eval();
  MatrixOf<float> axes = MatrixOf<float>::Identity(dims, width), along(n, width);
  for (Index round = 0;; ++round) {
    along.setZero();
    kernels().f32.accumulate({white.data(), n, dims, dims, 1}, axes.data(), width, along.data());
    if (round == kRounds) break;
    Eigen::RowVectorXf slopes = Eigen::RowVectorXf::Zero(width);
    for (Index i = 0; i < n; ++i) {
      float* row = along.row(i).data();
      for (Index l = 0; l < width; ++l) {
        slopes[l] += std::abs(row[l]) < 0.5F ? 1.0F : 0.0F;
        row[l] = std::min(std::max(row[l], -0.5F), 0.5F);
      }
    }
    axes = axes * (-kDamping * slopes).asDiagonal();
    kernels().f32.accumulate({white.data(), dims, n, 1, dims}, along.data(), width, axes.data());
    const Eigen::RowVectorXf lengths = axes.colwise().norm().array() + 1e-20F;
    axes = axes * lengths.cwiseInverse().asDiagonal();
  }
  Indices kept;
  const Vector distances = along.leftCols(dims).cwiseAbs().colwise().sum().cast<double>();
  for (const Index l : ascending(-distances)) {
    const auto repeats = [&](Index other) {
      return std::abs(axes.col(l).dot(axes.col(other))) > 0.5;
    };
    if (length(kept) < kMost && std::none_of(kept.begin(), kept.end(), repeats)) kept.push_back(l);
  }
  Matrix out(n, length(kept));
  for (Index l = 0; l < out.cols(); ++l) out.col(l) = along.col(kept[l]).cast<double>();
  return out;
}

}  // namespace mcap::detail
