#include "api/projections.hpp"

#include "batches/restoring.hpp"
#include "support/errors.hpp"

namespace mcap::detail {

Projections::Preparation& Projections::preparation(int k) {
  // Only the filling of gaps depends on it.
  const Index capacity = Plan::capacity(options_.allow_missing ? k : 1);
  return preparations_.try_emplace(capacity, context_, x_, options_, recipe_.scalings, capacity)
      .first->second;
}

Embeddings Projections::draw(int k, Index index) {
  const Preparation& own = preparation(k);
  const Source& x = own.prepared.source();
  const Index capacity = Plan::capacity(k), dims = plan_.dims(k);
  const auto restored = [&](std::vector<Embedding> embeddings) {
    // One cluster has no make-up to be uneven in.
    if (own.model.offsets.size() > 0 && plan_.ks.back() > 1)
      restore(context_, x_, !options_.allow_missing, Batches(options_.batch, x.rows()),
              own.model.offsets, embeddings);
    return std::make_shared<const std::vector<Embedding>>(std::move(embeddings));
  };
  if (options_.projection != Projection::Pca)
    return restored(
        random_projection(context_, x, dims, options_.projection, options_.seed, index));
  Embeddings& known = components_[{capacity, dims}];
  if (known) return known;
  const bool exact = options_.method == Method::Paper || !plan_.qs.empty();
  return known = restored(principal_components(
             context_, x, {dims, recipe_.scalings, exact, recipe_.resist, capacity}));
}

void Projections::for_each(int k, const std::function<void(const Embeddings&)>& use) {
  const bool pca = options_.projection == Projection::Pca;
  // With few features, a sparse projection can miss all that vary; then another is drawn.
  const Index most_draws = pca ? 1 : options_.n_projections + 20;
  bool found = false;
  for (Index index = 0; index < (found ? options_.n_projections : most_draws); ++index) {
    const Embeddings embeddings = draw(k, index);
    if (embeddings->empty()) continue;
    const double size = embeddings->front().scores.cwiseAbs().maxCoeff();
    require(size > 1e-100 && size < 1e100, "X varies on a scale of ", size,
            ", outside 1e-100 to 1e100. Rescale X.");
    found = true;
    use(embeddings);
  }
  require(found, "X has no variance", pca ? "" : " along this random projection",
          ": its rows are all the same, to within 1e-100. Check that samples are rows, and that "
          "the right values were loaded",
          pca ? "." : ", or use PCA.");
}

}  // namespace mcap::detail
