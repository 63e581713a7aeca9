#include "batches/restoring.hpp"

#include "batches/make_up.hpp"

namespace mcap::detail {

void restore(Context& context, const Source& x, bool whole, const Batches& batches,
             const Matrix& offsets, std::vector<Embedding>& embeddings) {
  std::vector<Matrix> means;
  means.reserve(embeddings.size());
  for (const Embedding& embedding : embeddings) {
    const LinearMap map = embedding.finish(embedding.scores.cols());
    // Many batches' offsets outweigh a sparse X, though its entries cost more each.
    if (whole && map.sparse.width == 0 && 8 * x.entries() < offsets.size()) {
      const Matrix scores = x.times(map.table.rightCols(1), map.table.leftCols(map.dims()));
      means.push_back(batch_offsets(scores, batches.of_row, offsets.cols()));
    } else {
      means.push_back(project_directions(context, offsets, map.table, map.sparse));
    }
  }
  context.begin_stage("batches");
  const Timer timer(context.profile(), "batches");
  context.parallel_for(length(embeddings), [&](Index e, int) {
    Embedding& embedding = embeddings[e];
    embedding.restored = own_means(context, Batched(embedding.scores, means[e], batches.of_row));
    embedding.shifts = means[e] - embedding.restored;
    for (Index i = 0; i < embedding.scores.rows(); ++i)
      embedding.scores.row(i) += embedding.restored.row(batches.of_row[i]);
  });
}

Embedding unrestored(Embedding embedding, const Batches& batches) {
  for (Index i = 0; i < embedding.scores.rows(); ++i)
    embedding.scores.row(i) -= embedding.restored.row(batches.of_row[i]);
  embedding.restored = embedding.shifts = Matrix();
  return embedding;
}

Vector restored_radii(const MatrixRef& scores, const Vector& radii, const Labels& batch,
                      const MatrixRef& restored, double explained) {
  Vector out(radii.size());
  for (Index i = 0; i < out.size(); ++i) {
    const auto added = restored.row(batch[i]);
    const double growth = explained * added.dot(2 * scores.row(i) - added);
    // Under a scaling the scores only stand for a part of the radius, so they cannot take it all.
    out[i] = std::sqrt(radii[i] * radii[i] + std::max(growth, -0.99 * radii[i] * radii[i]));
  }
  return out;
}

}  // namespace mcap::detail
