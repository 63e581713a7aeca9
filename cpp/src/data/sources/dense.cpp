#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <type_traits>

#include "data/sources/adjusted.hpp"
#include "numerics/linalg/products.hpp"
#include "support/errors.hpp"
#include "support/machine.hpp"

namespace mcap::detail {
namespace {

template <class T>
class DenseSource final : public Source {
 public:
  DenseSource(Context& context, Strided<T> x, Origin origin)
      : Source(x.rows, x.cols), context_(context), x_(x), origin_(origin) {
    require(x.data != nullptr, "X's values are a null pointer.");
  }

  bool has_gram(Side /*side*/) const override { return true; }
  // A matrix that is large for the machine may be a mapped file, which is to be read seldom.
  bool has_fast_products() const override {
    return (x_.col_stride == 1 || x_.row_stride == 1) &&
           4.0 * sizeof(T) * static_cast<double>(entries()) < memory_limit();
  }
  bool single_precision() const override { return std::is_same_v<T, float>; }

  Matrix gram(Side side, const Vector& centre, const Bands& bands, bool precise) const override {
    const auto [a, shift] = facing(side, centre);
    return precise ? weighted_grams<double>(context_, a, shift, bands)
                   : weighted_grams<float>(context_, a, shift, bands);
  }

  Matrix gram_times(Side side, const Vector& centre, const Bands& bands, bool precise,
                    const MatrixRef& b) const override {
    if (precise) return Source::gram_times(side, centre, bands, precise, b);
    const auto [a, shift] = facing(side, centre);
    return grams_times(context_, a, shift, bands, b);
  }

  Matrix times(const Vector& centre, const MatrixRef& w) const override {
    return product(context_, x_, {nullptr, centre.data()}, w);
  }

  Matrix transposed_times(const Vector& centre, const MatrixRef& u) const override {
    return product(context_, transposed(x_), {centre.data(), nullptr}, u);
  }

  Matrix measure(const Vector& centre, const MatrixRef& w, bool /*precise*/) const override {
    Matrix out = allocate(rows(), w.cols() + 1);
    if (w.cols() > 0) out.leftCols(w.cols()) = times(centre, w);
    out.rightCols(1) = column_sums(context_, transposed(x_), {centre.data(), nullptr}).col(1);
    return out;
  }

  Matrix moments(const Vector& centre) const override {
    return column_sums(context_, x_, {nullptr, centre.data()});
  }

  Matrix times_sparse(const Vector& centre, const Compressed& w) const override {
    constexpr Index kRows = 32, kCols = 128, kSlab = 128 * kCols;
    Indices used;
    for (Index j = 0; j < cols(); ++j) {
      if (w.count(j) > 0) used.push_back(j);
    }
    const Index tiles = ceil_div(rows(), kRows);
    Matrix out = Matrix::Zero(rows(), w.width);
    std::vector<std::atomic<Index>> turns(tiles);
    context_.parallel_for(tiles * ceil_div(length(used), kSlab), [&](Index task, int) {
      const Index tile = task % tiles, slab = task / tiles;
      const Index first = tile * kRows, height = std::min(kRows, rows() - first);
      Matrix packed(kCols, kRows), sum = Matrix::Zero(w.width, kRows);
      const Index end = std::min(length(used), (slab + 1) * kSlab);
      for (Index begin = slab * kSlab; begin < end; begin += kCols) {
        const Index count = std::min(kCols, end - begin);
        const Index* features = &used[begin];
        for (Index i = 0; i < height; ++i) {
          for (Index f = 0; f < count; ++f) {
            packed(f, i) = at(first + i, features[f]) - centre[features[f]];
          }
        }
        for (Index f = 0; f < count; ++f) {
          const Index start = w.starts[features[f]];
          kernels().scatter_rows(&w.indices[start], &w.values[start], w.count(features[f]),
                                 packed.row(f).data(), kRows, height, sum.data());
        }
      }
      context_.await_turn(turns[tile], slab);
      out.middleRows(first, height) += sum.leftCols(height).transpose();
      ++turns[tile];
    });
    return out;
  }

  Matrix spread(const MatrixRef& weights, const MatrixRef& means) const override {
    constexpr Index kRows = 32, kCols = 512;
    const Index k = weights.cols();
    Matrix out = allocate(cols(), 2 * k);
    context_.parallel_ranges(cols(), kCols, [&](Index first, Index width) {
      const Matrix centres = means.middleRows(first, width).transpose();
      Matrix packed(kRows, kCols), sums = Matrix::Zero(2 * k, width);
      Row squares;
      for (Index top = 0; top < rows(); top += kRows) {
        context_.check();
        const Index height = std::min(kRows, rows() - top);
        typed_kernels<T>().pack_double(block(x_, top, first, height, width), {}, packed.data(),
                                       kCols);
        for (Index i = 0; i < height; ++i) {
          for (Index c = 0; c < k; ++c) {
            const double weight = weights(top + i, c);
            if (weight == 0) continue;
            squares = (packed.row(i).head(width) - centres.row(c)).cwiseAbs2();
            sums.row(c) += weight * squares;
            sums.row(k + c) += weight * squares.cwiseAbs2();
          }
        }
      }
      out.middleRows(first, width) = sums.transpose();
    });
    return out;
  }

  Matrix group_sums(const Vector& centre, const Labels& group, Index count) const override {
    constexpr Index kRows = 32, kCols = 256;
    Matrix out = allocate(cols(), count);
    context_.parallel_ranges(cols(), kCols, [&](Index first, Index width) {
      Matrix packed(kRows, kCols), sums = Matrix::Zero(count, width);
      for (Index top = 0; top < rows(); top += kRows) {
        context_.check();
        const Index height = std::min(kRows, rows() - top);
        typed_kernels<T>().pack_double(block(x_, top, first, height, width),
                                       {nullptr, &centre[first]}, packed.data(), kCols);
        for (Index i = 0; i < height; ++i) {
          if (group[top + i] >= 0) sums.row(group[top + i]) += packed.row(i).head(width);
        }
      }
      out.middleRows(first, width) = sums.transpose();
    });
    return out;
  }

  Matrix gather(const Indices& rows, const Indices& cols) const override {
    Matrix out = allocate(length(cols), length(rows));
    context_.parallel_ranges(length(cols), 16, [&](Index first, Index size) {
      for (Index i = 0; i < length(rows); ++i) {
        for (Index j = first; j < first + size; ++j) out(j, i) = at(rows[i], cols[j]);
      }
    });
    return out;
  }

  Vector row(Index index) const override {
    Vector out(cols());
    for (Index j = 0; j < cols(); ++j) out[j] = at(index, j);
    return out;
  }

  std::unique_ptr<Source> adjusted(Adjustment adjustment) const override {
    return adjust(context_, x_, origin_, std::move(adjustment));
  }

  /// Scans in memory order, and reports the same entry on any number of threads.
  void require_finite() const override {
    const bool by_row = std::abs(x_.col_stride) <= std::abs(x_.row_stride);
    const Strided<T> a = by_row ? x_ : transposed(x_);
    const Index total = a.rows * a.cols;
    std::atomic<Index> found{total};
    context_.parallel_ranges(total, 1000000, [&](Index first, Index size) {
      Index i = first / a.cols, j = first % a.cols, seen = found;
      for (Index e = first; e < std::min(first + size, seen); ++e) {
        if (!std::isfinite(a.data[i * a.row_stride + j * a.col_stride])) {
          while (e < seen && !found.compare_exchange_weak(seen, e)) continue;
          return;
        }
        if (++j == a.cols) j = 0, ++i;
      }
    });
    if (found == total) return;
    const Index major = found / a.cols, minor = found % a.cols;
    const Index i = by_row ? major : minor, j = by_row ? minor : major;
    reject_entry(at(i, j), origin_.row + i, origin_.col + j);
  }

 private:
  /// C, with a row for each row of that side's Gram matrix.
  std::pair<Strided<T>, Shift> facing(Side side, const Vector& centre) const {
    const Shift shift{nullptr, centre.data()};
    return side == Side::Samples ? std::pair{x_, shift}
                                 : std::pair{transposed(x_), transposed(shift)};
  }

  double at(Index i, Index j) const { return x_.data[i * x_.row_stride + j * x_.col_stride]; }

  Context& context_;
  Strided<T> x_;
  Origin origin_;
};

}  // namespace

std::unique_ptr<Source> make_source(Context& context, const DenseView& view, Origin origin) {
  return std::visit(
      [&](const auto* values) -> std::unique_ptr<Source> {
        using T = std::decay_t<decltype(*values)>;
        const Strided<T> x{values, view.rows, view.cols, view.row_stride, view.col_stride};
        return std::make_unique<DenseSource<T>>(context, x, origin);
      },
      view.values);
}

}  // namespace mcap::detail
