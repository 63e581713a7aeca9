// The tables of models that a result carries. Nothing else writes a score.
#pragma once

#include <optional>

#include "selection/standing.hpp"

namespace mcap::detail {

/// Adds a row for each cell. Its score is its value in the ranking; but given the worth of its k
/// over that of the chosen one, the scores are scaled so that the best is that. So one number
/// decides both k and the model.
void add_evidence(const Cells& cells, Ranking ranking, std::optional<double> worth,
                  std::vector<Evidence>& table);

/// The rows of one cluster where that was offered, and lost. Their figures hold by definition.
void add_one_cluster(const Search& search, std::vector<Evidence>& table);

/// By k and q.
void sort_evidence(std::vector<Evidence>& table);

/// The best model at each k and q of a sorted table.
std::vector<Candidate> best_candidates(const std::vector<Evidence>& table);

}  // namespace mcap::detail
