#include "selection/recipe.hpp"

#include <algorithm>
#include <cmath>

namespace mcap::detail {

Recipe Recipe::of(Method method) {
  Recipe recipe;
  if (method == Method::Paper) {
    recipe.em.min_mass_per_dim = 1;
    recipe.starts = {Start::Scores, Start::Whitened, Start::Random};
    recipe.n_starts = 12;  // Without regularisation, many collapse.
    recipe.leaders = 2;
    recipe.search_iterations = 100;
    return recipe;
  }
  recipe.em.dof = 4;
  recipe.em.pooling = 0.3;
  recipe.em.ridge = 1e-5;
  recipe.em.leave_out = true;
  recipe.em.min_mass = 1.5;
  recipe.starts = {Start::Scores, Start::Flat,     Start::Random,
                   Start::Scores, Start::Whitened, Start::Random};
  recipe.resist = true;
  recipe.share_starts = true;
  recipe.gain_cap = 1.5;
  recipe.scalings = {Scaling::None, Scaling::Standard, Scaling::Variable};
  recipe.covariances = {Covariance::Shared, Covariance::Round, Covariance::Own};
  recipe.contest = Contest::race();
  return recipe;
}

Recipe Recipe::restricted_to(const FitOptions& options) const {
  Recipe recipe = *this;
  if (!options.q.empty() || options.projection != Projection::Pca)
    recipe.scalings = {Scaling::None};
  if (options.scaling != Scaling::Auto) recipe.scalings = {options.scaling};
  if (options.covariance != Covariance::Auto) recipe.covariances = {options.covariance};
  if (recipe.scalings.size() == 1 && recipe.covariances.size() == 1) recipe.contest = {};
  return recipe;
}

Recipe Recipe::for_rows(Index rows) const {
  Recipe recipe = *this;
  if (rows <= kManyRows || !contest.heats) return recipe;
  recipe.frugal = true;
  recipe.beat_own_axes = true;  // As in a survey, whose fits then serve the levels too.
  recipe.n_shared_starts = 3;
  return recipe;
}

Recipe Recipe::for_k(int k) const {
  Recipe recipe = *this;
  if (k > 1) return recipe;
  recipe.scalings = {scalings.front()};
  recipe.covariances = {covariances.back()};
  recipe.frugal = false;
  recipe.contest = {};
  return recipe;
}

Recipe Recipe::with(Covariance covariance) const {
  Recipe recipe = *this;
  if (covariance == Covariance::Own) return recipe;
  recipe.em.shared = true;
  recipe.em.roundness = covariance == Covariance::Shared ? shared_roundness : round_roundness;
  recipe.starts = {Start::Scores};
  recipe.n_starts = n_shared_starts;
  recipe.whole_leaders = 3;
  recipe.share_starts = false;
  if (!frugal) return recipe;
  recipe.trial_iterations = 2;
  recipe.search_tolerance = kFrugalTolerance;
  recipe.whole_leaders = 1;
  return recipe;
}

Recipe Recipe::lenient() const {
  Recipe recipe = *this;
  recipe.frugal = false;
  recipe.em = EmRules{};
  recipe.em.dof = em.dof;
  recipe.em.pooling = of(Method::Robust).em.pooling;
  recipe.em.ridge = 1e-3;
  return recipe;
}

Recipe Recipe::shapeless() const {
  Recipe recipe = lenient();
  recipe.scalings.resize(1);
  recipe.covariances = {Covariance::Round};
  recipe.round_roundness = 1;
  recipe.n_shared_starts = 4;
  recipe.resist = false;
  recipe.contest = {};
  return recipe;
}

std::vector<int> default_grid(Method method, Index n, Index k, Index cap) {
  const double per_cluster = static_cast<double>(n) / static_cast<double>(k);
  const double top = std::sqrt(10 * per_cluster);
  std::vector<int> grid;
  if (method == Method::Paper) {
    const double bottom = std::sqrt(per_cluster / 2);
    grid = {static_cast<int>(k), static_cast<int>(top)};
    for (int i = 0; i < 3; ++i) {
      grid.push_back(std::max(1, static_cast<int>(bottom + (top - bottom) * i / 3)));
    }
  } else {
    const double limit = cap > 0 ? static_cast<double>(cap) : HUGE_VAL;
    const double low = std::min(limit, static_cast<double>(std::max<Index>(k, 2)));
    const double high = std::min(limit, std::floor(top));
    for (int i = 0; i < 6; ++i) {
      grid.push_back(static_cast<int>(std::lround(low * std::pow(high / low, i / 5.0))));
    }
  }
  std::sort(grid.begin(), grid.end());
  return grid;
}

std::vector<int> shared_grid(Index n, Index k, Index cap) {
  std::vector<int> grid;
  // On a ladder of steps of root two, so that different k meet in the same dimensions.
  for (const Index wanted : {k + 1, 2 * k + 2, 3 * k + 8}) {
    const auto rung =
        std::lround(std::exp2(std::round(2 * std::log2(static_cast<double>(wanted))) / 2));
    const Index most = std::max<Index>(1, cap > 0 ? std::min(n / 2, cap) : n / 2);
    grid.push_back(static_cast<int>(std::min(most, std::max<Index>(rung, k - 1))));
  }
  return grid;
}

}  // namespace mcap::detail
