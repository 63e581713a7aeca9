#include "data/design/restoring.hpp"

#include "data/design/composition.hpp"
#include "data/design/slopes.hpp"
#include "numerics/linalg/products.hpp"

namespace mcap::detail {

void restore(Context& context, const Source& x, bool whole, const Study& study,
             const Effects& taken, std::vector<Embedding>& embeddings) {
  const Matrix& offsets = taken.offsets;
  std::vector<Matrix> means(embeddings.size()), slopes(embeddings.size());
  for (Index e = 0; e < length(embeddings); ++e) {
    const LinearMap map = embeddings[e].finish(embeddings[e].scores.cols());
    if (taken.slopes.size() > 0)
      slopes[e] = project_directions(context, taken.slopes, map.table, map.sparse);
    // Many batches' offsets outweigh a sparse X, though its entries cost more each.
    if (whole && slopes[e].size() == 0 && map.sparse.width == 0 &&
        8 * x.entries() < offsets.size()) {
      const Matrix scores = x.times(map.table.rightCols(1), map.table.leftCols(map.dims()));
      means[e] = batch_offsets(scores, study.batch(), offsets.cols());
    } else if (offsets.size() > 0) {
      means[e] = project_directions(context, offsets, map.table, map.sparse);
    }
  }
  context.begin_stage("batches");
  const Timer timer(context.profile(), "batches");
  std::vector<Batched> batched;
  for (Index e = 0; e < length(embeddings) && offsets.size() > 0; ++e)
    batched.emplace_back(embeddings[e].scores, means[e], study.batch());
  std::vector<Matrix> restored =
      batched.empty() ? means : restored_means(context, std::move(batched));
  context.parallel_for(length(embeddings), [&](Index e, int) {
    Embedding& embedding = embeddings[e];
    const Index n = embedding.scores.rows(), dims = embedding.scores.cols();
    if (means[e].size() > 0) {
      embedding.restored = std::move(restored[e]);
      embedding.shifts = means[e] - embedding.restored;
      embedding.scores += restored_scores(context, study, embedding.restored, Matrix(), n, dims);
    }
    if (slopes[e].size() > 0) {
      embedding.restored_slopes =
          restored_slopes_of(context, embedding.scores, study.covariates, slopes[e]);
      embedding.scores +=
          restored_scores(context, study, Matrix(), embedding.restored_slopes, n, dims);
    }
  });
}

Matrix restored_scores(Context& context, const Study& study, const MatrixRef& by_batch,
                       const MatrixRef& slopes, Index rows, Index dims) {
  Matrix out = slopes.size() > 0
                   ? product(context, strided(study.covariates), slopes.leftCols(dims))
                   : Matrix(Matrix::Zero(rows, dims));
  for (Index i = 0; i < length(study.batch()) && by_batch.size() > 0; ++i)
    out.row(i) += by_batch.row(study.batch()[i]).head(dims);
  return out;
}

Embedding unrestored(Context& context, Embedding embedding, const Study& study) {
  Matrix& scores = embedding.scores;
  scores -= restored_scores(context, study, embedding.restored, embedding.restored_slopes,
                            scores.rows(), scores.cols());
  embedding.restored = embedding.shifts = embedding.restored_slopes = Matrix();
  return embedding;
}

Vector restored_radii(const MatrixRef& scores, const Vector& radii, const Matrix& added,
                      double explained) {
  Vector out(radii.size());
  for (Index i = 0; i < out.size(); ++i) {
    const double growth = explained * added.row(i).dot(2 * scores.row(i) - added.row(i));
    // Under a scaling the scores only stand for a part of the radius, so they cannot take it all.
    out[i] = std::sqrt(radii[i] * radii[i] + std::max(growth, -0.99 * radii[i] * radii[i]));
  }
  return out;
}

}  // namespace mcap::detail
