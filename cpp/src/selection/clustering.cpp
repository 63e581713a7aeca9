#include "selection/clustering.hpp"

#include <algorithm>

namespace mcap::detail {
Clustering::Clustering(Search& search, int k) : search(search), k(k) {
  first_ = add(first_models(search.plan, k, search.ranks));
  evaluate_first(search.plan.first_subsamples);
  if (chosen_ == nullptr) evaluate_first(search.plan.options.n_subsamples);
  if (chosen_ == nullptr) regularise();
}

Evaluations Clustering::add(const Specifications& models) {
  Evaluations added;
  for (const Specification& model : models)
    added.push_back(&models_.emplace_back(Evaluation{model}));
  return added;
}

void Clustering::evaluate_first(int subsamples) {
  const Plan& plan = search.plan;
  evaluate(search, first_, subsamples);
  if (plan.votes() && first_[0]->model.rules.shared) {
    score_by_vote(first_, plan.settings);
  } else {
    score_by_merit(first_, plan.settings, plan.published());
  }
  choose();
}

void Clustering::choose() {
  Evaluations all;
  for (Evaluation& own : models_) all.push_back(&own);
  all = by_score(all);
  Evaluation* best = all.empty() ? nullptr : all[0];
  if (std::exchange(chosen_, best) != best) support_.reset();
}

void Clustering::regularise() {
  regularised = true;
  for (Evaluation* own : first_) {
    *own = {own->model};
    own->model.rules = lenient(own->model.rules, search.plan.settings);
  }
  evaluate_first(complete_ ? search.plan.options.n_subsamples : search.plan.first_subsamples);
}

Support& Clustering::support() {
  if (!support_) support_ = std::make_unique<Support>(search, chosen_->model, labels());
  return *support_;
}

void Clustering::complete() {
  if (std::exchange(complete_, true) || chosen_ == nullptr || k == 1) return;
  const Plan& plan = search.plan;
  if (!plan.votes() || !chosen_->model.rules.shared) {
    evaluate_first(plan.options.n_subsamples);
  } else {
    challenge();
  }
  if (chosen_ != nullptr && !plan.published()) mend();
}

bool Clustering::convinces() const {
  const Settings& settings = search.plan.settings;
  return merit(*chosen_, settings) >= settings.convincing_merit &&
         chosen_->entropy >= kLopsided * std::log(k);
}

void Clustering::challenge() {
  const Evaluations added = add(challengers(search.plan, k, search.standardisations));
  if (convinces()) return;
  // Two subsamples show whether any is halfway to the margin. They make only one pair for the
  // stability, so each model is given the best that any shows.
  evaluate(search, added, 2, false);
  const Settings& settings = search.plan.settings;
  double stability = 0, most = 0;
  for (const Evaluation* own : added) stability = std::fmax(stability, own->stability);
  for (const Evaluation* own : added) most = std::fmax(most, strength(*own, stability, settings));
  if (most < std::sqrt(settings.challenge_margin) * strength(*chosen_, settings)) return;
  evaluate(search, added, search.plan.first_subsamples);
  score_challengers(added, *chosen_, settings);
  choose();
}

/// Merges two clusters that are one, and splits one that is two, for as long as the test prefers
/// it.
void Clustering::mend() {
  for (int round = 0; round < k; ++round) {
    const std::vector<ClusterPair> cuts = support().cuts(search.plan.settings.least_gap);
    if (cuts.empty()) return;
    const auto [kept, freed] = cuts.front();
    const auto is_cut = [&](Index j) {
      return std::any_of(cuts.begin(), cuts.end(),
                         [&](ClusterPair pair) { return pair.first == j || pair.second == j; });
    };
    const std::vector<Split>& splits = support().splits();
    const auto split = std::find_if(splits.begin(), splits.end(),
                                    [&](const Split& own) { return !is_cut(own.cluster); });
    if (split == splits.end()) return;
    Labels start = labels();
    for (const Index i : support().verdicts.members(freed))
      start[i] = static_cast<std::int32_t>(kept);
    for (const Index i : split->moved) start[i] = static_cast<std::int32_t>(freed);
    Fit mended = refit(search, chosen_->model, start);
    if (mended.labels.empty()) return;
    auto support = std::make_unique<Support>(search, chosen_->model, mended.labels);
    if (!(support->entropy() > support_->entropy())) return;
    chosen_->whole = std::move(mended);
    support_ = std::move(support);
  }
}

void Clustering::finish() {
  // Its linked neighbours give it starts, so they are fitted too.
  const auto own = std::find_if(models_.begin(), models_.end(),
                                [&](const Evaluation& other) { return &other == chosen_; });
  auto first = own, last = std::next(own);
  while (first->model.linked) --first;
  while (last != models_.end() && last->model.linked) ++last;
  Evaluations linked;
  for (; first != last; ++first) linked.push_back(&*first);
  evaluate(search, linked, search.plan.options.n_subsamples);
}

void Clustering::drop_chosen() {
  chosen_->score = NAN;
  choose();
  if (chosen_ == nullptr && !regularised) regularise();
}

}  // namespace mcap::detail
