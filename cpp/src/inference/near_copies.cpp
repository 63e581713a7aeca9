#include "inference/near_copies.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <set>

#include "inference/verdicts.hpp"
#include "numerics/linalg/small.hpp"

namespace mcap::detail {
namespace {

constexpr Index kMostCopies = 7;
/// Of the distance to the next row. Chance seldom gives it in more than a few dimensions.
constexpr float kNear = 0.6F;
/// Copies matter if one row in so many has any,
constexpr Index kOneIn = 4;
/// and up to so many rows. Beyond that they inflate the statistic and its price alike.
constexpr Index kMostRows = 1000;
/// So many rows get a first look. Among no more than these, a single copy matters.
constexpr Index kProbes = 48;

/// Those of row i, whose squared distances to all rows are given.
Indices copies_of(Index i, const Eigen::Ref<const Eigen::RowVectorXf>& squares) {
  std::array<std::pair<float, Index>, kMostCopies + 1> nearest;
  nearest.fill({HUGE_VALF, -1});
  for (Index j = 0; j < squares.size(); ++j) {
    if (!(squares[j] < nearest.back().first) || j == i) continue;
    auto* at = &nearest.back();
    for (; at > nearest.data() && squares[j] < at[-1].first; --at) *at = at[-1];
    *at = {squares[j], j};
  }
  Index count = std::min(kMostCopies, squares.size() - 2);
  while (count > 0 && !(nearest[count - 1].first < kNear * kNear * nearest[count].first)) --count;
  Indices out(count);
  for (Index c = 0; c < count; ++c) out[c] = nearest[c].second;
  return out;
}

}  // namespace

Labels near_copies(const MatrixRef& scores) {
  const Index n = scores.rows();
  if (n > kMostRows) return {};
  const auto used = scores.leftCols(std::min(scores.cols(), kTestScores));
  const MatrixOf<float> rows = (used / (used.cwiseAbs().maxCoeff() + 1e-300)).cast<float>();
  MatrixOf<float> across = MatrixOf<float>::Zero(rows.cols(), round_up(n, kLongPad));
  across.leftCols(n) = -2 * rows.transpose();
  constexpr float kRounding = 1e-5F;  // Of a squared length, so that exact copies tie.
  const Eigen::RowVectorXf lengths = (1 + kRounding) * rows.rowwise().squaredNorm();
  const auto search = [&](const Indices& some) {
    MatrixOf<float> squares =
        small_product(MatrixOf<float>(rows(some, Eigen::indexing::all)), across);
    std::vector<Indices> out;
    for (Index r = 0; r < length(some); ++r) {
      squares.row(r).head(n).array() += lengths.array() + lengths[some[r]];
      out.push_back(copies_of(some[r], squares.row(r).head(n)));
    }
    return out;
  };
  // A first look, at rows whose choice does not depend on their order, spares most data the rest.
  const auto probed = search(take(ascending(scores.col(0)), evenly_spaced(n, kProbes)));
  const auto has_any = [](const Indices& own) { return !own.empty(); };
  if (n > kProbes &&
      2 * kOneIn * std::count_if(probed.begin(), probed.end(), has_any) < length(probed))
    return {};
  const std::vector<Indices> found = search(first_indices(n));
  std::vector<ClusterPair> pairs;
  for (Index i = 0; i < n; ++i) {
    for (const Index j : found[i]) pairs.emplace_back(i, j);
  }
  const Index copied = std::count_if(found.begin(), found.end(), has_any);
  return copied == 0 || (n > kProbes && kOneIn * copied < n) ? Labels() : joined(pairs, n);
}

Labels counted_once(Labels labels, Index k, const Labels& copies) {
  if (copies.empty()) return labels;
  const Indices sizes = label_counts(copies, length(copies));
  std::vector<bool> replicates;
  Index alone = 0, within = 0;  // Rows with copies: in a cluster of just those, and in a larger.
  for (const Indices& rows : rows_by_label(labels, k)) {
    const auto like_first = [&](Index i) { return copies[i] == copies[rows[0]]; };
    replicates.push_back(std::all_of(rows.begin(), rows.end(), like_first));
    for (const Index i : rows) (replicates.back() ? alone : within) += sizes[copies[i]] > 1 ? 1 : 0;
  }
  // If the latter are more, a cluster of one set is just a subject that was left over.
  const bool subjects = within > alone;
  std::set<std::pair<std::int32_t, std::int32_t>> seen;
  for (Index i = 0; i < length(labels); ++i) {
    if ((subjects || !replicates[labels[i]]) && !seen.emplace(labels[i], copies[i]).second)
      labels[i] = -1;
  }
  return labels;
}

}  // namespace mcap::detail
