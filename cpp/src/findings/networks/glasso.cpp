// The graphical lasso splits exactly into the connected components of |S_ij| > penalty.
#include "findings/networks/glasso.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "findings/networks/glasso_block.hpp"
#include "numerics/linalg/definite.hpp"
#include "numerics/linalg/products.hpp"
#include "support/errors.hpp"

namespace mcap::detail {
namespace {

constexpr int kNarrowSweeps = 40;  // The most in each narrow type.
/// The change that a sweep can get under in each, times the square of the penalty.
constexpr double kFixedRounding = 1e-4, kFloatRounding = 1.6e-7;

struct Component {
  Labels members;
  double reach;  ///< The penalty at which its solution is diagonal.
};

/// Largest first.
std::vector<Component> components(Context& context, const Correlation& s, double penalty) {
  Labels name(s.units.size());  // Of each variable's component so far.
  std::iota(name.begin(), name.end(), 0);
  std::vector<Component> found(name.size());
  for_each_lower_row<double>(context, s, [&](Index i, const double* row) {
    found[i] = {{name[i]}, 0};
    const double limit = penalty * s.units[i];
    for (Index j = 0; j < i; ++j) {
      if (std::abs(row[j]) <= limit * s.units[j]) continue;
      std::int32_t kept = name[i], lost = name[j];
      if (found[kept].members.size() < found[lost].members.size()) std::swap(kept, lost);
      found[kept].reach = std::max(
          {found[kept].reach, found[lost].reach, std::abs(row[j]) / (s.units[i] * s.units[j])});
      if (kept == lost) continue;
      for (const std::int32_t moved : std::exchange(found[lost].members, {})) {
        name[moved] = kept;
        found[kept].members.push_back(moved);
      }
    }
  });
  Vector sizes(length(found));
  for (Index c = 0; c < sizes.size(); ++c) sizes[c] = static_cast<double>(found[c].members.size());
  std::vector<Component> out;
  for (const Index c : ascending(-sizes)) {
    if (found[c].members.empty()) break;
    std::sort(found[c].members.begin(), found[c].members.end());
    out.push_back(std::move(found[c]));
  }
  return out;
}

/// Raises the diagonal until the precision is diagonally dominant, and so positive definite.
void make_dominant(std::vector<Regression>& columns) {
  Vector loads = Vector::Zero(length(columns));
  for (Index j = 0; j < length(columns); ++j) {
    for (Index e = 0; e < length(columns[j].indices); ++e) {
      const double half = std::abs(columns[j].values[e]) * columns[j].precision / 2;
      loads[j] += half;
      loads[columns[j].indices[e]] += half;
    }
  }
  for (Index j = 0; j < length(columns); ++j) {
    const double raised = std::max(columns[j].precision, 1.01 * loads[j]);
    for (double& value : columns[j].values) value *= columns[j].precision / raised;
    columns[j].precision = raised;
  }
}

class ComponentSolver {
 public:
  ComponentSolver(Context& context, const Correlation& s, Covariances kind, double penalty,
                  const SolverOptions& options, Meter& meter, const Component& component)
      : context_(context),
        s_(s),
        kind_(kind),
        penalty_(penalty),
        options_(options),
        meter_(meter),
        ratio_(std::min(1.0, penalty / component.reach)),
        size_(length(component.members)),
        block_(s, component.members),
        least_penalty_(penalty * std::pow(block_.units.minCoeff(), 2)) {}

  /// False if it does not converge.
  bool solve(std::vector<Regression>& out) {
    const bool converged = size_ == 1 || solve_narrowly() || solve_in_double();
    block_.report(out);
    return converged;
  }

 private:
  /// Where W is too large for the cache, and the penalty keeps it well away from singular, the
  /// first sweeps take 16 bits and the next 32. Unless that is the end of it, leaves a head start.
  bool solve_narrowly() {
    if (kind_ == Covariances::Any) start_in_double();
    if (size_ < 400 || least_penalty_ < 0.02 || options_.max_iter < 2 * kNarrowSweeps) return false;
    GlassoBlock<float> single(s_, block_.members);
    if (kind_ == Covariances::Any) {
      hand_over(block_, single);
    } else {
      GlassoBlock<Fixed> fixed(s_, block_.members);
      fixed.load_s(context_, s_);
      fixed.start(context_, size_, ratio_);
      if (least_penalty_ >= 0.1) descend_to_rounding(fixed, kFixedRounding);
      hand_over(fixed, single);
    }
    single.load_s(context_, s_);
    if (descend_to_rounding(single, kFloatRounding) && kind_ == Covariances::OfData &&
        single.inverts(context_)) {
      block_.columns = std::move(single.columns);
      return true;
    }
    hand_over(single, block_);
    return false;
  }

  /// Whether that meets the tolerance too.
  template <class T>
  bool descend_to_rounding(GlassoBlock<T>& block, double rounding) {
    const double tol =
        std::max(options_.tol, rounding / std::pow(std::min(least_penalty_, 1.0), 2));
    return block.descend(context_, penalty_, {tol, kNarrowSweeps}, meter_) && tol == options_.tol;
  }

  template <class From, class To>
  static void hand_over(GlassoBlock<From>& from, GlassoBlock<To>& to) {
    from.s.resize(0, 0);
    to.w = block_matrix<To>(length(from.members));
    for (Index i = 0; i < to.w.rows(); ++i) {
      for (Index j = 0; j < to.w.rows(); ++j)
        to.w(i, j) = static_cast<To>(from.w(i, j) * (1 / kOne<From>));
    }
    from.w.resize(0, 0);
    to.columns = std::exchange(from.columns, {});
    to.last_movement = from.last_movement / 2;
  }

  void start_in_double() {
    block_.load_s(context_, s_);
    block_.start(context_, size_, ratio_);
    require(kind_ == Covariances::OfData || w_definite(1) || (penalty_ > 0 && find_start()),
            "S is not positive ", penalty_ > 0 ? "semi-definite" : "definite",
            ", and no definite matrix lies within the penalty ", penalty_,
            " of it, so there is no optimum. Raise the penalty.");
  }

  bool solve_in_double() {
    if (block_.columns.empty()) start_in_double();
    // An ill-conditioned precision needs more digits than the tolerance to be definite.
    for (SolverOptions finer = options_;; finer.tol /= 100) {
      const bool converged = descend(1, finer);
      if (precision_definite()) return converged;
      if (!converged || finer.tol <= 1e-12) break;
    }
    make_dominant(block_.columns);
    return false;
  }

  /// On the problem with `share` times the correlations and the penalty.
  bool descend(double share, const SolverOptions& options) {
    if (block_.s.size() == 0) block_.load_s(context_, s_);
    if (share < 1) block_.s.topLeftCorner(size_, size_) *= share;
    const bool converged = block_.descend(context_, share * penalty_, options, meter_);
    block_.s.resize(0, 0);  // That leaves room for a Cholesky factor.
    return converged;
  }

  /// For an indefinite S: finds a definite W within the penalty of it. False if there is none.
  /// With its off-diagonal part scaled down far enough, any S is definite. Each solution lies as
  /// deep inside the definite matrices as its problem allows, which leaves room to scale back up.
  bool find_start() {
    constexpr double kSmallestStep = 1e-7;
    auto w = block_.w.topLeftCorner(size_, size_);
    const auto scale_w = [&](double factor) {
      w *= factor;
      w.diagonal().setOnes();
    };
    double share = 0.5 / w.cwiseAbs().rowwise().sum().maxCoeff(), step = 1;
    scale_w(share);
    while (share < 1) {
      descend(share, {1e-2, 50});
      // A step is taken only if one half as long again would be definite too.
      step = std::min(4 * step, 1 / share - 1);
      while (!w_definite(1 + 1.5 * step)) {
        step /= 2;
        if (step < kSmallestStep) return false;
      }
      scale_w(1 + step);
      share = step == 1 / share - 1 ? 1 : share * (1 + step);
    }
    return true;
  }

  /// With its off-diagonal part times `factor`.
  bool w_definite(double factor) {
    block_.s.resize(0, 0);
    Matrix scaled = factor * block_.w.topLeftCorner(size_, block_.w.rows());
    scaled.diagonal().setOnes();
    return positive_definite(context_, std::move(scaled));
  }

  bool precision_definite() const {
    const Precision sparse = symmetrise(block_.columns, Rule::Or);
    Matrix dense = allocate(size_, block_.w.cols());
    context_.parallel_ranges(size_, 256, [&](Index first, Index size) {
      dense.middleRows(first, size).setZero();
      for (Index i = first; i < first + size; ++i) {
        for (Index e = sparse.starts[i]; e < sparse.starts[i + 1]; ++e)
          dense(i, sparse.indices[e]) = sparse.values[e];
      }
    });
    return positive_definite(context_, std::move(dense));
  }

  Context& context_;
  const Correlation& s_;
  Covariances kind_;
  double penalty_;
  const SolverOptions& options_;
  Meter& meter_;
  double ratio_;
  Index size_;
  GlassoBlock<double> block_;
  double least_penalty_;  // On the scale of the correlations.
};

}  // namespace

Precision glasso(Context& context, const Correlation& s, Covariances kind, double penalty,
                 const SolverOptions& options, Meter& meter) {
  const std::vector<Component> parts = components(context, s, penalty);
  std::vector<Regression> regressions(s.units.size());
  std::atomic<bool> converged{true};
  const auto solve = [&](Index c) {
    if (!ComponentSolver(context, s, kind, penalty, options, meter, parts[c]).solve(regressions))
      converged = false;
  };
  // A component of most of the variables shares out its own work.
  const Index alone = 2 * length(parts[0].members) > s.units.size() ? 1 : 0;
  if (alone > 0) solve(0);
  context.parallel_for(length(parts) - alone, [&](Index c, int) { solve(c + alone); });
  Precision out = symmetrise(regressions, Rule::Or);
  out.converged = converged;
  return out;
}

}  // namespace mcap::detail
