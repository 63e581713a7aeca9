#include "selection/race.hpp"

#include <algorithm>
#include <map>
#include <utility>

#include "selection/choice.hpp"
#include "selection/final_fit.hpp"

namespace mcap::detail {
namespace {

Cells alive(Cells cells) {
  cells.erase(
      std::remove_if(cells.begin(), cells.end(), [](const Cell* cell) { return !cell->alive(); }),
      cells.end());
  return cells;
}

/// The live ones, by falling value. Ties go to the smaller k and q, then to the earlier model.
template <class Value>
Cells ranked(const Cells& all, const Value& value) {
  Cells cells = alive(all);
  const auto key = [&](const Cell* cell) {
    return std::make_tuple(value(*cell), -cell->k(), -cell->q());
  };
  std::stable_sort(cells.begin(), cells.end(),
                   [&](const Cell* a, const Cell* b) { return key(a) > key(b); });
  return cells;
}

double score_of(const Cell& cell) { return cell.evidence.score; }

class Race {
 public:
  explicit Race(Search& search)
      : search_(search),
        recipe_(search.recipe),
        all_(search.options.n_subsamples),
        heat_(recipe_.races() ? std::min(all_, search.subsamples_to_test(kHeatRows)) : all_),
        final_(std::min(all_, search.subsamples_to_test(kFinalRows))) {}

  Cells run() {
    Index entries = 0;
    for (const int k : search_.plan.ks) entries += length(at_[k] = enter(k));
    search_.context.begin_stage(
        "search", entries * heat_ + most_finalists() * (final_ - heat_) + all_ - heat_);
    for (const auto& [k, cells] : at_) search_.extend(cells, heat_);

    if (at_.size() == 1) return run_final(at_.begin()->second);

    const std::map<int, double> worth = weigh_ks();
    const auto best = std::max_element(worth.begin(), worth.end(),
                                       [](auto a, auto b) { return a.second < b.second; });
    Cells everyone;
    for (const auto& [k, cells] : at_) {
      const Cells order = k == best->first ? run_final(cells) : scored(cells);
      // Each k's scores are scaled to its worth, so that one number decides.
      const double top = order.empty() ? 0 : score_of(*order[0]);
      for (Cell* cell : order)
        cell->evidence.score = worth.at(k) * (top > 0 ? score_of(*cell) / top : 1);
      everyone.insert(everyone.end(), cells.begin(), cells.end());
    }
    return ranked(everyone, score_of);
  }

 private:
  Index most_finalists() const {
    return std::max<Index>(8, std::min<Index>(24, 16000 / search_.plan.search_rows));
  }

  Cells enter(int k) {
    // Own covariances cost the most, so in a race they get one view: the standardised one.
    const View& view_for_own = search_.views[search_.views.size() > 1 ? 1 : 0];
    Cells cells;
    for (View& view : search_.views) {
      for (const Covariance covariance : recipe_.covariances) {
        if (k == 1 ? &view != search_.views.data() || covariance != recipe_.covariances.back()
                   : covariance == Covariance::Own && &view != &view_for_own)
          continue;
        for (const int q : search_.plan.grid(covariance, k, view.rows.cols()))
          cells.push_back(search_.add(view, covariance, k, q));
      }
    }
    return cells;
  }

  Cells scored(const Cells& cells) const {
    score_models(search_.context, alive(cells), recipe_);
    return ranked(cells, score_of);
  }

  /// Whether a model shows structure, and still does on all the subsamples.
  bool confirms_structure(const Cells& cells) {
    const Cells order = ranked(
        cells, [](const Cell& cell) { return cell.evidence.candidate.gain - 2 * cell.gain_error; });
    if (order.empty() || order[0]->evidence.candidate.gain <= order[0]->gain_error) return false;
    search_.extend({order[0]}, all_);
    return std::any_of(order.begin(), order.end(), [&](const Cell* cell) {
      return cell->evidence.n_subsamples >= all_ && shows_structure(*cell, recipe_);
    });
  }

  /// Any k that shows structure comes before k = 1, and that before the rest.
  std::map<int, double> weigh_ks() {
    std::map<int, double> worth;
    std::vector<int> order;
    Cells voters;
    for (const auto& [k, cells] : at_) {
      if (k > 1) voters.insert(voters.end(), cells.begin(), cells.end());
    }
    voters = alive(voters);
    for (const auto& [k, cells] : at_) {
      worth[k] = k > 1 ? worth_of_k(scored(cells), voters, recipe_) : 0;
      if (k > 1) order.push_back(k);
    }
    std::stable_sort(order.begin(), order.end(), [&](int a, int b) { return worth[a] > worth[b]; });
    const auto first =
        std::find_if(order.begin(), order.end(), [&](int k) { return confirms_structure(at_[k]); });
    if (first != order.end()) {
      std::for_each(order.begin(), first, [&](int k) { worth[k] = 0; });
      worth[*first] += 1e-12;
    } else if (at_.count(1) > 0) {
      worth[1] = std::max(kGainFloor, 2 * worth[order[0]]);
    }
    return worth;
  }

  /// Those with a say, but for any that is stable and only repeats a better one.
  Cells contenders(const Cells& cells) const {
    constexpr double kSame = 0.95;
    const Cells order = ranked(cells, [&](const Cell& cell) {
      return std::pair{say(cell, recipe_), merit(cell, recipe_)};
    });
    Cells kept;
    for (Cell* cell : order) {
      if (say(*cell, recipe_) < kLeastSay * say(*order[0], recipe_) ||
          length(kept) == most_finalists())
        break;
      const auto repeats = [&](const Cell* better) { return likeness(*cell, *better) >= kSame; };
      if (cell->evidence.candidate.stability < kSame ||
          std::none_of(kept.begin(), kept.end(), repeats))
        kept.push_back(cell);
    }
    return kept;
  }

  /// Whether a model with much say has found another partition than the first.
  bool disputed(const Cells& finalists) const {
    return std::any_of(finalists.begin(), finalists.end(), [&](const Cell* cell) {
      return say(*cell, recipe_) > 0.2 * say(*finalists[0], recipe_) &&
             likeness(*cell, *finalists[0]) < 0.8 && cell->evidence.candidate.gain > kGainFloor;
    });
  }

  /// The contenders, with as many subsamples as it takes to tell them apart.
  Cells test_contenders(const Cells& cells) {
    Cells finalists = contenders(cells);
    search_.extend(finalists, final_);
    if (search_.most_subsamples() > all_) {
      finalists = contenders(finalists);
      if (disputed(finalists)) search_.extend(finalists, search_.most_subsamples());
    }
    return finalists;
  }

  /// The ranking, once its leader has every subsample and still leads.
  Cells settle(const Cells& cells) {
    Cells order = scored(cells);
    for (Cells done; !order.empty() && std::count(done.begin(), done.end(), order[0]) == 0;) {
      done.push_back(order[0]);
      complete(search_, {order[0]});
      order = scored(cells);
    }
    return order;
  }

  Cells run_final(const Cells& cells) {
    if (recipe_.races() && cells[0]->k() > 1) fit_whole(search_, test_contenders(cells));
    Cells order = settle(cells);
    if (order.empty() || shows_structure(*order[0], recipe_)) return order;
    confirms_structure(cells);  // The warning of no structure must not rest on the winner alone.
    return settle(cells);
  }

  Search& search_;
  const Recipe& recipe_;
  int all_, heat_, final_;
  std::map<int, Cells> at_;
};

}  // namespace

Cells race(Search& search) { return Race(search).run(); }

void complete(Search& search, const Cells& cells) {
  search.extend(cells, search.options.n_subsamples);
  fit_whole(search, cells);
}

}  // namespace mcap::detail
