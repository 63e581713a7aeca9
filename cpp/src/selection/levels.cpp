#include "selection/levels.hpp"

#include <algorithm>
#include <set>

#include "selection/agreement.hpp"
#include "selection/evidence.hpp"
#include "support/errors.hpp"

namespace mcap::detail {
namespace {

/// One value of k.
struct Option {
  int k;
  Survey::Glance glance;  ///< Empty if it was not surveyed.
  Appraisal appraisal;    ///< The glance's, until there is a fit.
  std::unique_ptr<Clustering> fit = nullptr;
  bool open = true;      ///< It has been neither taken nor passed over.
  bool refuted = false;  ///< It has been fitted, and has no gaps to show.
};

void conclude_or_throw(Clustering& fit) {
  require(fit.conclude(), "X does not support k = ", fit.k,
          " clusters: every start lost one. Lower k.");
}

bool same_level(const Labels& a, int ka, const Labels& b, int kb) {
  return adjusted_rand(contingency(a, ka, b, kb)) >= kSameLevel;
}

/// The labels, once the clusters that are not apart are joined.
Labels by_cloud(Labels labels, const Separation& separation) {
  const Labels clouds = separation.clouds();
  for (std::int32_t& label : labels) label = clouds[label];
  return labels;
}

int count_clouds(const Clustering& fit) {
  const Labels clouds = fit.separation.clouds();
  return static_cast<int>(std::set(clouds.begin(), clouds.end()).size());
}

/// Whether a fit matches a level, or merely cuts it further. Among many small cuts some show a gap
/// by chance, so unless held-out rows favour them, the new gaps must part a fair share of the rows.
bool adds_nothing(const Option& option, const Option& level) {
  const Clustering &own = *option.fit, &taken = *level.fit;
  if (same_level(own.labels, own.k, taken.labels, taken.k)) return true;
  if (own.k < taken.k) return false;
  const Labels clouds = by_cloud(own.labels, own.separation);
  if (same_level(clouds, own.k, by_cloud(taken.labels, taken.separation), taken.k)) return true;
  const Matrix counts = contingency(clouds, own.k, taken.labels, taken.k);
  const double parted = 1 - counts.squaredNorm() / sum_of_rows(counts).squaredNorm();
  return option.glance.gain <= level.glance.gain && parted < kNewlyParted;
}

class Chooser {
 public:
  Chooser(const FitAt& fit_at, const Survey& survey)
      : fit_at_(fit_at), survey_(survey), search_(survey.search()) {
    for (const auto& [k, glance] : survey.glances())
      options_.push_back({k, glance, glance.appraisal});
  }

  Choice run() {
    take_plain_partition();
    while (Option* next = worthiest()) {
      if (next->fit) {
        if (first_judged_ != nullptr || !fit_its_clouds(*next->fit)) judge(uncut(*next));
      } else if (fits_ < most_fits_ && !looks_like_a_level(*next)) {
        fit(*next);
      } else {
        next->open = false;
      }
    }
    if (levels_.empty()) fall_back();
    return report();
  }

 private:
  /// Groups too small to vote on are taken on their distances, unless the vote is for a finer split
  /// of large groups beside them.
  void take_plain_partition() {
    const int k = finest_plain_k(search_.context, search_.views[0].embedding->scores,
                                 search_.plan.ks, search_.options.method);
    const Option* favourite = worthiest();
    if (k == 0 || (favourite && favourite->k > k && testable(favourite->k))) return;
    Option& plain = option_at(k);
    fit(plain);
    if (plain.fit && plain.fit->plain) judge(plain);
  }

  /// A glance can miss the best fit at a large k. So before the first level is taken, its number of
  /// clouds gets a fit too. Whether that was new.
  bool fit_its_clouds(const Clustering& leader) {
    const int k = count_clouds(leader);
    const std::vector<int>& offered = search_.plan.ks;
    if (k == 1 || fits_ >= kMostFits || !std::binary_search(offered.begin(), offered.end(), k))
      return false;
    Option& option = option_at(k);
    if (option.fit || !option.open) return false;
    fit(option);
    return true;
  }

  /// The option, unless a fit of just its clouds is the same level without the cuts.
  Option& uncut(Option& option) {
    const Clustering& own = *option.fit;
    for (Option& other : options_) {
      if (other.open && other.fit && other.k == count_clouds(own) &&
          count_clouds(*other.fit) == other.k &&
          same_level(own.labels, own.k, other.fit->labels, other.k))
        return other;
    }
    return option;
  }

  Option& option_at(int k) {
    const auto known = std::find_if(options_.begin(), options_.end(),
                                    [&](const Option& option) { return option.k == k; });
    return known != options_.end() ? *known : options_.emplace_back(Option{k, {}, {}});
  }

  bool testable(int k) const { return search_.plan.search_rows >= kSmallCluster * k; }

  /// Null once there are levels enough, or nothing of worth is left. Ties go to the smaller k.
  Option* worthiest() {
    std::vector<const Appraisal*> taken;
    taken.reserve(levels_.size());
    for (const Option* level : levels_) taken.push_back(&level->appraisal);
    Option* best = nullptr;
    double most = taken.empty() ? -1 : kLeastFinerWorth;
    for (Option& option : options_) {
      const double worth = survey_.worth(option.appraisal, taken);
      const bool merger = !taken.empty() && option.k < levels_[0]->k && worth < kLeastWorth;
      if (option.open && !merger && worth > most) std::tie(most, best) = std::pair{worth, &option};
    }
    return length(levels_) < kMostLevels ? best : nullptr;
  }

  /// Going by the glance, which saves a fit.
  bool looks_like_a_level(const Option& option) const {
    return std::any_of(levels_.begin(), levels_.end(), [&](const Option* level) {
      if (!testable(option.k)) return option.k > level->k;
      const Labels &own = option.glance.best->partitions[0], taken = level->fit->labels_in(search_);
      return same_level(own, option.k, taken, level->k) ||
             (option.k > level->k && same_level(by_cloud(own, option.glance.separation), option.k,
                                                by_cloud(taken, level->fit->separation), level->k));
    });
  }

  void fit(Option& option) {
    ++fits_;
    std::unique_ptr<Clustering> own = fit_at_(option.k);
    if (!own->conclude()) {
      option.open = false;
      option.refuted = true;
      return;
    }
    option.appraisal = survey_.appraise(own->labels_in(search_), *own->chosen, own->separation);
    option.fit = std::move(own);
  }

  void judge(Option& option) {
    option.open = false;
    option.refuted = !has_gaps(*option.fit);
    const auto repeats = [&](const Option* level) { return adds_nothing(option, *level); };
    if (!option.refuted && std::none_of(levels_.begin(), levels_.end(), repeats))
      levels_.push_back(&option);
    if (first_judged_ == nullptr) first_judged_ = &option;
    // A frugal search has one fit for each further level.
    if (search_.recipe.frugal && !levels_.empty())
      most_fits_ = std::min(most_fits_, fits_ + kMostLevels - 1);
  }

  /// The first level says that there are clusters at all, so its gaps must be clear on the whole;
  /// less so where held-out rows say as much. A later one needs only a gap.
  bool has_gaps(const Clustering& fit) const {
    if (fit.plain && fit.plain->marked) return true;
    if (fit.regularised || !(fit.chosen->stability >= kLeastStability)) return false;
    if (!testable(2))
      return fit.separation.clarity() >= kDoubtfulGap && fit.chosen->stability >= kTinyStability;
    if (!levels_.empty()) return fit.separation.widest() >= kApart;
    const bool hinted = first_judged_ == nullptr && survey_.hints_at_structure();
    return fit.separation.clarity() >= (hinted ? kHintedClarity : kApart);
  }

  /// One cluster if that was offered, and else the worthiest fit, whose warnings say the rest.
  void fall_back() {
    const int least = search_.plan.ks.front();
    if (least == 1 || first_judged_ == nullptr) {
      first_judged_ = &option_at(least);
      first_judged_->fit = fit_at_(least);
      conclude_or_throw(*first_judged_->fit);
    }
    levels_.push_back(first_judged_);
  }

  /// An option's worth over the choice's, and 0 if the choice was made for want of any.
  double standing_of(const Option& option) const {
    const Option& choice = *levels_[0];
    if (&option == &choice) return 1;
    if (option.refuted || choice.refuted || choice.k == 1) return 0;
    // The choice stands, even if it was taken on distances, or a later fit proves as worthy.
    return std::min(survey_.worth(option.appraisal) / (survey_.worth(choice.appraisal) + 1e-300),
                    1 - 1e-9);
  }

  Choice report() {
    Choice choice;
    for (const Option& option : options_) {
      const Cells& cells = option.fit ? option.fit->cells : option.glance.cells;
      add_evidence(cells, option.fit ? option.fit->ranking : rank_models(search_, cells),
                   standing_of(option), choice.evidence);
    }
    if (search_.plan.ks.front() == 1 && levels_[0]->k > 1)
      add_one_cluster(search_, choice.evidence);
    sort_evidence(choice.evidence);
    for (Option* level : levels_) choice.levels.push_back(std::move(level->fit));
    return choice;
  }

  const FitAt& fit_at_;
  const Survey& survey_;
  const Search& search_;
  std::deque<Option> options_;
  std::vector<Option*> levels_;
  Option* first_judged_ = nullptr;
  Index fits_ = 0, most_fits_ = kMostFits;
};

}  // namespace

Choice take_k(const FitAt& fit_at, int k) {
  Choice choice;
  Clustering& fit = *choice.levels.emplace_back(fit_at(k));
  conclude_or_throw(fit);
  add_evidence(fit.cells, fit.ranking, std::nullopt, choice.evidence);
  sort_evidence(choice.evidence);
  return choice;
}

Choice choose_k(const FitAt& fit_at, const Survey& survey) { return Chooser(fit_at, survey).run(); }

}  // namespace mcap::detail
