#include "networks/glasso_block.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/definite.hpp"
#include "networks/support_step.hpp"

namespace mcap::detail {
namespace {

constexpr int kInnerSweeps = 200;
constexpr double kSmallestSchur = 1e-12;

/// Minimises b' W b / 2 - s' b + sum of penalty_i |b_i|, with b_j held at zero.
class ColumnLasso {
 public:
  explicit ColumnLasso(Index size) : target(size), penalties(size), b(size), fitted(size) {}

  void begin(const Matrix& w, const Regression& start) {
    b.setZero();
    fitted.setZero();
    for (Index e = 0; e < length(start.indices); ++e) b[start.indices[e]] = start.values[e];
    kernel_.gather_rows(start.indices.data(), start.values.data(), length(start.indices), w.data(),
                        w.cols(), w.cols(), fitted.data());
  }

  /// One pass over the coordinates that are in use or want to be. Returns the largest step.
  double sweep(const Matrix& w) {
    const Index size = b.size();
    Index count = 0;
    active_.resize(size);
    for (Index i = 0; i < size; ++i) {
      active_[count] = static_cast<std::int32_t>(i);
      count += static_cast<unsigned>(b[i] != 0) |
               static_cast<unsigned>(std::abs(target[i] - fitted[i]) > penalties[i]);
    }
    // Four steps are worked out before `fitted` is updated, which quarters its traffic.
    double largest = 0;
    for (Index first = 0; first < count; first += 4) {
      const Index group = std::min<Index>(4, count - first);
      const std::int32_t* at = &active_[first];
      double steps[4];
      for (Index g = 0; g < group; ++g) {
        const Index i = at[g];
        double current = fitted[i];
        for (Index h = 0; h < g; ++h) current += steps[h] * w(at[h], i);
        const double next = soft_threshold(target[i] - current + b[i], penalties[i]);
        steps[g] = next - b[i];
        b[i] = next;
        largest = std::max(largest, std::abs(steps[g]));
      }
      kernel_.gather_rows(at, steps, group, w.data(), size, size, fitted.data());
    }
    return largest;
  }

  /// Solves exactly on the current support, once `sweeps` have cost about as much as that would.
  bool leap(const Matrix& w, int sweeps) {
    const Index used = (b.array() != 0).count();
    if (used < 2 || used > kLargestSupport ||
        (sweeps - 1) * (b.size() + 100) < used * (used / 10 + 8)) {
      return false;
    }
    store(support_);
    const std::int32_t* at = support_.indices.data();
    Matrix gram = Matrix::Zero(used, round_up(used, kPad));
    Vector rhs(used), values(used);
    for (Index e = 0; e < used; ++e) {
      for (Index f = e; f < used; ++f) gram(e, f) = w(at[e], at[f]);
      values[e] = b[at[e]];
      rhs[e] = target[at[e]] - std::copysign(penalties[at[e]], values[e]);
    }
    step_on_support(gram, rhs, values);
    std::copy_n(values.data(), used, support_.values.begin());
    begin(w, support_);
    return true;
  }

  /// The Schur complement that W would have with `fitted` as this column.
  double schur() const { return 1 - kernel_.dot(b.data(), fitted.data(), b.size()); }

  void store(Regression& out) const {
    out.indices.clear();
    out.values.clear();
    for (std::int32_t i = 0; i < b.size(); ++i) {
      if (b[i] == 0) continue;
      out.indices.push_back(i);
      out.values.push_back(b[i]);
    }
    out.precision = 1 / schur();
  }

  Vector target, penalties, b, fitted;

 private:
  const Kernels& kernel_ = kernels();
  std::vector<std::int32_t> active_;
  Regression support_;
};

}  // namespace

bool GlassoBlock::descend(Context& context, const Correlation& s, double penalty,
                          const SolverOptions& options, double share) {
  const Index size = length(members);
  ColumnLasso lasso(size);
  Vector units(size), before;
  for (Index i = 0; i < size; ++i) units[i] = s.units[members[i]];

  // A column is solved only to a fraction of what W last moved by, and more exactly the nearer W
  // is to singular. Rougher columns cost many more sweeps; finer ones save none.
  double slack = 0.015, caution = 1;
  for (int round = 0; round < options.max_iter; ++round) {
    double change = 0, movement = 0;
    for (Index j = 0; j < size; ++j) {
      const double* row = s.matrix.row(members[j]).data();
      for (Index i = 0; i < size; ++i) lasso.target[i] = share * row[members[i]];
      lasso.penalties = share * penalty * units[j] * units;
      lasso.penalties[j] = HUGE_VAL;
      lasso.begin(w, columns[j]);
      before = lasso.b;
      for (int sweep = 0, since_leap = 0; sweep < kInnerSweeps; ++sweep) {
        if (size > 1000 || (j + sweep) % 16 == 0) context.check();
        const double step = lasso.sweep(w), schur = lasso.schur();
        if (step == 0 || (schur > 0 && step < caution * slack * schur)) break;
        if (lasso.leap(w, ++since_leap)) since_leap = 0;
      }
      const double travelled = (lasso.b - before).cwiseAbs().maxCoeff();
      if (!(lasso.schur() > kSmallestSchur)) {
        // Rough columns have pushed W out of bounds. Keep it definite, and be more exact.
        caution = std::max(caution / 4, 1e-8);
        change = HUGE_VAL;
        continue;
      }
      lasso.store(columns[j]);
      lasso.fitted[j] = 1;
      const double moved = (lasso.fitted.transpose() - w.row(j)).cwiseAbs().maxCoeff();
      movement = std::max(movement, moved);
      change = std::max(change, std::max(moved, travelled) * columns[j].precision);
      w.row(j) = lasso.fitted;
      w.col(j) = lasso.fitted;
    }
    if (change < options.tol) return true;
    slack = 0.15 * std::clamp(movement, options.tol / 1000, 0.1);
  }
  return false;
}

// With its off-diagonal part scaled down far enough, any S is definite. Each solution lies as deep
// inside the definite matrices as its problem allows, which leaves room to scale back up.
bool GlassoBlock::find_start(Context& context, const Correlation& s, double penalty) {
  constexpr double kSmallestStep = 1e-7;
  const auto scale_w = [&](double factor) {
    Matrix scaled = w * factor;
    scaled.diagonal().setOnes();
    return scaled;
  };
  double share = 0.5 / w.cwiseAbs().rowwise().sum().maxCoeff(), step = 1;
  w = scale_w(share);
  while (share < 1) {
    descend(context, s, penalty, {1e-2, 50}, share);
    // A step is taken only if one half as long again would be definite too.
    step = std::min(4 * step, 1 / share - 1);
    while (!positive_definite(context, scale_w(1 + 1.5 * step))) {
      step /= 2;
      if (step < kSmallestStep) return false;
    }
    w = scale_w(1 + step);
    share = step == 1 / share - 1 ? 1 : share * (1 + step);
  }
  return true;
}

bool GlassoBlock::definite(Context& context) const {
  const Precision sparse = symmetrise(columns, Rule::Or);
  Matrix dense = Matrix::Zero(w.rows(), w.rows());
  for (Index i = 0; i < dense.rows(); ++i) {
    for (Index e = sparse.starts[i]; e < sparse.starts[i + 1]; ++e) {
      dense(i, sparse.indices[e]) = sparse.values[e];
    }
  }
  return positive_definite(context, dense);
}

}  // namespace mcap::detail
