#include "data/sources/lines.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "support/errors.hpp"
#include "support/machine.hpp"

namespace mcap::detail {
namespace {

constexpr const char* kMalformed = "X is a malformed sparse matrix: ";
constexpr const char* kCure = ". Rebuild it from its entries.";

std::vector<std::int64_t> checked_starts(const SparseView& view) {
  const Index lines = view.by_row ? view.rows : view.cols;
  auto starts = std::visit(
      [&](const auto* from) {
        require(from != nullptr, kMalformed, "its index pointer is null", kCure);
        return std::vector<std::int64_t>(from, from + lines + 1);
      },
      view.starts);
  require(starts[0] == 0 && std::is_sorted(starts.begin(), starts.end()) &&
              starts[lines] <= view.stored,
          kMalformed, "its index pointer must rise from 0 to at most the ", view.stored,
          " stored entries", kCure);
  return starts;
}

constexpr Index kEntriesPerTask = 200000;

/// Whether the indices of one line are all different.
template <class Integer>
bool all_distinct(const Integer* begin, const Integer* end, std::vector<bool>& seen) {
  bool distinct = true;
  for (const Integer* index = begin; index < end; ++index) {
    distinct = distinct && !seen[*index];
    seen[*index] = true;
  }
  for (const Integer* index = begin; index < end; ++index) seen[*index] = false;
  return distinct;
}

}  // namespace

Lines::Lines(Context& context, const SparseView& view, Origin origin) : view_(view) {
  require_memory(24.0 * static_cast<double>(view.rows + view.cols), "Indexing this sparse matrix",
                 "Use fewer rows or features.");
  starts_ = checked_starts(view);
  offsets_.setZero(cols());
  prepare(context, origin);
}

Lines::Lines(Context& context, const DenseView& view) : offsets_(Vector::Zero(view.cols)) {
  view_.rows = view.rows;
  view_.cols = view.cols;
  view_.by_row = view.col_stride == 1;
  starts_.assign((by_row() ? rows() : cols()) + 1, 0);
  const Index stride = by_row() ? view.row_stride : view.col_stride, size = width();
  const Index piece = ceil_div(1000000, size);
  const auto copy = [&](const auto* values, auto& kept) {
    context.parallel_ranges(count(), piece, [&](Index first, Index lines) {
      for (Index line = first; line < first + lines; ++line) {
        starts_[line + 1] = typed_kernels<std::decay_t<decltype(*values)>>().nonzeros(
            values + line * stride, size, nullptr, nullptr);
      }
    });
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    require_memory(12.0 * static_cast<double>(stored()), "A sparse copy of X",
                   "Pass X as a sparse matrix.");
    indices_.resize(stored());
    kept.resize(stored());
    context.parallel_ranges(count(), piece, [&](Index first, Index lines) {
      for (Index line = first; line < first + lines; ++line) {
        typed_kernels<std::decay_t<decltype(*values)>>().nonzeros(values + line * stride, size,
                                                                  indices_.data() + starts_[line],
                                                                  kept.data() + starts_[line]);
      }
    });
    view_.indices = indices_.data();
    view_.values = kept.data();
  };
  if (const auto* values = std::get_if<const float*>(&view.values)) {
    copy(*values, floats_);
  } else {
    copy(std::get<const double*>(view.values), doubles_);
  }
  prepare(context, {});
}

Lines::Lines(Context& /*context*/, const Lines& other, Vector values)
    : view_(other.view_),
      starts_(other.starts_),
      offsets_(Vector::Zero(other.cols())),
      stretch_(other.stretch_),
      splits_(other.splits_),
      doubles_(std::move(values)) {
  if (doubles_.size() > 0) view_.values = doubles_.data();
}

void Lines::require_finite() const {
  if (first_nan_) reject_entry(NAN, first_nan_->row, first_nan_->col);
}

void Lines::prepare(Context& context, Origin origin) {
  const Order order = check_entries(context, origin);
  const bool copy = order == Order::Repeats || has_distant_column();
  // Copying rows into columns sorts them.
  const bool sorted = order == Order::Sorted || (copy && by_row());
  if (copy) normalise(context);
  stretch_ = width();
  if (sorted) find_stretches(context);
}

void Lines::find_stretches(Context& context) {
  constexpr Index kCached = 2560, kFewestEntries = 24;
  const Index parts = std::min(ceil_div(width(), kCached), stored() / (kFewestEntries * count()));
  if (parts < 2) return;
  stretch_ = ceil_div(width(), parts);
  splits_.resize((stretches() - 1) * count());
  std::visit(
      [&](const auto* indices) {
        context.parallel_ranges(count(), 1024, [&](Index first, Index size) {
          for (Index line = first; line < first + size; ++line) {
            const auto *begin = indices + starts_[line], *at = begin;
            for (Index part = 1; part < stretches(); ++part) {
              at = std::lower_bound(at, indices + starts_[line + 1], part * stretch_);
              splits_[(part - 1) * count() + line] = static_cast<std::int32_t>(at - begin);
            }
          }
        });
      },
      view_.indices);
}

Indices Lines::cut(Index entries, Index most_lines) const {
  Indices firsts{0};
  // Each line costs a little even if it is empty.
  for (Index line = 1; line < count(); ++line) {
    const Index lines = line - firsts.back();
    if (starts_[line] - starts_[firsts.back()] + 8 * lines >= entries || lines == most_lines)
      firsts.push_back(line);
  }
  firsts.push_back(count());
  return firsts;
}

/// Throws at the first bad entry, and notes the first NaN.
Lines::Order Lines::check_entries(Context& context, Origin origin) {
  const Indices firsts = cut(kEntriesPerTask);
  std::vector<char> sound(firsts.size() - 1, 1), finite = sound;
  std::atomic<bool> distinct{true}, sorted{true};
  std::visit(
      [&](const auto* indices, const auto* values) {
        require(stored() == 0 || (indices != nullptr && values != nullptr), kMalformed,
                "its indices or values are null", kCure);
        context.parallel_for(length(sound), [&](Index task, int) {
          std::vector<bool> seen;
          for (Index line = firsts[task]; line < firsts[task + 1] && sound[task] != 0; ++line) {
            const Index begin = starts_[line], end = starts_[line + 1], size = width();
            // As wide as the indices, so that the loops are vectorised.
            using Integer = std::decay_t<decltype(*indices)>;
            using Flag = std::make_unsigned_t<Integer>;
            Flag faults = 0, falls = 0, odd = 0;
            const auto last = static_cast<Integer>(size - 1);
            for (Index e = begin; e < end; ++e) {
              faults |= Flag{indices[e] < 0} | Flag{indices[e] > last};
              odd |= Flag{values[e] * 0 != 0};
            }
            if (odd > 0) finite[task] = 0;
            for (Index e = begin + 1; e < end; ++e) falls |= Flag{indices[e] <= indices[e - 1]};
            sound[task] = static_cast<char>(faults == 0);
            if (faults > 0 || falls == 0) continue;
            sorted = false;
            seen.resize(size);
            if (!all_distinct(indices + begin, indices + end, seen)) distinct = false;
          }
        });
      },
      view_.indices, view_.values);
  for (Index task = 0; task < length(sound); ++task) {
    if (sound[task] != 0 && finite[task] != 0) continue;
    for_each_entry(firsts[task], firsts[task + 1], [&](Index row, Index col, double value) {
      const Index index = by_row() ? col : row;
      if (index < 0 || index >= width())
        require(false, kMalformed, "index ", index, " is outside 0 to ", width() - 1, kCure);
      if (std::isinf(value)) reject_entry(value, origin.row + row, origin.col + col);
      if (std::isnan(value) && !first_nan_) first_nan_ = {origin.row + row, origin.col + col};
    });
  }
  if (sorted) return Order::Sorted;
  return distinct ? Order::Unsorted : Order::Repeats;
}

/// Only a column without zeros can be far from zero for its spread. In CSR, a few rows tell.
bool Lines::has_distant_column() const {
  const Index step = by_row() ? std::max<Index>(1, rows() / 64) : 1;
  Vector least = Vector::Constant(cols(), HUGE_VAL), most = -least;
  Indices seen(cols(), 0);
  for (Index line = 0; line < count(); line += step) {
    if (!by_row() && starts_[line + 1] - starts_[line] < rows()) continue;
    for_each_entry(line, line + 1, [&](Index, Index col, double value) {
      least[col] = std::min(least[col], value);
      most[col] = std::max(most[col], value);
      ++seen[col];
    });
  }
  for (Index j = 0; j < cols(); ++j) {
    const bool full = seen[j] == ceil_div(rows(), step);
    if (full && most[j] - least[j] < 0.05 * std::abs(most[j])) return true;
  }
  return false;
}

/// Copies into columns without repeats. Full columns are stored less their first number.
void Lines::normalise(Context& context) {
  require_memory(12.0 * static_cast<double>(stored()), "Indexing this sparse matrix",
                 "Use fewer rows or features.");
  const Indices firsts = cut(kEntriesPerTask);
  const auto for_all = [&](const auto& visit) {
    for (Index task = 0; task + 1 < length(firsts); ++task) {
      context.check();
      for_each_entry(firsts[task], firsts[task + 1], visit);
    }
  };
  std::vector<std::int64_t> starts(cols() + 1, 0);
  for_all([&](Index, Index col, double) { ++starts[col + 1]; });
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  VectorOf<std::int32_t> indices(stored());
  Vector values(stored());
  std::vector<std::int64_t> next(starts);
  for_all([&](Index row, Index col, double value) {
    indices[next[col]] = static_cast<std::int32_t>(row);
    values[next[col]++] = value;
  });

  Indices place(rows(), -1);  // Of each row's latest entry.
  Index kept = 0;
  for (Index j = 0; j < cols(); ++j) {
    if (j % 64 == 0) context.check();
    const Index begin = std::exchange(starts[j], kept);
    for (Index e = begin; e < starts[j + 1]; ++e) {
      if (Index& at = place[indices[e]]; at >= starts[j]) {
        values[at] += values[e];
      } else {
        at = kept++;
        indices[at] = indices[e];
        values[at] = values[e];
      }
    }
    if (kept - starts[j] < rows()) continue;
    const double *first = &values[starts[j]], *last = first + rows();
    first = std::find_if(first, last, [](double value) { return !std::isnan(value); });
    offsets_[j] = first < last ? *first : 0;
    values.segment(starts[j], rows()).array() -= offsets_[j];
  }
  starts.back() = kept;
  starts_ = std::move(starts);
  indices_ = std::move(indices);
  doubles_ = std::move(values);
  floats_.resize(0);
  view_.indices = indices_.data();
  view_.values = doubles_.data();
  view_.by_row = false;
}

}  // namespace mcap::detail
