// A sparse matrix as lines (its rows or its columns) of valid, distinct entries.
#pragma once

#include <optional>
#include <type_traits>

#include "data/sources/source.hpp"

namespace mcap::detail {

/// Reads the caller's arrays in place where it can. It copies them, at 12 bytes an entry, if
/// entries repeat, or if a column's mean dwarfs its spread: implicit centring would lose that to
/// rounding, so the copy holds such columns less an offset.
class Lines {
 public:
  /// Checks every index. Infinities are refused at once, and NaN by require_finite().
  Lines(Context& context, const SparseView& view, Origin origin);
  /// The entries of a dense matrix that are not zero.
  Lines(Context& context, const DenseView& view);
  /// The same entries without offsets, and with `values` unless that is empty. Refers to `other`.
  Lines(Context& context, const Lines& other, Vector values);
  Lines(const Lines&) = delete;
  Lines& operator=(const Lines&) = delete;
  ~Lines() = default;

  bool by_row() const { return view_.by_row; }
  Index count() const { return length(starts_) - 1; }
  Index width() const { return view_.by_row ? view_.cols : view_.rows; }
  Index rows() const { return view_.rows; }
  Index cols() const { return view_.cols; }
  const Vector& offsets() const { return offsets_; }

  void require_finite() const;
  /// Where a line's entries begin among all.
  Index start(Index line) const { return starts_[line]; }

  /// Lines cut into runs of about `entries` each, and at most `most_lines` if that is set: the
  /// first line of each, then count().
  Indices cut(Index entries, Index most_lines = 0) const;
  Index stored() const { return starts_.back(); }

  bool single_precision() const { return std::holds_alternative<const float*>(view_.values); }

  /// Calls visit(line, index, value) on the entries of lines [first, last).
  template <class Visit>
  void for_each_stored(Index first, Index last, const Visit& given) const {
    std::visit(
        [&](const auto* indices, const auto* values) {
          const Visit visit = given;  // A local copy can stay in registers.
          for (Index line = first; line < last; ++line) {
            for (Index e = starts_[line], end = starts_[line + 1]; e < end; ++e)
              visit(line, Index{indices[e]}, double{values[e]});
          }
        },
        view_.indices, view_.values);
  }

  /// The same, with visit(row, column, value).
  template <class Visit>
  void for_each_entry(Index first, Index last, const Visit& visit) const {
    for_each_stored(first, last, [&visit, rows = by_row()](Index line, Index index, double value) {
      visit(rows ? line : index, rows ? index : line, value);
    });
  }

  /// Sorted lines are cut into stretches of this many indices, so that the dense rows which a
  /// stretch meets stay in the cache. Otherwise it is the whole width.
  Index stretch() const { return stretch_; }
  Index stretches() const { return ceil_div(width(), stretch_); }

  /// Calls visit(line, indices, values, count) on one stretch of lines [first, last), in the
  /// kernels' types.
  template <class Work, class Visit>
  void for_each_line(Index first, Index last, Index part, const Visit& visit) const {
    std::vector<std::int32_t> narrow;
    std::vector<Work> converted;
    const Index parts = stretches();
    const auto edge = [&](Index line, Index at) {
      if (at == 0 || at == parts) return static_cast<Index>(starts_[at == 0 ? line : line + 1]);
      return static_cast<Index>(starts_[line] + splits_[(at - 1) * count() + line]);
    };
    for (Index line = first; line < last; ++line) {
      if (parts > 1 && line + 2 < last) prefetch(edge(line + 2, part), edge(line + 2, part + 1));
      const Index begin = edge(line, part), size = edge(line, part + 1) - begin;
      visit(line, as(view_.indices, begin, size, narrow), as(view_.values, begin, size, converted),
            size);
    }
  }

 private:
  template <class To, class Pointer>
  static const To* as(const Pointer& pointer, Index begin, Index size, std::vector<To>& buffer) {
    if (const auto* same = std::get_if<const To*>(&pointer)) return *same + begin;
    buffer.resize(size);
    std::visit(
        [&](const auto* from) {
          std::transform(from + begin, from + begin + size, buffer.begin(),
                         [](auto x) { return static_cast<To>(x); });
        },
        pointer);
    return buffer.data();
  }

  void prefetch(Index begin, Index end) const {
    const auto fetch = [&](const auto* array) {
      for (Index e = begin; e < std::min(end, begin + 256); e += 64 / sizeof *array)
        __builtin_prefetch(array + e);
    };
    std::visit(fetch, view_.indices);
    std::visit(fetch, view_.values);
  }

  enum class Order : std::uint8_t { Sorted, Unsorted, Repeats };
  void prepare(Context& context, Origin origin);
  Order check_entries(Context& context, Origin origin);
  void find_stretches(Context& context);
  bool has_distant_column() const;
  void normalise(Context& context);

  SparseView view_;
  std::vector<std::int64_t> starts_;
  Vector offsets_;
  std::optional<Origin> first_nan_;
  Index stretch_ = 1;
  std::vector<std::int32_t> splits_;  ///< Where each later stretch begins in each line.
  // The copy, if there is one.
  VectorOf<std::int32_t> indices_;
  VectorOf<float> floats_;
  Vector doubles_;
};

}  // namespace mcap::detail
