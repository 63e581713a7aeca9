// From one projection to one mixture of k clusters. Nothing in it depends on the other k offered.
#pragma once

#include <deque>
#include <memory>

#include "selection/choice.hpp"
#include "selection/support.hpp"

namespace mcap::detail {

class Clustering {
 public:
  /// Evaluates the first models on the first subsamples, and chooses among them. That is enough to
  /// compare one k with another. Refers to `search`.
  Clustering(Search& search, int k);

  /// Evaluates what else can change the partition, and then merges and splits its clusters.
  void complete();
  bool is_complete() const { return complete_; }

  /// Whether the chosen model is good enough to spare the costly ones their fits.
  bool convinces() const;

  /// Gives the chosen model all its subsamples.
  void finish();
  /// Passes over the chosen model, which has collapsed on all rows.
  void drop_chosen();

  /// Null if every model collapsed, and so are the two after it.
  const Evaluation* chosen() const { return chosen_; }
  const Labels& labels() const { return chosen_->whole.labels; }
  Support& support();
  const std::deque<Evaluation>& models() const { return models_; }

  Search& search;
  const int k;
  bool regularised = false;  ///< Whether every model collapsed until it was.

 private:
  Evaluations add(const Specifications& models);
  void evaluate_first(int subsamples);
  void choose();
  void regularise();
  void challenge();
  void mend();

  std::deque<Evaluation> models_;
  Evaluations first_;
  Evaluation* chosen_ = nullptr;
  std::unique_ptr<Support> support_;
  bool complete_ = false;
};

}  // namespace mcap::detail
