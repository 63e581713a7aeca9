#include "findings/networks/small_lasso.hpp"

#include <cmath>

#include "findings/networks/support_step.hpp"
#include "numerics/kernels/kernels.hpp"

namespace mcap::detail {

void SmallLasso::resize(Index size) {
  const Index ld = round_up(size, kWidePad);
  if (storage_.size() < size * ld) storage_.resize(2 * size * ld);
  for (Index i = 1; i <= size; ++i) std::fill_n(gram() + i * ld - kWidePad, kWidePad, 0);
  for (auto* vector : {&target, &penalties, &b}) vector->resize(size);
  gaps_.resize(ld);
}

double SmallLasso::quadratic() const {
  return kernels().dot(b.data(), target.data(), length(b)) -
         kernels().dot(b.data(), gaps_.data(), length(b));
}

void SmallLasso::find_gaps() {
  const auto axpy = kernels().axpy;
  std::fill(std::copy(target.begin(), target.end(), gaps_.begin()), gaps_.end(), 0);
  for (Index i = 0; i < length(b); ++i) {
    if (b[i] != 0) axpy(-b[i], &storage_[i * stride()], gaps_.data(), stride());
  }
}

/// Solves exactly on the current support.
void SmallLasso::leap() {
  Indices at;
  for (Index i = 0; i < length(b); ++i) {
    if (b[i] != 0) at.push_back(i);
  }
  const Index used = length(at);
  Matrix block = Matrix::Zero(used, round_up(used, kPad));
  Vector rhs(used), values(used);
  for (Index e = 0; e < used; ++e) {
    for (Index f = e; f < used; ++f) block(e, f) = storage_[at[e] * stride() + at[f]];
    values[e] = b[at[e]];
    rhs[e] = target[at[e]] - std::copysign(penalties[at[e]], values[e]);
  }
  step_on_support(block, rhs, values);
  for (Index e = 0; e < used; ++e) b[at[e]] = values[e];
  find_gaps();
}

bool SmallLasso::solve(Context& context, int max_sweeps,
                       const std::function<bool(double)>& settled) {
  find_gaps();
  for (int sweep = 0, since_leap = 0; sweep < max_sweeps; ++sweep) {
    if (sweep % 64 == 63 || length(b) > 500) context.check();
    const double step = kernels().lasso_sweep(storage_.data(), length(b), stride(),
                                              penalties.data(), b.data(), gaps_.data());
    if (step == 0 || settled(step)) return true;
    // A leap is taken once the sweeps have cost about as much as it would.
    const Index used = length(b) - std::count(b.begin(), b.end(), 0);
    if (used >= 2 && used <= kLargestSupport && ++since_leap > 8 + used / 4) {
      leap();
      since_leap = 0;
    }
  }
  return false;
}

}  // namespace mcap::detail
