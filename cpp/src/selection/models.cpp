#include "selection/models.hpp"

namespace mcap::detail {
namespace {

EmRules rules_for(const Plan& plan, Covariance covariance) {
  const Settings& settings = plan.settings;
  EmRules rules;
  if (plan.published() && covariance == Covariance::Own) {
    rules.min_mass_per_dim = 1;
    return rules;
  }
  rules.dof = plan.published() ? 0 : settings.dof;
  rules.pooling = settings.pooling;
  rules.ridge = 1e-5;
  rules.leave_out = true;
  rules.min_mass = 1.5;
  rules.shared = covariance != Covariance::Own;
  if (covariance == Covariance::Shared) rules.roundness = settings.shared_roundness;
  if (covariance == Covariance::Round) rules.roundness = settings.round_roundness;
  return rules;
}

/// How many starts a subsample can afford, of those that share no work with other models.
Index affordable(const Plan& plan, int k, int wanted) {
  const double each = static_cast<double>(plan.search_rows) * k;
  return static_cast<Index>(std::min<double>(plan.settings.start_budget / each, wanted));
}

/// Adds a model for each q. A subsample gets the first `usual` kinds of start, and all rows get
/// them all; unless the options say how many, and then they are taken in turn.
void add_models(const Plan& plan, Index scaling, Covariance covariance, int k,
                const std::vector<int>& qs, const std::vector<Start>& kinds, Index usual,
                Specifications& out) {
  std::vector<Start> starts(k == 1 ? 1 : plan.options.n_starts.value_or(length(kinds)));
  for (Index i = 0; i < length(starts); ++i) starts[i] = kinds[i % length(kinds)];
  if (plan.options.n_starts) usual = length(starts);
  for (const int q : qs) {
    const bool linked = covariance == Covariance::Own && !plan.published() && k > 1 && q > qs[0];
    out.push_back({scaling, covariance, k, q, rules_for(plan, covariance), starts, usual, linked});
  }
}

/// A few more dimensions than those before the last fall of a tenth in the scores' spreads, since
/// dimensions of noise make components harder to find. The `most`, if there is no such fall.
int past_factors(const Vector& spreads, int least, int most) {
  for (int q = most - 1; q >= least; --q) {
    if (spreads[q - 1] > 1.1 * spreads[q]) return std::min(q + 2, most);
  }
  return most;
}

bool offers_cheap(const Plan& plan) {
  return plan.offers(Covariance::Shared) || plan.offers(Covariance::Round);
}

}  // namespace

Specifications first_models(const Plan& plan, int k, const Indices& ranks) {
  Specifications out;
  const Settings& settings = plan.settings;
  const auto add = [&](Index scaling, Covariance covariance, const std::vector<Start>& starts,
                       Index usual) {
    const std::vector<int> qs = plan.grid(covariance, k, ranks[scaling]);
    add_models(plan, scaling, covariance, k, qs, starts, usual, out);
  };
  std::vector<Start> by_means{Start::Tree, Start::TreeOfDirections};
  const Index usual = length(by_means) + affordable(plan, k, settings.k_means_starts);
  by_means.insert(by_means.end(), settings.k_means_starts + settings.further_starts, Start::Scores);
  if (k == 1) {
    add(0, settings.covariances.back(), {Start::Scores}, 1);
    return out;
  }
  for (Index scaling = 0; scaling < length(ranks); ++scaling) {
    for (const Covariance covariance : settings.covariances) {
      if (covariance != Covariance::Own) add(scaling, covariance, by_means, usual);
    }
  }
  if (offers_cheap(plan)) return out;
  std::vector<Start> starts{Start::Scores, Start::Independent, Start::Random,
                            Start::Tree,   Start::Whitened,    Start::Random};
  if (plan.published()) {
    starts.clear();  // Twelve, since without regularisation many collapse.
    while (starts.size() < 12)
      starts.insert(starts.end(), {Start::Scores, Start::Whitened, Start::Random});
  }
  const Index on_subsamples = length(starts);
  starts.insert(starts.end(), plan.published() ? 0 : settings.further_starts, Start::Random);
  add(usual_scaling(length(ranks)), Covariance::Own, starts, on_subsamples);
  // Clusters of two to four rows have no covariances of their own.
  if (plan.search_rows < kSmallCluster * k) add(0, Covariance::Round, by_means, usual);
  return out;
}

Specifications challengers(const Plan& plan, int k, const std::vector<Standardisation>& scores) {
  Specifications out;
  if (k == 1 || !offers_cheap(plan) || !plan.offers(Covariance::Own) ||
      plan.search_rows < kSmallCluster * k)
    return out;
  const Index scaling = usual_scaling(length(scores));
  const Vector& spreads = scores[scaling].scale;
  const std::vector<int> qs = plan.grid(Covariance::Own, k, spreads.size());
  // Starts that go by the means would lead these to what the cheap models have found.
  const Index usual = std::max<Index>(affordable(plan, k, plan.settings.random_starts), 1);
  const Index further = affordable(plan, k, plan.settings.further_starts);
  add_models(plan, scaling, Covariance::Own, k, qs, std::vector(usual + further, Start::Random),
             usual, out);
  const int covered = plan.grid(Covariance::Shared, k, spreads.size()).back();
  if (plan.offers(Covariance::Shared) && qs.back() > covered) {
    const int q = past_factors(spreads, covered, qs.back());
    add_models(plan, scaling, Covariance::Shared, k, {q}, {Start::Independent}, 1, out);
    out.back().rules.roundness = 0;  // A sphere of the factors' size would drown the shift.
  }
  return out;
}

EmRules lenient(EmRules rules, const Settings& settings) {
  rules.pooling = settings.pooling;
  rules.ridge = 1e-3;
  rules.leave_out = false;
  rules.min_mass = rules.min_mass_per_dim = 0;
  return rules;
}

}  // namespace mcap::detail
