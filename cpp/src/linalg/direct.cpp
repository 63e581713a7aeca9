#include <algorithm>
#include <cmath>

#include "kernels/kernels.hpp"
#include "linalg/eigenpairs.hpp"
#include "support/random.hpp"

namespace mcap::detail {
namespace {

constexpr double kEpsilon = 0x1p-52;

struct Tridiagonal {
  Vector diagonal;
  Vector beside;  ///< beside[i] joins i - 1 and i; beside[0] is zero.
};

/// Reduces from the last row up. Row i of `a` is left holding the u of its reflector I - u u'.
Tridiagonal tridiagonalise(Context& context, Matrix& a) {
  const Kernels& kernel = kernels();
  const Index n = a.rows();
  Tridiagonal t{Vector(n), Vector::Zero(n)};
  // Each step's rank-two update, v w' + w v', is applied during the next step's pass.
  Vector v = Vector::Zero(n), w = Vector::Zero(n), next(n);
  for (Index i = n - 1; i >= 0; --i) {
    context.check();
    double* row = a.row(i).data();
    kernel.axpy(-v[i], w.data(), row, i + 1);
    kernel.axpy(-w[i], v.data(), row, i + 1);
    t.diagonal[i] = row[i];
    if (i == 0) break;
    auto u = a.row(i).head(i);
    const double norm = u.norm();
    if (norm > kEpsilon * kEpsilon) {
      t.beside[i] = -std::copysign(norm, u[i - 1]);
      const double scale = 1 / std::sqrt(norm * (norm + std::abs(u[i - 1])));
      u[i - 1] -= t.beside[i];
      u *= scale;
    } else {
      u.setZero();
    }
    kernel.reflect(a.data(), i, a.cols(), v.data(), w.data(), row, next.data());
    v.head(i) = u;
    w.head(i) = next.head(i) - 0.5 * kernel.dot(next.data(), row, i) * v.head(i);
  }
  return t;
}

Vector largest_eigenvalues(Context& context, const Tridiagonal& t, Index count) {
  const double bound = t.diagonal.cwiseAbs().maxCoeff() + 2 * t.beside.cwiseAbs().maxCoeff();
  Vector values(round_up(count, kBisected));
  context.parallel_ranges(count, kBisected, [&](Index first, Index) {
    kernels().bisect(t.diagonal.data(), t.beside.data(), t.diagonal.size(), bound, first,
                     &values[first]);
  });
  return values.head(count);
}

/// T - shift I, factored with partial pivoting.
class ShiftedSolver {
 public:
  ShiftedSolver(const Tridiagonal& t, double shift) : rows_(t.diagonal.size()) {
    const Index n = length(rows_);
    const auto beside = [&](Index i) { return i < n ? t.beside[i] : 0.0; };
    double pivot = t.diagonal[0] - shift, right = beside(1);
    for (Index i = 0; i < n; ++i) {
      const double below = beside(i + 1), diagonal = i + 1 < n ? t.diagonal[i + 1] - shift : 0;
      if (std::abs(pivot) < kEpsilon) pivot = std::copysign(kEpsilon, pivot);
      Row& row = rows_[i];
      if (std::abs(below) > std::abs(pivot)) {
        row = {1 / below, diagonal, beside(i + 2), pivot / below, true};
        pivot = right - row.multiplier * diagonal;
        right = -row.multiplier * row.second;
      } else {
        row = {1 / pivot, right, 0, below / pivot, false};
        pivot = diagonal - row.multiplier * right;
        right = beside(i + 2);
      }
    }
  }

  void solve(double* x) const {
    const Index n = length(rows_);
    for (Index i = 0; i + 1 < n; ++i) {
      if (rows_[i].swapped) std::swap(x[i], x[i + 1]);
      x[i + 1] -= rows_[i].multiplier * x[i];
    }
    double next = 0, after = 0;
    for (Index i = n - 1; i >= 0; --i) {
      x[i] = (x[i] - rows_[i].first * next - rows_[i].second * after) * rows_[i].reciprocal;
      after = std::exchange(next, x[i]);
    }
  }

 private:
  struct Row {
    double reciprocal, first, second, multiplier;
    bool swapped;
  };
  std::vector<Row> rows_;
};

/// One a row. Orthogonalising against all earlier ones copes with repeated eigenvalues.
Matrix tridiagonal_eigenvectors(Context& context, const Tridiagonal& t, const Vector& values) {
  const Kernels& kernel = kernels();
  const Index n = t.diagonal.size();
  Matrix vectors(values.size(), n);
  Random random(0, Stream::Solver);
  double shift = HUGE_VAL;
  Index near = 0;  // Between solves, only the vectors of nearby eigenvalues can gain on this one.
  for (Index j = 0; j < values.size(); ++j) {
    context.check();
    shift = std::min(values[j], shift - 4 * kEpsilon * std::abs(values[j]));
    while (values[near] - values[j] > 1e-6 * std::abs(values[0])) ++near;
    const ShiftedSolver solver(t, shift);
    double* x = vectors.row(j).data();
    for (Index i = 0; i < n; ++i) x[i] = random.uniform() - 0.5;
    for (int round = 0; round < 4; ++round) {
      if (round < 3) solver.solve(x);
      for (Index l = round < 3 ? near : 0; l < j; ++l) {
        const double* earlier = vectors.row(l).data();
        kernel.axpy(-kernel.dot(earlier, x, n), earlier, x, n);
      }
      vectors.row(j).normalize();
    }
  }
  return vectors;
}

}  // namespace

Eigenpairs direct_eigenpairs(Context& context, const MatrixRef& matrix, Index count) {
  const Kernels& kernel = kernels();
  const Index n = matrix.rows();
  const double scale = std::max(matrix.diagonal().maxCoeff(), 1e-300);
  Matrix a(n, round_up(n, kPad));
  for (Index i = 0; i < n; ++i) a.row(i).head(i + 1) = matrix.row(i).head(i + 1) * (1 / scale);

  const Tridiagonal t = tridiagonalise(context, a);
  const Vector values = largest_eigenvalues(context, t, count);
  Matrix vectors = tridiagonal_eigenvectors(context, t, values);
  context.parallel_ranges(count, 4, [&](Index first, Index size) {
    for (Index i = 1; i < n; ++i) {
      const double* u = a.row(i).data();
      for (Index j = first; j < first + size; ++j) {
        double* x = vectors.row(j).data();
        kernel.axpy(-kernel.dot(u, x, i), u, x, i);
      }
    }
  });
  return {values * scale, vectors.transpose()};
}

}  // namespace mcap::detail
