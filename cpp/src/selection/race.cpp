#include "selection/race.hpp"

#include <algorithm>
#include <utility>

#include "selection/final_fit.hpp"

namespace mcap::detail {
namespace {

int final_length(const Search& search) {
  return std::min(search.options.n_subsamples, search.subsamples_to_test(kFinalRows));
}

Index most_finalists(const Search& search) {
  return std::clamp(kFinalistRows / search.plan.search_rows, kFewestFinalists, kMostFinalists);
}

/// The live ones, by falling key. Ties go to the smaller q, then to the earlier model.
Cells sorted_by(const Cells& all,
                const std::function<std::pair<double, double>(const Cell&)>& key) {
  Cells cells = alive(all);
  std::stable_sort(cells.begin(), cells.end(), [&](const Cell* a, const Cell* b) {
    return std::pair{key(*a), -a->q} > std::pair{key(*b), -b->q};
  });
  return cells;
}

/// Those with a say, but for any that is stable and only repeats a better one.
Cells contenders(const Search& search, const Cells& cells) {
  const Recipe& recipe = search.recipe;
  const Cells order = sorted_by(
      cells, [&](const Cell& cell) { return std::pair{say(cell, recipe), merit(cell, recipe)}; });
  Cells kept;
  for (Cell* cell : order) {
    if (say(*cell, recipe) < kLeastSay * say(*order[0], recipe) ||
        length(kept) == most_finalists(search))
      break;
    const auto repeats = [&](const Cell* better) { return likeness(*cell, *better) >= kRepeats; };
    if (cell->stability < kRepeats || std::none_of(kept.begin(), kept.end(), repeats))
      kept.push_back(cell);
  }
  return kept;
}

/// Whether a model with much say has found another partition than the first.
bool disputed(const Cells& finalists, const Recipe& recipe) {
  return std::any_of(finalists.begin(), finalists.end(), [&](const Cell* cell) {
    return say(*cell, recipe) > kRivalSay * say(*finalists[0], recipe) &&
           likeness(*cell, *finalists[0]) < kRivalLikeness && cell->gain > kGainFloor;
  });
}

/// Whether a frugal heat has all but settled the matter: it spared models, or its leader convinces.
bool heat_settles(const Search& search, const Cells& cells, const Cells& finalists) {
  const auto spared = [](const Cell* cell) { return cell->n_subsamples == 0; };
  return search.recipe.frugal && !finalists.empty() &&
         (merit(*finalists[0], search.recipe) >= kSparingMerit ||
          std::any_of(cells.begin(), cells.end(), spared));
}

/// Gives the contenders as many subsamples as it takes to tell them apart, and then all rows.
void run_final(Search& search, const Cells& cells) {
  Cells finalists = contenders(search, cells);
  if (heat_settles(search, cells, finalists)) {
    finalists.resize(std::min(length(finalists), kSettledFinalists));
    fit_whole(search, finalists);
    return;
  }
  search.extend(finalists, final_length(search));
  if (search.most_subsamples() > search.options.n_subsamples) {
    finalists = contenders(search, finalists);
    if (disputed(finalists, search.recipe)) search.extend(finalists, search.most_subsamples());
  }
  fit_whole(search, finalists);
}

/// The ranking, once its leader has every subsample and still leads.
Ranking settle(Search& search, const Cells& cells) {
  Ranking order = rank_models(search, cells);
  for (Cells done; !order.empty() && std::count(done.begin(), done.end(), order[0].cell) == 0;) {
    done.push_back(order[0].cell);
    complete(search, {order[0].cell});
    order = rank_models(search, cells);
  }
  return order;
}

/// Gives every subsample to the model that is likeliest to show structure, if any may.
void retest_for_structure(Search& search, const Cells& cells) {
  const Cells order = sorted_by(cells, [](const Cell& cell) {
    return std::pair{cell.gain - kHintErrors * cell.gain_error, 0.0};
  });
  if (order[0]->gain > order[0]->gain_error) search.extend({order[0]}, search.options.n_subsamples);
}

}  // namespace

int heat_length(const Search& search) {
  const int all = search.options.n_subsamples;
  return search.recipe.contest.heats ? std::min(all, search.subsamples_to_test(kHeatRows)) : all;
}

void run_heat(Search& search, const Cells& cells) {
  Cells cheap;
  for (Cell* cell : cells) {
    if (search.recipe.frugal && cell->covariance != Covariance::Own) cheap.push_back(cell);
  }
  search.extend(cheap, heat_length(search));
  // As if its clusters were of equal size: a splinter says nothing of the rows that it leaves.
  Recipe strict = search.recipe;
  strict.contest.least_entropy = 1;
  const auto spared = [&](const Cell* own) {
    const double enough = own->k <= kEveryKUpTo ? kSparingMerit : kSparingMeritOfMany;
    return own->covariance == Covariance::Own &&
           std::any_of(cheap.begin(), cheap.end(), [&](const Cell* other) {
             return other->k == own->k && other->alive() && merit(*other, strict) >= enough;
           });
  };
  Cells rest = cells;
  rest.erase(std::remove_if(rest.begin(), rest.end(), spared), rest.end());
  search.extend(rest, heat_length(search));
}

Ranking race(Search& search, const Cells& cells) {
  const int heat = heat_length(search);
  search.context.begin_stage("search", length(cells) * heat +
                                           most_finalists(search) * (final_length(search) - heat) +
                                           search.options.n_subsamples - heat);
  run_heat(search, cells);
  if (search.recipe.contest.heats) run_final(search, cells);
  Ranking order = settle(search, cells);
  if (order.empty() || shows_structure(*order[0].cell, search.recipe)) return order;
  retest_for_structure(search, cells);  // A verdict of none must not rest on the winner alone.
  return settle(search, cells);
}

void complete(Search& search, const Cells& cells) {
  search.extend(cells, search.options.n_subsamples);
  fit_whole(search, cells);
}

}  // namespace mcap::detail
