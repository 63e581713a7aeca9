// From X to the scores that are clustered. Each assay is prepared and projected on its own; several
// are then joined; and the clusters get back their share of the effects that were taken out.
#pragma once

#include <map>

#include "data/design/inherited.hpp"
#include "data/preprocessing/assay_weights.hpp"
#include "data/preprocessing/transform.hpp"

namespace mcap::detail {

/// Whether a fit is of all X, or of one cluster's rows in a tree. There an assay with too little to
/// fit takes no part.
enum class Scope : std::uint8_t { Whole, Cluster };

/// Which embeddings are wanted.
struct ProjectionPlan {
  const FitOptions& options;
  bool projected;  ///< If not, X's columns are the scores.
  /// One for each embedding. The first orders the rows, and serves where one has to.
  std::vector<Scaling> scalings{Scaling::Standard, Scaling::Variable};
  /// For assays these take the scalings' place.
  std::vector<Weighting> weightings{Weighting::Equal, Weighting::Shared, Weighting::Agreement};
  /// The covariate that the batches stand for, if any. Its levels may differ in spread by nature.
  std::optional<Covariate> factor = {};
  /// For a tree's node that takes these effects as known, and estimates none.
  const Inherited* inherited = nullptr;

  bool published() const { return options.method == Method::Paper; }
  /// Whether the principal components must be exact, and not only those that stand out.
  bool exact() const { return published() || !options.q.empty(); }
  bool principal() const { return projected && options.projection == Projection::Pca; }
};

class Preprocessor {
 public:
  struct Part {
    AssayData data;
    Study study;
    std::shared_ptr<InputModel> model = {};
    std::unique_ptr<Prepared> prepared = {};  ///< Null if the assay takes no part.
  };

  /// Prepares each assay, and gives `transform` what was taken out. Refers to all of these.
  Preprocessor(Context& context, const Dataset& x, const ProjectionPlan& plan, Scope scope,
               const std::shared_ptr<Transform>& transform);

  /// One for each of the plan's scalings; or one of the random projections, which is empty if it
  /// misses all variance. `restored` unless there is one cluster. Use them while this is alive.
  std::vector<Embedding> embed(Index dims, Index draw, bool restored);

  /// Its panels come with the first embeddings.
  const Study& study() const { return study_; }
  /// Whether it estimated any.
  bool has_effects() const {
    return plan_.inherited == nullptr &&
           transform_.input.offsets.size() + transform_.input.slopes.size() > 0;
  }
  /// What a usual row lacks over what it has, in the assay with the most gaps.
  double gap_odds() const;
  const std::vector<Part>& parts() const { return parts_; }

  /// For named assays: one's components, as they went into an embedding, or null if it has none;
  const Embedding* alone(Index dims, Index embedding, Index assay) const;
  /// and how they did.
  const Combination& combination(Index dims, Index embedding) const {
    return stages_.at(dims).combinations[embedding];
  }

  /// Completes the transform, once its map is that embedding's.
  void finish(Index dims, Index embedding);

 private:
  struct Stage {
    std::vector<std::vector<Embedding>> by_assay;  ///< Under each distinct scaling.
    std::vector<Combination> combinations = {};
  };

  /// Runs `work` on an assay that takes part.
  void attempt(Part& part, const std::function<void()>& work) const;
  std::vector<Embedding> project(const Part& part, Index dims, Index draw) const;
  std::vector<Panel> panels(Index dims) const;

  // These join assays, and are in joining.cpp.
  std::vector<Embedding> join(Index dims);
  Embedding joined(Index dims, Index embedding) const;
  LinearMap map_to(Index dims, Index embedding, Index q) const;
  std::pair<Matrix, double> as_new(Index dims, Index embedding, Index q) const;

  Context& context_;
  const Dataset& x_;
  const ProjectionPlan& plan_;
  Scope scope_;
  Transform& transform_;
  Study study_;
  bool has_panels_ = false;
  std::vector<Scaling> scalings_;  ///< Distinct.
  Vector fixed_weights_;
  std::vector<Part> parts_;
  std::map<Index, Stage> stages_;
};

}  // namespace mcap::detail
