// An adjusted sparse matrix is a sparse one with the same entries, plus a Background.
#include <cmath>
#include <utility>

#include "data/sources/adjusted.hpp"
#include "data/sources/background.hpp"
#include "data/sources/sparse.hpp"
#include "support/machine.hpp"

namespace mcap::detail {
namespace {

/// What each entry adds to the background. Empty if that is its stored value.
Vector adjusted_values(Context& context, const Lines& x, const Adjustment& a) {
  if (!a.indicator && !a.fills() && a.gains.size() == 0) return {};
  require_memory(8.0 * static_cast<double>(x.stored()), "Filling this sparse matrix",
                 "Use fewer rows or features.");
  Vector out(x.stored());
  const Indices firsts = x.cut(200000);
  context.parallel_for(length(firsts) - 1, [&](Index run, int) {
    double* next = out.data() + x.start(firsts[run]);
    x.for_each_entry(firsts[run], firsts[run + 1], [&](Index i, Index j, double value) {
      if (a.indicator) {
        *next++ = std::isnan(value) ? 1 : 0;
        return;
      }
      value *= a.gain(i, j);
      if (std::isnan(value) && a.fills()) {
        value = a.mean[j] - x.offsets()[j] + a.effect(i, j);
        if (a.rank() > 0) value += a.scores.row(i).dot(a.basis.row(j));
      }
      *next++ = a.ignores(j) ? 0 : a.scale(i) * value;
    });
  });
  return out;
}

class AdjustedSparse final : public Source {
 public:
  AdjustedSparse(Context& context, const Lines& x, Passes passes, Adjustment adjustment)
      : Source(x.rows(), x.cols()),
        context_(context),
        raw_(x),
        a_(std::move(adjustment)),
        stored_(context, rows(), cols(), passes, x, adjusted_values(context, x, a_)),
        zero_(Vector::Zero(cols())) {}

  Index entries() const override { return stored_.entries(); }
  Index widest_pass() const override { return stored_.widest_pass(); }

  Matrix times(const Vector& centre, const MatrixRef& w) const override {
    return side_times(Side::Samples, centre, w, true);
  }

  Matrix transposed_times(const Vector& centre, const MatrixRef& u) const override {
    return side_times(Side::Features, centre, u, true);
  }

  Matrix side_times(Side side, const Vector& centre, const MatrixRef& b,
                    bool precise) const override {
    if (a_.levels) {
      const Vector shifted = centre - raw_.offsets();
      return side == Side::Samples
                 ? centred_by_batch(stored_.side_times(side, shifted, b, precise))
                 : stored_.side_times(side, shifted, centred_by_batch(b), precise);
    }
    Matrix out = stored_.side_times(side, zero_, b, precise);
    if (side == Side::Features) {
      background(centre).add_transposed_times(b, out);
    } else {
      background(centre).add_times([&](const Matrix& m) { return inner_products(context_, m, b); },
                                   out);
    }
    return out;
  }

  Matrix measure(const Vector& centre, const MatrixRef& w, bool precise) const override {
    const Background rest = background(centre);
    Matrix out = allocate(rows(), w.cols() + 1);
    out.leftCols(w.cols()) = side_times(Side::Samples, centre, w, precise);
    out.rightCols(1) = (stored_squares(Side::Samples, rest) + rest.row_squares()).cwiseMax(0);
    return out;
  }

  Matrix moments(const Vector& centre) const override {
    const Background rest = background(centre);
    const Vector of_rest = rest.column_squares();
    const Vector squares = stored_squares(Side::Features, rest) + of_rest;
    Matrix out(cols(), 2);
    // What is left of a constant feature is the rounding of that sum.
    out << transposed_times(centre, Matrix::Ones(rows(), 1)),
        (squares.array() < 1e-13 * of_rest.array()).select(0, squares);
    return out;
  }

  Matrix times_sparse(const Vector& centre, const Compressed& w) const override {
    Matrix out = stored_.times_sparse(zero_, w);
    background(centre).add_times([&](const Matrix& m) { return inner_products(m, w); }, out);
    return out;
  }

  Matrix spread(const MatrixRef& weights, const MatrixRef& means) const override {
    const Index k = weights.cols();
    const Background rest = background(zero_);
    // Rows of one batch have the same background, unless they have scales or covariates.
    const bool alike = a_.scales.size() == 0 && a_.slopes.size() == 0;
    Matrix totals = Matrix::Zero(alike ? std::max<Index>(1, a_.offsets.cols()) : rows(), k);
    Indices example(totals.rows(), 0);
    for (Index i = 0; i < rows(); ++i) {
      const Index batch = a_.batch.empty() ? 0 : a_.batch[i], group = alike ? batch : i;
      totals.row(group) += weights.row(i);
      example[group] = i;
    }
    const auto add = [&](const auto& shares, double value, Index j, double* sums) {
      for (Index c = 0; c < k; ++c) {
        if (shares[c] == 0) continue;
        const double square = (value - means(j, c)) * (value - means(j, c));
        sums[c] += shares[c] * square;
        sums[k + c] += shares[c] * square * square;
      }
    };
    Matrix out =
        stored_.tally(Side::Features, 2 * k, [&](Index i, Index j, double value, double* sums) {
          const double under = rest.at(i, j);
          add(weights.row(i), under + value, j, sums);
          add(-weights.row(i), under, j, sums);
        });
    context_.parallel_ranges(cols(), 16, [&](Index first, Index size) {
      for (Index j = first; j < first + size; ++j) {
        Row sums = Row::Zero(2 * k);
        for (Index g = 0; g < totals.rows(); ++g)
          add(totals.row(g), rest.at(example[g], j), j, sums.data());
        out.row(j) += sums;
        out.row(j) = (out.row(j).array() < 1e-13 * sums.array()).select(0, out.row(j));
      }
    });
    return out;
  }

  Matrix gather(const Indices& rows, const Indices& cols) const override {
    const Background rest = background(zero_);
    Matrix out = stored_.gather(rows, cols);
    for (Index f = 0; f < length(cols); ++f) {
      for (Index i = 0; i < length(rows); ++i) out(f, i) += rest.at(rows[i], cols[f]);
    }
    return out;
  }

  void require_finite() const override {
    if (!a_.indicator && !a_.fills()) raw_.require_finite();
  }

 private:
  Matrix centred_by_batch(Matrix rows) const {
    const Matrix offsets = batch_offsets(rows, a_.batch, a_.offsets.cols());
    for (Index i = 0; i < rows.rows(); ++i) rows.row(i) -= offsets.row(a_.batch[i]);
    return rows;
  }

  Background background(const Vector& centre) const {
    return {context_, a_, rows(), raw_.offsets(), centre};
  }

  /// What the stored entries add to the background's sums of squares.
  Vector stored_squares(Side side, const Background& rest) const {
    return stored_.tally(side, 1, [&](Index i, Index j, double value, double* sum) {
      *sum += value * (value + 2 * rest.at(i, j));
    });
  }

  Context& context_;
  const Lines& raw_;
  Adjustment a_;
  SparseSource stored_;
  Vector zero_;
};

}  // namespace

std::unique_ptr<Source> adjust(Context& context, const Lines& x, Passes passes,
                               Adjustment adjustment) {
  // Only the stored values are multiplied, and some columns are stored less an offset.
  if (adjustment.gains.size() > 0)
    adjustment.offsets -= x.offsets().asDiagonal() * (adjustment.gains.array() - 1).matrix();
  return std::make_unique<AdjustedSparse>(context, x, passes, std::move(adjustment));
}

}  // namespace mcap::detail
