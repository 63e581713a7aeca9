#include "selection/evaluation.hpp"

#include <algorithm>
#include <optional>

#include "mixture/held_out.hpp"
#include "mixture/together.hpp"
#include "selection/agreement.hpp"

namespace mcap::detail {
namespace {

/// Steps that leave each row out can cycle rather than converge.
constexpr int kMostIterations = 20;
/// Of those, a run that has converged on a few of the rows takes only so many on them all; or
/// in a subsample, one.
constexpr int kLastIterations = 3;

Labels by_first_appearance(Labels labels, Index k) {
  Labels names(k, -1);
  std::int32_t count = 0;
  for (std::int32_t& label : labels) {
    if (label < 0) continue;
    if (names[label] < 0) names[label] = count++;
    label = names[label];
  }
  return labels;
}

/// The runs of one model on one sample.
class Runs {
 public:
  Runs(Search& search, const Specification& model, Index subsample)
      : search_(search),
        model_(model),
        subsample_(subsample),
        sample_(search.sample(model, subsample)),
        few_(search.few(model, subsample)),
        // With one covariance for all, a few rows are enough to tell the best start.
        starts_on_few_(model.rules.shared && few_.is_thinned() && model.starts[0] == Start::Tree),
        rules_(model.rules),
        em_(search.context, sample_.fitted, model.k, model.q, allow_single_rows(), scale()) {}

  /// Runs each of the model's starts briefly, and the best to the end.
  void start() {
    std::optional<Em<float>> on_few;
    if (starts_on_few_)
      on_few.emplace(search_.context, few_.points, model_.k, model_.q, rules_, scale());
    std::vector<Run<float>> runs = starts();
    try_out(on_few ? *on_few : em_, runs);
    std::stable_sort(runs.begin(), runs.end(), [](const auto& a, const auto& b) {
      return a.log_likelihood > b.log_likelihood;
    });
    // A run that collapses late gives its place to the next.
    Index left = !search_.plan.published() ? 1 : subsample_ == kAllRows ? length(runs) : 2;
    for (auto run = runs.begin(); run != runs.end() && left > 0; ++run) {
      int most = most_iterations();
      if (on_few && 2 * sample_.fitted.count() > 3 * few_.points.count()) {
        Run<float> further = *run;
        advance(*on_few, further, kMostIterations - kLastIterations);
        if (further.alive()) *run = std::move(further);
        most = run->iterations + (subsample_ == kAllRows ? kLastIterations : 1);
      }
      if (on_few) em_.take_over(*run);
      left -= finish(std::move(*run), most) ? 1 : 0;
    }
  }

  void start_from(const Labels& labels) {
    finish(Run<float>(Memberships<float>::of(labels, model_.k)), most_iterations());
  }

  void start_from(const Runs& other) {
    if (other.best_.alive() && !(best_.alive() && partition() == other.partition()))
      finish(Run<float>(other.best_.memberships), most_iterations());
  }

  Fit fit() const {
    if (!best_.alive()) return {};
    Fit out{best_.mixture, Labels(search_.rows.size(), -1)};
    const Subsample& rows = sample_.rows;
    const Labels labels = best_.memberships.labels(length(rows.fitted));
    for (Index i = 0; i < length(labels); ++i) out.labels[rows.fitted[i]] = labels[i];
    if (rows.held_out.empty() || model_.k == 1) return out;
    const Timer timer(search_.context.profile(), "scoring");
    const HeldOut unseen = held_out_fit(search_.context, sample_.held_out, best_.mixture);
    const Vector& baseline = search_.baseline(model_, subsample_);
    if (baseline.size() > 0) out.gains = unseen.log_density - baseline;
    if (search_.plan.published() && !model_.rules.shared) return out;
    for (Index i = 0; i < length(rows.held_out); ++i)
      out.labels[rows.held_out[i]] = unseen.labels[i];
    return out;
  }

 private:
  /// Runs to the end, and keeps the run if it is the best so far. False if it collapses.
  bool finish(Run<float> run, int iterations) {
    advance(em_, run, iterations);
    const bool alive = run.alive();
    if (run.log_likelihood > best_.log_likelihood) best_ = std::move(run);
    return alive;
  }

  int most_iterations() const { return search_.plan.published() ? 100 : kMostIterations; }

  Labels partition() const {
    return by_first_appearance(best_.memberships.labels(sample_.fitted.count()), model_.k);
  }

  /// For the rows that the runs start on.
  Labels cut_tree(Start kind) const {
    Labels cut = search_.cut_tree(model_, subsample_, kind, rules_.min_mass > 1 ? 2 : 1);
    if (cut.empty() || starts_on_few_ || !few_.is_thinned()) return cut;
    Labels labels(sample_.fitted.count(), -1);
    for (Index i = 0; i < length(cut); ++i) labels[few_.places[i]] = cut[i];
    return labels;
  }

  const Vector& scale() const { return search_.standardisations[model_.scaling].scale; }

  /// A subsample of a small study may hold one row of a cluster.
  const EmRules& allow_single_rows() {
    if (subsample_ != kAllRows && sample_.fitted.count() < kSmallCluster * model_.k)
      rules_.min_mass = std::min(rules_.min_mass, 0.5);
    return rules_;
  }

  std::vector<Run<float>> starts() const {
    std::vector<Run<float>> runs;
    runs.reserve(model_.starts.size());
    std::vector<Labels> seen;
    // On clear data most starts are one partition, under other names.
    const auto is_new = [&](const Labels& labels) {
      Labels names = by_first_appearance(labels, model_.k);
      if (labels.empty() || std::count(seen.begin(), seen.end(), names) > 0) return false;
      seen.push_back(std::move(names));
      return true;
    };
    std::optional<Starter> starter;
    const bool published = search_.plan.published();
    for (Index i = 0; i < length(model_.starts); ++i) {
      // The further starts also stand in for a tree that has too few branches.
      if (subsample_ != kAllRows && i >= model_.usual_starts && !runs.empty()) break;
      const Start kind = model_.starts[i];
      if (kind >= Start::Tree) {
        const Labels labels = kind == Start::Independent
                                  ? search_.independent_start(model_, subsample_)
                                  : cut_tree(kind);
        if (is_new(labels)) runs.emplace_back(Memberships<float>::of(labels, model_.k));
      } else if (rules_.shared && model_.k > 1) {
        const Draw& draw = search_.k_means(model_, subsample_, i);
        if (is_new(draw.labels)) runs.emplace_back(draw.memberships(model_.k));
      } else {
        if (!starter) starter.emplace(sample_.fitted, model_.q, scale(), !published);
        // Only the published method's starts follow the seed, so that it cannot change the choice.
        Random random(published ? search_.plan.options.seed : 0, Stream::Start,
                      {model_.k, model_.q, subsample_, i});
        runs.emplace_back(starter->draw(kind, model_.k, random).memberships(model_.k));
      }
    }
    return runs;
  }

  void try_out(Em<float>& em, std::vector<Run<float>>& runs) const {
    const int iterations = rules_.shared ? 1 : search_.plan.settings.trial_iterations;
    const Coordinates<float> points = sample_.fitted.first(model_.q);
    if (can_advance_together(points, length(runs), model_.k, rules_) &&
        iterations < std::min(kMostIterations, search_.plan.options.max_iter)) {
      advance_together(search_.context, points, rules_, runs, search_.plan.tolerance(), iterations);
      return;
    }
    for (Run<float>& run : runs) advance(em, run, iterations);
  }

  void advance(Em<float>& em, Run<float>& run, int iterations) const {
    em.advance(run, search_.plan.tolerance(), std::min(iterations, search_.plan.options.max_iter));
  }

  Search& search_;
  const Specification& model_;
  Index subsample_;
  const Search::Sample& sample_;
  const Search::Few& few_;
  bool starts_on_few_;
  EmRules rules_;
  Em<float> em_;
  Run<float> best_;
};

/// Fits linked models to one sample. Starts pass up the dimensions and down again; they have seen
/// no other rows, so stability stays honest.
void fit_linked(Search& search, const Evaluations& models, Index subsample) {
  std::vector<Runs> runs;
  runs.reserve(models.size());
  for (const Evaluation* own : models) runs.emplace_back(search, own->model, subsample);
  search.context.parallel_for(length(runs), [&](Index i, int) { runs.rbegin()[i].start(); });
  for (Index i = 1; i < length(runs); ++i) runs[i].start_from(runs[i - 1]);
  for (Index i = length(runs) - 1; i > 0; --i) runs[i - 1].start_from(runs[i]);
  search.context.parallel_for(length(runs), [&](Index i, int) {
    (subsample == kAllRows ? models[i]->whole : models[i]->fits[subsample]) = runs[i].fit();
  });
}

void summarise(Search& search, Evaluation& own) {
  std::vector<const Labels*> partitions;
  Vector sums = Vector::Zero(length(search.rows)), counts = sums;
  own.entropy = 0;
  for (Index b = 0; b < length(own.fits); ++b) {
    const Fit& fit = own.fits[b];
    if (fit.labels.empty()) continue;
    partitions.push_back(&fit.labels);
    own.entropy -= fit.mixture.weights.dot(fit.mixture.weights.array().log().matrix());
    const Indices& held_out = search.sample(own.model, b).rows.held_out;
    for (Index i = 0; i < fit.gains.size(); ++i)
      sums[held_out[i]] += fit.gains[i], ++counts[held_out[i]];
  }
  if (partitions.size() < 2) return;
  own.entropy /= static_cast<double>(partitions.size());
  own.stability = stability(search.context, partitions, own.model.k, length(own.fits));
  // Each row counts once, however often it was held out.
  own.gain = sums.cwiseQuotient(counts.cwiseMax(1)).sum() / std::max(counts.cwiseMin(1).sum(), 1.0);
  // Only a model with own covariances can find the batches again, or the rows that lack a panel.
  if (own.model.rules.shared) return;
  own.batch_share = std::max(share_of_batches(*partitions[0], own.model.k, search.study.batch),
                             share_of_batches(*partitions[0], own.model.k, search.patterns));
}

}  // namespace

void evaluate(Search& search, const Evaluations& models, int subsamples, bool all_rows) {
  std::vector<Evaluations> groups;
  for (Evaluation* own : models) {
    if (!own->model.linked) groups.emplace_back();
    groups.back().push_back(own);
  }
  // The costliest go first, so that the threads end together.
  std::stable_sort(groups.begin(), groups.end(), [](const Evaluations& a, const Evaluations& b) {
    return std::pair{a.size(), a.back()->model.q} > std::pair{b.size(), b.back()->model.q};
  });
  std::vector<std::pair<const Evaluations*, Index>> tasks;
  for (const Evaluations& group : groups) {
    const Evaluation& first = *group.front();
    if (all_rows && first.whole.labels.empty()) tasks.emplace_back(&group, kAllRows);
    for (Index b = length(first.fits); b < subsamples; ++b) tasks.emplace_back(&group, b);
    for (Evaluation* own : group) own->fits.resize(std::max<Index>(subsamples, length(own->fits)));
  }
  search.context.parallel_for(length(tasks), [&](Index i, int) {
    fit_linked(search, *tasks[i].first, tasks[i].second);
    search.context.advance();
  });
  search.context.parallel_for(length(models), [&](Index i, int) { summarise(search, *models[i]); });
}

Fit refit(Search& search, const Specification& model, const Labels& start) {
  Runs runs(search, model, kAllRows);
  runs.start_from(start);
  return runs.fit();
}

}  // namespace mcap::detail
