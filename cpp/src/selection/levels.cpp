#include "selection/levels.hpp"

#include <algorithm>
#include <set>

#include "selection/agreement.hpp"

namespace mcap::detail {
namespace {

/// A gap is looked for in this many of the best k. Each is another try for chance.
constexpr Index kLeaders = 3;

double score_of(Clustering& clustering) {
  const Evaluation* chosen = clustering.chosen();
  if (chosen == nullptr || clustering.k == 1) return 0;
  const double power = clustering.search.plan.settings.stability_power;
  return std::pow(std::max(chosen->stability, 0.0), power) * chosen->agreement *
         clustering.support().entropy();
}

/// The labels, once the clusters that are only cuts are merged. Among the many cuts of the
/// further k some reach the least gap by chance, so twice as much is asked.
Labels uncut(Clustering& clustering) {
  const Labels group = joined(
      clustering.support().cuts(2 * clustering.search.plan.settings.least_gap), clustering.k);
  Labels labels = clustering.labels();
  for (std::int32_t& label : labels) label = group[label];
  return labels;
}

class Chooser {
 public:
  Chooser(const ClusterAt& cluster_at, const Plan& plan)
      : cluster_at_(cluster_at), plan_(plan), settings_(plan.settings) {}

  Choice run(Index most_levels) {
    survey();
    if (!has_gap()) return without_gap();
    while (length(choice_.levels) < most_levels) {
      const int k = best_completed();
      if (k == 0) break;
      passed_.insert(k);
      if (choice_.levels.empty() || is_new(k)) take(mended(k));
    }
    return std::move(choice_);
  }

 private:
  Trial& at(int k) {
    Trial& trial = choice_.trials[k];
    if (trial.clustering) return trial;
    trial.clustering = cluster_at_(k);
    trial.score = score_of(*trial.clustering);
    return trial;
  }

  Clustering& completed(int k) {
    Trial& trial = at(k);
    if (!trial.clustering->is_complete()) {
      trial.clustering->complete();
      trial.score = score_of(*trial.clustering);
    }
    return *trial.clustering;
  }

  /// An automatic k takes steps of a fifth, for as long as the test supports more clusters. Groups
  /// that differ in covariance show at the least k already, and are followed up from there.
  void survey() {
    double most = 0;
    int next = 2, since_best = 0;
    bool challenged = true;
    for (const int k : plan_.ks) {
      if (k == 1) at(k);
      if (k == 1 || (plan_.options.auto_k && k < next)) continue;
      next = k + std::max(1, k / 5);
      Clustering& own = challenged ? completed(k) : *at(k).clustering;
      if (own.chosen() == nullptr) continue;
      challenged =
          plan_.votes() &&
          ((challenged && own.chosen()->model.covariance == Covariance::Own) || (own.convinces()));
      const double entropy = own.support().entropy();
      since_best = entropy > most ? 0 : since_best + 1;
      most = std::max(most, entropy);
      // Far below the number of groups, the entropy depends on which of them happen to be joined.
      if (plan_.options.auto_k && since_best >= settings_.patience &&
          own.support().splits().size() <= own.support().cuts(settings_.least_gap).size())
        break;
    }
  }

  /// How much of a trial's score is not yet among the levels. A further level counts for more if
  /// the next k has to part clusters that are much closer, as at a long branch of a dendrogram.
  double novel_score(int k) {
    const Trial& trial = at(k);
    if (trial.score == 0 || choice_.levels.empty()) return trial.score;
    Clustering& own = *trial.clustering;
    double likeness = 0, branch = 1;
    for (const int taken : choice_.levels)
      likeness = std::max(likeness, adjusted_rand(own.labels(), at(taken).clustering->labels()));
    if (likeness >= settings_.same_level) return 0;
    if (const auto next = choice_.trials.upper_bound(k);
        next != choice_.trials.end() && next->second.score > 0)
      branch = std::clamp(own.support().closest() / next->second.clustering->support().closest(),
                          1.0, 2.0);
    return trial.score * own.chosen()->agreement * (1 - likeness) * branch;
  }

  /// The best k that has not been passed, once it is complete and still the best; the smaller
  /// of two that tie. 0 if none is left.
  int best_completed() {
    while (true) {
      int best = 0;
      double most = 0;
      for (const auto& [k, trial] : choice_.trials) {
        const double score = passed_.count(k) > 0 ? 0 : novel_score(k);
        if (score > most) most = score, best = k;
      }
      if (best == 0 || at(best).clustering->is_complete()) return best;
      completed(best);
    }
  }

  bool has_gap() {
    bool found = false;
    while (!found && length(passed_) < kLeaders && best_completed() > 0) {
      const int k = best_completed();
      passed_.insert(k);
      found = at(k).clustering->support().gap() >= settings_.least_gap;
    }
    passed_.clear();
    return found;
  }

  /// The k with the most evidence, of those that are no gradient and are halfway to both verdicts:
  /// from chance to the test's level, and from no gap to the least. 0 if there is none.
  int near_miss() {
    std::pair<double, int> nearest{0, 0};
    for (const auto& [k, trial] : choice_.trials) {
      // Two clusters cannot show that they are cuts through a gradient.
      if (trial.score == 0 || (k == 2 && best_completed() != 2)) continue;
      Support& support = trial.clustering->support();
      const double past =
          support.verdicts.past_chance(support.verdicts.test(Differences::Means).evidence());
      if (past >= 0.5 && support.elongation() < 1.5 &&
          (past < 1 || support.gap() >= settings_.least_gap / 2))
        nearest = std::max(nearest, {past, k});
    }
    return nearest.second;
  }

  /// One cluster if that was offered, and else the best k, whose warnings say the rest.
  Choice without_gap() {
    const int best = plan_.offers(1) ? 1 : best_completed();
    choice_.levels = {best > 0 ? best : plan_.ks.front()};
    if (best == 1) choice_.near_miss = near_miss();
    completed(choice_.levels[0]);
    return std::move(choice_);
  }

  /// Whether it is more than a level that is taken, with some clusters cut.
  bool is_new(int k) {
    Clustering& own = *at(k).clustering;
    if (own.support().gap() < settings_.least_gap) return false;
    const Labels labels = uncut(own);
    return std::none_of(choice_.levels.begin(), choice_.levels.end(), [&](int taken) {
      return adjusted_rand(labels, at(taken).clustering->labels()) >= 0.95;
    });
  }

  /// The number of clusters that is left by merging what the test does not split and splitting what
  /// it does, if the fit at that k is the same level and has more support.
  int mended(int k) {
    while (true) {
      Clustering& own = *at(k).clustering;
      Support& support = own.support();
      const Index splits = length(support.splits());
      const Index cuts = length(support.cuts(settings_.least_gap));
      const auto other = static_cast<int>(k + splits - cuts);
      if (other == k || other < 2 || !plan_.offers(other)) break;
      Clustering& next = completed(other);
      if (next.chosen() == nullptr || next.support().entropy() <= support.entropy() ||
          adjusted_rand(next.labels(), own.labels()) < settings_.same_level)
        break;
      at(other).score = std::max(at(other).score, at(k).score);
      passed_.insert(k = other);
    }
    return k;
  }

  void take(int k) {
    if (std::count(choice_.levels.begin(), choice_.levels.end(), k) == 0)
      choice_.levels.push_back(k);
  }

  const ClusterAt& cluster_at_;
  const Plan& plan_;
  const Settings& settings_;
  Choice choice_;
  std::set<int> passed_;
};

}  // namespace

Choice choose_k(const ClusterAt& cluster_at, const Plan& plan, Index most_levels) {
  if (plan.ks.size() > 1) return Chooser(cluster_at, plan).run(most_levels);
  Choice choice;
  choice.levels = plan.ks;
  (choice.trials[plan.ks[0]].clustering = cluster_at(plan.ks[0]))->complete();
  return choice;
}

}  // namespace mcap::detail
