// A matrix in pieces, each of which is a Source: an operation is a sum over them. The pieces are a
// file's blocks, or the assays of a study.
#pragma once

#include <functional>

#include "data/sources/source.hpp"

namespace mcap::detail {

/// A piece's rows, or its columns, and their part of an operand. One that is empty stays so.
class Share {
 public:
  /// Refers to `places`.
  explicit Share(const Indices& places);

  Vector of(const Vector& all) const { return all.size() == 0 ? all : Vector(all(places)); }
  Matrix of(const Matrix& all) const { return all.size() == 0 ? all : take_rows(all, places); }
  Labels of(const Labels& all) const { return take(all, places); }
  Bands of(const Bands& all) const { return {of(all.of_column), all.weights}; }
  /// With no copy, if they are a run. Valid until the next call.
  MatrixRef in(const MatrixRef& all) const;
  void add(const Matrix& answer, Matrix& out) const;

  const Indices& places;

 private:
  bool is_run_;
  mutable Matrix copy_;
};

class PiecewiseSource : public Source {
 public:
  PiecewiseSource(Index rows, Index cols, Adjustment adjustment)
      : Source(rows, cols), adjustment_(std::move(adjustment)) {}

  Matrix moments(const Vector& centre) const override;
  Matrix times(const Vector& centre, const MatrixRef& w) const override;
  Matrix measure(const Vector& centre, const MatrixRef& w, bool precise) const override;
  Matrix times_sparse(const Vector& centre, const Compressed& w) const override;
  Matrix transposed_times(const Vector& centre, const MatrixRef& u) const override;
  Matrix spread(const MatrixRef& weights, const MatrixRef& means) const override;
  void require_finite() const override;

 protected:
  using Ask = std::function<Matrix(const Source& piece, const Share& rows, const Share& cols)>;
  using Add = std::function<void(const Matrix&, const Share& rows, const Share& cols, Matrix& out)>;

  /// Adds up every piece's answer, in an order that does not depend on the threads.
  virtual Matrix sum(Index height, Index width, const Add& add, const Ask& ask) const = 0;

  /// The answer of a piece as it is stored, under its part of the adjustment.
  Matrix ask_piece(const Source& stored, const Share& rows, const Share& cols,
                   const Ask& ask) const;
  /// For answers that have a row for each of the piece's rows, or of its columns.
  Matrix by_row(Index width, const Ask& ask) const;
  Matrix by_column(Index width, const Ask& ask) const;

 private:
  Adjustment adjustment_;
};

}  // namespace mcap::detail
