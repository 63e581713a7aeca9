#include "selection/final_fit.hpp"

#include <algorithm>
#include <memory>

#include "selection/agreement.hpp"

namespace mcap::detail {
namespace {

/// Plain steps, so that the result is a fixed point whose labels are those that predict gives.
template <class T>
Em<T> final_em(const Problem& problem, const Points<T>& points) {
  EmRules rules = problem.recipe.em;
  rules.leave_out = false;
  if (sizeof(T) == sizeof(double)) rules.ridge *= 1e-5;  // The search's is sized for floats.
  return {problem.context, points, problem.k, problem.q, rules, problem.view.standardisation.scale};
}

/// On many rows, single precision takes the first and most of the steps.
Mixture settled(const Problem& problem, const Matrix& rows, const Mixture& rough) {
  const Points<float> points(rows);
  Run<float> run(Density<float>(problem.context, points, problem.k, problem.q).evaluate(rough));
  final_em(problem, points)
      .advance(run, std::max(problem.options.tol, 1e-5), problem.options.max_iter);
  return run.alive() ? run.mixture : rough;
}

}  // namespace

void fit_whole(const Search& search, const Cells& cells) {
  struct Entry {
    Cell* cell;
    Problem problem;
    Points<float> points;
    const Draws* common;  ///< Its starts, unless it has a starter.
    std::unique_ptr<Starter> starter;
    Index fresh;
  };
  const Contest& contest = search.recipe.contest;
  const std::uint64_t seed = contest.vote ? 0 : search.options.seed;
  std::vector<Entry> entries;
  std::vector<Ground::Key> keys;
  for (Cell* cell : cells) {
    if (!cell->alive() || !cell->whole.empty()) continue;
    entries.push_back({cell, search.problem(*cell), {}, nullptr, {}, 0});
    if (entries.back().problem.has_common_starts())
      keys.emplace_back(cell->view, cell->k, kWholeSample);
  }
  search.ground->prepare({}, keys);
  search.context.parallel_for(length(entries), [&](Index e, int) {
    auto& [cell, problem, points, common, starter, fresh] = entries[e];
    points = Points<float>(cell->view->rows.leftCols(problem.q));
    if (problem.has_common_starts()) {
      common = &search.ground->starts({cell->view, cell->k, kWholeSample});
      fresh = length(*common);
    } else {
      const Recipe& own = problem.recipe;
      const int usual = contest.heats && own.em.shared ? own.n_shared_whole_starts : own.n_starts;
      starter = std::make_unique<Starter>(problem.starter(points));
      fresh = problem.k == 1 ? 1 : search.options.n_starts.value_or(usual);
    }
    cell->whole.resize(fresh + length(cell->fits));
  });
  const auto for_runs = [&](const auto& wanted, bool trial) {
    std::vector<std::pair<const Entry*, Index>> tasks;
    for (const Entry& entry : entries) {
      for (Index i = 0; i < length(entry.cell->whole); ++i) {
        if (wanted(entry, i)) tasks.emplace_back(&entry, i);
      }
    }
    search.context.parallel_for(length(tasks), [&](Index task, int) {
      const auto& [cell, problem, points, common, starter, fresh] = *tasks[task].first;
      const Index i = tasks[task].second;
      Run<float>& run = cell->whole[i];
      if (run.iterations == 0 && i >= fresh) {
        run = Run<float>(Density<float>(search.context, points, problem.k, problem.q)
                             .evaluate(cell->fits[i - fresh]));
      } else if (run.iterations == 0) {
        run = starter ? problem.start(*starter, seed, kWholeSample, i)
                      : Run<float>((*common)[i].memberships(problem.k));
      }
      Em<float> em = problem.em(points);
      problem.advance(em, run, trial);
    });
  };
  for_runs([&](const Entry& entry,
               Index i) { return i < entry.fresh || entry.problem.recipe.share_starts; },
           contest.heats);
  // The subsamples' fits are also everyone's last resort.
  for_runs(
      [&](const Entry& entry, Index i) {
        const auto& runs = entry.cell->whole;
        return i >= entry.fresh &&
               std::none_of(runs.begin(), runs.end(), [](const auto& run) { return run.alive(); });
      },
      contest.heats);
  const auto rank_all = [&] {
    for (const Entry& entry : entries) {
      auto& runs = entry.cell->whole;
      rank_runs(runs);
      while (!runs.empty() && !runs.back().alive()) runs.pop_back();
    }
  };
  rank_all();
  for_runs([&](const Entry& entry, Index i) { return i < entry.problem.recipe.whole_leaders; },
           false);
  rank_all();
}

Matrix all_rows(const Cell& cell) {
  return cell.view->standardisation.apply(cell.view->embedding->scores.leftCols(cell.q));
}

Run<double> final_fit(const Search& search, const Cell& cell, const Matrix& rows) {
  const Problem problem = search.problem(cell);
  const Points<double> points(rows);
  Em<double> em = final_em(problem, points);
  Run<double> run;
  for (const Run<float>& rough : cell.whole) {
    run = Run<double>();
    if (rows.rows() == search.plan.search_rows) {
      run.memberships = {rough.memberships.responsibilities.cast<double>(),
                         rough.memberships.weights.cast<double>()};
    } else {
      Density<double> density(search.context, points, problem.k, problem.q);
      if (!density.measure(settled(problem, rows, rough.mixture))) continue;
      density.posterior(run.memberships, rough.mixture.dof);
    }
    em.advance(run, search.options.tol, search.options.max_iter);
    if (run.alive()) break;
  }
  return run;
}

Run<double> final_fit(const Search& search, const Cell& cell, const Matrix& rows,
                      const Labels& start) {
  const Points<double> points(rows);
  Run<double> run(Memberships<double>::of(start, cell.k));
  final_em(search.problem(cell), points).advance(run, search.options.tol, search.options.max_iter);
  return run;
}

MatrixOf<std::int32_t> subsample_labels(const Search& search, const Cell& cell, const Matrix& rows,
                                        const Labels& labels) {
  Context& context = search.context;
  const Index k = cell.k, n = rows.rows();
  const Points<float> points(rows);
  MatrixOf<std::int32_t> out(std::min<Index>(length(cell.fits), search.options.n_subsamples), n);
  context.parallel_for(out.rows(), [&](Index b, int) {
    const Labels own = Density<float>(context, points, k, cell.q).evaluate(cell.fits[b]).labels(n);
    const Labels name = match_labels(contingency(own, k, labels, k));
    for (Index i = 0; i < n; ++i) out(b, i) = name[own[i]];
  });
  return out;
}

}  // namespace mcap::detail
