// The tables of models that a result carries.
#pragma once

#include "selection/levels.hpp"

namespace mcap::detail {

/// A row for each model, by k and q. Where several k were tried, the best score at each is that of
/// its k, and those of the others are held below the choice's. So one number decides both.
std::vector<Evidence> evidence_of(const Choice& choice);

/// A row for each k whose fits survived: k, and the p-value of its partition of the searched rows.
Matrix tests_by_k(const Choice& choice, const FitResult& result);

/// The best model at each k and q.
std::vector<Candidate> best_candidates(const std::vector<Evidence>& table);

}  // namespace mcap::detail
