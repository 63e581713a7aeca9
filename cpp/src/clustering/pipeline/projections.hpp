// A fit's embeddings and searched rows, made when a k first needs them. Under the default options
// one projection serves every k.
#pragma once

#include <map>

#include "clustering/prediction/model.hpp"
#include "clustering/search/solution.hpp"
#include "inference/report.hpp"

namespace mcap::detail {

class Projections {
 public:
  /// Prepares X. Refers to all of these.
  Projections(Context& context, const Dataset& x, const Plan& plan, Scope scope);
  ~Projections();
  Projections(const Projections&) = delete;
  Projections& operator=(const Projections&) = delete;

  /// The embeddings that k would have alone: one for each scaling, weighting of assays, or random
  /// projection.
  const std::vector<Embedding>& embeddings(int k);
  /// The rows of those that are searched.
  const Sample& sample(int k);

  /// For both verdicts on a partition of all rows, in the embeddings of k clusters.
  Reporter reporter(int k, const Labels& labels, Index clusters);

  /// The assays that may compete alone,
  std::vector<std::string> assays_alone() const;
  /// and the searched rows in the projections of each.
  std::vector<const Sample*> samples_alone(int k);
  /// These, or those of the assay that gave the solution alone.
  Projections& of(const Solution& solution);
  /// How many assays it was picked from, if it is one's alone; or else 1.
  double picked_from(const Solution& solution) const;

  /// Frees the scores of k's embeddings, but for one.
  void keep_only(int k, Index embedding);

  const std::shared_ptr<Model> model;  ///< The preprocessor begins it, and the fit completes it.
  Preprocessor preprocessor;

 private:
  /// The number of dimensions, and whether there are several clusters to restore.
  using Key = std::pair<Index, bool>;
  /// One cluster has no composition in which batches could be uneven.
  Key key(int k) const { return {plan_.dims(k), k > 1 || !preprocessor.has_effects()}; }

  struct Alone;

  Context& context_;
  const Dataset& x_;
  Scope scope_;
  const Plan& plan_;
  std::map<Key, std::vector<Embedding>> embeddings_;
  std::map<Key, Sample> samples_;
  Cache<Key, Labels> copies_;
  std::vector<std::unique_ptr<Alone>> alone_;
};

}  // namespace mcap::detail
