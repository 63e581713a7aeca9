// X, prepared and projected as each k would have it alone. Most values of k share one of each.
#pragma once

#include <map>

#include "preparation/prepared.hpp"
#include "selection/clustering.hpp"

namespace mcap::detail {

class Projections {
 public:
  struct Preparation {
    Preparation(Context& context, const Source& x, const FitOptions& options,
                const std::vector<Scaling>& scalings, Index capacity)
        : prepared(context, x, options, scalings, capacity, model) {}

    InputModel model;
    Prepared prepared;
  };

  /// Refers to all of these.
  Projections(Context& context, const Source& x, const FitOptions& options, const Recipe& recipe,
              const Plan& plan)
      : context_(context), x_(x), options_(options), recipe_(recipe), plan_(plan) {}

  Preparation& preparation(int k);

  /// Calls `use` on PCA's embeddings, or on each random projection's in turn.
  void for_each(int k, const std::function<void(const Embeddings&)>& use);

 private:
  Embeddings draw(int k, Index index);

  Context& context_;
  const Source& x_;
  const FitOptions& options_;
  const Recipe& recipe_;
  const Plan& plan_;
  std::map<Index, Preparation> preparations_;                 ///< By capacity.
  std::map<std::pair<Index, Index>, Embeddings> components_;  ///< By capacity and dimensions.
};

}  // namespace mcap::detail
