// From X to its embedding, and the map that takes new rows there.
#pragma once

#include <functional>

#include "data/sources/source.hpp"
#include "mcap/fit.hpp"

namespace mcap::detail {

/// x -> (x - mean) W.
struct LinearMap {
  /// p rows: a dense W, if any, then the mean as the last column. PCA finds both in one pass.
  Matrix table;
  Compressed sparse;      ///< W, if it is sparse.
  Matrix weights = {};    ///< p x 1: each feature's weight, if a scaling gave it one.
  Matrix variances = {};  ///< p x 1, if they came free.

  Index features() const { return table.rows(); }
  Index dims() const { return table.cols() - 1 + sparse.width; }
  /// The map to the given ascending dimensions only.
  LinearMap select(const Indices& kept) const;
};

struct Projected {
  Matrix scores;
  Vector radii;    ///< Each row's distance from the mean, over all features.
  Vector lengths;  ///< And from zero.
};

/// Applies a LinearMap's parts, wherever they are stored.
Projected project(const Source& x, const MatrixRef& table, const Compressed& sparse);

/// The scores of a difference between rows, for each column of `directions`.
Matrix project_directions(Context& context, const Matrix& directions, const MatrixRef& table,
                          const Compressed& sparse);

struct Embedding {
  /// n x (the dimensions asked for, or fewer if X's rank is lower). Its first q
  /// columns are the embedding at q.
  Matrix scores;
  Vector radii;  ///< As in Projected.
  /// The map to the first q columns. For wide data it costs a pass over X, so it waits for the
  /// choice of q. Call it while X is alive.
  std::function<LinearMap(Index q)> finish;
  Scaling scaling = Scaling::None;
  double total = 0;  ///< The scaled data's sum of squares, unless the scaling is None.
  /// A row for each batch, if there are several: the part of its mean that is in `scores`, and the
  /// part that is not. The map, the radii and the total are without either.
  Matrix restored = {}, shifts = {};
  /// A row for each column of the covariates: the part of its effect that is in `scores`.
  Matrix restored_slopes = {};
  /// Each row's leverage on the batches' means and the covariates' slopes. Empty without any.
  Vector leverages = {};
  /// The groups of rows by which both were restored. They may be finer than any clusters.
  Labels groups = {};
  /// For principal components: as `finish`, the map to the scores times a matrix.
  std::function<LinearMap(const Matrix& mix)> mixed = {};
  Weighting weighting = Weighting::Auto;
  /// For assays: what the rows' first scores would gain if they were new rows, and the noise that a
  /// new row brings along any direction.
  std::function<std::pair<Matrix, double>(Index dims)> as_new = {};
};

/// For a map that is already known in full.
Embedding embedding_of(Context& context, Matrix scores, Vector radii, LinearMap map);

/// Throws if its scores are too large or too small to be squared.
void require_usual_size(const Embedding& embedding);

/// The rows within a thousand times the radius that holds 99% of them.
Indices inlier_rows(const Matrix& scores);

struct PcaOptions {
  Index dims = 1;
  std::vector<Scaling> scalings{Scaling::None};
  bool exact = true;    ///< See top_spectra.
  bool resist = false;  ///< Rows so far out that they would round the others away shape no axis.
};

/// An embedding for each scaling that leaves some variance.
std::vector<Embedding> principal_components(Context& context, const Source& x,
                                            const PcaOptions& options);

/// X's first columns, centred. Each must vary.
Embedding as_scores(Context& context, const Source& x, Index dims);

/// One embedding, or none if the projection misses all variance.
std::vector<Embedding> random_projection(Context& context, const Source& x, Index dims,
                                         Projection kind, std::uint64_t seed, Index draw);

}  // namespace mcap::detail
