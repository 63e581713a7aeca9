// How much of each batch's mean score is its mix of groups, and how much a shift. A row is its
// group's mean, plus its batch's shift, plus noise; the scores are taken to be independent.
#pragma once

#include <array>

#include "numerics/mixture/mixture.hpp"

namespace mcap::detail {

using Line = Eigen::Array<double, 1, Eigen::Dynamic>;

/// Groups need not be the clusters: they may be finer, so that steps of root two will do.
constexpr std::array<Index, 7> kGroups{2, 3, 4, 6, 8, 11, 16};
/// They are sought in this many scores and rows.
constexpr Index kGroupDims = 16, kGroupRows = 1000;
constexpr int kMostRounds = 20;

/// Rows in batches: each row's scores less its batch's mean, and those means.
struct Batched {
  Batched(Matrix within, Matrix means, Labels batch);

  /// Each batch's sum of the rows of `values`.
  Matrix sums(const Matrix& values) const;
  /// Each row's `within`, plus its batch's row of `added`.
  Matrix plus(const Matrix& added) const;
  /// Some rows and the first dimensions. Every batch must keep a row.
  Batched part(const Indices& rows, Index dims) const;

  Matrix within;  ///< n x d.
  Matrix means;   ///< batches x d.
  Labels batch;
  Vector sizes;
};

/// The part of each batch's mean that belongs to its rows: what their groups explain, and as much
/// of the rest as chance gives a mean of so many. Without that, the two rows of a pair would be
/// mirror images. All zeros where plain centring does no harm: the batches are large, their
/// composition is even but for chance, and that hardly blurs the groups.
std::vector<Matrix> restored_means(Context& context, std::vector<Batched> embeddings);

}  // namespace mcap::detail
