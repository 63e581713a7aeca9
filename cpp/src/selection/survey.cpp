#include "selection/survey.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "selection/agreement.hpp"
#include "selection/race.hpp"

namespace mcap::detail {
namespace {

Recipe for_survey(Recipe recipe) {
  recipe.contest = Contest::race();
  recipe.beat_own_axes = true;
  return recipe;
}

/// Each kind of model keeps the dimensions at which it does best, so that the survey costs under
/// half of the heats: a shared covariance its fewest, a round one its most, and own ones their
/// upper half but for the last.
std::vector<int> thinned(std::vector<int> grid, Covariance covariance) {
  if (covariance == Covariance::Shared) return {grid.front()};
  if (covariance == Covariance::Round) return {grid.back()};
  if (grid.size() <= 3) return grid;
  return {grid.end() - 4, grid.end() - 1};
}

double votes_of(const Cell& cell) {
  const double gain = std::pow(1 - cell.echo, 2) * std::min(cell.gain, kVoteGainCap * cell.entropy);
  return std::pow(std::max(cell.stability, kGainFloor), kStabilityPower) *
         std::pow(std::max(gain, kGainFloor), kGainPower);
}

/// Completes `indices`, which has those with the earlier voters.
Vector agreements_with(Context& context, const Cells& voters, const Labels& labels, int k,
                       Vector indices = {}) {
  const Index known = indices.size();
  indices.conservativeResize(length(voters));
  context.parallel_ranges(length(voters) - known, 8, [&](Index first, Index size) {
    for (Index v = known + first; v < known + first + size; ++v)
      indices[v] = adjusted_rand(contingency(labels, k, voters[v]->partitions[0], voters[v]->k));
  });
  return indices;
}

}  // namespace

Survey::Survey(Context& context, const FitOptions& options, const Plan& plan, Recipe recipe,
               Embeddings embeddings)
    : embeddings_(std::move(embeddings)),
      search_(context, options, plan, plan.first_surveyed(), for_survey(std::move(recipe)),
              *embeddings_) {
  std::vector<int> first;
  for (const int k : plan.ks) {
    if (k > 1 && (k <= kEveryKUpTo || !plan.automatic)) first.push_back(k);
  }
  look_at(first);
  if (!plan.automatic) return;
  climb();
  for (auto next = around_leaders(); !next.empty(); next = around_leaders()) look_at(next);
}

void Survey::look_at(const std::vector<int>& ks) {
  const bool thin = search_.plan.qs.empty() && search_.recipe.covariances.size() > 1;
  Cells entered;
  for (const int k : ks) {
    const Cells& cells = glances_[k].cells = search_.enter(k, [&](Covariance kind, Index rank) {
      const std::vector<int> grid = search_.plan.grid(kind, k, rank);
      return thin ? thinned(grid, kind) : grid;
    });
    entered.insert(entered.end(), cells.begin(), cells.end());
  }
  search_.context.begin_stage("survey", length(entered) * heat_length(search_));
  // Own covariances keep their memberships to start their neighbours, which many k make large.
  if (search_.recipe.frugal && length(ks) <= kEveryKUpTo) {
    run_heat(search_, entered);
  } else {
    for (const int k : ks) run_heat(search_, glances_[k].cells);
  }
  for (Cell* cell : alive(entered)) voters_.push_back(cell);
  votes_.resize(length(voters_));
  for (Index v = 0; v < votes_.size(); ++v) votes_[v] = votes_of(*voters_[v]);
  votes_ /= votes_.sum();

  for (auto& [k, glance] : glances_) {
    Vector& known = glance.appraisal.agreements;
    if (glance.best != nullptr)
      known = agreements_with(search_.context, voters_, glance.best->partitions[0], k, known);
  }
  search_.context.parallel_for(length(ks),
                               [&](Index i, int) { sum_up(glances_.at(ks[length(ks) - 1 - i])); });
}

/// Gaps are dear, so only two models are appraised: the one that agrees best with the voters, who
/// may all be coarser, and the one with the most votes of its own.
void Survey::sum_up(Glance& glance) const {
  const Cells cells = alive(glance.cells);
  if (cells.empty()) return;
  Vector agreeing(length(cells)), voted(length(cells));
  for (Index i = 0; i < length(cells); ++i) {
    const Cell& cell = *cells[i];
    agreeing[i] = worth({agreements_with(search_.context, voters_, cell.partitions[0], cell.k), 1});
    voted[i] = votes_of(cell);
    glance.gain = std::max(glance.gain, cell.gain);
  }
  for (const Index i : {ascending(-agreeing)[0], ascending(-voted)[0]}) {
    const Cell& cell = *cells[i];
    if (&cell == glance.best) continue;
    const Labels& labels = cell.partitions[0];
    const Separation separation(search_.context, cell, labels, cell.gains_by(kHintErrors));
    const Appraisal appraisal = appraise(labels, cell, separation);
    if (glance.best == nullptr || worth(appraisal) > worth(glance.appraisal))
      std::tie(glance.best, glance.separation, glance.appraisal) =
          std::tuple{&cell, separation, appraisal};
  }
}

/// Takes geometric steps while the clusters come apart cleanly, or the best k is near the top.
void Survey::climb() {
  const int most = search_.plan.ks.back();
  for (auto top = glances_.rbegin(); top->first < most; top = glances_.rbegin()) {
    const auto& [k, glance] = *top;
    const std::vector<int> best = leaders();
    const bool apart = glance.best != nullptr && glance.separation.purity() >= kComesApart;
    if (!apart && (best.empty() || best[0] < kNearTheTop * k)) return;
    look_at({std::min(most, static_cast<int>(std::lround(k * std::sqrt(2.0))))});
  }
}

std::vector<int> Survey::leaders() const {
  std::vector<int> ks;
  std::vector<const Appraisal*> taken;
  while (length(ks) < kMostLevels) {
    int best = 0;
    double most = ks.empty() ? 0 : kLeastWorth;
    for (const auto& [k, glance] : glances_) {
      const double own = worth(glance.appraisal, taken);
      if (own > most) std::tie(most, best) = std::pair{own, k};
    }
    if (best == 0) break;
    ks.push_back(best);
    taken.push_back(&glances_.at(best).appraisal);
  }
  return ks;
}

/// The values of k midway between each leader and its nearest neighbours so far. A frugal survey
/// does that for the first alone.
std::vector<int> Survey::around_leaders() const {
  std::set<int> next;
  std::vector<int> ks = leaders();
  if (search_.recipe.frugal && !ks.empty()) ks.resize(1);
  for (const int k : ks) {
    const auto own = glances_.find(k);
    if (own != glances_.begin()) next.insert((k + std::prev(own)->first + 1) / 2);
    if (std::next(own) != glances_.end()) next.insert((k + std::next(own)->first) / 2);
    next.erase(k);
  }
  return {next.begin(), next.end()};
}

Appraisal Survey::appraise(const Labels& labels, const Cell& model,
                           const Separation& separation) const {
  const double held = separation.entropy() * separation.clarity() * std::fmax(model.stability, 0);
  return {agreements_with(search_.context, voters_, labels, model.k),
          std::sqrt(separation.purity() * std::exp(held))};
}

double Survey::worth(const Appraisal& own, const std::vector<const Appraisal*>& taken) const {
  if (own.agreements.size() == 0) return 0;
  Vector covered = Vector::Zero(votes_.size());
  for (const Appraisal* level : taken) covered = covered.cwiseMax(level->agreements);
  return own.soundness * std::sqrt(votes_.dot((own.agreements - covered).cwiseMax(0).cwiseAbs2()));
}

bool Survey::hints_at_structure() const {
  return std::any_of(voters_.begin(), voters_.end(),
                     [](const Cell* cell) { return cell->gains_by(kHintErrors); });
}

double Survey::strength() const {
  double best = -1;
  for (const Cell* cell : voters_) best = std::max(best, detail::strength(*cell));
  return best;
}

}  // namespace mcap::detail
