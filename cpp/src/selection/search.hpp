// What all models in one projection share, whatever their k: the rows, the subsamples, the trees of
// starts, and the single components that held-out gain is measured from.
#pragma once

#include <tuple>

#include "mixture/ward.hpp"
#include "preparation/study.hpp"
#include "projection/projection.hpp"
#include "selection/models.hpp"
#include "selection/rows.hpp"
#include "support/cache.hpp"

namespace mcap::detail {

constexpr Index kAllRows = -1;  ///< In place of a subsample's number.

/// Its methods may be called from several threads at once.
class Search {
 public:
  /// Refers to `plan`.
  Search(Context& context, const Plan& plan, std::vector<Embedding> embeddings, const Study& all);

  /// A subsample under one scaling, standardised.
  struct Sample {
    Subsample rows;
    Points<float> fitted, held_out;
  };
  /// Those of its fitted rows that a model's starts are made on.
  struct Few {
    Indices places;        ///< Among the fitted rows.
    Points<float> points;  ///< Empty if they are all.

    bool is_thinned() const { return points.count() > 0; }
  };

  const Sample& sample(const Specification& model, Index subsample);
  const Few& few(const Specification& model, Index subsample);
  /// A start for the few rows, from their tree. Rows labelled -1 start in no cluster. Empty if the
  /// tree has too few branches.
  Labels cut_tree(const Specification& model, Index subsample, Start kind, Index fewest);
  /// A start for all fitted rows, from their independent components. Empty if there are none.
  Labels independent_start(const Specification& model, Index subsample);
  /// The `number`th start from k-means on the scores of the sample's few rows, for all its models.
  const Draw& k_means(const Specification& model, Index subsample, Index number);
  /// The held-out rows' log densities under one component, which is regularised as the model is
  /// if that serves it better. Empty if it cannot be fitted.
  const Vector& baseline(const Specification& model, Index subsample);

  Context& context;
  const Plan& plan;
  std::vector<Embedding> embeddings;  ///< One for each scaling.
  const Indices rows;                 ///< Those of X that are searched,
  std::vector<Matrix> scores;         ///< their scores,
  Study study;                        ///< what else is known of them,
  Labels patterns;                    ///< and its patterns.
  std::vector<Standardisation> standardisations;
  Indices ranks;

 private:
  template <class Rows>
  using Key = std::tuple<const Rows*, Index, int>;  ///< Then the dimensions, and a variant.

  std::vector<Matrix> standard_;
  Cache<std::pair<Index, Index>, Sample> samples_;  ///< By scaling and subsample.
  Cache<std::pair<const Sample*, Index>, Few> few_;
  Cache<Key<Few>, WardTree> trees_;
  Cache<Key<Few>, Starter> starters_;
  Cache<std::pair<Key<Few>, Index>, Draw> draws_;
  Cache<Key<Sample>, Matrix> components_;
  Cache<Key<Sample>, Vector> baselines_;
};

}  // namespace mcap::detail
