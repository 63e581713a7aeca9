#include "api/projections.hpp"

#include "batches/restoring.hpp"
#include "preparation/covariates.hpp"
#include "support/errors.hpp"

namespace mcap::detail {

Plan plan_for(const Source& x, const FitOptions& options, const Settings& settings) {
  const JoinedSource* joined = as_assays(x);
  return {options, settings, x.rows(), x.cols(), joined != nullptr ? length(joined->assays()) : 0};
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
    prepared.emplace(context, x, reading, plan.settings.scalings, model);
  }
}

std::vector<Embedding> Projections::embed(Index dims, Index draw, bool several) {
  const FitOptions& options = plan_.options;
  if (!plan_.settings.project) return {as_scores(context_, x_, dims)};
  std::vector<Embedding> embeddings;
  if (joint) {
    embeddings = joint->embed(dims);
  } else if (prepared) {
    const Source& x = prepared->source();
    embeddings =
        options.projection == Projection::Pca
            ? principal_components(
                  context_, x, {dims, plan_.settings.scalings, plan_.exact(), !plan_.published()})
            : random_projection(context_, x, dims, options.projection, options.seed, draw);
  }
  if (embeddings.empty()) return embeddings;
  require_usual_size(embeddings[0]);
  if (!std::exchange(has_panels_, true)) {
    if (joint) study.panels = joint->panels(dims);
    if (prepared) study.panels = prepared->panels(context_);
  }
  if (has_effects() && several)
    restore(context_, x_, !options.allow_missing && !joint, study, model, embeddings);
  return embeddings;
}

const std::vector<std::unique_ptr<Search>>& Projections::searches(int k) {
  const Index dims = plan_.dims(k), wanted = plan_.options.n_projections;
  // One cluster has no make-up in which batches could be uneven.
  const bool several = k > 1 || !has_effects();
  std::vector<std::unique_ptr<Search>>& found = searches_[{dims, several}];
  if (!found.empty()) return found;
  const auto keep = [&](std::vector<Embedding> embeddings) {
    found.push_back(std::make_unique<Search>(context_, plan_, std::move(embeddings), study));
  };
  if (const auto other = searches_.find({dims, true}); !several && other != searches_.end()) {
    for (const auto& search : other->second)
      keep({unrestored(context_, search->embeddings[0], study)});
    return found;
  }
  const bool pca = plan_.options.projection == Projection::Pca;
  // With few features, a sparse projection can miss all that vary; then another is drawn.
  for (Index draw = 0; draw < (pca || !found.empty() ? wanted : wanted + 20); ++draw) {
    std::vector<Embedding> embeddings = embed(dims, draw, several);
    if (!embeddings.empty()) keep(std::move(embeddings));
  }
  require_variety(
      !found.empty(), "X has no variance", pca ? "" : " along this random projection",
      ": its rows are all the same, to within 1e-100. Check that samples are rows, and that "
      "the right values were loaded",
      pca ? "." : ", or use PCA.");
  return found;
}

Report Projections::test(const std::vector<Embedding>& embeddings, const Labels& labels,
                         Index k) const {
  std::vector<MatrixRef> scores;
  scores.reserve(embeddings.size());
  for (const Embedding& embedding : embeddings) scores.emplace_back(embedding.scores);
  Verdicts verdicts(context_, plan_.settings, scores, labels, k, study);
  return report(context_, verdicts, plan_.options.n_projections);
}

}  // namespace mcap::detail
