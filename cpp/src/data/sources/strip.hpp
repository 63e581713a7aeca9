// A few columns of a sparse product's dense factor, padded for the kernels, and their centring.
#pragma once

#include "data/sources/source.hpp"
#include "support/machine.hpp"

namespace mcap::detail {

constexpr Index kRowsPerTask = 1024;  ///< Of a dense factor or product.

template <class Work>
struct Strip {
  static constexpr Index kWidest = kStripBytes / sizeof(Work);

  MatrixOf<Work> rows;
  Row base;  ///< What centring adds to a row of the product, times a gap on the features' side.

  /// For the product on `side`. fill(r) first writes row r.
  template <class Fill>
  void prepare(Context& context, Side side, const Vector& gaps, Index used, const Fill& fill) {
    Matrix bases = Matrix::Zero(ceil_div(rows.rows(), kRowsPerTask), used);
    context.parallel_ranges(rows.rows(), kRowsPerTask, [&](Index first, Index size) {
      double* sums = &bases(first / kRowsPerTask, 0);
      for (Index r = first; r < first + size; ++r) {
        fill(r);
        const double gap = side == Side::Samples ? gaps[r] : 1;
        for (Index l = 0; l < used; ++l) sums[l] += gap * rows(r, l);
      }
    });
    base = sum_of_rows(bases);
  }

  void load(Context& context, Side side, const Vector& gaps, const MatrixRef& b) {
    rows.resize(b.rows(), round_up(b.cols(), 64 / sizeof(Work)));
    prefer_huge_pages(rows.data(), rows.size() * sizeof(Work));
    prepare(context, side, gaps, b.cols(), [&](Index r) {
      for (Index l = 0; l < b.cols(); ++l) rows(r, l) = static_cast<Work>(b(r, l));
      std::fill(&rows(r, 0) + b.cols(), &rows(r, 0) + rows.cols(), 0);
    });
  }

  /// What centring adds to row r of the product.
  auto centring(Side side, const Vector& gaps, Index r) const {
    return (side == Side::Samples ? 1 : gaps[r]) * base;
  }

  /// Writes the centred product, from that of the stored entries.
  void finish(Context& context, Side side, const Vector& gaps, const MatrixOf<Work>& sums,
              Eigen::Ref<Matrix> out) const {
    context.parallel_ranges(out.rows(), kRowsPerTask, [&](Index first, Index size) {
      for (Index r = first; r < first + size; ++r) {
        const auto added = centring(side, gaps, r);
        for (Index l = 0; l < out.cols(); ++l) out(r, l) = sums(r, l) + added[l];
      }
    });
  }
};

}  // namespace mcap::detail
