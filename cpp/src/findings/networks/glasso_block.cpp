#include "findings/networks/glasso_block.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "findings/networks/glasso_column.hpp"
#include "support/machine.hpp"

namespace mcap::detail {
namespace {

constexpr Index kRowsPerTask = 240;

}  // namespace

template <class T>
MatrixOf<T> block_matrix(Index size) {
  constexpr Index kLine = std::max<Index>(kLongPad, 64 / sizeof(T));
  MatrixOf<T> out(round_up(size, kLongPad), in_odd_lines(size, kLine));
  prefer_huge_pages(out.data(), out.size() * sizeof(T));
  return out;
}

template <class T>
GlassoBlock<T>::GlassoBlock(const Correlation& correlation, Labels members)
    : members(std::move(members)), units(length(this->members)) {
  for (Index i = 0; i < units.size(); ++i) units[i] = correlation.units[this->members[i]];
}

template <class T>
void GlassoBlock<T>::load_s(Context& context, const Correlation& correlation) {
  const Index size = length(members), width = round_up(size, kLongPad);
  const Among<Work<T>> among(correlation, members);
  s = block_matrix<T>(size);
  context.parallel_ranges(size, kRowsPerTask, [&](Index first, Index count) {
    typename Among<Work<T>>::Reader reader;
    std::vector<Work<T>> line(width, 0);
    for (Index i = first; i < first + count; ++i) {
      const double* row = among.row(i, size, reader);
      for (Index j = 0; j < size; ++j) line[j] = static_cast<Work<T>>(kOne<T> * row[j]);
      std::fill_n(&s(i, 0), width, 0);
      row_kernels<T>().replace(line.data(), width, &s(i, 0));
    }
  });
}

template <class T>
void GlassoBlock<T>::start(Context& context, Index size, double ratio) {
  const RowKernels<T>& kernel = row_kernels<T>();
  const Index known = length(columns), width = round_up(size, kLongPad);
  if (known == 0) w = block_matrix<T>(length(members));
  const auto of_w = static_cast<Work<T>>(ratio), of_s = static_cast<Work<T>>(1 - ratio);
  context.parallel_ranges(width, kRowsPerTask, [&](Index first, Index count) {
    std::vector<Work<T>> line(width);
    for (auto i = static_cast<std::int32_t>(first); i < first + count; ++i) {
      std::fill(&w(i, 0) + (i < known ? known : 0), &w(i, 0) + width, 0);
      if (i >= size) continue;
      std::fill(line.begin(), line.end(), 0);
      kernel.gather(&i, &of_s, 1, s.data(), s.cols(), width, line.data());
      kernel.gather(&i, &of_w, 1, w.data(), w.cols(), width, line.data());
      std::fill(line.begin() + size, line.end(), 0);
      line[i] = kOne<T>;
      kernel.replace(line.data(), width, &w(i, 0));
    }
  });
  columns.resize(size);
  last_movement = 0.1;
}

template <class T>
bool GlassoBlock<T>::descend(Context& context, double penalty, const SolverOptions& options,
                             Meter& meter) {
  constexpr double kSmallestSchur = sizeof(T) < sizeof(double) ? 1e-5 : 1e-12;
  constexpr double kSettled = 0.01;  // Once W moves less, few columns take in a variable.
  const Index size = length(columns);
  if (size < 2) return true;
  ColumnSolver<T> solver(context, *this, penalty);

  // A column is solved only to a fraction of what W last moved by, and more exactly the nearer W
  // is to singular. Rougher columns cost many more sweeps; finer ones save none.
  double caution = 1;
  for (int round = 0; round < options.max_iter; ++round) {
    const double slack = 0.15 * std::clamp(last_movement, std::min(options.tol / 1000, 0.1), 0.1);
    double change = 0, movement = 0;
    for (Index j = 0; j < size; ++j) {
      if (size > 4000 || j % 16 == 0) context.check();
      const double travelled =
          solver.solve(j, columns[j], caution * slack, last_movement < kSettled);
      if (solver.schur() > kSmallestSchur) {
        const double moved = solver.accept(columns[j]);
        movement = std::max(movement, moved);
        change = std::max(change, std::max(moved, travelled) * columns[j].precision);
      } else {
        // Rough columns have pushed W out of bounds. Keep it definite, and be more exact.
        caution = std::max(caution / 4, 1e-8);
        change = HUGE_VAL;
      }
      solver.finish();
      meter.add(1 + length(columns[j].indices));
    }
    last_movement = movement;
    if (change < options.tol) return true;
  }
  return false;
}

// The product's eigenvalues have the signs of the precision's, and lie within |W P - I| of 1.
template <class T>
bool GlassoBlock<T>::inverts(Context& context) const {
  const Precision sparse = symmetrise(columns, Rule::Or);
  const Index size = length(columns), width = round_up(size, kLongPad);
  Vector squares(size);
  context.parallel_ranges(size, kRowsPerTask, [&](Index first, Index count) {
    VectorOf<Work<T>> line(width);
    for (Index i = first; i < first + count; ++i) {
      const Index begin = sparse.starts[i], end = sparse.starts[i + 1];
      const std::vector<Work<T>> values(sparse.values.begin() + begin, sparse.values.begin() + end);
      line.setZero();
      row_kernels<T>().gather(sparse.indices.data() + begin, values.data(), end - begin, w.data(),
                              w.cols(), width, line.data());
      line[i] -= kOne<T>;
      squares[i] = line.squaredNorm();
    }
  });
  return std::sqrt(squares.sum()) < 0.5 * kOne<T>;
}

template <class T>
void GlassoBlock<T>::report(std::vector<Regression>& all) const {
  for (Index j = 0; j < length(members); ++j) {
    Regression& row = all[members[j]] = j < length(columns) ? columns[j] : Regression{};
    row.precision *= units[j] * units[j];
    for (Index e = 0; e < length(row.indices); ++e) {
      row.values[e] *= units[row.indices[e]] / units[j];
      row.indices[e] = members[row.indices[e]];
    }
  }
}

template struct GlassoBlock<Fixed>;
template struct GlassoBlock<float>;
template struct GlassoBlock<double>;
template MatrixOf<float> block_matrix(Index);
template Matrix block_matrix(Index);

}  // namespace mcap::detail
