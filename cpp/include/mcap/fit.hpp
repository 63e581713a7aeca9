// Clustering: project, choose the dimension by stability, fit a mixture.
// Every two-dimensional array is row-major. Set options by name: new fields are added at the end.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "mcap/data.hpp"
#include "mcap/execution.hpp"

namespace mcap {

enum class Method : std::uint8_t {
  Robust,  ///< A consensus of many cheap clusterings, and then a mixture of t distributions.
  Paper,   ///< Algorithm 1 as published.
};

enum class Projection : std::uint8_t { Pca, Gaussian, Achlioptas, Li };

/// How features are weighed before PCA. The last two also take each sample's own mean out.
enum class Scaling : std::uint8_t {
  Auto,      ///< The search takes the last two.
  None,      ///< As they are.
  Standard,  ///< About equally, whatever their variances.
  Variable,  ///< Only the tenth with the most variance.
};

/// How much of their covariance the clusters share.
enum class Covariance : std::uint8_t {
  Auto,    ///< The evidence chooses.
  Own,     ///< Each has its own.
  Shared,  ///< One serves all.
  Round,   ///< One serves all, and is most of the way to a sphere.
};

struct FitOptions : Design {
  std::vector<int> k{2};  ///< The number of clusters, or several to choose from.
  std::vector<int> q;     ///< The dimension, or several to choose from. Empty: the default grid.
  Method method = Method::Robust;
  Projection projection = Projection::Pca;
  /// The paper's method draws this many. Robust: each ensemble grows in proportion, past 10.
  int n_subsamples = 10;
  double subsample_fraction = 0.75;
  std::uint64_t seed = 0;
  /// The paper's method has this many EM starts (unset: 12). Robust: it multiplies the members.
  std::optional<int> n_starts;
  int max_iter = 1000;  ///< EM iterations for each start.
  /// The final fit stops at this change in log-likelihood per sample. Unset: 0.005, or 1e-5 for the
  /// paper's method.
  std::optional<double> tol;
  int n_projections = 1;  ///< Random projections to draw.
  /// Robust only: the largest q of the default grid (0: no cap).
  int max_q = 50;
  /// Robust only: the search uses at most this many rows (0: no cap).
  std::int64_t max_search_rows = 2000;
  /// Auto means None for Method::Paper, a given q or a random projection.
  Scaling scaling = Scaling::Auto;
  Covariance covariance = Covariance::Auto;  ///< Auto means Own for Method::Paper.
  /// In place of `k`: choose from 1 to as many clusters as the rows support.
  bool auto_k = false;
  Weighting weighting = Weighting::Auto;  ///< Of assays.
  /// In place of that: a weight for each assay, by name. Equal weights are Weighting::Equal.
  std::map<std::string, double> assay_weights = {};
};

/// The kinds of clustering that compete at each k.
enum class Ensemble : std::uint8_t {
  Means,        ///< Ward's tree and k-means: groups that differ in their means.
  Covariances,  ///< Mixtures with a covariance each.
  Hidden,       ///< A shift behind stronger factors.
  Paper,        ///< The subsample fits of Method::Paper.
  Alone,        ///< The best of those, in any one assay alone.
};

/// The members that have dimension q, in the best ensemble at k.
struct Candidate {
  int k = 0;
  int q = 0;
  /// Their mean adjusted Rand index with the consensus. For Method::Paper it is that between the
  /// subsample fits, and NaN if they collapsed.
  double stability = 0;
};

/// One ensemble at one k of 2 or more.
struct Evidence {
  int k = 0;
  Ensemble ensemble = Ensemble::Means;
  /// The mean adjusted Rand index of its most central member with the nearer half of the others.
  double agreement = 0;
  double supported_entropy = 0;  ///< That of the clusters, each as far as the test supports it.
  double score = 0;              ///< The highest is chosen, unless the answer is one cluster.
};

/// A partition that the search offers. A fit given this k, and the same seed, has these labels.
struct Level {
  int k = 0;
  std::vector<std::int32_t> labels;  ///< n.
  double p_value = 1;                ///< As in FitResult.
  /// The widest separation that has to be crossed to join all its clusters. It is NaN for the
  /// further levels of a result with k > 1, whose choice did not need it.
  double separation = 0;
};

namespace detail {
struct Model;
}

struct FitResult {
  int k = 0;
  int q = 0;
  std::vector<std::int32_t> labels;      ///< n. Clusters are numbered by falling weight.
  std::vector<double> responsibilities;  ///< n x k.
  std::vector<double> embedding;         ///< n x q.
  std::vector<double> weights;           ///< k.
  std::vector<double> means;             ///< k x q.
  std::vector<double> covariances;       ///< k x q x q; for t components, scale * dof / (dof - 2).
  double log_likelihood = 0;             ///< Of the embedding, summed over samples.
  bool converged = false;
  int n_iter = 0;  ///< Of the final run of EM.
  std::vector<Candidate> selection;
  std::vector<double> sample_stability;  ///< n: the share of the ensemble's members that agree.
  std::vector<std::string> warnings;     ///< For the user to read; empty if all is well.
  /// What transform and predict use. Immutable, and independent of X.
  std::shared_ptr<const detail::Model> model;
  Scaling scaling = Scaling::None;  ///< What was chosen; never Auto.
  Covariance covariance = Covariance::Own;
  std::vector<Evidence> evidence = {};  ///< Empty if loaded from a format before 5.
  std::vector<double> novelty = {};     ///< n: as in Prediction, for each row had it been left out.
  std::vector<std::int64_t> outliers =
      {};  ///< The rows that are far from every cluster, ascending.
  /// Up to three, best first. The first is the result's own, and the only one if one k was given.
  /// Where k is 1, the two best partitions follow it.
  std::vector<Level> levels = {};
  /// k x k and symmetric: from 0, a cut through one cloud, to 1, a clean gap. The diagonal is 0.
  std::vector<double> separation = {};
  /// A bound on the chance that one Gaussian has any partition as good as this, in its means or its
  /// covariances. So it holds though the same data found the clusters. 1 for k = 1.
  double p_value = 1;
  /// k x k and symmetric: the same for each pair of clusters, on its own rows. The diagonal is 1.
  std::vector<double> p_values = {};
  std::vector<Diagnostic> diagnostics = {};  ///< One for each of the warnings.
  /// In UTF-8; each may be empty. The library only saves and loads them. A file's batches have the
  /// labels that their names spell if all are integers, and otherwise their places in batch_names.
  std::vector<std::string> sample_names = {}, feature_names = {}, batch_names = {};
  std::vector<AssayReport> assays = {};   ///< Empty for one matrix.
  Weighting weighting = Weighting::Auto;  ///< What was chosen, if there are assays.
  /// What was done to each assay, or to the one matrix: Log or None.
  std::vector<Normalize> normalization = {};
  std::vector<std::string> cluster_names = {};  ///< k, or empty. Likewise only saved and loaded.
};

FitResult fit(const Data& x, const FitOptions& options = {}, const Execution& execution = {});

/// With allow_missing, a feature or an assay that x lacks is missing too. Batches and covariates
/// are needed if the fit had any; assays and covariates are matched to the fit's by name. A batch
/// that the fit did not see has its shift estimated from these rows.
struct PredictOptions : Design {
  /// Which fitted feature each column of x is. Empty: all of them, in order.
  std::vector<std::int64_t> features;
  bool novelty = true;  ///< Whether to measure it.
};

struct Prediction {
  std::vector<std::int32_t> labels;      ///< rows.
  std::vector<double> responsibilities;  ///< rows x k.
  std::vector<double> embedding;         ///< rows x q.
  /// rows: the distance from the nearest cluster, over that which holds 90% of the fitted rows.
  std::vector<double> novelty;
  double log_likelihood = 0;  ///< Of the embedding, summed over rows.
  std::vector<std::string> warnings;
  std::vector<Diagnostic> diagnostics = {};  ///< One for each of the warnings.
};

/// What the next three give and more, from one reading of x.
Prediction predict_all(const FitResult& result, const Data& x, const PredictOptions& options = {},
                       const Execution& execution = {});

/// Rows of x in the embedding's coordinates: rows x q.
std::vector<double> transform(const FitResult& result, const Data& x,
                              const Execution& execution = {});

/// Responsibilities: rows x k.
std::vector<double> predict_proba(const FitResult& result, const Data& x,
                                  const Execution& execution = {});

std::vector<std::int32_t> predict(const FitResult& result, const Data& x,
                                  const Execution& execution = {});

/// 1 for equal partitions, 0 on average for unrelated ones. Labels may be any integers.
double adjusted_rand_index(const std::vector<std::int32_t>& a, const std::vector<std::int32_t>& b);

}  // namespace mcap
