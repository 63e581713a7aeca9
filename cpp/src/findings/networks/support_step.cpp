#include "findings/networks/support_step.hpp"

#include <utility>

#include "numerics/kernels/kernels.hpp"

namespace mcap::detail {

void step_on_support(const Matrix& gram, const Vector& rhs, Vector& b) {
  const Kernels& kernel = kernels();
  const Index size = b.size();
  Matrix factor(round_up(size, kPad), gram.cols());
  Vector pivots(size);
  if (!kernel.f64.cholesky(gram.data(), size, gram.cols(), factor.data(), pivots.data()) ||
      pivots.minCoeff() < 1e-10) {
    return;
  }
  const auto solve = [&](Vector x, Index first_nonzero) {
    for (Index i = first_nonzero; i < size; ++i) {
      x[i] *= factor(i, i);
      kernel.axpy(-x[i], &factor(i, i) + 1, &x[i] + 1, size - i - 1);
    }
    for (Index i = size - 1; i >= 0; --i) {
      x[i] = (x[i] - kernel.dot(&factor(i, i) + 1, &x[i] + 1, size - i - 1)) * factor(i, i);
    }
    return x;
  };

  Vector goal = solve(rhs, 0);
  // For each pinned coefficient, the direction that moves it and none pinned before it. That
  // updates the goal without factoring again.
  std::vector<std::pair<Index, Vector>> pinned;
  while (length(pinned) < size && goal.allFinite()) {
    double reach = 1;
    Index blocker = -1;
    for (Index i = 0; i < size; ++i) {
      if (b[i] * goal[i] >= 0 || b[i] / (b[i] - goal[i]) >= reach) continue;
      reach = b[i] / (b[i] - goal[i]);
      blocker = i;
    }
    b += reach * (goal - b);
    if (blocker < 0) return;
    Vector direction = solve(Vector::Unit(size, blocker), blocker);
    for (const auto& [index, earlier] : pinned) {
      direction -= direction[index] * earlier;
      direction[index] = 0;
    }
    direction *= 1 / direction[blocker];
    goal -= goal[blocker] * direction;
    b[blocker] = goal[blocker] = 0;
    pinned.emplace_back(blocker, std::move(direction));
  }
}

}  // namespace mcap::detail
