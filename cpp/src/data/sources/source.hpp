// The one way that the core reads X. Every operation is a sum over blocks of X, so a matrix on
// disk or on a cluster is a Source that applies these same operations to each of its blocks.
#pragma once

#include <functional>
#include <limits>
#include <memory>

#include "data/sources/adjustment.hpp"
#include "mcap/matrix.hpp"
#include "numerics/linalg/gram.hpp"
#include "support/arrays.hpp"
#include "support/context.hpp"

namespace mcap::detail {

/// Which Gram matrix: C C' (samples) or C' C (features).
enum class Side : std::uint8_t { Samples, Features };

/// Whether a call reads X often enough for a faster copy to pay.
enum class Passes : std::uint8_t { Few, Many };

/// What PCA needs of X. Below, C is X with `centre` taken from each row; it is never formed.
class Operator {
 public:
  Operator(Index rows, Index cols);
  Operator(const Operator&) = delete;
  Operator& operator=(const Operator&) = delete;
  virtual ~Operator() = default;

  Index rows() const { return rows_; }
  Index cols() const { return cols_; }

  /// How many values a product reads.
  virtual Index entries() const { return rows_ * cols_; }
  /// The most columns that a product takes in one pass over X.
  virtual Index widest_pass() const { return std::numeric_limits<Index>::max(); }
  /// Whether gram() is to be had cheaply. If not, PCA works from gram_times().
  virtual bool has_gram(Side /*side*/) const { return false; }
  /// Whether gram_times() in single precision runs about as fast, for its arithmetic, as gram().
  virtual bool has_fast_products() const { return false; }
  /// Whether X's values are floats, so that products in single precision lose little.
  virtual bool single_precision() const { return false; }
  /// As weighted_grams gives them. `bands` weigh the features, and must be empty on their side.
  virtual Matrix gram(Side side, const Vector& centre, const Bands& bands, bool precise) const;
  /// Each of those times its own equal share of b's columns.
  virtual Matrix gram_times(Side side, const Vector& centre, const Bands& bands, bool precise,
                            const MatrixRef& b) const;

  /// C w.
  virtual Matrix times(const Vector& centre, const MatrixRef& w) const = 0;
  /// C' u.
  virtual Matrix transposed_times(const Vector& centre, const MatrixRef& u) const = 0;
  /// The first for the samples' side and the second for the features', in single precision if that
  /// is allowed and faster.
  virtual Matrix side_times(Side side, const Vector& centre, const MatrixRef& b,
                            bool precise) const;
  /// C w, then one more column: the squared length of each row of C. w may be empty.
  virtual Matrix measure(const Vector& centre, const MatrixRef& w, bool precise) const = 0;
  /// A row for each column of C: its sum, and the sum of its squares.
  virtual Matrix moments(const Vector& centre) const = 0;
  /// A row for each column of X: its first entry, and its moments about that. A file whose chunks
  /// are read whole would take another pass for the first row alone.
  virtual Matrix anchored_moments() const;
  virtual Vector row(Index index) const = 0;
  /// Throws, saying where, if an entry is NaN or infinite.
  virtual void require_finite() const = 0;

 private:
  Index rows_, cols_;
};

class Source : public Operator {
 public:
  using Operator::Operator;

  /// C w, at a cost in proportion to w's entries.
  virtual Matrix times_sparse(const Vector& centre, const Compressed& w) const = 0;
  /// Entry (j, c) is the sum over i of weights(i, c) (X(i, j) - means(j, c))^2. As many
  /// columns again follow, with the fourth powers.
  virtual Matrix spread(const MatrixRef& weights, const MatrixRef& means) const = 0;
  /// Column g is the sum of C's rows in group g, for `count` groups. Rows marked -1 are in none.
  virtual Matrix group_sums(const Vector& centre, const Labels& group, Index count) const;
  /// X[rows, cols] transposed, for ascending `rows`.
  virtual Matrix gather(const Indices& rows, const Indices& cols) const = 0;
  Vector row(Index index) const override { return gather({index}, first_indices(cols())); }
  /// For a matrix that is stored sparse: how many entries each column has. Otherwise empty.
  virtual Vector stored_counts() const { return {}; }
  /// Then this visits those of some columns, one at a time and in any order. The others are zero.
  using Visit = std::function<void(Index row, Index place_in_cols, double value)>;
  virtual void for_each_stored(const Indices& /*cols*/, const Visit& /*visit*/) const {}
  /// X read another way. Refers to this source, which must not be an adjusted one itself.
  virtual std::unique_ptr<Source> adjusted(Adjustment adjustment) const;
};

/// x with only the given rows. Refers to x.
std::unique_ptr<Operator> select_rows(const Source& x, Indices rows);

/// Multiplies each equal share of a's columns by its weighing of the features, which are a's rows.
void weigh_rows(const Bands& bands, Matrix& a);

/// Where a block lies in the whole matrix, for error messages.
struct Origin {
  Index row = 0, col = 0;
};

std::unique_ptr<Source> make_source(Context& context, const DenseView& view, Origin origin = {});
std::unique_ptr<Source> make_source(Context& context, const SparseView& view, Origin origin = {});
std::unique_ptr<Source> make_source(Context& context, const MatrixView& view, Origin origin = {});

/// For many passes: a large dense matrix that is mostly zeros is read from a sparse copy.
std::unique_ptr<Source> make_fastest_source(Context& context, const MatrixView& view);

/// The columns, of `cols`, that a caller's `features` leave out. Throws unless those are distinct
/// and in range.
Indices unlisted_features(const Indices& features, Index cols);

[[noreturn]] void reject_entry(double value, Index row, Index col);

/// NaN and infinity spread through sums, so checking a result saves a pass over X.
void require_finite_result(const Operator& x, const MatrixRef& result);

/// The features' means (p x k) under each column of `weights`, which sum to one. Sums are taken
/// about `centre`, a value that each feature takes, which makes a constant feature's mean exact.
Matrix weighted_means(const Operator& x, const MatrixRef& weights, const Vector& centre);
Vector column_means(const Operator& x);

}  // namespace mcap::detail
