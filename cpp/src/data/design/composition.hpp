// How much of each batch's mean score, and of each covariate's slope, is a mix of groups, and how
// much an effect of its own. A row is its group's mean, plus those effects, plus noise; the scores
// are taken to be independent.
#pragma once

#include "numerics/mixture/mixture.hpp"

namespace mcap::detail {

/// Scores, split by a linear model whose terms are orthogonal: first the batches, of which there is
/// one at least, and then the columns of the covariates.
struct Batched {
  /// The `covariates` may be empty. They have a mean of 0 in each batch, and a variance of 1.
  Batched(Matrix within, Matrix means, Labels batch, Matrix covariates);

  Index batches() const { return means.rows() - covariates.cols(); }
  /// For each term, the sum of the rows of `values` as it weighs them.
  Matrix sums(Context& context, const Matrix& values) const;
  /// Adds to each row what its terms have of `by_term`.
  void add(const MatrixRef& by_term, Matrix& rows) const;
  /// Moves to `means` what the terms still explain of `within`.
  void settle(Context& context);

  Matrix within;  ///< n x d: the residuals.
  Matrix means;   ///< terms x d: the batches' means, and then the slopes.
  Labels batch;
  Matrix covariates;
  Vector sizes;  ///< Each term's sum of squares.
};

struct Composition {
  Matrix restored;  ///< terms x d.
  Labels groups;    ///< Each row's likeliest.
};

/// The part of each term's mean that belongs to its rows: what their groups explain, and as much
/// of the rest as chance gives a mean of so many. Without that, the two rows of a pair would be
/// mirror images. All zeros where plain centring does no harm: the batches are large, their
/// composition is even but for chance, and that hardly blurs the groups.
std::vector<Composition> restored_means(Context& context, std::vector<Batched> embeddings);

}  // namespace mcap::detail
