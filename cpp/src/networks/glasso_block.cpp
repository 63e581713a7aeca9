#include "networks/glasso_block.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/definite.hpp"
#include "linalg/products.hpp"
#include "networks/small_lasso.hpp"

namespace mcap::detail {
namespace {

constexpr int kInnerSweeps = 300;
constexpr int kWidenings = 30;
constexpr Index kGroup = 16;    // Columns that are written to W together.
constexpr Index kStrip = 2048;  // Of a long row, for one thread.

/// Solves one column after another. W's rows are rewritten at once, but its columns only after each
/// group, since writing one column touches a cache line in every row.
template <class T>
class ColumnSolver {
 public:
  ColumnSolver(Context& context, GlassoBlock<T>& block, const Correlation& s, double penalty,
               double share)
      : context_(context),
        w_(block.w),
        members_(block.members),
        s_(s, members_),
        share_(share),
        penalty_(share * penalty),
        size_(length(members_)),
        units_(size_),
        target_(VectorOf<T>::Zero(w_.cols())),
        fitted_(w_.cols()),
        weights_(VectorOf<T>::Zero(w_.cols())),
        pulls_(w_.cols()),
        hits_(w_.cols() + 1) {
    for (Index i = 0; i < size_; ++i) units_[i] = s.units[members_[i]];
    least_unit_ = units_.minCoeff();
    weights_.head(size_) = (least_unit_ * units_.cwiseInverse()).template cast<T>();
  }

  /// Improves on `column` until no step exceeds `tolerance` times the Schur complement. Returns how
  /// far its coefficients moved.
  double solve(Index j, const Regression& column, double tolerance) {
    const double* row = s_.row(j, reader_);
    target_.head(size_) = (share_ * Eigen::Map<const Vector>(row, size_)).template cast<T>();
    set_ = column.indices;
    b_ = column.values;
    fitted_.setZero();
    add_to_fitted(j, std::vector<double>(b_.size(), 0));
    for (int round = 0; round < kWidenings; ++round) {
      if (!widen(j, round == 0 ? 0 : tolerance * std::max(schur(), 0.0)) && round > 0) break;
      const std::vector<double> before = b_;
      descend(j, row, tolerance);
      add_to_fitted(j, before);
    }
    double travelled = 0;
    for (Index e = 0; e < length(b_); ++e) {
      travelled =
          std::max(travelled, std::abs(b_[e] - (e < length(column.values) ? column.values[e] : 0)));
    }
    return travelled;
  }

  /// The Schur complement that W would have with this column.
  double schur() const {
    double explained = 0;
    for (Index e = 0; e < length(set_); ++e) explained += b_[e] * fitted_[set_[e]];
    return 1 - explained;
  }

  /// Puts the solution into W and `column`. Returns how far W moved.
  double accept(Index j, Regression& column) {
    Indices order = first_indices(length(set_));
    std::sort(order.begin(), order.end(), [&](Index a, Index b) { return set_[a] < set_[b]; });
    column = {{}, {}, 1 / schur()};
    for (const Index e : order) {
      if (b_[e] == 0) continue;
      column.indices.push_back(set_[e]);
      column.values.push_back(b_[e]);
    }
    fitted_[j] = 1;
    for (Index i = first_pending(j); i < j; ++i) w_(j, i) = std::exchange(w_(i, j), fitted_[i]);
    const double moved = (fitted_.transpose() - w_.row(j)).cwiseAbs().maxCoeff();
    w_.row(j) = fitted_;
    return moved;
  }

  /// Call after each column, accepted or not.
  void finish(Index j) {
    const Index first = first_pending(j);
    for (Index i = first; i < j; ++i) w_(j, i) = w_(i, j);
    if (j + 1 < size_ && (j + 1) % kGroup != 0) return;
    for (Index i = 0; i < size_; ++i) {
      if (i + 8 < size_) __builtin_prefetch(&w_(i + 8, first), 1);
      for (Index l = first; l <= j && (i < first || i > j); ++l) w_(i, l) = w_(l, i);
    }
  }

 private:
  static Index first_pending(Index j) { return j / kGroup * kGroup; }
  static bool pending(Index i, Index j) { return i >= first_pending(j) && i < j; }

  /// fitted += W (b - before).
  void add_to_fitted(Index j, const std::vector<double>& before) {
    moved_.clear();
    steps_.clear();
    for (Index e = 0; e < length(set_); ++e) {
      if (b_[e] == before[e]) continue;
      moved_.push_back(set_[e]);
      steps_.push_back(static_cast<T>(b_[e] - before[e]));
    }
    const auto add = [&](Index first, Index width) {
      typed_kernels<T>().gather_rows(moved_.data(), steps_.data(), length(moved_),
                                     w_.data() + first, w_.cols(), width, &fitted_[first]);
    };
    if (w_.cols() < 2 * kStrip) {
      add(0, w_.cols());
    } else {
      context_.parallel_ranges(w_.cols(),
                               round_up(w_.cols() / (w_.cols() / kStrip / 2 * 2), kLongPad), add);
    }
    for (Index i = first_pending(j); i < j; ++i) {
      double sum = 0;
      for (Index e = 0; e < length(set_); ++e) sum += b_[e] * w_(i, set_[e]);
      fitted_[i] = static_cast<T>(sum);
    }
  }

  /// Adds the variables that pull hardest, if any exceeds its penalty by more than `slack`. Those
  /// near it come too, since they would enter next.
  bool widen(Index j, double slack) {
    constexpr double kNear = 0.97;
    pulls_ = (target_ - fitted_).cwiseProduct(weights_);
    pulls_[j] = 0;
    for (const auto i : set_) pulls_[i] = 0;
    const double limit = penalty_ * units_[j] * least_unit_;
    const Index found = typed_kernels<T>().exceeding(pulls_.data(), w_.cols(),
                                                     static_cast<T>(kNear * limit), hits_.data());
    const auto begin = hits_.begin();
    const bool violated = std::any_of(begin, begin + found, [&](Index i) {
      return std::abs(pulls_[i]) > limit + slack * weights_[i];
    });
    if (!violated) return false;
    const Index room = std::min(found, 24 + length(set_) / 2);
    std::nth_element(begin, begin + room, begin + found, [&](Index a, Index b) {
      return std::pair{std::abs(pulls_[a]), a} > std::pair{std::abs(pulls_[b]), b};
    });
    std::sort(begin, begin + room);
    set_.insert(set_.end(), begin, begin + room);
    b_.resize(set_.size(), 0);
    return true;
  }

  void descend(Index j, const double* row, double tolerance) {
    const Index count = length(set_);
    lasso_.resize(count);
    auto gram = lasso_.gram();
    // The rows of the variables in use have just been read, and they come first.
    for (Index e = 0; e < count; ++e) {
      const T* from = w_.row(set_[e]).data();
      for (Index f = e; f < count; ++f) gram(f, e) = gram(e, f) = from[set_[f]];
      lasso_.target[e] = share_ * row[set_[e]];
      lasso_.penalties[e] = penalty_ * units_[j] * units_[set_[e]];
      lasso_.b[e] = b_[e];
    }
    for (Index e = 0; e < count; ++e) {
      for (Index f = 0; pending(set_[e], j) && f < count; ++f)
        gram(f, e) = gram(e, f) = w_(set_[e], set_[f]);
    }
    lasso_.solve(context_, kInnerSweeps,
                 [&](double step) { return step < tolerance * (1 - lasso_.quadratic()); });
    std::copy_n(lasso_.b.data(), count, b_.begin());
  }

  Context& context_;
  MatrixOf<T>& w_;
  const std::vector<std::int32_t>& members_;
  Among<T> s_;
  typename Among<T>::Reader reader_;
  double share_, penalty_, least_unit_ = 1;
  Index size_;
  Vector units_;
  VectorOf<T> target_, fitted_, weights_, pulls_;
  std::vector<std::int32_t> hits_, set_, moved_;
  std::vector<double> b_;
  std::vector<T> steps_;
  SmallLasso lasso_;
};

}  // namespace

template <class T>
bool GlassoBlock<T>::descend(Context& context, const Correlation& s, double penalty,
                             const SolverOptions& options, Meter& meter, double share) {
  constexpr double kSmallestSchur = sizeof(T) == sizeof(float) ? 1e-5 : 1e-12;
  const Index size = length(members);
  if (size == 1) return true;
  ColumnSolver<T> solver(context, *this, s, penalty, share);

  // A column is solved only to a fraction of what W last moved by, and more exactly the nearer W
  // is to singular. Rougher columns cost many more sweeps; finer ones save none.
  double caution = 1;
  for (int round = 0; round < options.max_iter; ++round) {
    const double slack = 0.15 * std::clamp(last_movement, options.tol / 1000, 0.1);
    double change = 0, movement = 0;
    for (Index j = 0; j < size; ++j) {
      if (size > 1000 || j % 16 == 0) context.check();
      const double travelled = solver.solve(j, columns[j], caution * slack);
      if (solver.schur() > kSmallestSchur) {
        const double moved = solver.accept(j, columns[j]);
        movement = std::max(movement, moved);
        change = std::max(change, std::max(moved, travelled) * columns[j].precision);
      } else {
        // Rough columns have pushed W out of bounds. Keep it definite, and be more exact.
        caution = std::max(caution / 4, 1e-8);
        change = HUGE_VAL;
      }
      solver.finish(j);
      meter.add(1 + length(columns[j].indices));
    }
    last_movement = movement;
    if (change < options.tol) return true;
  }
  return false;
}

// With its off-diagonal part scaled down far enough, any S is definite. Each solution lies as deep
// inside the definite matrices as its problem allows, which leaves room to scale back up.
template <class T>
bool GlassoBlock<T>::find_start(Context& context, const Correlation& s, double penalty,
                                Meter& meter) {
  constexpr double kSmallestStep = 1e-7;
  const auto scale_w = [&](double factor) {
    w *= static_cast<T>(factor);
    w.diagonal().setOnes();
  };
  double share = 0.5 / w.cwiseAbs().rowwise().sum().maxCoeff(), step = 1;
  scale_w(share);
  while (share < 1) {
    descend(context, s, penalty, {1e-2, 50}, meter, share);
    // A step is taken only if one half as long again would be definite too.
    step = std::min(4 * step, 1 / share - 1);
    while (!w_definite(context, 1 + 1.5 * step)) {
      step /= 2;
      if (step < kSmallestStep) return false;
    }
    scale_w(1 + step);
    share = step == 1 / share - 1 ? 1 : share * (1 + step);
  }
  return true;
}

template <class T>
bool GlassoBlock<T>::w_definite(Context& context, double factor) const {
  Matrix scaled = factor * w.template cast<double>();
  scaled.diagonal().setOnes();
  return positive_definite(context, std::move(scaled));
}

template <class T>
bool GlassoBlock<T>::definite(Context& context) const {
  const Precision sparse = symmetrise(columns, Rule::Or);
  Matrix dense = allocate(w.rows(), w.cols());
  context.parallel_ranges(dense.rows(), 256, [&](Index first, Index size) {
    dense.middleRows(first, size).setZero();
    for (Index i = first; i < first + size; ++i) {
      for (Index e = sparse.starts[i]; e < sparse.starts[i + 1]; ++e)
        dense(i, sparse.indices[e]) = sparse.values[e];
    }
  });
  return positive_definite(context, std::move(dense));
}

template struct GlassoBlock<float>;
template struct GlassoBlock<double>;

}  // namespace mcap::detail
