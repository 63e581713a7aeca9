#include <algorithm>
#include <cmath>

#include "linalg/eigenpairs.hpp"
#include "linalg/products.hpp"
#include "support/random.hpp"

namespace mcap::detail {
namespace {

/// An orthonormal set of vectors, one a row, that grows a block at a time.
class Basis {
 public:
  Basis(Context& context, Index capacity, Index size)
      : context_(context), rows_(allocate(capacity, size)), random_(0, Stream::Solver) {}

  Index count() const { return count_; }
  Strided<double> view() const { return strided(rows_.topRows(count_)); }
  Matrix last(Index count) const { return rows_.middleRows(count_ - count, count).transpose(); }

  /// Takes the basis out of the columns, and returns their coefficients on it.
  Matrix deflate(Matrix& columns) const {
    if (count_ == 0) return {};
    Matrix coefficients = product(context_, view(), columns);
    columns -= product(context_, transposed(view()), coefficients);
    return coefficients;
  }

  /// Adds deflated columns. One shorter than `noise` is replaced by a random direction.
  void extend(Matrix columns, double noise) {
    const Index added = columns.cols();
    orthonormalise(columns, noise);
    // Normalising magnified what rounding left along the basis; a second round removes it.
    columns = rows_.middleRows(count_, added).transpose();
    deflate(columns);
    orthonormalise(columns, 0);
    count_ += added;
  }

 private:
  void orthonormalise(const Matrix& columns, double noise) {
    const Kernels& kernel = kernels();
    const Index size = rows_.cols(), end = count_ + columns.cols();
    rows_.middleRows(count_, columns.cols()) = columns.transpose();
    for (Index j = count_; j < end; ++j) {
      context_.check();
      double* x = rows_.row(j).data();
      const auto remove_earlier = [&] {
        for (Index l = count_; l < j; ++l) {
          const double* earlier = rows_.row(l).data();
          kernel.axpy(-kernel.dot(earlier, x, size), earlier, x, size);
        }
      };
      remove_earlier();
      if (!(rows_.row(j).norm() > noise)) {
        for (Index i = 0; i < size; ++i) x[i] = random_.uniform() - 0.5;
        remove_earlier();
      }
      rows_.row(j).normalize();
    }
  }

  Context& context_;
  Matrix rows_;
  Index count_ = 0;
  Random random_;
};

}  // namespace

Eigenpairs lanczos_eigenpairs(Context& context, const std::function<Matrix(const Matrix&)>& times,
                              Index size, Index count, const LanczosOptions& options) {
  const Index capacity =
      std::min(size, std::max(options.max_steps * options.block, round_up(count, options.block)));
  Basis basis(context, capacity, size);
  Matrix projected = allocate(capacity, capacity);
  Index width = std::min(options.block, size), next_look = count;
  basis.extend(Matrix::Zero(size, width), 0);
  double scale = 0;  // Products are divided by it, so that their squares stay in range.
  while (true) {
    Matrix image = times(basis.last(width));
    if (scale == 0) scale = std::max(image.cwiseAbs().maxCoeff(), 1e-300);
    image /= scale;
    const Index m = basis.count();
    projected.block(m - width, 0, width, m) = basis.deflate(image).transpose();
    context.advance();

    // Solving the projected problem is cubic in m, so it is done at geometric intervals.
    if (m >= next_look || m == capacity) {
      next_look = m + m / 6;
      const Eigenpairs ritz = direct_eigenpairs(context, projected.topLeftCorner(m, m), count);
      const Vector residuals =
          product(context, strided(image), ritz.vectors.bottomRows(width)).colwise().norm();
      const double floor = 1e-14 * ritz.values[0];
      if (m == capacity ||
          (residuals.array() <= options.tolerance * ritz.values.array() + floor).all()) {
        return {ritz.values * scale, product(context, transposed(basis.view()), ritz.vectors)};
      }
    }
    width = std::min(width, capacity - m);
    basis.extend(image.leftCols(width), 1e-14 * projected.diagonal().head(m).maxCoeff());
  }
}

}  // namespace mcap::detail
