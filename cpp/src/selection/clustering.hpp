// From the embeddings of X to one mixture of k clusters in one of them.
#pragma once

#include <memory>
#include <optional>

#include "selection/plain.hpp"
#include "selection/separation.hpp"
#include "selection/standing.hpp"

namespace mcap::detail {

using Embeddings = std::shared_ptr<const std::vector<Embedding>>;

class Clustering {
 public:
  /// Runs the race, which is the same with or without an `earlier` search to draw on. Refers to
  /// `plan`.
  Clustering(Context& context, const FitOptions& options, const Plan& plan, int k,
             const Recipe& recipe, Embeddings embeddings, const Search* earlier);

  /// That of its strongest model, by which random projections are compared.
  double strength() const;

  /// Fits the best model that survives on all rows, and fills in what follows. False if none does.
  bool conclude();

  const Search& search() const { return *search_; }

  /// Those of the rows that a search sees.
  Labels labels_in(const Search& search) const;

  const int k;
  Cells cells;
  Ranking ranking;  ///< Its first is the chosen one, once concluded.
  const Cell* chosen = nullptr;
  std::optional<Plain> plain;  ///< If distances made the partition, and not the subsamples.
  bool regularised = false;    ///< Whether every model collapsed until it was.
  bool structure = false;      ///< Whether some model shows it, on all the subsamples.
  Run<double> run;  ///< Without its memberships, once concluded: several fits may be kept.
  Labels labels;    ///< Of all rows. As in a result, the heaviest cluster is the first.
  Separation separation;

 private:
  void run_race(Context& context, const FitOptions& options, const Plan& plan, const Recipe& recipe,
                const Search* earlier = nullptr);
  bool follow(const Labels& partition);
  bool fit_best();

  Embeddings embeddings_;
  std::unique_ptr<Search> search_;
};

}  // namespace mcap::detail
