#include "clustering/search/search.hpp"

#include <algorithm>
#include <map>

#include "clustering/search/ensembles.hpp"
#include "clustering/search/levels.hpp"

namespace mcap::detail {
namespace {

/// Under this score, the two costlier ensembles are tried;
constexpr double kConvincing = 0.3;
/// up to these values of k, and from this many rows.
constexpr int kMostChallenged = 6, kMostHidden = 5;
constexpr Index kFewestRowsToChallenge = 20;
/// Under this one, each assay is tried alone. Not sooner, since every assay has some structure of
/// its own, which would outbid what they share.
constexpr double kFaint = 0.05;
/// An automatic k seldom goes past this: see worth_going_on.
constexpr int kTopOfLadder = 42;
constexpr double kNearlyAllSupported = 0.9, kHalfSupported = 0.5;

template <class Test>
Ks those_of(Ks ks, const Test& passes) {
  ks.erase(std::stable_partition(ks.begin(), ks.end(), passes), ks.end());
  return ks;
}

class Search {
 public:
  Search(Context& context, const Plan& plan, const Sample& sample, SamplesAlone samples_alone)
      : context_(context),
        plan_(plan),
        sample_(sample),
        scorer_(sample.scores, sample.study),
        samples_alone_(std::move(samples_alone)) {}

  Choice run(Index most_levels) {
    const Ks ks = climb(plan_.ladder());
    const auto convinces = [](const Solution& solution) { return solution.score >= kConvincing; };
    if (insists_on_own()) {
      challenge(ks);
    } else if (std::none_of(tried_.begin(), tried_.end(), convinces)) {
      challenge(those_of(ks, [&](int k) { return k <= std::max(kMostChallenged, ks[0]); }));
      if (best().score < kFaint) add_best_assay(challenged_);
    }
    // A level must be what its k gives alone, so none is offered whose challengers were not tried.
    Indices settled;
    for (const Index at : best_at_each_k(tried_)) {
      if (is_settled(tried_[at])) settled.push_back(at);
    }
    Indices levels;
    for (Index at : levels_among(tried_, settled, most_levels)) {
      // For the same reason, a consensus that has lost clusters gives way to the k that is left.
      const auto left = static_cast<int>(tried_[at].clusters);
      if (left < tried_[at].k && left > 1 && plan_.offers(left)) at = as_if_given(left);
      if (std::count(levels.begin(), levels.end(), at) == 0) levels.push_back(at);
    }
    return {std::move(tried_), levels};
  }

 private:
  void add(Ensemble ensemble, const Ks& ks) {
    for (Solution& found : solve(context_, plan_, sample_, scorer_, ensemble, ks))
      tried_.push_back(std::move(found));
  }

  /// Scores the ensemble of means, and gives the values of k that it reached.
  Ks climb(const Ks& ladder) {
    Ks ks = those_of(ladder, [&](int k) { return k <= kTopOfLadder || !plan_.options.auto_k; });
    add(Ensemble::Means, ks);
    while (ks.size() < ladder.size() && worth_going_on()) {
      ks.push_back(ladder[ks.size()]);
      add(Ensemble::Means, {ks.back()});
    }
    constexpr int kFirstStepOneIn = 8;  // Just over half of the way to the next k.
    // Up there the ladder's steps are wide, so the best k is closed in on.
    for (int step = best().k / kFirstStepOneIn;
         plan_.options.auto_k && best().k > kTopOfLadder && step > 0;) {
      const int k = best().k;
      for (const int other : {k - step, k + step}) {
        if (!plan_.offers(other) || std::count(ks.begin(), ks.end(), other) > 0) continue;
        ks.insert(std::upper_bound(ks.begin(), ks.end(), other), other);
        add(Ensemble::Means, {other});
      }
      step = step > 1 ? (step + 1) / 2 : static_cast<int>(best().k != k);
    }
    return ks;
  }

  const Solution& best() const {
    return *std::max_element(
        tried_.begin(), tried_.end(),
        [](const Solution& a, const Solution& b) { return a.score < b.score; });
  }

  /// If the test supports nearly all of the last k's entropy. Or half, and the score is still
  /// rising: among a hundred groups, any 42 clusters are an arbitrary merging of them, and do not
  /// convince.
  bool worth_going_on() const {
    const Solution& last = tried_.back();
    const double share = last.supported_entropy / entropy(last.labels, last.clusters);
    const bool rising = &last == &best() && share >= kHalfSupported;
    return share >= kNearlyAllSupported ||
           (rising && (last.k > kTopOfLadder || last.score < kConvincing));
  }

  void challenge(const Ks& ks) {
    challenged_.insert(challenged_.end(), ks.begin(), ks.end());
    for (const auto& [ensemble, some] : challengers(ks)) add(ensemble, some);
  }

  std::map<Ensemble, Ks> challengers(Ks ks) const {
    ks = those_of(ks, [&](int k) {
      return std::max(kFewestRowsToChallenge, kSmallCluster * k) <= sample_.size();
    });
    std::map<Ensemble, Ks> out;
    if (plan_.options.covariance <= Covariance::Own) out[Ensemble::Covariances] = ks;
    if (!insists_on_own())
      out[Ensemble::Hidden] = those_of(ks, [](int k) { return k <= kMostHidden; });
    return out;
  }

  /// One assay's strong factors can hide another's groups from every weighting.
  void add_best_assay(const Ks& ks) {
    if (!has_assays()) return;
    if (assays_.empty()) assays_ = samples_alone_();
    tried_alone_.insert(tried_alone_.end(), ks.begin(), ks.end());
    std::map<Ensemble, Ks> all = challengers(ks);
    all[Ensemble::Means] = ks;
    Solutions found;
    for (Index a = 0; a < length(assays_); ++a) {
      const Scorer scorer(assays_[a]->scores, assays_[a]->study);
      for (const auto& [ensemble, some] : all) {
        for (Solution& own : solve(context_, plan_, *assays_[a], scorer, ensemble, some))
          found.emplace_back(std::move(own)).alone = a;
      }
    }
    for (const Index at : best_at_each_k(found)) tried_.push_back(std::move(found[at]));
  }

  bool insists_on_own() const { return plan_.options.covariance == Covariance::Own; }

  bool has_assays() const {
    return samples_alone_ && !insists_on_own() && sample_.size() >= kFewestRowsToChallenge;
  }

  bool is_settled(const Solution& solution) const {
    return is_challenged(solution) &&
           (!has_assays() || solution.score >= kFaint ||
            std::count(tried_alone_.begin(), tried_alone_.end(), solution.k) > 0);
  }

  bool is_challenged(const Solution& solution) const {
    return std::count(challenged_.begin(), challenged_.end(), solution.k) > 0 ||
           (solution.score >= kConvincing && !insists_on_own()) ||
           sample_.size() < kFewestRowsToChallenge;
  }

  /// The solution that k would have if it were given.
  Index as_if_given(int k) {
    const auto place = [&] {
      const Indices all = best_at_each_k(tried_);
      const auto found =
          std::find_if(all.begin(), all.end(), [&](Index at) { return tried_[at].k == k; });
      return found == all.end() ? -1 : *found;
    };
    if (place() < 0) add(Ensemble::Means, {k});
    if (!is_challenged(tried_[place()])) challenge({k});
    if (!is_settled(tried_[place()])) add_best_assay({k});
    return place();
  }

  Context& context_;
  const Plan& plan_;
  const Sample& sample_;
  const Scorer scorer_;
  SamplesAlone samples_alone_;
  std::vector<const Sample*> assays_;
  Solutions tried_;
  Ks challenged_, tried_alone_;
};

}  // namespace

Choice search(Context& context, const Plan& plan, const Sample& sample, Index most_levels,
              const SamplesAlone& samples_alone) {
  return Search(context, plan, sample, samples_alone).run(most_levels);
}

Indices best_at_each_k(const Solutions& tried) {
  std::map<int, Index> best;
  for (Index at = 0; at < length(tried); ++at) {
    Index& leader = best.try_emplace(tried[at].k, at).first->second;
    if (tried[at].score > tried[leader].score) leader = at;
  }
  Indices places;
  for (const auto& [k, at] : best) places.push_back(at);
  return places;
}

Indices levels_among(const Solutions& tried, const Indices& places, Index most) {
  std::vector<Contender> contenders;
  for (const Index at : places) {
    const Solution& solution = tried[at];
    const auto next = std::find_if(tried.begin(), tried.end(), [&](const Solution& other) {
      return other.k > solution.k && other.alone == solution.alone;
    });
    contenders.push_back({&solution.labels, solution.score,
                          next == tried.end() ? 1 : solution.closest / next->closest});
  }
  return take(places, choose_levels(contenders, most));
}

}  // namespace mcap::detail
