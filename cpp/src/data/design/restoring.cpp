#include "data/design/restoring.hpp"

#include <cmath>

#include "data/design/composition.hpp"
#include "numerics/linalg/products.hpp"

namespace mcap::detail {

void restore(Context& context, const Source& x, bool whole, const Study& study,
             const Effects& taken, std::vector<Embedding>& embeddings) {
  // With U = (Z - M[batch]) T, an effect offsets[batch] + Z slopes is
  // (offsets + M slopes)[batch] + U (U' Z / n) slopes, whose terms are orthogonal.
  const Index n = x.rows(), batches = std::max<Index>(taken.offsets.cols(), 1);
  const Labels batch = batches > 1 ? study.batch() : Labels(n, 0);
  const WithinBatches z(context, taken.slopes.size() > 0 ? study.covariates : Matrix(n, 0), batch,
                        batches);
  const Index rank = z.basis.cols();
  if (batches + rank == 1) return;
  const double root = std::sqrt(static_cast<double>(n));
  std::vector<Matrix> offsets(embeddings.size());
  std::vector<Batched> batched;
  for (Index e = 0; e < length(embeddings); ++e) {
    const LinearMap map = embeddings[e].finish(embeddings[e].scores.cols());
    Matrix means = Matrix::Zero(batches + rank, embeddings[e].scores.cols());
    // Many batches' offsets outweigh a sparse X, though its entries cost more each.
    if (whole && taken.slopes.size() == 0 && map.sparse.width == 0 &&
        8 * x.entries() < taken.offsets.size()) {
      means = batch_offsets(x.times(map.table.rightCols(1), map.table.leftCols(map.dims())), batch,
                            batches);
    } else if (batches > 1) {
      means.topRows(batches) = project_directions(context, taken.offsets, map.table, map.sparse);
    }
    if (taken.slopes.size() > 0) {
      const Matrix slopes = project_directions(context, taken.slopes, map.table, map.sparse);
      means.topRows(batches) += product(context, strided(z.means), slopes);
      if (rank > 0)
        means.bottomRows(rank) =
            product(context, strided(inner_products(context, z.basis, study.covariates)), slopes) /
            root;
    }
    offsets[e] = means.topRows(batches);
    batched.emplace_back(embeddings[e].scores, std::move(means), batch, root * z.basis);
  }
  context.begin_stage("batches");
  const Timer timer(context.profile(), "batches");
  const std::vector<Composition> found = restored_means(context, std::move(batched));
  context.parallel_for(length(embeddings), [&](Index e, int) {
    Embedding& embedding = embeddings[e];
    const Matrix& restored = found[e].restored;
    embedding.groups = found[e].groups;
    if (rank > 0)
      embedding.restored_slopes =
          root * product(context, strided(z.to_basis), restored.bottomRows(rank));
    if (batches > 1) {
      embedding.restored = restored.topRows(batches);
      embedding.shifts = offsets[e] - embedding.restored;
      if (rank > 0)
        embedding.restored -= product(context, strided(z.means), embedding.restored_slopes);
    }
    embedding.scores += restored_scores(context, study, embedding.restored,
                                        embedding.restored_slopes, n, embedding.scores.cols());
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
