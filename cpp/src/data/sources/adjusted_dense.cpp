// An adjusted dense matrix is made a tile at a time, and each tile is an ordinary Source.
#include <algorithm>
#include <cmath>
#include <type_traits>
#include <utility>

#include "data/sources/adjusted.hpp"
#include "numerics/linalg/products.hpp"

namespace mcap::detail {
namespace {

template <class T>
class AdjustedDense final : public Source {
 public:
  AdjustedDense(Context& context, Strided<T> x, Origin origin, Adjustment adjustment)
      : Source(x.rows, x.cols),
        context_(context),
        x_(x),
        origin_(origin),
        a_(std::move(adjustment)),
        offsets_(std::exchange(a_.offsets, {}).transpose()),
        slopes_(std::exchange(a_.slopes, {}).transpose()),
        gains_(std::exchange(a_.gains, {}).transpose()) {}

  bool has_gram(Side /*side*/) const override { return true; }
  bool single_precision() const override { return std::is_same_v<T, float>; }

  Matrix gram(Side side, const Vector& centre, const Bands& bands, bool precise) const override {
    Matrix out;
    // Deep tiles, since each one's Gram matrices are added to the sum.
    const bool samples = side == Side::Samples;
    const Index size = samples ? rows() : cols(), depth = std::max<Index>(2048, kTile / size);
    for_tiles(samples ? size : depth, samples ? depth : size, [&](const Source& x, Tile t) {
      Bands chosen_bands{{}, bands.weights};
      if (!bands.empty()) {
        const auto first = bands.of_column.begin() + t.left;
        chosen_bands.of_column.assign(first, first + t.width);
      }
      Matrix part = x.gram(side, t.of_columns(centre), chosen_bands, precise);
      if (out.size() == 0) {
        out = std::move(part);
      } else {
        out += part;
      }
    });
    return out;
  }

  Matrix times(const Vector& centre, const MatrixRef& w) const override {
    return sum(Side::Samples, w.cols(), [&](const Source& x, Tile t) {
      return x.times(t.of_columns(centre), t.of_columns(w));
    });
  }

  Matrix transposed_times(const Vector& centre, const MatrixRef& u) const override {
    return sum(Side::Features, u.cols(), [&](const Source& x, Tile t) {
      return x.transposed_times(t.of_columns(centre), t.of_rows(u));
    });
  }

  Matrix measure(const Vector& centre, const MatrixRef& w, bool precise) const override {
    return sum(Side::Samples, w.cols() + 1, [&](const Source& x, Tile t) {
      return x.measure(t.of_columns(centre), t.of_columns(w), precise);
    });
  }

  Matrix moments(const Vector& centre) const override {
    return sum(Side::Features, 2,
               [&](const Source& x, Tile t) { return x.moments(t.of_columns(centre)); });
  }

  Matrix times_sparse(const Vector& centre, const Compressed& w) const override {
    return sum(Side::Samples, w.width, [&](const Source& x, Tile t) {
      return x.times_sparse(t.of_columns(centre), take_rows(w, first_indices(t.width, t.left)));
    });
  }

  Matrix spread(const MatrixRef& weights, const MatrixRef& means) const override {
    return sum(Side::Features, 2 * weights.cols(), [&](const Source& x, Tile t) {
      return x.spread(t.of_rows(weights), t.of_columns(means));
    });
  }

  Matrix gather(const Indices& rows, const Indices& cols) const override {
    Matrix out = make_source(context_, view())->gather(rows, cols);
    context_.parallel_ranges(length(cols), 16, [&](Index first, Index size) {
      for (Index f = first; f < first + size; ++f) {
        const Index j = cols[f];
        for (Index r = 0; r < length(rows); ++r) {
          double expected = a_.fills() ? a_.mean[j] : 0;
          if (a_.rank() > 0) expected += a_.scores.row(rows[r]).dot(a_.basis.row(j));
          adjust_row(rows[r], j, 1, &expected, &out(f, r));
        }
      }
    });
    return out;
  }

  Vector row(Index index) const override {
    Matrix line(1, round_up(cols(), kLongPad));
    make({index, 0, 1, cols()}, line);
    return line.leftCols(cols()).transpose();
  }

  void require_finite() const override {
    for_tiles([](const Source& x, Tile) { x.require_finite(); });
  }

 private:
  static constexpr Index kTile = Index{1024} * 1024, kLongestSide = 1024;

  struct Tile {
    Index top, left, height, width;

    template <class Operand>
    auto of_rows(const Operand& operand) const {
      return operand.middleRows(top, height);
    }
    template <class Operand>
    auto of_columns(const Operand& operand) const {
      return operand.middleRows(left, width);
    }
  };

  DenseView view() const { return {x_.data, x_.rows, x_.cols, x_.row_stride, x_.col_stride}; }

  /// One row's adjusted values, in place of its stored ones.
  void adjust_row(Index i, Index left, Index width, const double* expected, double* values) const {
    if (a_.indicator) {
      for (Index j = 0; j < width; ++j) values[j] = std::isnan(values[j]) ? 1 : 0;
      return;
    }
    if (gains_.size() > 0)
      Eigen::Map<Row>(values, width).array() *=
          gains_.row(a_.batch[i]).segment(left, width).array();
    if (!a_.batch.empty()) kernels().axpy(-1, &offsets_(a_.batch[i], left), values, width);
    for (Index c = 0; c < slopes_.rows(); ++c)
      kernels().axpy(-a_.covariates(i, c), &slopes_(c, left), values, width);
    if (!a_.fills()) return;
    const double scale = a_.scale(i);
    for (Index j = 0; j < width; ++j) {
      const double gap = scale * (values[j] - expected[j]);
      values[j] = expected[j] + (std::isnan(gap) ? 0 : gap);
    }
    for (Index j = 0; j < width && a_.ignored.size() > 0; ++j)
      values[j] = a_.ignored[left + j] != 0 ? expected[j] : values[j];
  }

  /// Writes the tile to `out`, whose width is long-padded.
  void make(Tile t, Matrix& out) const {
    constexpr Index kRows = 24, kTaskRows = 10 * kRows, kCols = 256;
    const Index across = ceil_div(t.width, kCols);
    context_.parallel_for(across * ceil_div(t.height, kTaskRows), [&](Index task, int) {
      const Index first = task / across * kTaskRows, last = std::min(t.height, first + kTaskRows);
      const Index j = task % across * kCols, left = t.left + j;
      const Index width = std::min(kCols, t.width - j), padded = round_up(width, kWidePad);
      Matrix expected = Matrix::Zero(kRows, padded), basis = Matrix::Zero(a_.rank(), padded);
      if (a_.rank() > 0) basis.leftCols(width) = a_.basis.middleRows(left, width).transpose();
      for (Index i = first; i < last; i += kRows) {
        const Index top = t.top + i, height = std::min(kRows, last - i);
        typed_kernels<T>().pack_double(block(x_, top, left, height, width), {}, &out(i, j),
                                       out.cols());
        if (a_.fills() && (i == first || a_.rank() > 0))
          expected.leftCols(width).rowwise() = a_.mean.segment(left, width).transpose();
        if (a_.rank() > 0) {
          kernels().f64.accumulate(strided(a_.scores.middleRows(top, height)), basis.data(), padded,
                                   expected.data());
        }
        for (Index r = 0; r < height; ++r)
          adjust_row(top + r, left, width, &expected(r, 0), &out(i + r, j));
      }
    });
  }

  template <class Visit>
  void for_tiles(Index height, Index width, const Visit& visit) const {
    Matrix values = allocate(std::min(height, rows()), round_up(std::min(width, cols()), kLongPad));
    for (Index top = 0; top < rows(); top += height) {
      for (Index left = 0; left < cols(); left += width) {
        const Tile t{top, left, std::min(height, rows() - top), std::min(width, cols() - left)};
        make(t, values);
        const DenseView view{values.data(), t.height, t.width, values.cols(), 1};
        visit(*make_source(context_, view, {origin_.row + top, origin_.col + left}), t);
      }
    }
  }

  template <class Visit>
  void for_tiles(const Visit& visit) const {
    const Index side = std::min({rows(), cols(), kLongestSide});
    const bool wide = cols() > rows();
    for_tiles(wide ? side : kTile / side, wide ? kTile / side : side, visit);
  }

  /// The tiles' answers, which have a row for each sample or feature, added up.
  template <class Answer>
  Matrix sum(Side side, Index width, const Answer& answer) const {
    const bool samples = side == Side::Samples;
    Matrix out = allocate(samples ? rows() : cols(), width);
    out.setZero();
    for_tiles([&](const Source& x, Tile t) {
      out.middleRows(samples ? t.top : t.left, samples ? t.height : t.width) += answer(x, t);
    });
    return out;
  }

  Context& context_;
  Strided<T> x_;
  Origin origin_;
  Adjustment a_;
  Matrix offsets_, slopes_, gains_;  ///< Taken from it and transposed, as rows are made.
};

}  // namespace

template <class T>
std::unique_ptr<Source> adjust(Context& context, Strided<T> x, Origin origin,
                               Adjustment adjustment) {
  return std::make_unique<AdjustedDense<T>>(context, x, origin, std::move(adjustment));
}

template std::unique_ptr<Source> adjust(Context&, Strided<float>, Origin, Adjustment);
template std::unique_ptr<Source> adjust(Context&, Strided<double>, Origin, Adjustment);

}  // namespace mcap::detail
