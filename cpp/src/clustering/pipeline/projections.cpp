#include "clustering/pipeline/projections.hpp"

#include "data/design/restoring.hpp"
#include "inference/near_copies.hpp"
#include "support/errors.hpp"

namespace mcap::detail {

/// All the weight is on one assay.
struct Projections::Alone {
  Alone(Context& context, const Dataset& x, FitOptions weighted, const Plan& joint, Scope scope)
      : options(std::move(weighted)),
        plan(like(joint, Plan(options, x))),
        projections(context, x, plan, scope) {}

  static Plan like(const Plan& joint, Plan plan) {
    plan.factor = joint.factor, plan.inherited = joint.inherited;
    return plan;
  }

  FitOptions options;
  Plan plan;
  Projections projections;
};

Projections::Projections(Context& context, const Dataset& x, const Plan& plan, Scope scope)
    : model(std::make_shared<Model>()),
      preprocessor(context, x, plan, scope, model),
      context_(context),
      x_(x),
      scope_(scope),
      plan_(plan) {}

Projections::~Projections() = default;

const std::vector<Embedding>& Projections::embeddings(int k) {
  const auto [dims, several] = key(k);
  std::vector<Embedding>& found = embeddings_[key(k)];
  if (!found.empty()) return found;
  if (const auto other = embeddings_.find({dims, true}); !several && other != embeddings_.end()) {
    found.push_back(unrestored(context_, other->second[0], preprocessor.study()));
    return found;
  }
  const Index wanted = plan_.options.n_projections;
  const bool pca = plan_.options.projection == Projection::Pca;
  // With few features, a sparse projection can miss all that vary; then others are drawn.
  constexpr Index kSpareDraws = 20;
  for (Index draw = 0; draw < (pca || !found.empty() ? wanted : wanted + kSpareDraws); ++draw) {
    for (Embedding& embedding : preprocessor.embed(dims, draw, several))
      found.push_back(std::move(embedding));
  }
  require_variety(
      !found.empty(), "X has no variance", pca ? "" : " along this random projection",
      ": its rows are all the same, to within 1e-100. Check that samples are rows, and that "
      "the right values were loaded",
      pca ? "." : ", or use PCA.");
  return found;
}

const Sample& Projections::sample(int k) {
  const std::vector<Embedding>& all = embeddings(k);
  return samples_.try_emplace(key(k), context_, plan_, all, preprocessor.study()).first->second;
}

std::vector<std::string> Projections::assays_alone() const {
  constexpr Index kMostAlone = 16;  // Each costs a search.
  const Index count = length(x_.assays());
  if (count < 2 || count > kMostAlone || plan_.options.weighting != Weighting::Auto ||
      !plan_.options.assay_weights.empty())
    return {};
  std::vector<std::string> names;
  for (const Preprocessor::Part& part : preprocessor.parts()) {
    // An assay that some sample lacks could not label it.
    if (part.prepared && length(part.data.samples) == x_.rows()) names.push_back(part.data.name);
  }
  return names;
}

std::vector<const Sample*> Projections::samples_alone(int k) {
  std::vector<const Sample*> out;
  for (const std::string& name : assays_alone()) {
    FitOptions options = plan_.options;
    for (const AssayData& assay : x_.assays())
      options.assay_weights[assay.name] = assay.name == name ? 1 : 0;
    Alone& alone = *alone_.emplace_back(
        std::make_unique<Alone>(context_, x_, std::move(options), plan_, scope_));
    Projections& own = alone.projections;
    const std::vector<Embedding>& all = own.embeddings(k);
    out.push_back(
        &own.samples_
             .try_emplace(key(k), context_, plan_, all, own.preprocessor.study(), sample(k).rows)
             .first->second);
  }
  return out;
}

Projections& Projections::of(const Solution& solution) {
  return solution.alone < 0 ? *this : alone_[solution.alone]->projections;
}

double Projections::picked_from(const Solution& solution) const {
  return solution.alone < 0 ? 1 : static_cast<double>(alone_.size());
}

Reporter Projections::reporter(int k, const Labels& labels, Index clusters) {
  std::vector<MatrixRef> scores;
  for (const Embedding& embedding : embeddings(k)) scores.emplace_back(embedding.scores);
  return {context_, scores, labels, clusters, preprocessor.study(), copies_.get(key(k), [&] {
            return near_copies(scores[0]);
          })};
}

void Projections::keep_only(int k, Index embedding) {
  std::vector<Embedding>& all = embeddings_.at(key(k));
  for (Index e = 0; e < length(all); ++e) {
    if (e != embedding) all[e].scores = Matrix();
  }
}

}  // namespace mcap::detail
