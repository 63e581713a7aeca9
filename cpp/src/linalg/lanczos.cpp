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

/// The iteration for one matrix.
class Lanczos {
 public:
  Lanczos(Context& context, Index size, Index count, const LanczosOptions& options)
      : context_(context),
        count_(count),
        tolerance_(options.tolerance),
        capacity_(std::min(
            size, std::max(options.max_steps * options.block, round_up(count, options.block)))),
        width_(std::min(options.block, size)),
        next_look_(tolerance_ > 0 ? count : capacity_),
        basis_(context, capacity_, size),
        projected_(allocate(capacity_, capacity_)) {
    basis_.extend(Matrix::Zero(size, width_), 0);
  }

  bool done() const { return pairs.values.size() > 0; }
  Matrix block() const { return basis_.last(width_); }

  /// Takes the matrix times block().
  void step(Matrix image) {
    if (scale_ == 0) scale_ = std::max(image.cwiseAbs().maxCoeff(), 1e-300);
    image /= scale_;
    const Index m = basis_.count();
    projected_.block(m - width_, 0, width_, m) = basis_.deflate(image).transpose();

    // Solving the projected problem is cubic in m, so it is done at geometric intervals.
    if (m >= next_look_ || m == capacity_) {
      next_look_ = m + m / 6;
      const Eigenpairs ritz = direct_eigenpairs(context_, projected_.topLeftCorner(m, m), count_);
      const Matrix residuals = product(context_, strided(image), ritz.vectors.bottomRows(width_));
      const Vector sizes = residuals.colwise().norm();
      const double floor = 1e-14 * ritz.values[0];
      if (m == capacity_ || (sizes.array() <= tolerance_ * ritz.values.array() + floor).all()) {
        pairs = {ritz.values * scale_, product(context_, transposed(basis_.view()), ritz.vectors)};
        pairs.image = pairs.vectors * pairs.values.asDiagonal() + scale_ * residuals;
        return;
      }
    }
    width_ = std::min(width_, capacity_ - m);
    basis_.extend(image.leftCols(width_), 1e-14 * projected_.diagonal().head(m).maxCoeff());
  }

  Eigenpairs pairs;

 private:
  Context& context_;
  Index count_;
  double tolerance_;
  Index capacity_, width_, next_look_;
  Basis basis_;
  Matrix projected_;
  double scale_ = 0;  // Products are divided by it, so that their squares stay in range.
};

}  // namespace

std::vector<Eigenpairs> lanczos_eigenpairs(Context& context,
                                           const std::function<Matrix(const Matrix&)>& times,
                                           Index matrices, Index size, Index count,
                                           const LanczosOptions& options) {
  std::vector<Lanczos> runs(matrices, Lanczos(context, size, count, options));
  const auto running = [](const Lanczos& run) { return !run.done(); };
  while (std::any_of(runs.begin(), runs.end(), running)) {
    Matrix blocks;
    Index width = 0;
    for (Index s = 0; s < matrices; ++s) {
      if (runs[s].done()) continue;
      const Matrix block = runs[s].block();
      width = block.cols();
      if (blocks.size() == 0) blocks.setZero(size, matrices * width);
      blocks.middleCols(s * width, width) = block;
    }
    const Matrix images = times(blocks);
    context.parallel_for(matrices, [&](Index s, int) {
      if (!runs[s].done()) runs[s].step(images.middleCols(s * width, width));
    });
    context.advance();
  }
  std::vector<Eigenpairs> out;
  out.reserve(matrices);
  for (Lanczos& run : runs) out.push_back(std::move(run.pairs));
  return out;
}

}  // namespace mcap::detail
