#include "api/projections.hpp"

#include "batches/restoring.hpp"
#include "preparation/covariates.hpp"
#include "support/errors.hpp"

namespace mcap::detail {

Plan plan_for(const Source& x, const FitOptions& options, bool projected) {
  const JoinedSource* joined = as_assays(x);
  return {options, x.rows(), x.cols(), joined != nullptr ? length(joined->assays()) : 0, projected};
}

Projections::Projections(Context& context, const Source& x, const Plan& plan, Scope scope)
    : batches(plan.options.batch, x.rows()),
      reading{plan.options.allow_missing, plan.options.batch,
              covariate_columns(plan.options.covariates, plan.options.covariates, x.rows())},
      study{batches.of_row, reading.covariates},
      context_(context),
      x_(x),
      plan_(plan) {
  if (scope == Scope::Whole) batches.require_none_alone();
  if (const JoinedSource* joined = as_assays(x)) {
    joint.emplace(context, *joined, plan, reading, scope == Scope::Cluster, model);
  } else {
    prepared.emplace(context, x, reading, plan.scalings, model);
  }
  has_effects_ = model.offsets.size() + model.slopes.size() > 0;
}

std::vector<Embedding> Projections::embed(Index dims, Index draw, bool several) {
  const FitOptions& options = plan_.options;
  if (!plan_.projected) return {as_scores(context_, x_, dims)};
  std::vector<Embedding> embeddings;
  if (joint) {
    embeddings = joint->embed(dims);
  } else if (prepared) {
    const Source& x = prepared->source();
    embeddings = options.projection == Projection::Pca
                     ? principal_components(
                           context_, x, {dims, plan_.scalings, plan_.exact(), !plan_.published()})
                     : random_projection(context_, x, dims, options.projection, options.seed, draw);
  }
  if (embeddings.empty()) return embeddings;
  require_usual_size(embeddings[0]);
  if (!std::exchange(has_panels_, true)) {
    if (joint) study.panels = joint->panels(dims);
    if (prepared) study.panels = prepared->panels(context_);
  }
  if (has_effects_ && several)
    restore(context_, x_, !options.allow_missing && !joint, study, model, embeddings);
  return embeddings;
}

const std::vector<Embedding>& Projections::embeddings(int k) {
  const auto [dims, several] = key(k);
  std::vector<Embedding>& found = embeddings_[key(k)];
  if (!found.empty()) return found;
  if (const auto other = embeddings_.find({dims, true}); !several && other != embeddings_.end()) {
    found.push_back(unrestored(context_, other->second[0], study));
    return found;
  }
  const Index wanted = plan_.options.n_projections;
  const bool pca = plan_.options.projection == Projection::Pca;
  // With few features, a sparse projection can miss all that vary; then another is drawn.
  for (Index draw = 0; draw < (pca || !found.empty() ? wanted : wanted + 20); ++draw) {
    for (Embedding& embedding : embed(dims, draw, several)) found.push_back(std::move(embedding));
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
  return samples_.try_emplace(key(k), context_, plan_, all, study).first->second;
}

Verdicts Projections::verdicts(int k, const Labels& labels, Index clusters) {
  std::vector<MatrixRef> scores;
  for (const Embedding& embedding : embeddings(k)) scores.emplace_back(embedding.scores);
  return {context_, scores, labels, clusters, study};
}

void Projections::keep_only(int k, Index embedding) {
  std::vector<Embedding>& all = embeddings_.at(key(k));
  for (Index e = 0; e < length(all); ++e) {
    if (e != embedding) all[e].scores = Matrix();
  }
}

}  // namespace mcap::detail
