// X, prepared and projected. Under the default options one projection serves every k.
#pragma once

#include <map>

#include "assays/joint.hpp"
#include "preparation/means.hpp"
#include "selection/search.hpp"
#include "selection/verdicts.hpp"

namespace mcap::detail {

/// Whether a fit is of all X, or of one cluster's rows.
enum class Scope : std::uint8_t { Whole, Cluster };

/// What the options offer for this X.
Plan plan_for(const Source& x, const FitOptions& options, const Settings& settings);

class Projections {
 public:
  /// Prepares X. Refers to all of these.
  Projections(Context& context, const Source& x, const Plan& plan, Scope scope);

  /// A search in the principal components that k would have alone, or in each of its random
  /// projections.
  const std::vector<std::unique_ptr<Search>>& searches(int k);

  /// Both verdicts on a partition of all rows, in these embeddings.
  Report test(const std::vector<Embedding>& embeddings, const Labels& labels, Index k) const;

  bool are_principal() const {
    return plan_.settings.project && plan_.options.projection == Projection::Pca;
  }

  InputModel model;
  const Batches batches;
  const Reading reading;
  Study study;                       ///< Its panels come with the first search.
  std::optional<Prepared> prepared;  ///< For one matrix,
  std::optional<Joint> joint;        ///< or for assays.

 private:
  /// The principal components under each scaling; or one of the random projections, which is empty
  /// if it misses all variance. `several` clusters get back their share of what was taken out.
  std::vector<Embedding> embed(Index dims, Index draw, bool several);
  bool has_effects() const { return model.offsets.size() + model.slopes.size() > 0; }

  Context& context_;
  const Source& x_;
  const Plan& plan_;
  bool has_panels_ = false;
  std::map<std::pair<Index, bool>, std::vector<std::unique_ptr<Search>>> searches_;
};

}  // namespace mcap::detail
