#include "selection/search.hpp"

#include <algorithm>
#include <iterator>
#include <optional>
#include <tuple>

#include "selection/agreement.hpp"
#include "selection/scores.hpp"

namespace mcap::detail {
namespace {

using Runs = std::vector<Run<float>>;

std::vector<Subsample> draw_subsamples(const Problem& problem, Index size) {
  std::vector<Subsample> subsamples(problem.options.n_subsamples);
  problem.context.parallel_for(length(subsamples), [&](Index b, int) {
    const Indices order =
        Random(problem.options.seed, Stream::Subsample, {b}).permutation(problem.rows.rows());
    Subsample& subsample = subsamples[b];
    subsample.train.assign(order.begin(), order.begin() + size);
    subsample.held_out.assign(order.begin() + size, order.end());
    subsample.train_points = Points<float>(take_rows(problem.rows, subsample.train));
    subsample.held_out_points = Points<float>(take_rows(problem.rows, subsample.held_out));
  });
  return subsamples;
}

Run<float> fit_afresh(const Problem& problem, const Points<float>& points, Index k, Index q,
                      Index stream) {
  std::optional<Timer> timer(std::in_place, problem.context.profile(), "starts");
  const Starter starter(points, q, problem.scale, problem.recipe.resist);
  Em<float> em(problem.context, points, k, q, problem.recipe.em, problem.scale);
  timer.reset();
  Runs runs;
  for (Index i = 0; i < (k == 1 ? 1 : problem.n_starts()); ++i) {
    runs.push_back(problem.start(starter, k, q, stream, i));
    problem.advance(em, runs.back(), true);
  }
  rank_runs(runs);
  // A leader that collapses late gives its place to the next.
  int finished = 0;
  for (Run<float>& run : runs) {
    problem.advance(em, run);
    if (run.alive() && ++finished == problem.recipe.leaders) break;
  }
  rank_runs(runs);
  return std::move(runs.front());
}

/// The fits at one k: a cell for each q and subsample.
class Table {
 public:
  Table(const Problem& problem, const std::vector<Subsample>& subsamples, int k,
        std::vector<int> qs)
      : problem_(problem), subsamples_(subsamples), k_(k), qs_(std::move(qs)) {
    runs_.resize(qs_.size() * subsamples_.size());
    labels_.resize(runs_.size());
  }

  void fit() {
    for_each_cell([&](Index cell, int q, Index b) {
      keep(cell, fit_afresh(problem_, subsamples_[b].train_points, k_, q, b));
    });
  }

  /// Starts each cell from its neighbours in q. They saw the same rows, so stability stays honest.
  void share_starts() {
    Runs better(runs_.size());
    for_each_cell([&](Index cell, int q, Index b) {
      for (const Index other : {cell - length(subsamples_), cell + length(subsamples_)}) {
        if (other < 0 || other >= length(runs_) || !runs_[other].alive()) continue;
        if (runs_[cell].alive() &&
            adjusted_rand(contingency(labels_[cell], k_, labels_[other], k_)) == 1) {
          continue;
        }
        Em<float> em(problem_.context, subsamples_[b].train_points, k_, q, problem_.recipe.em,
                     problem_.scale);
        Run<float> run(runs_[other].memberships);
        problem_.advance(em, run);
        if (run.log_likelihood >
            std::max(runs_[cell].log_likelihood, better[cell].log_likelihood)) {
          better[cell] = std::move(run);
        }
      }
    });
    for (Index cell = 0; cell < length(runs_); ++cell) {
      if (better[cell].alive()) keep(cell, std::move(better[cell]));
    }
  }

  /// Each cell's held-out log densities; empty where it collapsed.
  std::vector<Vector> held_out() {
    std::vector<Vector> densities(runs_.size());
    for_each_cell([&](Index cell, int, Index b) {
      const Timer timer(problem_.context.profile(), "scoring");
      if (!runs_[cell].alive()) return;
      densities[cell] = held_out_log_density(problem_.context, subsamples_[b].held_out_points,
                                             runs_[cell].mixture);
    });
    return densities;
  }

  /// `single` holds held_out() for one component, on a grid that ends with this table's.
  std::vector<Evidence> evidence(const std::vector<Vector>& densities,
                                 const std::vector<Vector>& single) {
    const Index count = length(subsamples_), skipped = length(single) - length(densities);
    std::vector<Evidence> rows(qs_.size());
    problem_.context.parallel_for(length(qs_), [&](Index i, int) {
      const Timer timer(problem_.context.profile(), "scoring");
      Evidence& row = rows[i];
      row.candidate = {k_, qs_[i], NAN, NAN};
      GainTally gain(problem_.rows.rows());
      std::vector<Labels> partitions;
      for (Index b = 0, cell = i * count; b < count; ++b, ++cell) {
        if (!runs_[cell].alive()) continue;
        const Subsample& subsample = subsamples_[b];
        Labels& labels = partitions.emplace_back(problem_.rows.rows(), -1);
        for (Index r = 0; r < length(subsample.train); ++r) {
          labels[subsample.train[r]] = labels_[cell][r];
        }
        const Vector& null = single[skipped + cell];
        if (null.size() > 0) gain.add(subsample.held_out, densities[cell] - null);
        row.fits.push_back(std::move(runs_[cell].mixture));
      }
      if (partitions.size() < 2) return;
      for (const Mixture& fit : row.fits) {
        row.entropy -= fit.weights.dot(fit.weights.array().log().matrix()) /
                       static_cast<double>(row.fits.size());
      }
      row.candidate.stability = stability(problem_.context, partitions, k_, count);
      std::tie(row.candidate.gain, row.gain_error) = gain.mean_and_error();
    });
    return rows;
  }

 private:
  /// The largest q first, so that the small tasks fill the gaps at the end.
  template <class Body>
  void for_each_cell(const Body& body) {
    problem_.context.parallel_for(length(runs_), [&](Index task, int) {
      const Index cell = length(runs_) - 1 - task;
      body(cell, qs_[cell / length(subsamples_)], cell % length(subsamples_));
      problem_.context.advance();
    });
  }

  void keep(Index cell, Run<float> run) {
    if (run.alive()) labels_[cell] = run.memberships.labels(length(subsamples_[0].train));
    runs_[cell] = std::move(run);
  }

  const Problem& problem_;
  const std::vector<Subsample>& subsamples_;
  int k_;
  std::vector<int> qs_;
  Runs runs_;
  std::vector<Labels> labels_;
};

}  // namespace

void Problem::advance(Em<float>& em, Run<float>& run, bool trial) const {
  const int iterations = trial ? recipe.trial_iterations : recipe.search_iterations;
  em.advance(run, recipe.search_tolerance, std::min(iterations, options.max_iter));
}

Run<float> Problem::start(const Starter& starter, Index k, Index q, Index stream,
                          Index index) const {
  const Timer timer(context.profile(), "starts");
  Random random(options.seed, Stream::Start, {k, q, stream, index});
  return Run<float>(starter.draw(recipe.starts[index % length(recipe.starts)], k, random));
}

void rank_runs(Runs& runs) {
  std::stable_sort(runs.begin(), runs.end(), [](const Run<float>& a, const Run<float>& b) {
    return a.log_likelihood > b.log_likelihood;
  });
}

std::vector<Evidence> search(const Problem& problem, const Plan& plan) {
  const Index rank = problem.rows.cols();
  const std::vector<int> all_qs = plan.grid(1, rank);
  Index steps = 2 * length(all_qs);
  for (const int k : plan.ks) {
    if (k > 1) steps += (problem.recipe.share_starts ? 3 : 2) * length(plan.grid(k, rank));
  }
  problem.context.begin_stage("search", steps * problem.options.n_subsamples);
  const std::vector<Subsample> subsamples = draw_subsamples(problem, plan.subsample_rows);

  // The component to beat is a t under either method: heavy tails would spoil a Gaussian's fit.
  const Recipe robust = Recipe::of(Method::Robust).lenient();
  const Problem plain{problem.context, problem.options, robust, problem.rows, problem.scale};
  Table one(plain, subsamples, 1, all_qs);
  one.fit();
  const std::vector<Vector> single = one.held_out();
  std::vector<Evidence> all;
  for (const int k : plan.ks) {
    std::vector<Evidence> rows;
    if (k == 1) {
      rows = one.evidence(single, single);
    } else {
      Table table(problem, subsamples, k, plan.grid(k, rank));
      table.fit();
      if (problem.recipe.share_starts) table.share_starts();
      rows = table.evidence(table.held_out(), single);
    }
    std::move(rows.begin(), rows.end(), std::back_inserter(all));
  }
  return all;
}

}  // namespace mcap::detail
