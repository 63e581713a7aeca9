#include <algorithm>
#include <cmath>
#include <memory>

#include "numerics/linalg/eigenpairs.hpp"
#include "numerics/linalg/products.hpp"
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
  auto last(Index count) const { return rows_.middleRows(count_ - count, count).transpose(); }

  /// Takes the basis out of the columns, and returns their coefficients on it.
  Matrix deflate(Matrix& columns) const {
    if (count_ == 0) return {};
    Matrix coefficients = product(context_, view(), columns);
    columns -= product(context_, transposed(view()), coefficients);
    return coefficients;
  }

  /// Adds deflated columns, whose norm was `size` before. One shorter than
  /// `noise` is replaced by a random direction.
  void extend(Matrix columns, double size, double noise) {
    constexpr double kMostSkew = 1e-12;
    const Index added = columns.cols();
    // The columns lay along the last two blocks, so they inherit the skew of both. Normalising
    // magnifies it, until a second round removes it.
    const double inherited = std::max(skew_, earlier_skew_) + 1e-16;
    earlier_skew_ = skew_;
    skew_ = inherited * size / orthonormalise(columns, noise);
    if (!(skew_ < kMostSkew)) {
      columns = rows_.middleRows(count_, added).transpose();
      const double removed = deflate(columns).norm();
      skew_ = kMostSkew * removed / orthonormalise(columns, 0);
    }
    count_ += added;
  }

 private:
  /// Returns the least length that a column was left with.
  double orthonormalise(const Matrix& columns, double noise) {
    double least = HUGE_VAL;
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
      double left = std::sqrt(kernel.dot(x, x, size));
      least = std::min(least, left > noise ? left : 0);
      if (!(left > noise)) {
        for (Index i = 0; i < size; ++i) x[i] = random_.uniform() - 0.5;
        remove_earlier();
        left = std::sqrt(kernel.dot(x, x, size));
      }
      if (left > 0) rows_.row(j) *= 1 / left;
    }
    return least;
  }

  Context& context_;
  Matrix rows_;
  Index count_ = 0;
  // About the most by which the last block, and the one before, are not orthogonal to other rows.
  double skew_ = 0, earlier_skew_ = 0;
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
    basis_.extend(Matrix::Zero(size, width_), 1, 0);
  }

  bool done() const { return pairs.values.size() > 0; }
  Index width() const { return width_; }
  auto block() const { return basis_.last(width_); }

  /// Takes the matrix times block().
  void step(Matrix image) {
    if (scale_ == 0) scale_ = std::max(image.cwiseAbs().maxCoeff(), 1e-300);
    image *= 1 / scale_;
    const double size = image.norm();
    const Index m = basis_.count();
    projected_.block(m - width_, 0, width_, m) = basis_.deflate(image).transpose();

    // Solving the projected problem is cubic in m, so it is done at geometric intervals.
    if (m >= next_look_ || m == capacity_) {
      next_look_ = m + m / 6;
      const Eigenpairs ritz = direct_eigenpairs(context_, projected_.topLeftCorner(m, m), count_);
      Matrix residuals = product(context_, strided(image), ritz.vectors.bottomRows(width_));
      if (m == capacity_ || converged(ritz.values, residuals)) {
        pairs = {ritz.values * scale_, product(context_, transposed(basis_.view()), ritz.vectors),
                 std::move(residuals)};
        pairs.image = pairs.vectors * pairs.values.asDiagonal() + scale_ * pairs.image;
        return;
      }
    }
    width_ = std::min(width_, capacity_ - m);
    basis_.extend(image.leftCols(width_), size, 1e-14 * projected_.diagonal().head(m).maxCoeff());
  }

  Eigenpairs pairs;

 private:
  bool converged(const Vector& values, const Matrix& residuals) const {
    const Vector sizes = sum_of_rows(residuals.cwiseAbs2()).cwiseSqrt();
    return (sizes.array() <= tolerance_ * values.array() + 1e-14 * values[0]).all();
  }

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
                                           const std::function<Matrix(Matrix&)>& times,
                                           Index matrices, Index size, Index count,
                                           const LanczosOptions& options) {
  std::vector<std::unique_ptr<Lanczos>> runs(matrices);
  context.parallel_for(matrices, [&](Index s, int) {
    runs[s] = std::make_unique<Lanczos>(context, size, count, options);
  });
  Matrix blocks;
  while (true) {
    const auto first =
        std::find_if(runs.begin(), runs.end(), [](const auto& run) { return !run->done(); });
    if (first == runs.end()) break;
    const Index width = (*first)->width();
    blocks.resize(size, matrices * width);
    context.parallel_ranges(size, 512, [&](Index top, Index height) {
      for (Index s = 0; s < matrices; ++s) {
        auto part = blocks.block(top, s * width, height, width);
        if (runs[s]->done()) {
          part.setZero();
        } else {
          part = runs[s]->block().middleRows(top, height);
        }
      }
    });
    const Matrix images = times(blocks);
    context.parallel_for(matrices, [&](Index s, int) {
      if (!runs[s]->done()) runs[s]->step(images.middleCols(s * width, width));
    });
    context.advance();
  }
  std::vector<Eigenpairs> out;
  out.reserve(matrices);
  for (const auto& run : runs) out.push_back(std::move(run->pairs));
  return out;
}

}  // namespace mcap::detail
