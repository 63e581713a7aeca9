#include "findings/comparisons/rank_sums.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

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

/// Deals values into as many even buckets, which leaves little to compare: several times as fast as
/// sorting them at once.
class Sorter {
 public:
  void operator()(std::vector<Tie>& ties) {
    const auto before = [](const Tie& a, const Tie& b) { return a.value < b.value; };
    double low = HUGE_VAL, high = -HUGE_VAL;
    for (const Tie& tie : ties) low = std::min(low, tie.value), high = std::max(high, tie.value);
    const double scale = static_cast<double>(2 * ties.size()) / (high - low);
    if (!(scale > 0 && scale < HUGE_VAL)) return std::sort(ties.begin(), ties.end(), before);
    const auto bucket = [&](const Tie& tie) {
      return static_cast<Index>((tie.value - low) * scale);
    };
    starts_.assign(2 * ties.size() + 2, 0);
    for (const Tie& tie : ties) ++starts_[bucket(tie) + 1];
    constexpr std::int32_t kCrowded = 24;
    const bool crowded = *std::max_element(starts_.begin(), starts_.end()) > kCrowded;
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
  void run_dense(const Indices& cols, Index place) const {
    const Matrix values = x_.gather(first_indices(x_.rows()), cols);
    context_.parallel_ranges(length(cols), 16, [&](Index first, Index size) {
      std::vector<Tie> ties;
      Indices zeros;
      Sorter sorter;
      for (Index f = first; f < first + size; ++f) {
        ties.clear(), zeros = sizes_;
        for (Index r = 0; r < x_.rows(); ++r) add(r, cols[f], values(f, r), place + f, ties, zeros);
        finish(place + f, ties, zeros, sorter);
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
      std::vector<Tie> ties;
      Indices zeros;
      Sorter sorter;
      for (Index f = first; f < first + size; ++f) {
        ties.clear(), zeros = sizes_;
        for (Index e = starts[f]; e < ends[f]; ++e)
          add(rows[e], cols[f], values[e], place + f, ties, zeros);
        finish(place + f, ties, zeros, sorter);
      }
    });
  }

  void add(Index r, Index j, double value, Index place, std::vector<Tie>& ties,
           Indices& zeros) const {
    if (value == 0) return;
    --zeros[labels_[r]];
    if (std::isnan(value)) return;
    const double adjusted =
        adjustment_.has_effects() ? value - adjustment_.effect(samples_[r], first_ + j) : value;
    ties.push_back({adjusted, labels_[r], value > 0 ? 1 : -1});  // Its sign, until `finish`.
    ++out_.nonzero(place, labels_[r]);
  }

  void finish(Index place, std::vector<Tie>& ties, const Indices& zeros, Sorter& sort) const {
    // Zeros have no effect taken out, which would break their ties. Where nothing was negative,
    // they stay below all other values, whatever those have lost.
    double least = 0;
    bool signed_values = false;
    for (Tie& tie : ties) {
      signed_values = std::exchange(tie.count, 1) < 0 || signed_values;
      least = std::min(least, tie.value);
    }
    for (std::int32_t c = 0; c < length(zeros); ++c) {
      if (zeros[c] > 0)
        ties.push_back({signed_values ? 0 : 2 * least, c, static_cast<std::int32_t>(zeros[c])});
    }
    sort(ties);
    auto wins = out_.wins.row(place), seen = out_.seen.row(place);
    double below = 0;
    for (auto tie = ties.begin(), end = tie; tie != ties.end();) {
      double level = 0;
      for (; end != ties.end() && end->value - tie->value <= kTied * std::abs(tie->value); ++end)
        level += against_ < 0 || end->cluster == against_ ? end->count : 0;
      for (; tie != end; ++tie) {
        wins[tie->cluster] += tie->count * (below + level / 2);
        seen[tie->cluster] += tie->count;
      }
      below += level;
    }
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
