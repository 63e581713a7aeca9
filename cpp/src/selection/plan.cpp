#include "selection/plan.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "kernels/kernels.hpp"
#include "support/errors.hpp"
#include "support/machine.hpp"

namespace mcap::detail {
namespace {

constexpr int kMaxClusters = 1000;

std::vector<int> distinct(std::vector<int> values, Index ceiling) {
  for (int& value : values) value = static_cast<int>(std::min<Index>(value, ceiling));
  std::sort(values.begin(), values.end());
  values.erase(std::unique(values.begin(), values.end()), values.end());
  return values;
}

void check_settings(const FitOptions& options) {
  require(options.method <= Method::Paper && options.projection <= Projection::Li,
          "Unknown method or projection.");
  require(options.scaling <= Scaling::Variable && options.covariance <= Covariance::Round,
          "Unknown scaling or covariance.");
  require(options.method == Method::Robust ||
              (options.scaling <= Scaling::None && options.covariance <= Covariance::Own),
          "The paper's method has no choice of scaling or covariance. Leave them at auto, or use "
          "the robust method.");
  require(options.projection == Projection::Pca || options.scaling <= Scaling::None,
          "scaling is for PCA. Leave it at auto, or scale the features yourself.");
  if (!options.auto_k) {
    require(!options.k.empty(), "k is empty; give at least one number of clusters.");
    for (const int k : options.k) require_between("k", k, 1, kMaxClusters);
  }
  require_between("n_subsamples", options.n_subsamples, 2, 1000);
  require_between("n_starts", options.n_starts.value_or(1), 1, 1000);
  require_between("max_iter", options.max_iter, 1, 1000000);
  require_between("tol", options.tol, 0.0, 1.0);
  require_between("n_projections", options.n_projections, 1, 1000);
  require(options.n_projections == 1 || options.projection != Projection::Pca,
          "n_projections is for the random projections; PCA has only one. Leave it at 1.");
  require(options.max_q >= 0 && options.max_search_rows >= 0,
          "max_q and max_search_rows must not be negative.");
  require(options.subsample_fraction > 0 && options.subsample_fraction < 1,
          "subsample_fraction must lie strictly between 0 and 1; got ", options.subsample_fraction,
          ".");
}

}  // namespace

Plan::Plan(const FitOptions& options, const Recipe& recipe, Index rows, Index cols)
    : ks(distinct(options.k, kMaxClusters)),
      automatic(options.auto_k),
      qs(distinct(options.q, kMaxDimension)),
      search_rows(rows),
      method_(options.method),
      principal_(options.projection == Projection::Pca),
      covariances_(recipe.covariances),
      max_q_(options.max_q),
      rows_(rows),
      widest_(std::min({rows - 1, cols, kMaxDimension})) {
  check_settings(options);
  require(rows >= 3, "X has ", rows, " sample(s); at least 3 are needed. Samples are rows.");
  if (options.method == Method::Robust && options.max_search_rows > 0) {
    search_rows = std::min<Index>(rows, options.max_search_rows);
  }
  subsample_rows = std::min(search_rows - 1, static_cast<Index>(options.subsample_fraction *
                                                                static_cast<double>(search_rows)));
  if (automatic) {
    const Index most = std::max(search_rows / kSmallCluster, std::min(rows / 2, kMostConditions));
    ks.resize(std::min<Index>(most, kMaxClusters));
    std::iota(ks.begin(), ks.end(), 1);
  }
  require(subsample_rows >= std::max(ks.front(), 2), "k = ", ks.front(),
          " is too many clusters for subsamples of ", subsample_rows, " of X's ", rows,
          " samples (rows). Lower k, or raise subsample_fraction",
          search_rows < rows ? " or max_search_rows." : ".");
  limit_k(subsample_rows);
  for (const int q : options.q) {
    require(q >= 1 && q <= widest_, "q must be between 1 and ", widest_,
            ", the least of n - 1, p and ", kMaxDimension, "; got ", q, ".");
  }
  check_memory(options, recipe, cols);
}

void Plan::check_memory(const FitOptions& options, const Recipe& recipe, Index cols) const {
  // An automatic k seldom climbs past the second step of capacity.
  const Index tried = automatic ? std::min(length(ks), 2 * kCapacityStep) : length(ks);
  const int most = ks[tried - 1];
  const std::vector<int> own = grid(Covariance::Own, ks.front(), widest_);
  const double k = most, q = static_cast<double>(std::max(dims(ks.front()), dims(most)) + 8),
               fits = options.n_subsamples;
  const auto n = static_cast<double>(rows_), m = static_cast<double>(search_rows);
  const double each_fit = 16 * k * m + 8 * k * q * q * static_cast<double>(tried);
  const bool dense_map = options.projection != Projection::Li;
  require_memory(
      8 * static_cast<double>(cols) * (dense_map ? own.front() + 3 : 5) +
          n * (16 * q * static_cast<double>(recipe.scalings.size() + 1) + 48 * k + 8 * fits) +
          fits * (4 * m * q + static_cast<double>(own.size()) * each_fit),
      "This fit", "Lower n_subsamples, k, q or max_search_rows.");
}

void Plan::limit_k(Index most) { ks.erase(std::upper_bound(ks.begin(), ks.end(), most), ks.end()); }

Index Plan::capacity(int k) { return round_up(std::max(k - 1, 1), kCapacityStep) + 1; }

Index Plan::dims(int k) const {
  if (!principal_) return grid(Covariance::Own, k, widest_).back();
  // Few clusters are spared the dimensions of many, which on few rows would cost a tenth more.
  Index most = 0;
  for (const int served : {2, k <= kEveryKUpTo ? kEveryKUpTo : static_cast<int>(capacity(k))}) {
    for (const Covariance covariance : covariances_)
      most = std::max<Index>(most, grid(covariance, served, widest_).back());
  }
  const bool small = rows_ <= kSmallStudy || rows_ < kSmallCluster * k;
  return std::min(widest_, std::max(most + kSpareDims, small ? kDistanceDims : 0));
}

std::vector<int> Plan::grid(Covariance covariance, int k, Index rank) const {
  if (!qs.empty()) return distinct(qs, rank);
  const std::vector<int> own = distinct(default_grid(method_, search_rows, k, max_q_), widest_);
  if (covariance == Covariance::Own) return distinct(own, rank);
  std::vector<int> grid = shared_grid(search_rows, k, max_q_);
  // Models at one q share the single component that they are compared with.
  for (int& q : grid) {
    const auto near = std::find_if(own.begin(), own.end(), [&](int other) {
      return other >= k - 1 && 8 * std::abs(other - q) <= q;
    });
    if (near != own.end()) q = *near;
  }
  return distinct(grid, rank);
}

}  // namespace mcap::detail
