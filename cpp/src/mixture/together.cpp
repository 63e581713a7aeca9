#include "mixture/together.hpp"

#include <algorithm>

namespace mcap::detail {
namespace {

constexpr Index kFewestLanes = 6;

/// Component j of run r is lane r k + j.
class Together {
 public:
  Together(Coordinates<float> points, const EmRules& rules, std::vector<Run<float>>& runs)
      : points_(points),
        rules_(rules),
        runs_(runs),
        k_(runs[0].memberships.weights.rows()),
        ld_(round_up(length(runs) * k_, kLongPad)),
        weights_(MatrixOf<float>::Zero(ld_, points.stride)),
        distances_(weights_),
        means_(round_up(points.dims, kPad), ld_),
        scatters_(means_.rows() * means_.rows(), ld_),
        mix_(MatrixOf<float>::Zero(ld_, ld_)),
        totals_(ld_),
        masses_(ld_),
        retained_(ld_),
        log_determinants_(ld_),
        log_scales_(k_),
        log_density_(points.stride),
        log_normaliser_(log_normaliser(rules.dof, static_cast<double>(points.dims))) {
    for (Index r = 0; r < length(runs); ++r)
      weights_.middleRows(r * k_, k_) = runs[r].memberships.weights;
  }

  void step(double tolerance) {
    const SideBySide all{length(runs_) * k_, ld_, totals_.data(), means_.data(), scatters_.data()};
    kernels().lane_scatters(points_, weights_.data(), all);
    for_each_running([&](Index r, Run<float>& run) { return pool(r * k_, run); });
    kernels().lane_distances(points_, all, k_, mix_.data(), static_cast<float>(rules_.ridge),
                             log_determinants_.data(), distances_.data());
    for_each_running([&](Index r, Run<float>& run) {
      const double before = run.log_likelihood;
      ++run.iterations;
      run.log_likelihood = expect(r * k_, run);
      if (std::abs(run.log_likelihood - before) < tolerance) run.outcome = Outcome::Converged;
      return std::isfinite(run.log_likelihood);
    });
  }

  void hand_back() {
    for (Index r = 0; r < length(runs_); ++r) {
      runs_[r].memberships.weights = weights_.middleRows(r * k_, k_);
      if (runs_[r].alive()) runs_[r].outcome = Outcome::Running;
    }
  }

 private:
  /// A run for which `body` is false has collapsed.
  template <class Body>
  void for_each_running(const Body& body) {
    for (Index r = 0; r < length(runs_); ++r) {
      Run<float>& run = runs_[r];
      if (run.outcome != Outcome::Running || body(r, run)) continue;
      run.outcome = Outcome::Collapsed;
      run.log_likelihood = -HUGE_VAL;
      weights_.middleRows(r * k_, k_).setZero();  // A NaN would reach the other lanes.
    }
  }

  /// Em::regularise, as the share that each scatter has in each scale matrix.
  bool pool(Index first, const Run<float>& run) {
    const auto dims = static_cast<double>(points_.dims);
    for (Index j = 0; j < k_; ++j) {
      const double mass =
          kernels().f32.total(&run.memberships.responsibilities(j, 0), points_.count);
      if (!(mass > rules_.lightest(dims) && totals_[first + j] > 0)) return false;
      masses_[first + j] = static_cast<float>(mass);
    }
    const auto shared = static_cast<float>(rules_.pooling * dims);
    const float samples = masses_.segment(first, k_).sum();
    for (Index c = first; c < first + k_; ++c) {
      const float all = masses_[c] + shared;
      retained_[c] = (masses_[c] + shared * masses_[c] / samples) / all;
      for (Index o = first; o < first + k_; ++o)
        mix_(o, c) = masses_[o] / (all * totals_[o]) * (shared / samples + (o == c ? 1.0F : 0.0F));
    }
    masses_.segment(first, k_) /= samples;
    return true;
  }

  double expect(Index first, Run<float>& run) {
    const TypedKernels<float>& kernel = kernels().f32;
    for (Index c = first; c < first + k_; ++c) {
      if (!std::isfinite(log_determinants_[c])) return NAN;
      log_scales_[c - first] =
          static_cast<float>(log_normaliser_) + std::log(masses_[c]) - log_determinants_[c] / 2;
      if (rules_.leave_out)
        kernel.leave_out(&distances_(c, 0), &weights_(c, 0), points_.count, 1 / totals_[c],
                         retained_[c]);
    }
    kernel.posterior(&distances_(first, 0), k_, points_.count, points_.stride, log_scales_.data(),
                     1, static_cast<float>(rules_.dof), static_cast<float>(points_.dims),
                     run.memberships.responsibilities.data(), &weights_(first, 0),
                     log_density_.data());
    return kernel.total(log_density_.data(), points_.count) / static_cast<double>(points_.count);
  }

  Coordinates<float> points_;
  const EmRules& rules_;
  std::vector<Run<float>>& runs_;
  Index k_, ld_;
  MatrixOf<float> weights_, distances_, means_, scatters_, mix_;
  VectorOf<float> totals_, masses_, retained_, log_determinants_, log_scales_, log_density_;
  double log_normaliser_;
};

}  // namespace

bool can_advance_together(Coordinates<float> points, Index runs, Index k, const EmRules& rules) {
  return !rules.shared && rules.ridge > 0 && k > 1 && runs * k >= kFewestLanes &&
         points.count <= kMostLaneRows && points.dims <= kMostLaneDims;
}

void advance_together(Context& context, Coordinates<float> points, const EmRules& rules,
                      std::vector<Run<float>>& runs, double tolerance, int iterations) {
  Timer timer(context.profile(), "em");
  Together together(points, rules, runs);
  const auto is_running = [](const Run<float>& run) { return run.outcome == Outcome::Running; };
  for (int step = 0; step < iterations && std::any_of(runs.begin(), runs.end(), is_running);
       ++step) {
    context.check();
    timer.add(
        step_flops(length(runs) * runs[0].memberships.weights.rows(), points.count, points.dims));
    together.step(tolerance);
  }
  together.hand_back();
}

}  // namespace mcap::detail
