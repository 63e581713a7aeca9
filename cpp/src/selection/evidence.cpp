#include "selection/evidence.hpp"

#include <algorithm>
#include <cmath>

namespace mcap::detail {

std::vector<Evidence> evidence_of(const Choice& choice) {
  const int chosen_k = choice.levels[0];
  // One cluster has no entropy, so where it is the answer it stands above whatever was tried.
  double top = choice.trials.at(chosen_k).score;
  for (const auto& [k, trial] : choice.trials) {
    if (chosen_k == 1 || top == 0) top = std::max({top, 1.0, std::ceil(trial.score)});
  }
  std::vector<Evidence> table;
  for (const auto& [k, trial] : choice.trials) {
    const Clustering& clustering = *trial.clustering;
    const double best = k == chosen_k ? top : std::min(trial.score, (1 - 1e-9) * top);
    for (const Evaluation& own : clustering.models()) {
      double score = own.score;
      if (choice.trials.size() > 1 && !std::isnan(score))
        score = &own == clustering.chosen() ? best
                                            : best * score / (clustering.chosen()->score + 1e-300);
      table.push_back({{k, own.model.q, own.stability, own.gain},
                       clustering.search.embeddings[own.model.scaling].scaling,
                       own.model.covariance,
                       static_cast<int>(own.fits.size()),
                       own.agreement,
                       score,
                       clustering.search.embeddings[own.model.scaling].weighting});
    }
  }
  std::stable_sort(table.begin(), table.end(), [](const Evidence& a, const Evidence& b) {
    return std::pair{a.candidate.k, a.candidate.q} < std::pair{b.candidate.k, b.candidate.q};
  });
  return table;
}

Matrix tests_by_k(const Choice& choice, const FitResult& result) {
  std::vector<Clustering*> tried;
  for (const auto& [k, trial] : choice.trials) {
    if (trial.clustering->chosen() != nullptr) tried.push_back(trial.clustering.get());
  }
  Matrix table(length(tried), 2);
  tried[0]->search.context.parallel_for(table.rows(), [&](Index i, int) {
    Clustering& own = *tried[i];
    const bool known =
        own.k == 1 || (own.k == result.k && own.labels().size() == result.labels.size());
    const double p =
        !known ? own.search.plan.options.n_projections * own.support().verdicts.test().p_value()
        : own.k == 1 ? 1
                     : result.p_value;
    table.row(i) << own.k, std::min(p, 1.0);
  });
  return table;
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
