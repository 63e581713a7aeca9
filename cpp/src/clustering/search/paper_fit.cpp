#include "clustering/search/paper_fit.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "clustering/search/t_mixture.hpp"
#include "inference/thresholds.hpp"
#include "numerics/mixture/starts.hpp"
#include "numerics/mixture/ward.hpp"

namespace mcap::detail {
namespace {

constexpr int kPaperStarts = 12;  // Without regularisation, many collapse.
constexpr int kTrialSteps = 10, kMostSteps = 100;
/// A race gives every start a few steps, and the best third some more. One is then finished.
constexpr int kFirstSteps = 2, kKeptOneIn = 3, kSecondSteps = 5;
constexpr double kSearchTolerance = 1e-3;

using Runs = std::vector<Run<float>>;

/// From about k to 3k + 8, in steps of root two.
std::vector<int> small_study_grid(const Plan& plan, int k, Index rank) {
  if (!plan.qs.empty()) return distinct(plan.qs, rank);
  std::vector<int> grid = k < 8 ? std::vector{k + 1, 2 * k + 2} : std::vector{3 * (k + 1) / 2};
  grid.push_back(3 * k + 8);
  for (int& q : grid)
    q = std::max(static_cast<int>(std::lround(std::exp2(std::round(2 * std::log2(q)) / 2))), k - 1);
  const Index cap = plan.options.max_q > 0 ? plan.options.max_q : rank;
  return distinct(grid, std::max<Index>(1, std::min({rank, cap, plan.search_rows / 2})));
}

/// k-means on the scores, k-means on the white scores, and random, in turn.
Runs published_starts(const Plan& plan, const Sample& sample, const PaperModel& model,
                      const Points<float>& points, Index subsample) {
  constexpr std::array kKinds{Start::Scores, Start::Whitened, Start::Random};
  const Starter starter(points, model.view.q, sample.units[model.view.embedding].scale, false);
  Runs runs;
  for (Index i = 0; i < (model.k == 1 ? 1 : plan.options.n_starts.value_or(kPaperStarts)); ++i) {
    Random random(plan.options.seed, Stream::Start, {model.k, model.view.q, subsample, i});
    runs.emplace_back(starter.draw(kKinds[i % 3], model.k, random).memberships(model.k));
  }
  return runs;
}

/// Ward's tree of the scores and of their directions, and then k-means.
Runs small_study_starts(const Plan& plan, Context& context, const Sample& sample,
                        const PaperModel& model, const Points<float>& points, const Indices& rows,
                        Index subsample, Index fewest) {
  constexpr Index kKinds = 8, kOnSubsamples = 4;
  const Matrix& scores = sample.scores[model.view.embedding];
  const Index k = model.k, dims = std::min(2 * k + 2, scores.cols());
  const Index tree_dims = std::min<Index>(model.view.q <= 10 ? 10 : 32, scores.cols());
  const Starter starter(points, dims, sample.units[model.view.embedding].scale, true);
  Points<float> leaves(scores.leftCols(tree_dims), rows, 1 / scores.cwiseAbs().maxCoeff());
  Runs runs;
  std::vector<Labels> seen;
  for (Index i = 0; i < plan.options.n_starts.value_or(kKinds); ++i) {
    if (subsample != kAllRows && !plan.options.n_starts && i >= kOnSubsamples && !runs.empty())
      break;
    Random random(0, Stream::Start, {k, dims, subsample, i});
    if (i == 1) leaves.normalise();
    const Draw draw = i % kKinds < 2 ? Draw{WardTree(context, leaves).cut(k, fewest), {}}
                                     : starter.draw(Start::Scores, k, random);
    // On clear data most starts are one partition, under other names.
    Labels names(draw.labels.size());
    std::transform(draw.labels.begin(), draw.labels.end(), names.begin(), [&](std::int32_t label) {
      const auto first = std::find(draw.labels.begin(), draw.labels.end(), label);
      return label < 0 ? -1 : static_cast<std::int32_t>(first - draw.labels.begin());
    });
    if (names.empty() || std::count(seen.begin(), seen.end(), names) > 0) continue;
    seen.push_back(names);
    runs.emplace_back(draw.memberships(k));
  }
  return runs;
}

}  // namespace

std::vector<PaperModel> paper_models(const Plan& plan, const Sample& sample, int k) {
  EmRules published, round = t_mixture(Covariance::Round);
  published.min_mass_per_dim = 1;
  round.dof = 0;
  constexpr double kOverOneRow = 1.5;  // A single row is no cluster.
  round.min_mass = kOverOneRow;
  std::vector<PaperModel> models;
  for (Index e = 0; e < length(sample.scores); ++e) {
    const Index rank = sample.scores[e].cols();
    for (const int q : plan.paper_grid(k, rank)) models.push_back({k, {e, q}, published});
    if (k == 1 || sample.size() >= kSmallCluster * k) continue;
    for (const int q : small_study_grid(plan, k, rank)) models.push_back({k, {e, q}, round});
  }
  return models;
}

PaperFit fit_paper_model(Context& context, const Plan& plan, const Sample& sample,
                         const PaperModel& model, Index subsample) {
  const Index n = sample.size(), e = model.view.embedding;
  Indices rows = first_indices(n);
  EmRules rules = model.rules;
  if (subsample != kAllRows) {
    rows = Random(plan.options.seed, Stream::Subsample, {subsample}).permutation(n);
    rows.resize(plan.subsample_rows);
    rules.min_mass = std::min(rules.min_mass, 0.5);  // It may hold one row of a small cluster.
  }
  const Points<float> points = sample.white[e].take(rows);
  Runs runs = rules.shared ? small_study_starts(plan, context, sample, model, points, rows,
                                                subsample, rules.min_mass > 1 ? 2 : 1)
                           : published_starts(plan, sample, model, points, subsample);
  Em<float> em(context, points, model.k, model.view.q, rules, sample.units[e].scale);
  const auto advance = [&](Run<float>& run, int steps) {
    em.advance(run, kSearchTolerance, std::min(steps, plan.options.max_iter));
  };
  const auto try_out = [&](Index count, int steps) {
    const auto end = runs.begin() + std::min(count, length(runs));
    for (auto run = runs.begin(); run != end; ++run) advance(*run, steps);
    std::stable_sort(runs.begin(), end, [](const auto& a, const auto& b) {
      return a.log_likelihood > b.log_likelihood;
    });
  };
  // On many rows, poor starts show at once. Elsewhere each gets the full trial.
  const bool races = subsample != kAllRows && n > kRacedFrom;
  try_out(length(runs), rules.shared ? 1 : races ? kFirstSteps : kTrialSteps);
  if (races) try_out(ceil_div(length(runs), kKeptOneIn), kSecondSteps);
  // A run that collapses late gives its place to the next.
  Index left = subsample == kAllRows ? length(runs) : races ? 1 : 2;
  Run<float> best;
  for (auto run = runs.begin(); run != runs.end() && left > 0; ++run) {
    advance(*run, kMostSteps);
    left -= run->alive() ? 1 : 0;
    if (run->log_likelihood > best.log_likelihood) best = std::move(*run);
  }
  if (!best.alive()) return {};
  PaperFit out{best.mixture,
               rules.shared ? classifier(context, best.mixture)(sample.white[e]) : Labels(n, -1)};
  const Labels fitted = best.memberships.labels(length(rows));
  for (Index i = 0; i < length(rows); ++i) out.labels[rows[i]] = fitted[i];
  return out;
}

}  // namespace mcap::detail
