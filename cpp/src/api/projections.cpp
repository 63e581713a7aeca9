#include "api/projections.hpp"

#include "batches/restoring.hpp"
#include "support/errors.hpp"

namespace mcap::detail {

Projections::Projections(Context& context, const Source& x, const Plan& plan)
    : prepared(context, x, plan.options, plan.settings.scalings, model),
      batches(plan.options.batch, x.rows()),
      context_(context),
      x_(x),
      plan_(plan) {}

std::vector<Embedding> Projections::embed(Index dims, Index draw, bool several) const {
  const FitOptions& options = plan_.options;
  const Source& x = prepared.source();
  if (!plan_.settings.project) return {as_scores(x, dims)};
  const bool exact = plan_.published() || !plan_.qs.empty();
  std::vector<Embedding> embeddings =
      options.projection == Projection::Pca
          ? principal_components(context_, x,
                                 {dims, plan_.settings.scalings, exact, !plan_.published()})
          : random_projection(context_, x, dims, options.projection, options.seed, draw);
  if (embeddings.empty()) return embeddings;
  const double size = embeddings[0].scores.cwiseAbs().maxCoeff();
  require_variety(size > 1e-100 && size < 1e100, "X varies on a scale of ", size,
                  ", outside 1e-100 to 1e100. Rescale X.");
  if (model.offsets.size() > 0 && several)
    restore(context_, x_, !options.allow_missing, batches, model.offsets, embeddings);
  return embeddings;
}

const std::vector<std::unique_ptr<Search>>& Projections::searches(int k) {
  const Index dims = plan_.dims(k), wanted = plan_.options.n_projections;
  // One cluster has no make-up in which batches could be uneven.
  const bool several = k > 1 || model.offsets.size() == 0;
  std::vector<std::unique_ptr<Search>>& found = searches_[{dims, several}];
  if (!found.empty()) return found;
  const auto keep = [&](std::vector<Embedding> embeddings) {
    found.push_back(
        std::make_unique<Search>(context_, plan_, std::move(embeddings), batches.of_row));
  };
  if (const auto other = searches_.find({dims, true}); !several && other != searches_.end()) {
    for (const auto& search : other->second) keep({unrestored(search->embeddings[0], batches)});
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
  Verdicts verdicts(context_, plan_.settings, scores, labels, k, batches.of_row);
  return report(context_, verdicts, plan_.options.n_projections);
}

}  // namespace mcap::detail
