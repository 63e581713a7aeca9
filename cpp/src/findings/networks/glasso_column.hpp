// The graphical lasso's step: one column of W, as the solution of a lasso.
#pragma once

#include <cmath>
#include <utility>

#include "findings/networks/glasso_block.hpp"
#include "findings/networks/small_lasso.hpp"

namespace mcap::detail {

/// Solves one column after another. W's rows are rewritten at once, but its columns only after each
/// group of kLongPad, since writing one column touches a cache line in every row.
template <class T>
class ColumnSolver {
 public:
  ColumnSolver(Context& context, GlassoBlock<T>& block, double penalty)
      : context_(context),
        s_(block.s),
        w_(block.w),
        units_(block.units),
        penalty_(penalty),
        size_(length(block.columns)),
        width_(round_up(size_, kLongPad)),
        least_unit_(*std::min_element(units_.data(), units_.data() + size_)),
        fitted_(width_),
        weights_(width_),
        hits_(width_) {
    for (Index i = 0; i < width_; ++i) weights_[i] = i < size_ ? weight(i) : 0;
  }

  /// Improves on `column` until no step exceeds `tolerance` times the Schur complement. Returns how
  /// far its coefficients moved. Where the support is `settled`, it is solved on before any other
  /// variable is looked at, so that W's rows are read once.
  double solve(Index j, const Regression& column, double tolerance, bool settled) {
    j_ = j;
    for (Index i = 0; i < width_; i += 64 / sizeof(T)) {
      __builtin_prefetch(&s_(j, i), 0, 2);
      __builtin_prefetch(&w_(j, i), 0, 2);
    }
    set_ = column.indices;
    b_ = column.values;
    before_.assign(b_.size(), 0);
    enlist(static_cast<std::int32_t>(j));
    for (const auto i : set_) enlist(i);
    std::fill_n(fitted_.data(), width_, 0);
    if (settled) descend(tolerance);
    add_to_fitted();
    for (int round = 0; round < kWidenings; ++round) {
      if (!widen(round == 0 ? 0 : tolerance * std::max(schur(), 0.0)) && (round > 0 || settled))
        break;
      descend(tolerance);
      add_to_fitted();
    }
    weights_[j] = weight(j);
    double travelled = 0;
    for (Index e = 0; e < length(b_); ++e) {
      weights_[set_[e]] = weight(set_[e]);
      travelled =
          std::max(travelled, std::abs(b_[e] - (e < length(column.values) ? column.values[e] : 0)));
    }
    return travelled;
  }

  /// The Schur complement that W would have with this column.
  double schur() const {
    double explained = 0;
    for (Index e = 0; e < length(set_); ++e) explained += b_[e] * fitted_[set_[e]];
    return 1 - explained / kOne<T>;
  }

  /// Puts the solution into W and `column`. Returns how far W moved.
  double accept(Regression& column) {
    column.precision = 1 / schur();
    column.indices.clear();
    column.values.clear();
    for (Index e = 0; e < length(set_); ++e) {
      if (b_[e] == 0) continue;
      column.indices.push_back(set_[e]);
      column.values.push_back(b_[e]);
    }
    fitted_[j_] = kOne<T>;
    const double moved = kernel_.replace(fitted_.data(), width_, &w_(j_, 0));
    for (Index i = first_pending(); i < j_; ++i) w_(i, j_) = w_(j_, i);
    return moved / kOne<T>;
  }

  /// Call after each column, accepted or not.
  void finish() {
    if (j_ + 1 == size_ || (j_ + 1) % kLongPad == 0)
      kernel_.mirror(w_.data(), w_.cols(), first_pending(), width_);
  }

 private:
  static constexpr int kInnerSweeps = 300, kWidenings = 30;
  static constexpr Index kStrip = 2048;  // Of a long row, for one thread.

  Index first_pending() const { return j_ / kLongPad * kLongPad; }
  Work<T> weight(Index i) const { return static_cast<Work<T>>(least_unit_ / units_[i]); }

  /// Brings a variable's row up to date, and keeps it from being added again.
  void enlist(std::int32_t variable) {
    for (Index i = first_pending(); i < j_; ++i) w_(variable, i) = w_(i, variable);
    weights_[variable] = 0;
  }

  /// fitted += W (b - before).
  void add_to_fitted() {
    moved_.clear();
    steps_.clear();
    for (Index e = 0; e < length(set_); ++e) {
      if (b_[e] == before_[e]) continue;
      moved_.push_back(set_[e]);
      steps_.push_back(static_cast<Work<T>>(b_[e] - std::exchange(before_[e], b_[e])));
    }
    const auto add = [&](Index first, Index width) {
      kernel_.gather(moved_.data(), steps_.data(), length(moved_), w_.data() + first, w_.cols(),
                     width, &fitted_[first]);
    };
    if (width_ < 2 * kStrip) {
      add(0, width_);
    } else {
      context_.parallel_ranges(width_, round_up(width_ / (width_ / kStrip / 2 * 2), kLongPad), add);
    }
  }

  /// Adds the variables that pull hardest, if any exceeds its penalty by more than `slack`.
  bool widen(double slack) {
    const T* target = &s_(j_, 0);
    const double limit = kOne<T> * penalty_ * units_[j_] * least_unit_;
    const Index found = kernel_.pulling(target, fitted_.data(), weights_.data(), width_,
                                        static_cast<Work<T>>(limit), hits_.data());
    pulls_.resize(found);
    bool violated = false;
    for (Index h = 0; h < found; ++h) {
      const std::int32_t i = hits_[h];
      pulls_[h] = {-std::abs(target[i] - fitted_[i]) * weights_[i], i};
      violated = violated || -pulls_[h].first > limit + kOne<T> * slack * weights_[i];
    }
    if (!violated) return false;
    const Index room = std::min(found, 24 + length(set_) / 2);
    std::nth_element(pulls_.begin(), pulls_.begin() + room, pulls_.end());
    for (Index h = 0; h < room; ++h) enlist(set_.emplace_back(pulls_[h].second));
    b_.resize(set_.size(), 0);
    before_.resize(set_.size(), 0);
    return true;
  }

  void descend(double tolerance) {
    constexpr double kUnit = 1 / kOne<T>;
    const Index count = length(set_);
    lasso_.resize(count);
    double* gram = lasso_.gram();
    const Index ld = lasso_.stride();
    const std::int32_t* set = set_.data();
    // The rows of the variables in use have just been read, and they come first.
    for (Index e = 0; e < count; ++e) {
      const T* from = &w_(set[e], 0);
      double *across = gram + e * ld, *down = across + e;
      for (Index f = e; f < count; ++f, down += ld) across[f] = *down = kUnit * from[set[f]];
      lasso_.target[e] = kUnit * s_(j_, set_[e]);
      lasso_.penalties[e] = penalty_ * units_[j_] * units_[set_[e]];
      lasso_.b[e] = b_[e];
    }
    lasso_.solve(context_, kInnerSweeps,
                 [&](double step) { return step < tolerance * (1 - lasso_.quadratic()); });
    std::copy_n(lasso_.b.data(), count, b_.begin());
  }

  Context& context_;
  const RowKernels<T>& kernel_ = row_kernels<T>();
  const MatrixOf<T>& s_;
  MatrixOf<T>& w_;
  const Vector& units_;
  double penalty_;
  Index size_, width_, j_ = 0;
  double least_unit_;
  VectorOf<Work<T>> fitted_, weights_;
  Labels hits_, set_, moved_;
  std::vector<std::pair<double, std::int32_t>> pulls_;  // Negated, so that the hardest come first.
  std::vector<double> b_, before_;
  std::vector<Work<T>> steps_;
  SmallLasso lasso_;
};

}  // namespace mcap::detail
