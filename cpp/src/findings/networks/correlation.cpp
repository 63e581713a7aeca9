#include "findings/networks/correlation.hpp"

#include <numeric>
#include <utility>

#include "numerics/kernels/kernels.hpp"

namespace mcap::detail {
namespace {

Vector units_of(const Vector& variances) {
  return (variances.array() > 0).select(variances.cwiseSqrt().cwiseInverse(), 1.0);
}

}  // namespace

Correlation::Correlation(Context& context, Matrix covariance) : matrix(std::move(covariance)) {
  units = units_of(matrix.diagonal());
  context.parallel_ranges(matrix.rows(), 64, [&](Index first, Index size) {
    for (Index i = first; i < first + size; ++i) {
      matrix.row(i).array() *= units[i] * units.transpose().array();
      matrix(i, i) = 1;
    }
  });
}

Correlation::Correlation(Matrix data, const Vector& unknown)
    : data(std::move(data)), units(units_of(this->data.rowwise().squaredNorm() + unknown)) {
  for (Index j = 0; j < units.size(); ++j) this->data.row(j) *= units[j];
}

template <class T>
Among<T>::Among(const Correlation& s, const Labels& members)
    : s_(s), members_(members), data_(length(members), s.data.cols()) {
  for (Index i = 0; i < data_.rows() && data_.cols() > 0; ++i)
    data_.row(i) = s.data.row(members[i]).template cast<T>();
}

template <class T>
const double* Among<T>::row(Index i, Index count, Reader& reader) const {
  constexpr Index kAtOnce = 24;
  const Index size = length(members_), depth = data_.cols();
  if (depth == 0) {
    reader.rows.resize(1, size);
    for (Index j = 0; j < count; ++j) reader.rows(j) = s_.matrix(members_[i], members_[j]);
    return reader.rows.data();
  }
  const Index first = i / kAtOnce * kAtOnce, height = std::min(kAtOnce, size - first);
  if (std::exchange(reader.first, first) != first) {
    const Index width = std::max(count, first + height);
    reader.rows.resize(kAtOnce, round_up(size, kPad));
    reader.rows.leftCols(round_up(width, kPad)).setZero();
    typed_kernels<T>().row_products(&data_(first, 0), height, data_.data(), width, depth, depth,
                                    false, reader.rows.data(), reader.rows.cols());
  }
  return reader.rows.row(i - first).data();
}

template <class T>
void for_each_lower_row(Context& context, const Correlation& s,
                        const std::function<void(Index, const double*)>& visit) {
  Labels all(s.units.size());
  std::iota(all.begin(), all.end(), 0);
  const Among<T> among(s, all);
  typename Among<T>::Reader reader;
  for (Index i = 0; i < length(all); ++i) {
    if (i % 64 == 0) context.check();
    visit(i, among.row(i, i, reader));
  }
}

template class Among<float>;
template class Among<double>;
template void for_each_lower_row<float>(Context&, const Correlation&,
                                        const std::function<void(Index, const double*)>&);
template void for_each_lower_row<double>(Context&, const Correlation&,
                                         const std::function<void(Index, const double*)>&);

}  // namespace mcap::detail
