#include "selection/clustering.hpp"

#include <algorithm>
#include <cmath>

#include "selection/choice.hpp"
#include "selection/final_fit.hpp"
#include "selection/race.hpp"
#include "support/errors.hpp"

namespace mcap::detail {

Clustering::Clustering(Context& context, const FitOptions& options, Plan plan, const Recipe& recipe,
                       std::vector<Embedding> embeddings)
    : context_(context),
      options_(options),
      plan_(std::move(plan)),
      embeddings_(std::move(embeddings)) {
  const Matrix& scores = embeddings_[0].scores;
  const double size = scores.cwiseAbs().maxCoeff();
  require(size > 1e-100 && size < 1e100, "X varies on a scale of ", size,
          ", outside 1e-100 to 1e100. Rescale X.");
  const Index distinct = distinct_rows(scores, plan_.ks.back());
  require(distinct >= plan_.ks.front(), "X has only ", distinct,
          " distinct rows once projected, fewer than k = ", plan_.ks.front(), ". Lower k.");
  plan_.limit_k(distinct);
  plain_ = small_study(context, scores, plan_, options.method);
  run_search(plain_ ? recipe.shapeless() : recipe);
}

void Clustering::run_search(const Recipe& recipe) {
  search_ = std::make_unique<Search>(context_, options_, plan_, recipe, embeddings_);
  ranking_ = race(*search_);
}

double Clustering::strength() const {
  double best = -1;
  for (const Cell* cell : ranking_) best = std::max(best, detail::strength(*cell));
  return best;
}

/// Takes the smallest q at which the mixture keeps the partition.
bool Clustering::follow(const Separation& plain) {
  for (Cell* cell : by_k_and_q()) {
    if (cell->k() != plain.k || cell->fits.empty()) continue;
    rows = all_rows(*cell);
    run = final_fit(*search_, *cell, rows, plain.labels);
    if (!run.alive() || run.memberships.labels(rows.rows()) != plain.labels) continue;
    // Distances chose it, and not the subsamples.
    for (Cell* other : ranking_) other->evidence.score = 0;
    cell->evidence.score = 1;
    chosen = cell;
    return true;
  }
  return false;
}

bool Clustering::fit_best() {
  context_.begin_stage("final fit");
  if (plain_ && follow(*plain_)) return true;
  plain_.reset();
  for (Cell* cell : ranking_) {
    complete(*search_, {cell});
    rows = all_rows(*cell);
    run = final_fit(*search_, *cell, rows);
    if (run.alive()) {
      chosen = cell;
      return true;
    }
    cell->evidence.score = NAN;
  }
  return false;
}

void Clustering::conclude() {
  if (fit_best()) return;
  regularised_ = true;
  run_search(search_->recipe.lenient());
  require(fit_best(), "X does not support k = ", plan_.ks.front(),
          " clusters: every start lost one. Lower k.");
}

Cells Clustering::by_k_and_q() const {
  Cells cells;
  for (Cell& cell : search_->cells) cells.push_back(&cell);
  std::stable_sort(cells.begin(), cells.end(), [](const Cell* a, const Cell* b) {
    return std::pair{a->k(), a->q()} < std::pair{b->k(), b->q()};
  });
  return cells;
}

std::vector<Evidence> Clustering::evidence() const {
  std::vector<Evidence> out;
  for (const Cell* cell : by_k_and_q()) out.push_back(cell->evidence);
  return out;
}

std::vector<Candidate> Clustering::selection() const {
  std::vector<Candidate> out;
  double best = 0;
  for (const Cell* cell : by_k_and_q()) {
    const double score = cell == chosen ? HUGE_VAL : std::fmax(cell->evidence.score, -1);
    if (out.empty() || out.back().k != cell->k() || out.back().q != cell->q()) {
      out.emplace_back();
    } else if (score <= best) {
      continue;
    }
    out.back() = cell->evidence.candidate;
    best = score;
  }
  return out;
}

}  // namespace mcap::detail
