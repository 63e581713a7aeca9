#include "clustering/search/last_mixture.hpp"

#include <algorithm>
#include <numeric>

#include "clustering/search/agreement.hpp"
#include "clustering/search/ensembles.hpp"
#include "clustering/search/t_mixture.hpp"

namespace mcap::detail {
namespace {

constexpr int kLastEmSteps = 20;
/// Rows that members label at a time.
constexpr Index kRowsToLabel = 2048;

/// The consensus with all k clusters. One that the votes emptied gets the medoid's rows back, or
/// failing that the row that lies farthest from its cluster's mean.
Labels with_every_cluster(const Solution& solution, const Matrix& scores) {
  Labels labels = solution.labels;
  if (solution.clusters == solution.k) return labels;
  const Labels& medoid = solution.members[0].labels;
  const Labels partner = match_labels(contingency(medoid, solution.k, labels, solution.k));
  for (Index i = 0; i < length(labels); ++i) {
    if (partner[medoid[i]] >= solution.clusters) labels[i] = partner[medoid[i]];
  }
  for (Index count = renumber(labels); count < solution.k; ++count) {
    const Matrix means =
        take_rows(means_by_label(scores, labels, count), {labels.begin(), labels.end()});
    const Indices sizes = label_counts(labels, count);
    Vector distances = (scores - means).rowwise().squaredNorm();
    for (Index i = 0; i < length(labels); ++i)
      distances[i] = sizes[labels[i]] > 1 ? distances[i] : -1;
    Index farthest = 0;
    distances.maxCoeff(&farthest);
    labels[farthest] = static_cast<std::int32_t>(count);
  }
  return labels;
}

/// The most rows that k points can hold, which is more than k if rows are copies of each other.
/// `first` has their first scores, ascending.
Index rows_on_points(const Vector& first, Index k) {
  constexpr double kTie = 1e-6;  // Of the scores' range: the rounding of single precision.
  const double tie = kTie * (first[first.size() - 1] - first[0]);
  Indices copies;
  for (Index i = 0, start = 0; i < first.size(); ++i) {
    if (i == 0 || first[i] - first[start] > tie) start = i, copies.push_back(0);
    ++copies.back();
  }
  const auto end = copies.begin() + std::min(k, length(copies));
  std::partial_sort(copies.begin(), end, copies.end(), std::greater<>());
  return std::accumulate(copies.begin(), end, Index{0});
}

/// A t mixture's likelihood has no maximum if its means can sit on this `share` of the rows: EM
/// would shrink the covariance to nothing (Kent and Tyler 1991). So it takes one step.
bool is_unbounded(const EmRules& rules, double share, Index q) {
  return share * (rules.dof + static_cast<double>(q)) >= rules.dof;
}

/// By rising q.
std::vector<View> distinct_views(const Plan& plan, const Sample& sample, const Solution& solution) {
  std::vector<View> views = views_of(solution.ensemble, plan, sample);
  const auto same = [](const View& a, const View& b) {
    return a.embedding == b.embedding && a.q == b.q;
  };
  views.erase(std::unique(views.begin(), views.end(), same), views.end());
  if (solution.k == 1) views.resize(1);
  std::stable_sort(views.begin(), views.end(),
                   [](const View& a, const View& b) { return a.q < b.q; });
  return views;
}

/// The responsibility that rows give to clusters other than their own, in all.
double ambiguity_of(const Memberships<float>& memberships, const Labels& labels) {
  double sum = 0;
  for (Index j = 0; j < memberships.responsibilities.rows(); ++j) {
    for (Index i = 0; i < length(labels); ++i)
      sum += labels[i] == j ? 0 : memberships.responsibilities(j, i);
  }
  return sum;
}

}  // namespace

Answer last_mixture(Context& context, const Plan& plan, const Sample& sample,
                    const std::vector<Embedding>& embeddings, const Solution& solution) {
  const FitOptions& options = plan.options;
  const bool each_its_own = solution.ensemble == Ensemble::Covariances || solution.k == 1;
  const Covariance covariance = options.covariance != Covariance::Auto ? options.covariance
                                : each_its_own                         ? Covariance::Own
                                                                       : Covariance::Shared;
  const EmRules rules = t_mixture(covariance);
  const Labels start = with_every_cluster(solution, sample.scores[0]);
  const std::vector<View> views = distinct_views(plan, sample, solution);
  const double on_means = static_cast<double>(rows_on_points(sample.scores[0].col(0), solution.k)) /
                          static_cast<double>(sample.size());
  std::vector<Run<float>> runs(views.size());
  // Of views that are equally close, the one with the least q is kept, and then the surest.
  std::vector<std::tuple<double, Index, double>> ranks(views.size(), {HUGE_VAL, 0, 0});
  std::atomic<Index> perfect_q{kMaxDimension};
  context.parallel_for(length(views), [&](Index v, int) {
    const auto [e, q, form] = views[v];
    if (q > perfect_q) return;
    const int steps = is_unbounded(rules, on_means, q) ? 1 : kLastEmSteps;
    Run<float>& run = runs[v] = run_from(context, sample.white[e], q, sample.units[e].scale, start,
                                         rules, std::min(steps, options.max_iter));
    if (!run.alive()) return;
    const Labels labels = run.memberships.labels(sample.size());
    const double closeness = adjusted_rand(labels, start);
    ranks[v] = {-closeness, q, ambiguity_of(std::exchange(run.memberships, {}), labels)};
    if (closeness == 1 && q < perfect_q) perfect_q = q;
  });
  const Index best = std::min_element(ranks.begin(), ranks.end()) - ranks.begin();
  if (!runs[best].alive()) return {};
  const Index e = views[best].embedding;
  const auto finish = [&](const EmRules& with, double tolerance) {
    return converge(context, embeddings[e].scores, sample.units[e], runs[best].mixture, with,
                    tolerance, options.max_iter);
  };
  const bool unbounded = is_unbounded(rules, on_means, views[best].q);
  Answer out{e, covariance,
             finish(rules, unbounded ? HUGE_VAL : options.tol.value_or(kEmTolerance))};
  if (!out.run.alive()) out = {e, covariance, finish(lenient(rules), HUGE_VAL), true};
  out.run.iterations += runs[best].iterations;
  return out;
}

Run<double> converge(Context& context, const Matrix& scores, const Standardisation& units,
                     const Mixture& start, EmRules rules, double tolerance, int steps) {
  rules.leave_out = false;
  rules.ridge *= 1e-5;  // The search's is sized for floats.
  const Points<double> points(units.apply(scores.leftCols(start.dims)));
  Run<double> run;
  {
    Density<double> density(context, points, start.k(), start.dims);
    if (!density.measure(start)) return run;
    run.log_likelihood = density.posterior(run.memberships, start.dof);
  }
  Em<double>(context, points, start.k(), start.dims, rules, units.scale)
      .advance(run, tolerance, steps);
  run.memberships = {};
  return run;
}

MatrixOf<std::int32_t> member_labels(Context& context, const Sample& sample,
                                     const std::vector<Embedding>& embeddings,
                                     const Solution& solution, const Labels& labels) {
  const Index n = length(labels), count = length(solution.members);
  MatrixOf<std::int32_t> out = MatrixOf<std::int32_t>::Zero(std::max<Index>(count, 1), n);
  context.parallel_ranges(n > sample.size() ? n : 0, kRowsToLabel, [&](Index first, Index size) {
    std::vector<Points<float>> white;
    white.reserve(embeddings.size());
    for (Index e = 0; e < length(embeddings); ++e)
      white.emplace_back(sample.units[e].apply(embeddings[e].scores.middleRows(first, size)));
    for (Index j = 0; j < count; ++j) {
      const View& view = solution.views[j];
      const Labels found = solution.members[j].classify(
          view.of(white[view.embedding], sample.units[view.embedding].scale));
      std::copy(found.begin(), found.end(), &out(j, first));
    }
  });
  context.parallel_for(count, [&](Index j, int) {
    for (Index i = 0; i < sample.size(); ++i)
      out(j, sample.rows[i]) = solution.members[j].labels[i];
    const Labels names = match_labels(
        contingency({out.row(j).begin(), out.row(j).end()}, solution.k, labels, solution.k));
    for (std::int32_t& label : out.row(j)) label = names[label];
  });
  return out;
}

}  // namespace mcap::detail
