// A sparse matrix as a Source.
#pragma once

#include <algorithm>
#include <utility>

#include "data/sources/strip.hpp"
#include "data/sources/tiles.hpp"
#include "numerics/linalg/products.hpp"

namespace mcap::detail {

/// Centres implicitly: C w = X w - 1 (centre' w).
class SparseSource final : public Source {
 public:
  /// `view` and what follows it make the Lines.
  template <class View, class... Rest>
  SparseSource(Context& context, Index rows, Index cols, Passes passes, const View& view,
               Rest&&... rest)
      : Source(rows, cols),
        context_(context),
        passes_(passes),
        x_(context, view, std::forward<Rest>(rest)...),
        runs_(x_.cut(
            std::max<Index>(x_.stored() / 256, std::min(10 * x_.width(), x_.stored() / 8) + 20000),
            1024)),
        // Long enough that adding up their separate sums costs little.
        slabs_(x_.cut(std::max({Index{100000}, 40 * x_.width(), x_.stored() / 64}))) {}

  Index entries() const override { return x_.stored(); }
  Index widest_pass() const override { return Strip<float>::kWidest; }
  bool has_gram(Side side) const override;
  Matrix gram(Side side, const Vector& centre, const Bands& bands, bool precise) const override;
  Matrix times(const Vector& centre, const MatrixRef& w) const override;
  Matrix transposed_times(const Vector& centre, const MatrixRef& u) const override;
  Matrix measure(const Vector& centre, const MatrixRef& w, bool precise) const override;
  Matrix moments(const Vector& centre) const override;
  Matrix times_sparse(const Vector& centre, const Compressed& w) const override;
  Matrix spread(const MatrixRef& weights, const MatrixRef& means) const override;
  Matrix group_sums(const Vector& centre, const Labels& group, Index count) const override;
  Matrix gather(const Indices& rows, const Indices& cols) const override;
  Vector stored_counts() const override;
  void for_each_stored(const Indices& cols, const Visit& visit) const override;

  void require_finite() const override { x_.require_finite(); }
  std::unique_ptr<Source> adjusted(Adjustment adjustment) const override;
  Matrix side_times(Side side, const Vector& centre, const MatrixRef& b,
                    bool precise) const override;
  Matrix gram_times(Side side, const Vector& centre, const Bands& bands, bool precise,
                    const MatrixRef& b) const override;

  /// A row for each sample or feature, to which add(row, column, value, sums) adds its entries.
  template <class Add>
  Matrix tally(Side side, Index width, const Add& add) const {
    Matrix out = allocate(size_of(side), width);
    out.setZero();
    const auto fill = [&](Index first, Index last, Index, Matrix& sums) {
      x_.for_each_entry(first, last, [&](Index i, Index j, double value) {
        add(i, j, value, sums.data() + (side == Side::Samples ? i : j) * width);
      });
    };
    if (along_lines(side)) {
      context_.parallel_for(length(runs_) - 1,
                            [&](Index run, int) { fill(runs_[run], runs_[run + 1], 0, out); });
    } else {
      across_lines<double>(1, x_.width(), width, fill,
                           [&](Index, const auto& sums) { out += sums; });
    }
    return out;
  }

 private:
  bool along_lines(Side side) const { return (side == Side::Samples) == x_.by_row(); }
  Index size_of(Side side) const { return side == Side::Samples ? rows() : cols(); }

  /// Sums of entries across lines, for each of `parts` stretches of `height` indices.
  /// fill(first line, last, part, sums) adds a slab's to zeros, and finish(top, rows) is then
  /// called in the slabs' order. Row i of `sums` is for index i, and only the part's rows are used.
  template <class Work, class Fill, class Finish>
  void across_lines(Index parts, Index height, Index width, const Fill& fill,
                    const Finish& finish) const {
    std::vector<MatrixOf<Work>> scratch(context_.threads());
    std::vector<std::atomic<Index>> turns(parts);
    context_.parallel_for((length(slabs_) - 1) * parts, [&](Index task, int worker) {
      constexpr Index kLinesPerCheck = 1024;
      const Index slab = task / parts, part = task % parts, top = part * height;
      MatrixOf<Work>& sums = scratch[worker];
      sums.resize(x_.width(), width);
      auto used = sums.middleRows(top, std::min(height, x_.width() - top));
      used.setZero();
      for (Index first = slabs_[slab]; first < slabs_[slab + 1]; first += kLinesPerCheck) {
        context_.check();
        fill(first, std::min(first + kLinesPerCheck, slabs_[slab + 1]), part, sums);
      }
      context_.await_turn(turns[part], slab);
      finish(top, used);
      ++turns[part];
    });
  }

  /// Null if there are to be none. They are made on first use.
  const Tiles* tiles() const;

  /// As side_times, with `spare` columns after it.
  template <class Work>
  Matrix multiply(Side side, const Vector& centre, const MatrixRef& b, Index spare = 0) const;

  Context& context_;
  Passes passes_;
  Lines x_;
  Indices runs_, slabs_;
  mutable std::optional<Tiles> tiles_;
};

}  // namespace mcap::detail
