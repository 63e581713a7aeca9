// X, prepared and projected. Under the default options one projection serves every k.
#pragma once

#include <map>

#include "assays/joint.hpp"
#include "inference/verdicts.hpp"
#include "preparation/means.hpp"
#include "selection/sample.hpp"

namespace mcap::detail {

/// Whether a fit is of all X, or of one cluster's rows.
enum class Scope : std::uint8_t { Whole, Cluster };

/// What the options offer for this X.
Plan plan_for(const Source& x, const FitOptions& options, bool projected = true);

class Projections {
 public:
  /// Prepares X. Refers to all of these.
  Projections(Context& context, const Source& x, const Plan& plan, Scope scope);

  /// The embeddings that k would have alone: one for each scaling, weighting of assays, or random
  /// projection.
  const std::vector<Embedding>& embeddings(int k);
  /// The rows of those that are searched.
  const Sample& sample(int k);

  /// For both verdicts on a partition of all rows, in the embeddings of k clusters.
  Verdicts verdicts(int k, const Labels& labels, Index clusters);

  /// Frees the scores of k's embeddings, but for one.
  void keep_only(int k, Index embedding);

  bool are_principal() const {
    return plan_.projected && plan_.options.projection == Projection::Pca;
  }

  InputModel model;
  const Batches batches;
  const Reading reading;
  Study study;                       ///< Its panels come with the first embeddings.
  std::optional<Prepared> prepared;  ///< For one matrix,
  std::optional<Joint> joint;        ///< or for assays.

 private:
  /// The number of dimensions, and whether there are several clusters to restore.
  using Key = std::pair<Index, bool>;
  /// One cluster has no make-up in which batches could be uneven.
  Key key(int k) const { return {plan_.dims(k), k > 1 || !has_effects_}; }

  /// The principal components under each scaling; or one of the random projections, which is empty
  /// if it misses all variance. `several` clusters get back their share of what was taken out.
  std::vector<Embedding> embed(Index dims, Index draw, bool several);

  Context& context_;
  const Source& x_;
  const Plan& plan_;
  bool has_panels_ = false, has_effects_ = false;
  std::map<Key, std::vector<Embedding>> embeddings_;
  std::map<Key, Sample> samples_;
};

}  // namespace mcap::detail
