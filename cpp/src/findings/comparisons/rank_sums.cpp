#include "findings/comparisons/rank_sums.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "data/sources/dataset.hpp"

namespace mcap::detail {
namespace {

constexpr double kMostEntries = 6e6;  // Held at once.
constexpr double kTied =
    1e-13;  // Equal values may be read with different rounding from two blocks.

/// So many equal values of one cluster.
struct Tie {
  double value;
  std::int32_t cluster, count;
};

/// Deals values into a few times as many even buckets, which leaves little to compare: several
/// times as fast as sorting them at once.
class Sorter {
 public:
  void operator()(std::vector<Tie>& ties) {
    constexpr Index kBucketsEach = 4;
    const auto before = [](const Tie& a, const Tie& b) { return a.value < b.value; };
    double low = HUGE_VAL, high = -HUGE_VAL;
    for (const Tie& tie : ties) low = std::min(low, tie.value), high = std::max(high, tie.value);
    const double scale = static_cast<double>(kBucketsEach * length(ties)) / (high - low);
    if (!(scale > 0 && scale < HUGE_VAL)) return std::sort(ties.begin(), ties.end(), before);
    const auto bucket = [&](const Tie& tie) {
      return static_cast<Index>((tie.value - low) * scale);
    };
    starts_.assign(kBucketsEach * length(ties) + 2, 0);
    constexpr std::int32_t kCrowded = 24;
    bool crowded = false;
    for (const Tie& tie : ties) crowded |= ++starts_[bucket(tie) + 1] > kCrowded;
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    dealt_.resize(ties.size());
    for (const Tie& tie : ties) dealt_[starts_[bucket(tie)]++] = tie;
    ties.swap(dealt_);
    for (Index b = 0, first = 0; crowded && b < length(starts_); first = starts_[b++]) {
      if (starts_[b] - first > kCrowded &&
          !std::is_sorted(&ties[first], ties.data() + starts_[b], before))
        std::sort(&ties[first], ties.data() + starts_[b], before);
    }
    for (Index i = 1; i < length(ties); ++i) {
      const Tie tie = ties[i];
      Index at = i;
      for (; at > 0 && before(tie, ties[at - 1]); --at) ties[at] = ties[at - 1];
      ties[at] = tie;
    }
  }

 private:
  std::vector<std::int32_t> starts_;
  std::vector<Tie> dealt_;
};

/// One matrix, whose rows are some samples and whose columns begin at `first` among all features.
class Ranker {
 public:
  Ranker(Context& context, const Source& x, const Indices& samples, Index first,
         const Adjustment& adjustment, const Labels& labels, Index against, RankSums& out)
      : context_(context),
        x_(x),
        samples_(samples),
        first_(first),
        adjustment_(adjustment),
        labels_(take(labels, samples)),
        against_(against),
        sizes_(label_counts(labels_, out.seen.cols())),
        out_(out) {}

  /// `cols` go to the rows of the output from `place` on.
  void run(const Indices& cols, Index place) const {
    const Vector counts = x_.stored_counts();
    for (Index begin = 0, end = 0; begin < length(cols); begin = end) {
      Indices starts{0};
      for (; end < length(cols) &&
             (end == begin || static_cast<double>(starts.back()) < kMostEntries);
           ++end)
        starts.push_back(starts.back() +
                         (counts.size() > 0 ? std::lround(counts[cols[end]]) : x_.rows()));
      const Indices some(cols.begin() + begin, cols.begin() + end);
      counts.size() > 0 ? run_sparse(some, starts, place + begin) : run_dense(some, place + begin);
    }
  }

 private:
  /// One feature's values, and how many of each cluster's are not among them.
  struct Column {
    std::vector<Tie> ties;
    Indices zeros, gaps;
    bool has_negatives = false;
    Sorter sort;
  };

  void run_dense(const Indices& cols, Index place) const {
    const Matrix values = x_.gather(first_indices(x_.rows()), cols);
    const Indices none(sizes_.size());
    context_.parallel_ranges(length(cols), 64, [&](Index first, Index size) {
      Column column;
      for (Index f = first; f < first + size; ++f) {
        column.zeros = none;
        read(cols[f], values.row(f).data(), x_.rows(), [](Index r) { return r; }, column);
        finish(place + f, column);
      }
    });
  }

  void run_sparse(const Indices& cols, const Indices& starts, Index place) const {
    VectorOf<std::int32_t> rows(starts.back());
    Vector values(starts.back());
    Indices ends = starts;
    x_.for_each_stored(cols, [&](Index r, Index f, double value) {
      if (ends[f] == starts[f + 1]) return;  // Only if a file has changed since it was counted.
      rows[ends[f]] = static_cast<std::int32_t>(r);
      values[ends[f]++] = value;
    });
    context_.parallel_ranges(length(cols), 16, [&](Index first, Index size) {
      Column column;
      for (Index f = first; f < first + size; ++f) {
        column.zeros = sizes_;
        for (Index e = starts[f]; e < ends[f]; ++e) --column.zeros[labels_[rows[e]]];
        read(
            cols[f], values.data() + starts[f], ends[f] - starts[f],
            [&](Index e) { return rows[starts[f] + e]; }, column);
        finish(place + f, column);
      }
    });
  }

  /// Zeros have no effect taken out, which would break their ties.
  template <class RowOf>
  void read(Index j, const double* values, Index count, const RowOf& row_of, Column& column) const {
    column.gaps.assign(sizes_.size(), 0);
    column.ties.resize(count);
    const bool adjusts = adjustment_.has_effects();
    Tie* next = column.ties.data();
    bool negatives = false;
    for (Index e = 0; e < count; ++e) {
      const Index r = row_of(e);
      const double value = values[e];
      negatives |= value < 0;
      if (std::abs(value) > 0) {
        *next++ = {adjusts ? value - adjustment_.effect(samples_[r], first_ + j) : value,
                   labels_[r], 1};
      } else {
        ++(value == 0 ? column.zeros : column.gaps)[labels_[r]];
      }
    }
    column.ties.resize(next - column.ties.data());
    column.has_negatives = negatives;
  }

  void finish(Index place, Column& column) const {
    std::vector<Tie>& ties = column.ties;
    // Where nothing was negative, zeros stay below all other values, whatever those have lost.
    double zero = 0;
    if (adjustment_.has_effects() && !column.has_negatives) {
      for (const Tie& tie : ties) zero = std::min(zero, 2 * tie.value);
    }
    auto wins = out_.wins.row(place), seen = out_.seen.row(place);
    for (std::int32_t c = 0; c < length(sizes_); ++c) {
      const auto zeros = static_cast<std::int32_t>(column.zeros[c]);
      seen[c] = static_cast<double>(sizes_[c] - column.gaps[c]);
      out_.nonzero(place, c) = seen[c] - zeros;
      if (zeros > 0) ties.push_back({zero, c, zeros});
    }
    column.sort(ties);
    const auto rest = [&](const Tie& tie) {
      return against_ < 0 || tie.cluster == against_ ? tie.count : 0;
    };
    Index below = 0;
    for (auto tie = ties.begin(), end = tie; tie != ties.end();) {
      Index level = rest(*end++);
      for (; end != ties.end() && end->value - tie->value <= kTied * std::abs(tie->value); ++end)
        level += rest(*end);
      for (; tie != end; ++tie)
        wins[tie->cluster] += static_cast<double>(tie->count * (2 * below + level));
      below += level;
    }
    wins /= 2;
    if (against_ < 0) wins -= seen.cwiseAbs2() / 2;  // The pairs within a cluster.
  }

  Context& context_;
  const Source& x_;
  const Indices& samples_;
  Index first_;
  const Adjustment& adjustment_;
  Labels labels_;
  Index against_;
  Indices sizes_;
  RankSums& out_;
};

}  // namespace

RankSums rank_sums(Context& context, const Dataset& x, const Adjustment& adjustment,
                   const Labels& labels, Index k, Index against, const Indices& features) {
  const Matrix zeros = Matrix::Zero(length(features), k);
  RankSums out{zeros, zeros, zeros};
  for (const AssayData& assay : x.assays()) {
    const auto begin = std::lower_bound(features.begin(), features.end(), assay.first);
    Indices cols(begin, std::lower_bound(begin, features.end(), assay.first + assay.cols));
    for (Index& j : cols) j -= assay.first;
    if (cols.empty()) continue;
    Ranker(context, *assay.x, assay.samples, assay.first, adjustment, labels, against, out)
        .run(cols, begin - features.begin());
  }
  return out;
}

}  // namespace mcap::detail
