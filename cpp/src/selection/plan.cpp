#include "selection/plan.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "kernels/kernels.hpp"
#include "support/errors.hpp"
#include "support/machine.hpp"

namespace mcap::detail {
namespace {

/// An automatic k may reach this with two rows to a cluster. Past it, pairs are replicates.
constexpr Index kMostConditions = 20;
/// Principal components that are always found: the default max_q, and a few for new rows' noise.
constexpr Index kUsualDims = 50, kSpareDims = 4;
/// Up to this q, two models cost little more than the one between them, and the vote is steadier.
constexpr int kCheapDims = 16;

std::vector<int> distinct(std::vector<int> values, Index ceiling) {
  for (int& value : values) value = static_cast<int>(std::min<Index>(value, ceiling));
  std::sort(values.begin(), values.end());
  values.erase(std::unique(values.begin(), values.end()), values.end());
  return values;
}

}  // namespace

Plan::Plan(const FitOptions& options, Settings given, Index rows, Index cols, Index assays)
    : options(options),
      settings(std::move(given)),
      ks(distinct(options.k, kMaxClusters)),
      qs(distinct(options.q, kMaxDimension)),
      search_rows(rows),
      rows_(rows),
      widest_(std::min({rows - 1, cols, kMaxDimension})) {
  check_options(options);
  require_variety(rows >= 3, "X has ", rows,
                  " sample(s); at least 3 are needed. Samples are rows.");
  if (published() || !qs.empty() || options.projection != Projection::Pca)
    settings.scalings = {Scaling::None};
  if (published()) settings.covariances = {Covariance::Own};
  if (options.scaling != Scaling::Auto) settings.scalings = {options.scaling};
  offer_weightings(assays);
  if (options.covariance != Covariance::Auto) settings.covariances = {options.covariance};
  if (!published() && options.max_search_rows > 0)
    search_rows = std::min<Index>(rows, options.max_search_rows);
  subsample_rows = std::min(search_rows - 1, static_cast<Index>(options.subsample_fraction *
                                                                static_cast<double>(search_rows)));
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
  // A little overlap is allowed, or rounding would cost the last turn. Two turns are too few alone.
  const Index held = search_rows - subsample_rows;
  turns = published()
              ? 0
              : std::min<Index>(settings.first_subsamples, (2 * search_rows + held) / (2 * held));
  first_subsamples = std::min(options.n_subsamples,
                              turns > 2 ? static_cast<int>(turns) : settings.first_subsamples);
  // One cluster takes the first scaling. Gaps are filled as they would be for any k.
  if (ks.back() == 1 && !options.allow_missing) settings.scalings.resize(1);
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
  std::vector<Scaling>& scalings = settings.scalings;
  if (assays == 0) return;
  if (assays == 1 || weighed || options.weighting != Weighting::Auto || published()) {
    settings.weightings.assign(scalings.size(), std::max(options.weighting, Weighting::Equal));
  } else {
    const Scaling scaling = scalings.size() > 1 ? Scaling::Standard : scalings[0];
    scalings.assign(settings.weightings.size(), scaling);
  }
}

void Plan::check_memory(Index cols) const {
  const Index tried = options.auto_k ? std::min<Index>(length(ks), 32) : length(ks);
  const int most = ks[tried - 1];
  const std::vector<int> own = grid(Covariance::Own, ks.front(), widest_);
  const double k = most, q = static_cast<double>(std::max(dims(ks.front()), dims(most)) + 8),
               fits = options.n_subsamples;
  const auto n = static_cast<double>(rows_), m = static_cast<double>(search_rows);
  const double each_fit = 16 * k * m + 8 * k * q * q * static_cast<double>(tried);
  const bool dense_map = options.projection != Projection::Li;
  require_memory(
      8 * static_cast<double>(cols) * (dense_map ? own.front() + 3 : 5) +
          n * (16 * q * static_cast<double>(settings.scalings.size() + 1) + 48 * k + 8 * fits) +
          fits * (4 * m * q + static_cast<double>(own.size()) * each_fit),
      "This fit", "Lower n_subsamples, k, q or max_search_rows.");
}

bool Plan::offers(Covariance covariance) const {
  return std::count(settings.covariances.begin(), settings.covariances.end(), covariance) > 0;
}

void Plan::limit_k(Index most) { ks.erase(std::upper_bound(ks.begin(), ks.end(), most), ks.end()); }

Index Plan::dims(int k) const {
  Index most = grid(Covariance::Own, k, widest_).back();
  if (options.projection != Projection::Pca) return most;
  for (const Covariance covariance : settings.covariances)
    most = std::max<Index>(most, grid(covariance, k, widest_).back());
  return std::min(widest_, std::max(most, kUsualDims) + kSpareDims);
}

/// The paper's grid, or six geometric steps over the same range.
std::vector<int> Plan::own_grid(int k) const {
  const double per_cluster = static_cast<double>(search_rows) / k,
               top = std::sqrt(10 * per_cluster);
  if (published()) {
    const double bottom = std::sqrt(per_cluster / 2);
    std::vector<int> grid{k, static_cast<int>(top)};
    for (int i = 0; i < 3; ++i)
      grid.push_back(std::max(1, static_cast<int>(bottom + (top - bottom) * i / 3)));
    return grid;
  }
  const double limit = options.max_q > 0 ? options.max_q : HUGE_VAL;
  const double low = std::min<double>(limit, std::max(k, 2)),
               high = std::min(limit, std::floor(top));
  std::vector<int> grid(6);
  for (int i = 0; i < 6; ++i)
    grid[i] = static_cast<int>(std::lround(low * std::pow(high / low, i / 5.0)));
  return grid;
}

std::vector<int> Plan::grid(Covariance covariance, int k, Index rank) const {
  if (!qs.empty()) return distinct(qs, rank);
  if (covariance == Covariance::Own) return distinct(own_grid(k), rank);
  // Where both are offered, the rounder covariance takes the most dimensions, and the other the
  // rest.
  std::vector<int> grid;
  const bool shared = covariance == Covariance::Shared;
  if (shared || !offers(Covariance::Shared))
    grid = 2 * k + 2 <= kCheapDims ? std::vector{k + 1, 2 * k + 2} : std::vector{3 * (k + 1) / 2};
  if (!shared || !offers(Covariance::Round)) grid.push_back(3 * k + 8);
  // In steps of root two, so that different k meet in the same dimensions.
  for (int& q : grid) {
    const double rounded = std::exp2(std::round(2 * std::log2(q)) / 2);
    q = std::max(static_cast<int>(std::lround(rounded)), k - 1);
  }
  const Index cap = options.max_q > 0 ? options.max_q : rank;
  return distinct(grid, std::max<Index>(1, std::min({rank, cap, search_rows / 2})));
}

}  // namespace mcap::detail
