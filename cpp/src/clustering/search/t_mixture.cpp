#include "clustering/search/t_mixture.hpp"

namespace mcap::detail {

EmRules t_mixture(Covariance covariance) {
  constexpr double kDof = 4;  // Gaussian components would split heavy tails into core and halo.
  constexpr double kPooling = 0.3, kSharedShrinkage = 0.1, kRoundShrinkage = 0.7;
  constexpr double kRidge = 1e-5;  // Above the rounding of single precision.
  EmRules rules;
  rules.dof = kDof;
  rules.pooling = kPooling;
  rules.ridge = kRidge;
  rules.leave_out = true;
  rules.shared = covariance != Covariance::Own;
  if (covariance == Covariance::Shared) rules.roundness = kSharedShrinkage;
  if (covariance == Covariance::Round) rules.roundness = kRoundShrinkage;
  return rules;
}

EmRules lenient(EmRules rules) {
  constexpr double kRidge = 1e-3;
  rules.pooling = t_mixture(Covariance::Own).pooling;
  rules.ridge = kRidge;
  rules.leave_out = false;
  rules.min_mass = rules.min_mass_per_dim = 0;
  return rules;
}

Run<float> run_from(Context& context, const Points<float>& white, Index dims, const Vector& spreads,
                    const Labels& start, const EmRules& rules, int steps) {
  Labels labels = start;
  const Index k = renumber(labels);
  const auto run = [&](const EmRules& with, int most) {
    Run<float> out(Memberships<float>::of(labels, k));
    Em<float>(context, white, k, dims, with, spreads).advance(out, kEmTolerance, most);
    return out;
  };
  Run<float> out = run(rules, steps);
  return out.alive() ? out : run(lenient(rules), 1);
}

}  // namespace mcap::detail
