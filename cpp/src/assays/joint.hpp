// Several assays, each prepared and projected on its own, and then as one embedding.
#pragma once

#include <map>

#include "assays/weights.hpp"
#include "data/assays.hpp"
#include "prediction/model.hpp"
#include "selection/plan.hpp"

namespace mcap::detail {

class Joint {
 public:
  struct Part {
    AssayData data;
    Reading reading;
    InputModel model = {};
    std::unique_ptr<Prepared> prepared = {};  ///< Null if the assay takes no part.
  };

  /// Prepares each assay, and gives `model` what was taken out of them all. In a `cluster` of a
  /// tree, an assay with too little to fit takes no part; elsewhere it is an error.
  Joint(Context& context, const JoinedSource& x, const Plan& plan, const Reading& reading,
        bool cluster, InputModel& model);

  /// One for each of the plan's scalings. Use them while this object is alive.
  std::vector<Embedding> embed(Index dims);
  /// After that. None if every sample has all of every assay.
  std::vector<Panel> panels(Index dims) const;

  const std::vector<Part>& parts() const { return parts_; }
  /// An assay's own components, as they went into one of those embeddings. Null if it has none.
  const Embedding* own(Index dims, Index embedding, Index assay) const;
  const Combination& combination(Index dims, Index embedding) const {
    return stages_.at(dims).combinations[embedding];
  }

  /// Completes a model whose map is that embedding's.
  void describe(Index dims, Index embedding, Model& model) const;

 private:
  struct Stage {
    std::vector<std::vector<Embedding>> own;  ///< Each assay's, under each distinct scaling.
    std::vector<Combination> combinations = {};
  };

  /// Runs `work` on an assay that takes part.
  void attempt(Part& part, const std::function<void()>& work) const;
  Embedding joined(Index dims, Index embedding) const;
  LinearMap map_to(Index dims, Index embedding, Index q) const;
  std::pair<Matrix, double> as_new(Index dims, Index embedding, Index q) const;

  Context& context_;
  const JoinedSource& x_;
  const Plan& plan_;
  bool cluster_;
  std::vector<Scaling> scalings_;  ///< Distinct.
  Vector fixed_;
  std::vector<Part> parts_;
  std::map<Index, Stage> stages_;
};

}  // namespace mcap::detail
