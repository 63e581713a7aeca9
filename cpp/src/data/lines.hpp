// A sparse matrix as lines (its rows or its columns) of valid, distinct entries.
#pragma once

#include <type_traits>

#include "data/source.hpp"

namespace mcap::detail {

/// Reads the caller's arrays in place where it can. It copies them, at 12 bytes an entry, if
/// entries repeat, or if a column's mean dwarfs its spread: implicit centring would lose that to
/// rounding, so the copy holds such columns less an offset.
class Lines {
 public:
  /// Checks every index and value.
  Lines(Context& context, const SparseView& view, Origin origin);
  /// The entries of a dense matrix that are not zero.
  Lines(Context& context, const DenseView& view);
  Lines(const Lines&) = delete;
  Lines& operator=(const Lines&) = delete;
  ~Lines() = default;

  bool by_row() const { return view_.by_row; }
  Index count() const { return length(starts_) - 1; }
  Index width() const { return view_.by_row ? view_.cols : view_.rows; }
  Index rows() const { return view_.rows; }
  Index cols() const { return view_.cols; }
  const Vector& offsets() const { return offsets_; }

  /// Lines cut into runs of about `entries` each: the first line of each, then count().
  Indices cut(Index entries) const;
  Index stored() const { return starts_.back(); }

  /// Calls visit(row, column, value) on the entries of lines [first, last).
  template <class Visit>
  void for_each_entry(Index first, Index last, const Visit& visit) const {
    std::visit(
        [&](const auto* indices, const auto* values) {
          for (Index line = first; line < last; ++line) {
            const Index begin = starts_[line], end = starts_[line + 1];
            if (by_row()) {
              for (Index e = begin; e < end; ++e) visit(line, Index{indices[e]}, double{values[e]});
            } else {
              for (Index e = begin; e < end; ++e) visit(Index{indices[e]}, line, double{values[e]});
            }
          }
        },
        view_.indices, view_.values);
  }

  /// Calls visit(line, indices, values, count) on lines [first, last), in the kernels' types.
  template <class Work, class Visit>
  void for_each_line(Index first, Index last, const Visit& visit) const {
    std::vector<std::int32_t> narrow;
    std::vector<Work> converted;
    for (Index line = first; line < last; ++line) {
      const Index begin = starts_[line], size = starts_[line + 1] - begin;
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

  bool check_entries(Context& context, Origin origin) const;
  bool has_distant_column() const;
  void normalise(Context& context);

  SparseView view_;
  std::vector<std::int64_t> starts_;
  Vector offsets_;
  // The copy, if there is one.
  VectorOf<std::int32_t> indices_;
  VectorOf<float> floats_;
  Vector doubles_;
};

}  // namespace mcap::detail
