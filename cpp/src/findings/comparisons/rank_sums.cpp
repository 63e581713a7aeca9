#include "findings/comparisons/rank_sums.hpp"

#include <algorithm>
#include <cmath>
#include <map>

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
        out_(out) {
    // The zeros of one cluster and batch have one value, unless there are covariates.
    std::map<std::pair<Index, Index>, Index> places;
    for (Index r = 0; r < x.rows(); ++r) {
      const Index batch = adjustment.batch.empty() ? 0 : adjustment.batch[samples[r]];
      const auto [cell, fresh] = places.try_emplace(
          {labels_[r], adjustment.slopes.size() > 0 ? r : batch}, length(places));
      if (fresh) examples_.push_back(r), cell_sizes_.push_back(0);
      cell_of_.push_back(cell->second);
      ++cell_sizes_[cell->second];
    }
  }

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
      Labels zeros;
      for (Index f = first; f < first + size; ++f) {
        ties.clear(), zeros = cell_sizes_;
        for (Index r = 0; r < x_.rows(); ++r) add(r, cols[f], values(f, r), place + f, ties, zeros);
        finish(cols[f], place + f, ties, zeros);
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
      Labels zeros;
      for (Index f = first; f < first + size; ++f) {
        ties.clear(), zeros = cell_sizes_;
        for (Index e = starts[f]; e < ends[f]; ++e)
          add(rows[e], cols[f], values[e], place + f, ties, zeros);
        finish(cols[f], place + f, ties, zeros);
      }
    });
  }

  double effect(Index r, Index j) const { return adjustment_.effect(samples_[r], first_ + j); }

  void add(Index r, Index j, double value, Index place, std::vector<Tie>& ties,
           Labels& zeros) const {
    if (value == 0) return;
    --zeros[cell_of_[r]];
    if (std::isnan(value)) return;
    ties.push_back({value - effect(r, j), labels_[r], 1});
    ++out_.nonzero(place, labels_[r]);
  }

  void finish(Index j, Index place, std::vector<Tie>& ties, const Labels& zeros) const {
    for (Index cell = 0; cell < length(zeros); ++cell) {
      const Index r = examples_[cell];
      if (zeros[cell] > 0) ties.push_back({-effect(r, j), labels_[r], zeros[cell]});
    }
    std::sort(ties.begin(), ties.end(),
              [](const Tie& a, const Tie& b) { return a.value < b.value; });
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
  RankSums& out_;
  Indices cell_of_, examples_;
  Labels cell_sizes_;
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
