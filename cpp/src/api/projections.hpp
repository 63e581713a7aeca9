// X, prepared and projected. Under the default options one projection serves every k.
#pragma once

#include <map>

#include "preparation/means.hpp"
#include "preparation/prepared.hpp"
#include "selection/search.hpp"
#include "selection/verdicts.hpp"

namespace mcap::detail {

class Projections {
 public:
  /// Prepares X. Refers to all of these.
  Projections(Context& context, const Source& x, const Plan& plan);

  /// A search in the principal components that k would have alone, or in each of its random
  /// projections.
  const std::vector<std::unique_ptr<Search>>& searches(int k);

  /// Both verdicts on a partition of all rows, in these embeddings.
  Report test(const std::vector<Embedding>& embeddings, const Labels& labels, Index k) const;

  bool are_principal() const {
    return plan_.settings.project && plan_.options.projection == Projection::Pca;
  }

  InputModel model;
  const Prepared prepared;
  const Batches batches;

 private:
  /// The principal components under each scaling; or one of the random projections, which is empty
  /// if it misses all variance. `several` clusters get back their share of the batches' means.
  std::vector<Embedding> embed(Index dims, Index draw, bool several) const;

  Context& context_;
  const Source& x_;
  const Plan& plan_;
  std::map<std::pair<Index, bool>, std::vector<std::unique_ptr<Search>>> searches_;
};

}  // namespace mcap::detail
