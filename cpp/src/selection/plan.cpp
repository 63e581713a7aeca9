#include "selection/plan.hpp"

#include <algorithm>
#include <cmath>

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
  require(!options.k.empty(), "k is empty; give at least one number of clusters.");
  for (const int k : options.k) require_between("k", k, 1, kMaxClusters);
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
      max_q(options.max_q),
      default_qs(options.q.empty()),
      search_rows(rows) {
  check_settings(options);
  require(rows >= 3, "X has ", rows, " sample(s); at least 3 are needed. Samples are rows.");
  if (options.method == Method::Robust && options.max_search_rows > 0) {
    search_rows = std::min<Index>(rows, options.max_search_rows);
  }
  subsample_rows = std::min(search_rows - 1, static_cast<Index>(options.subsample_fraction *
                                                                static_cast<double>(search_rows)));
  require(subsample_rows >= std::max(ks.front(), 2), "k = ", ks.front(),
          " is too many clusters for subsamples of ", subsample_rows, " of X's ", rows,
          " samples (rows). Lower k, or raise subsample_fraction",
          search_rows < rows ? " or max_search_rows." : ".");
  limit_k(subsample_rows);

  const Index widest = std::min({rows - 1, cols, kMaxDimension});
  for (const int q : options.q) {
    require(q >= 1 && q <= widest, "q must be between 1 and ", widest,
            ", the least of n - 1, p and ", kMaxDimension, "; got ", q, ".");
  }
  // Every k shares one grid, so that each is judged in the same dimensions.
  const int smallest = ks.size() > 1 && ks[0] == 1 ? ks[1] : ks[0];
  qs = default_qs ? default_grid(options.method, search_rows, smallest, options.max_q) : options.q;
  qs = distinct(qs, widest);
  dims = qs.back();
  if (options.projection == Projection::Pca) {
    for (const Covariance covariance : recipe.covariances) {
      dims = std::max<Index>(dims, grid(covariance, ks.back(), widest).back());
    }
    const bool small = rows <= kSmallStudy || rows < kSmallCluster * ks.back();
    dims = std::min(widest, std::max<Index>(dims + 4, small ? 64 : 0));
  }

  const double k = ks.back(), q = static_cast<double>(dims + 8), fits = options.n_subsamples;
  const auto n = static_cast<double>(rows), m = static_cast<double>(search_rows);
  const double each_fit = 16 * k * m + 8 * k * q * q * static_cast<double>(ks.size());
  const bool dense_map = options.projection != Projection::Li;
  require_memory(
      8 * static_cast<double>(cols) * (dense_map ? qs.front() + 3 : 5) +
          n * (16 * q * static_cast<double>(recipe.scalings.size() + 1) + 48 * k + 8 * fits) +
          fits * (4 * m * q + static_cast<double>(qs.size()) * each_fit),
      "This fit", "Lower n_subsamples, k, q or max_search_rows.");
}

void Plan::limit_k(Index most) { ks.erase(std::upper_bound(ks.begin(), ks.end(), most), ks.end()); }

std::vector<int> Plan::grid(Covariance covariance, int k, Index rank) const {
  if (default_qs && covariance != Covariance::Own) {
    std::vector<int> grid = shared_grid(search_rows, k, max_q);
    // Models at one q share the single component that they are compared with.
    for (int& q : grid) {
      const auto near = std::find_if(qs.begin(), qs.end(), [&](int own) {
        return own >= k - 1 && 8 * std::abs(own - q) <= q;
      });
      if (near != qs.end() && ks.size() == 1) q = *near;
    }
    return distinct(grid, rank);
  }
  std::vector<int> grid = distinct(qs, rank);
  if (default_qs && ks.size() > 1) {
    // k means span k - 1 dimensions.
    grid.erase(grid.begin(), std::lower_bound(grid.begin(), grid.end() - 1, k - 1));
  }
  return grid;
}

}  // namespace mcap::detail
