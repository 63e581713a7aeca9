#include "selection/evidence.hpp"

#include <algorithm>
#include <cmath>

namespace mcap::detail {
namespace {

Evidence row_of(const Cell& cell, const Ranking& ranking, double scale) {
  const auto own = std::find_if(ranking.begin(), ranking.end(),
                                [&](const Standing& standing) { return standing.cell == &cell; });
  const bool ranked = own != ranking.end();
  return {{cell.k, cell.q, cell.stability, cell.gain},
          cell.view->embedding->scaling,
          cell.covariance,
          cell.n_subsamples,
          ranked ? own->agreement : NAN,
          ranked ? scale * own->value : NAN};
}

}  // namespace

void add_evidence(const Cells& cells, Ranking ranking, std::optional<double> worth,
                  std::vector<Evidence>& table) {
  // A k whose every model is worth nothing may still be the choice.
  if (worth && !ranking.empty() && ranking[0].value == 0) ranking[0].value = 1;
  const double scale = worth && !ranking.empty() ? *worth / ranking[0].value : 1;
  for (const Cell* cell : cells) table.push_back(row_of(*cell, ranking, scale));
}

void add_one_cluster(const Search& search, std::vector<Evidence>& table) {
  const Recipe recipe = search.recipe.for_k(1);
  const View& view = search.views[0];
  for (const int q : search.plan.grid(recipe.covariances[0], 1, view.rows.cols()))
    table.push_back({{1, q, 1, 0}, view.embedding->scaling, recipe.covariances[0], 0, 1, 0});
}

void sort_evidence(std::vector<Evidence>& table) {
  std::stable_sort(table.begin(), table.end(), [](const Evidence& a, const Evidence& b) {
    return std::pair{a.candidate.k, a.candidate.q} < std::pair{b.candidate.k, b.candidate.q};
  });
}

std::vector<Candidate> best_candidates(const std::vector<Evidence>& table) {
  std::vector<Candidate> out;
  double best = 0;
  for (const Evidence& row : table) {
    const double score = std::fmax(row.score, -1);
    if (out.empty() || out.back().k != row.candidate.k || out.back().q != row.candidate.q) {
      out.emplace_back();
    } else if (score <= best) {
      continue;
    }
    out.back() = row.candidate;
    best = score;
  }
  return out;
}

}  // namespace mcap::detail
