// From the embeddings of X to one mixture in one of them.
#pragma once

#include <optional>
#include <string>

#include "selection/search.hpp"
#include "selection/separation.hpp"

namespace mcap::detail {

class Clustering {
 public:
  /// Runs the search.
  Clustering(Context& context, const FitOptions& options, Plan plan, const Recipe& recipe,
             std::vector<Embedding> embeddings);

  /// That of its strongest model, by which random projections are compared.
  double strength() const;

  /// Fits the best model that survives on all rows, and fills in what follows.
  void conclude();

  const Cell* chosen = nullptr;
  Matrix rows;  ///< All rows, as the chosen model sees them.
  Run<double> run;

  const Search& search() const { return *search_; }
  /// Every model tried, by k and q.
  std::vector<Evidence> evidence() const;
  /// The best model at each (k, q).
  std::vector<Candidate> selection() const;
  std::vector<std::string> warnings(const Labels& labels) const;

 private:
  void run_search(const Recipe& recipe);
  bool follow(const Separation& plain);
  bool fit_best();
  Cells by_k_and_q() const;

  Context& context_;
  const FitOptions& options_;
  Plan plan_;
  std::vector<Embedding> embeddings_;
  std::optional<Separation> plain_;
  std::unique_ptr<Search> search_;
  Cells ranking_;
  bool regularised_ = false;
};

}  // namespace mcap::detail
