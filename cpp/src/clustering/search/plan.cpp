#include "clustering/search/plan.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "inference/thresholds.hpp"
#include "numerics/kernels/kernels.hpp"
#include "support/errors.hpp"
#include "support/machine.hpp"

namespace mcap::detail {
namespace {

/// An automatic k may reach this with two rows to a cluster. Past it, pairs are replicates.
constexpr Index kMostConditions = 20;
/// A few more principal components than a mixture takes give the noise of new rows.
constexpr Index kSpareDims = 4;

/// The paper's largest q.
double top_of_grid(Index rows, int k) { return std::sqrt(10 * (static_cast<double>(rows) / k)); }

}  // namespace

std::vector<int> distinct(std::vector<int> values, Index ceiling) {
  for (int& value : values) value = static_cast<int>(std::min<Index>(value, ceiling));
  std::sort(values.begin(), values.end());
  values.erase(std::unique(values.begin(), values.end()), values.end());
  return values;
}

Plan::Plan(const FitOptions& options, Index rows, Index cols, Index assays, bool projected)
    : ProjectionPlan{options, projected},
      ks(distinct(options.k, kMaxClusters)),
      qs(distinct(options.q, kMaxDimension)),
      rows(rows),
      search_rows(rows),
      widest_(std::min({rows - 1, cols, kMaxDimension})) {
  check_options(options);
  require_variety(rows >= 3, "X has ", rows,
                  " sample(s); at least 3 are needed. Samples are rows.");
  if (published() || !qs.empty() || options.projection != Projection::Pca || !projected)
    scalings = {Scaling::None};
  if (options.scaling != Scaling::Auto) scalings = {options.scaling};
  offer_weightings(assays);
  if (!published() && options.max_search_rows > 0)
    search_rows = std::min<Index>(rows, options.max_search_rows);
  subsample_rows = std::min(search_rows - 1, static_cast<Index>(options.subsample_fraction *
                                                                static_cast<double>(search_rows)));
  most_q = std::min<Index>(options.max_q > 0 ? options.max_q : kMaxDimension,
                           std::max(kUsualDims, static_cast<Index>(top_of_grid(search_rows, 2))));
  if (options.auto_k) {
    const Index most = std::max(search_rows / kSmallCluster, std::min(rows / 2, kMostConditions));
    ks.resize(std::min<Index>(most, kMaxClusters));
    std::iota(ks.begin(), ks.end(), 1);
  }
  require_variety(subsample_rows >= std::max(ks.front(), 2), "k = ", ks.front(),
                  " is too many clusters for subsamples of ", subsample_rows, " of X's ", rows,
                  " samples (rows). Lower k, or raise subsample_fraction",
                  search_rows < rows ? " or max_search_rows." : ".");
  limit_k(subsample_rows);
  for (const int q : options.q) {
    require(q >= 1 && q <= widest_, "q must be between 1 and ", widest_,
            ", the least of n - 1, p and ", kMaxDimension, "; got ", q, ".");
  }
  check_memory(cols);
}

/// Leaves a weighting for each scaling, if there are assays.
void Plan::offer_weightings(Index assays) {
  const bool weighed = !options.assay_weights.empty();
  require(assays > 0 || (!weighed && options.weighting == Weighting::Auto),
          "Weights are for several assays, but X is one matrix. Leave them out.");
  require(!weighed || options.weighting <= Weighting::Equal,
          "Give the assays' weights or a way to choose them, and not both.");
  require(assays == 0 || options.projection == Projection::Pca,
          "Assays are joined through their principal components. Leave the projection at PCA.");
  if (assays == 0) return;
  if (assays == 1 || weighed || options.weighting != Weighting::Auto || published()) {
    weightings.assign(scalings.size(), std::max(options.weighting, Weighting::Equal));
  } else {
    const Scaling scaling = scalings.size() > 1 ? Scaling::Standard : scalings[0];
    scalings.assign(weightings.size(), scaling);
  }
}

void Plan::check_memory(Index cols) const {
  const Ks tried = ladder();
  const int most = options.auto_k ? std::min(ks.back(), 50) : ks.back();
  const double k = most, q = static_cast<double>(std::max(dims(ks.front()), dims(most)) + 8);
  const auto n = static_cast<double>(rows), m = static_cast<double>(search_rows);
  const auto embeddings = static_cast<double>(length(scalings) * options.n_projections);
  const double members =
      published() ? options.n_subsamples
                  : std::min<double>(kMostMembers, 2.4 * std::max(options.n_subsamples, 10) *
                                                       options.n_starts.value_or(1));
  const double each_member = (4 * m + 8 * k * q * (published() ? q : 1)) *
                             static_cast<double>(tried.size() + (published() ? 5 : 0));
  const bool dense_map = options.projection != Projection::Li;
  const double loadings = dense_map ? (qs.empty() ? 6 : qs.front()) + 3 : 5;
  require_memory(8 * static_cast<double>(cols) * loadings +
                     n * (16 * q * (embeddings + 1) + 48 * k + 4 * members) + members * each_member,
                 "This fit", "Lower n_subsamples, k, q or max_search_rows.");
}

void Plan::limit_k(Index most) { ks.erase(std::upper_bound(ks.begin(), ks.end(), most), ks.end()); }

Ks Plan::ladder() const {
  Ks out;
  int next = 2;
  for (const int k : ks) {
    if (k < next) continue;
    out.push_back(k);
    // Past 10, neighbouring values of k give nearly the same partition.
    constexpr int kEveryKUpTo = 10;
    constexpr double kStep = 1.2;
    next = options.auto_k && k >= kEveryKUpTo ? static_cast<int>(std::lround(kStep * k)) : k + 1;
  }
  return out;
}

Index Plan::dims(int k) const {
  const Index most = published() || !qs.empty() ? paper_grid(k, widest_).back() : most_q;
  if (options.projection != Projection::Pca) return std::min(widest_, most);
  return std::min(widest_, std::max(most, kUsualDims) + kSpareDims);
}

std::vector<int> Plan::paper_grid(int k, Index rank) const {
  if (!qs.empty()) return distinct(qs, rank);
  const double top = top_of_grid(search_rows, k),
               bottom = std::sqrt(static_cast<double>(search_rows) / k / 2);
  std::vector<int> grid{k, static_cast<int>(top)};
  for (int i = 0; i < 3; ++i)
    grid.push_back(std::max(1, static_cast<int>(bottom + (top - bottom) * i / 3)));
  return distinct(grid, rank);
}

}  // namespace mcap::detail
