#include "clustering/search/options.hpp"

#include "support/errors.hpp"

namespace mcap::detail {

void check_options(const FitOptions& options) {
  require(options.method <= Method::Paper && options.projection <= Projection::Li,
          "Unknown method or projection.");
  require(options.scaling <= Scaling::Variable && options.covariance <= Covariance::Round &&
              options.weighting <= Weighting::Shared,
          "Unknown scaling, covariance or weighting.");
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
  require_between("tol", options.tol.value_or(0), 0.0, 1.0);
  require_between("n_projections", options.n_projections, 1, 1000);
  require(options.n_projections == 1 || options.projection != Projection::Pca,
          "n_projections is for the random projections; PCA has only one. Leave it at 1.");
  require(options.max_q >= 0 && options.max_search_rows >= 0,
          "max_q and max_search_rows must not be negative.");
  require(options.subsample_fraction > 0 && options.subsample_fraction < 1,
          "subsample_fraction must lie strictly between 0 and 1; got ", options.subsample_fraction,
          ".");
}

}  // namespace mcap::detail
