#include "numerics/linalg/conjugate.hpp"

namespace mcap::detail {

Matrix solve_rows(Index count, Index width, const RowMap& gradient, const RowMap& precondition,
                  Index most_steps, double tolerance) {
  const auto dots = [](const Matrix& a, const Matrix& b) {
    return Eigen::ArrayXd(a.cwiseProduct(b).rowwise().sum());
  };
  Matrix solution = Matrix::Zero(count, width);
  const Matrix first = gradient(solution);
  Matrix residual = first, direction = precondition(residual);
  Eigen::ArrayXd size = dots(residual, direction);
  const Eigen::ArrayXd enough = tolerance * size;
  for (Index step = 0; step < most_steps && (size > enough).any(); ++step) {
    const Matrix image = first - gradient(direction);
    const Eigen::ArrayXd curvature = dots(direction, image);
    const Vector lengths = (size > enough && curvature > 0).select(size / curvature, 0);
    solution += lengths.asDiagonal() * direction;
    residual -= lengths.asDiagonal() * image;
    const Matrix next = precondition(residual);
    const Eigen::ArrayXd left = dots(residual, next);
    const Vector kept = (size > enough).select(left / size, 0);
    direction = next + kept.asDiagonal() * direction;
    size = left;
  }
  return solution;
}

}  // namespace mcap::detail
