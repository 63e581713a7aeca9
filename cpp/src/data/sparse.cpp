#include <algorithm>

#include "data/compress.hpp"
#include "linalg/products.hpp"

namespace mcap::detail {
namespace {

constexpr Index kColumnsPerTask = 256;

/// Centres implicitly: C w = X w - 1 (centre' w).
class SparseSource final : public Source {
 public:
  SparseSource(Context& context, const SparseView& view, Origin origin)
      : Source(view.rows, view.cols),
        context_(context),
        x_(compress_columns(context, view, origin)),
        offset_(Vector::Zero(cols())) {
    // Only a column without zeros can have a mean that dwarfs its spread, which implicit centring
    // would lose to rounding. Those are stored less their first value.
    for (Index j = 0; j < cols(); ++j) {
      if (x_.count(j) < rows()) continue;
      offset_[j] = x_.values[x_.starts[j]];
      for (Index e = x_.starts[j]; e < x_.starts[j + 1]; ++e) x_.values[e] -= offset_[j];
    }
  }

  Matrix times(const Vector& centre, const MatrixRef& w) const override {
    Eigen::RowVectorXd base = Eigen::RowVectorXd::Zero(w.cols());
    for (Index j = 0; j < cols(); ++j) base += (offset_[j] - centre[j]) * w.row(j);
    return by_row_bands(base, [&](Index j, Index begin, Index end, Matrix& out) {
      kernels().scatter_rows(&x_.indices[begin], &x_.values[begin], end - begin, w.row(j).data(),
                             out.cols(), out.cols(), out.data());
    });
  }

  Matrix measure(const Vector& centre, const MatrixRef& w) const override {
    Matrix out = allocate(rows(), w.cols() + 2);
    if (w.cols() > 0) out.leftCols(w.cols()) = times(centre, w);
    const Vector gaps = offset_ - centre;
    const Eigen::RowVector2d base(gaps.squaredNorm(), offset_.squaredNorm());
    out.rightCols(2) = by_row_bands(base, [&](Index j, Index begin, Index end, Matrix& squares) {
                         for (Index e = begin; e < end; ++e) {
                           const double value = x_.values[e];
                           squares(x_.indices[e], 0) += value * (value + 2 * gaps[j]);
                           squares(x_.indices[e], 1) += value * (value + 2 * offset_[j]);
                         }
                       }).cwiseMax(0);
    return out;
  }

  Matrix times_sparse(const Vector& centre, const Compressed& w) const override {
    Eigen::RowVectorXd base = Eigen::RowVectorXd::Zero(w.width);
    for (Index j = 0; j < cols(); ++j) {
      for (Index l = w.starts[j]; l < w.starts[j + 1]; ++l) {
        base[w.indices[l]] += (offset_[j] - centre[j]) * w.values[l];
      }
    }
    return by_row_bands(base, [&](Index j, Index begin, Index end, Matrix& out) {
      for (Index l = w.starts[j]; l < w.starts[j + 1]; ++l) {
        for (Index e = begin; e < end; ++e) {
          out(x_.indices[e], w.indices[l]) += x_.values[e] * w.values[l];
        }
      }
    });
  }

  Matrix transposed_times(const Vector& centre, const MatrixRef& u) const override {
    const Eigen::RowVectorXd totals = u.colwise().sum();
    Matrix out = allocate(cols(), u.cols());
    context_.parallel_ranges(cols(), kColumnsPerTask, [&](Index first, Index size) {
      for (Index j = first; j < first + size; ++j) {
        out.row(j) = (offset_[j] - centre[j]) * totals;
        kernels().gather_rows(x_.indices.data() + x_.starts[j], x_.values.data() + x_.starts[j],
                              x_.count(j), u.data(), u.outerStride(), u.cols(), out.row(j).data());
      }
    });
    return out;
  }

  Matrix spread(const MatrixRef& weights, const MatrixRef& means) const override {
    // Summed in row order, as below, so a column that is stored throughout leaves exactly zero.
    Eigen::RowVectorXd totals = Eigen::RowVectorXd::Zero(weights.cols());
    for (Index i = 0; i < rows(); ++i) totals += weights.row(i);
    Matrix out = allocate(cols(), 2 * weights.cols());
    context_.parallel_ranges(cols(), kColumnsPerTask, [&](Index first, Index size) {
      for (Index j = first; j < first + size; ++j) {
        for (Index c = 0; c < weights.cols(); ++c) {
          const double mean = means(j, c) - offset_[j];
          double squares = 0, fourths = 0, stored = 0;
          for (Index e = x_.starts[j]; e < x_.starts[j + 1]; ++e) {
            const double weight = weights(x_.indices[e], c), gap = x_.values[e] - mean;
            squares += weight * gap * gap;
            fourths += weight * gap * gap * gap * gap;
            stored += weight;
          }
          const double of_zeros = std::max(0.0, totals[c] - stored) * mean * mean;
          out(j, c) = squares + of_zeros;
          out(j, weights.cols() + c) = fourths + of_zeros * mean * mean;
        }
      }
    });
    return out;
  }

  Matrix gather(const Indices& rows, const Indices& cols) const override {
    Indices position(this->rows(), -1);
    for (Index i = 0; i < length(rows); ++i) position[rows[i]] = i;
    Matrix out = allocate(length(cols), length(rows));
    context_.parallel_ranges(length(cols), kColumnsPerTask, [&](Index first, Index size) {
      for (Index f = first; f < first + size; ++f) {
        const Index j = cols[f];
        out.row(f).setConstant(offset_[j]);
        for (Index e = x_.starts[j]; e < x_.starts[j + 1]; ++e) {
          if (position[x_.indices[e]] >= 0) out(f, position[x_.indices[e]]) += x_.values[e];
        }
      }
    });
    return out;
  }

  Vector row(Index index) const override {
    Vector out = offset_;
    for (Index j = 0; j < cols(); ++j) {
      const Index e = seek(j, index);
      if (e < x_.starts[j + 1] && x_.indices[e] == index) out[j] += x_.values[e];
    }
    return out;
  }

  void require_finite() const override {}  // Checked while compressing.

 private:
  /// The first entry of column j at or below `row`.
  Index seek(Index j, Index row) const {
    const auto first = x_.indices.begin();
    return std::lower_bound(first + x_.starts[j], first + x_.starts[j + 1], row) - first;
  }

  /// Starts each output row at `base`, then calls add(column, begin, end, out) on the entries that
  /// each column has in a band of rows. A row's sum runs in column order however bands are cut.
  template <class Add>
  Matrix by_row_bands(const Eigen::RowVectorXd& base, const Add& add) const {
    Matrix out = allocate(rows(), base.size());
    const Index band = std::min<Index>(4096, ceil_div(rows(), context_.threads()));
    context_.parallel_ranges(rows(), band, [&](Index first, Index size) {
      out.middleRows(first, size).rowwise() = base;
      for (Index j = 0; j < cols(); ++j) {
        if (j % 1024 == 0) context_.check();
        const Index begin = seek(j, first), end = seek(j, first + size);
        if (begin < end) add(j, begin, end, out);
      }
    });
    return out;
  }

  Context& context_;
  Compressed x_;
  Vector offset_;
};

}  // namespace

std::unique_ptr<Source> make_source(Context& context, const SparseView& view, Origin origin) {
  return std::make_unique<SparseSource>(context, view, origin);
}

}  // namespace mcap::detail
