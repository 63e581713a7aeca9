#include "selection/splits.hpp"

#include <algorithm>

#include "linalg/products.hpp"

namespace mcap::detail {
namespace {

/// Takes turns at the line towards a part's mean and the best threshold on it.
Indices sharpened(Context& context, const Matrix& centred, Indices part) {
  for (int round = 0; round < 4; ++round) {
    const Matrix direction = mean_of_rows(take_rows(centred, part)).transpose();
    Indices next = best_threshold(product(context, strided(centred), direction));
    if (next == part) break;
    part = std::move(next);
  }
  return part;
}

/// The two branches of Ward's tree find groups of like size, and the farthest row a small one.
std::vector<Indices> first_guesses(Context& context, const Matrix& centred, Index tree_rows) {
  const Indices some = evenly_spaced(centred.rows(), tree_rows);
  const Labels branches = WardTree(context, take_rows(centred, some)).cut(2, 2);
  std::vector<Indices> guesses{{0}, {}};
  centred.rowwise().squaredNorm().maxCoeff(guesses[0].data());
  for (Index i = 0; i < length(branches); ++i) {
    if (branches[i] == 1) guesses[1].push_back(some[i]);
  }
  if (guesses[1].empty()) guesses.pop_back();
  return guesses;
}

Split split_of(Search& search, Index cluster, const Indices& members, Index scaling) {
  Split best{cluster, {}, 1};
  if (length(members) < 4) return best;
  const Timer timer(search.context.profile(), "splits");
  const Matrix scores = take_rows(search.scores[scaling], members);
  const Study study = search.study.only(members);
  Matrix centred = scores;
  centre_rows(centred);
  Indices tried;
  for (const Indices& guess :
       first_guesses(search.context, centred, search.plan.settings.tree_rows / 2)) {
    const Indices part = sharpened(search.context, centred, guess);
    if (std::exchange(tried, part) == part) continue;
    Labels labels(members.size(), 0);
    for (const Index i : part) labels[i] = 1;
    const Settings& settings = search.plan.settings;
    Verdicts verdicts(search.context, settings, {scores}, labels, 2, study);
    const double evidence = verdicts.test({0, 1}, Differences::Means).evidence();
    if (evidence < best.evidence ||
        verdicts.separation({0, 1}, Differences::Means) < settings.split_separation)
      continue;
    best = {cluster, part, evidence};
    for (Index& i : best.moved) i = members[i];
  }
  return best;
}

}  // namespace

Indices best_threshold(const Vector& line) {
  const Indices order = ascending(line);
  const Index n = length(order);
  const Eigen::ArrayXd centred =
      (line.array() - line.mean()) / (line.cwiseAbs().maxCoeff() + 1e-300);
  const double rows = static_cast<double>(n), total = centred.square().sum() + 1e-300;
  double sum = 0, log_ways = 0, best = -HUGE_VAL;
  Index below = 0;
  for (Index count = 1; count + 2 <= n; ++count) {
    const auto size = static_cast<double>(count);
    sum += centred[order[count - 1]];
    log_ways += std::log((rows - size + 1) / size);
    const double left = 1 - sum * sum * rows / (size * (rows - size) * total);
    const double value = -rows / 2 * std::log(std::max(left, 1e-12)) - log_ways;
    if (count >= 2 && value > best) best = value, below = count;
  }
  Indices part = 2 * below < n ? Indices(order.begin(), order.begin() + below)
                               : Indices(order.begin() + below, order.end());
  std::sort(part.begin(), part.end());
  return part;
}

std::vector<Split> find_splits(Search& search, const Verdicts& partition, Index scaling) {
  std::vector<Split> splits(partition.k());
  search.context.parallel_for(partition.k(), [&](Index j, int) {
    splits[j] = split_of(search, j, partition.members(j), scaling);
  });
  splits.erase(std::remove_if(splits.begin(), splits.end(),
                              [](const Split& split) { return split.moved.empty(); }),
               splits.end());
  std::stable_sort(splits.begin(), splits.end(),
                   [](const Split& a, const Split& b) { return a.evidence > b.evidence; });
  return splits;
}

}  // namespace mcap::detail
