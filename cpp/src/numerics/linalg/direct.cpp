#include <algorithm>
#include <cmath>

#include "numerics/kernels/kernels.hpp"
#include "numerics/linalg/eigenpairs.hpp"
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

/// T - shift I for several shifts, factored with partial pivoting. Each row waits on the last, so
/// one shift alone would leave the processor idle.
class ShiftedSolver {
 public:
  static constexpr Index kShifts = 4;
  using Each = Eigen::Array<double, 1, kShifts>;
  using Columns = Eigen::Array<double, Eigen::Dynamic, kShifts, Eigen::RowMajor>;

  ShiftedSolver(const Tridiagonal& t, const Each& shifts) : rows_(t.diagonal.size()) {
    const Index n = length(rows_);
    const auto beside = [&](Index i) { return i < n ? t.beside[i] : 0.0; };
    Each pivot = t.diagonal[0] - shifts, right = Each::Constant(beside(1));
    for (Index i = 0; i < n; ++i) {
      const double below = beside(i + 1), last = beside(i + 2);
      const Each diagonal = i + 1 < n ? Each(t.diagonal[i + 1] - shifts) : Each::Zero();
      Row& row = rows_[i];
      for (Index s = 0; s < kShifts; ++s) {
        pivot[s] = std::copysign(std::max(std::abs(pivot[s]), kEpsilon), pivot[s]);
        row.swapped[s] = static_cast<double>(std::abs(below) > std::abs(pivot[s]));
      }
      // Rows are swapped by weights of 0 and 1, since a branch here cannot be predicted.
      const Each &swapped = row.swapped, kept = 1 - swapped;
      row.reciprocal = (swapped * below + kept * pivot).inverse();
      row.multiplier = (swapped * pivot + kept * below) * row.reciprocal;
      row.first = swapped * diagonal + kept * right;
      row.second = swapped * last;
      pivot = swapped * right + kept * diagonal - row.multiplier * row.first;
      right = (kept - swapped * row.multiplier) * last;
    }
  }

  void solve(Columns& x) const {
    const Index n = length(rows_);
    Each next = x.row(0), after = Each::Zero();
    for (Index i = 0; i + 1 < n; ++i) {
      const Each &swapped = rows_[i].swapped, kept = 1 - swapped, below = x.row(i + 1);
      x.row(i) = swapped * below + kept * next;
      next = swapped * next + kept * below - rows_[i].multiplier * x.row(i);
    }
    x.row(n - 1) = std::exchange(next, Each::Zero());
    for (Index i = n - 1; i >= 0; --i) {
      x.row(i) = (x.row(i) - rows_[i].second * after - rows_[i].first * next) * rows_[i].reciprocal;
      after = std::exchange(next, x.row(i));
    }
  }

 private:
  struct Row {
    Each reciprocal, first, second, multiplier, swapped;
  };
  std::vector<Row> rows_;
};

/// One a row, by inverse iteration. Orthogonalising against earlier ones copes with repeated
/// eigenvalues.
Matrix tridiagonal_eigenvectors(Context& context, const Tridiagonal& t, const Vector& values) {
  constexpr Index kShifts = ShiftedSolver::kShifts;
  const Kernels& kernel = kernels();
  const Index n = t.diagonal.size(), count = values.size();
  Matrix vectors(count, n);
  const auto orthonormalise = [&](Index j, Index from) {
    for (Index l = from; l < j; ++l)
      kernel.axpy(-kernel.dot(&vectors(l, 0), &vectors(j, 0), n), &vectors(l, 0), &vectors(j, 0),
                  n);
    vectors.row(j) *= 1 / vectors.row(j).norm();
  };
  Random random(0, Stream::Solver);
  ShiftedSolver::Columns x(n, kShifts);
  double shift = HUGE_VAL;
  for (Index first = 0; first < count; first += kShifts) {
    context.check();
    const Index size = std::min(kShifts, count - first);
    ShiftedSolver::Each shifts;
    for (Index s = 0; s < kShifts; ++s) {
      const double value = values[first + std::min(s, size - 1)];
      shifts[s] = shift = std::min(value, shift - 4 * kEpsilon * std::abs(value));
    }
    const ShiftedSolver solver(t, shifts);
    for (double& entry : x.reshaped<Eigen::RowMajor>()) entry = random.uniform() - 0.5;
    for (int round = 0; round < 2; ++round) {
      solver.solve(x);
      vectors.middleRows(first, size) = x.leftCols(size).transpose();
      // In a solve, only the vectors of nearby eigenvalues can gain on this one.
      for (Index j = first, near = 0; j < first + size; ++j) {
        while (values[near] - values[j] > 1e-6 * std::abs(values[0])) ++near;
        orthonormalise(j, near);
      }
      x.leftCols(size) = vectors.middleRows(first, size).transpose();
    }
    for (Index j = first; j < first + size; ++j) orthonormalise(j, 0);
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
  // With a vector in each column, a reflector meets them all in two small products.
  const Index width = round_up(count, kWidePad);
  Matrix vectors = Matrix::Zero(n, width);
  vectors.leftCols(count) = tridiagonal_eigenvectors(context, t, values).transpose();
  Row along(width);
  for (Index i = 1; i < n; ++i) {
    if (i % 64 == 0) context.check();
    const double* u = a.row(i).data();
    along.setZero();
    kernel.f64.accumulate({u, 1, i, 0, 1}, vectors.data(), width, along.data());
    along = -along;
    kernel.f64.accumulate({u, i, 1, 1, 0}, along.data(), width, vectors.data());
  }
  return {values * scale, vectors.leftCols(count)};
}

}  // namespace mcap::detail
