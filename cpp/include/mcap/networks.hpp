// Each cluster's means, variances and Gaussian graphical model, in the original features.
// Set options by name: new fields are added at the end.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "mcap/execution.hpp"
#include "mcap/fit.hpp"

namespace mcap {

enum class Assignment : std::uint8_t {
  Soft,  ///< Samples are weighted by their responsibilities.
  Hard,  ///< Each sample belongs to its most probable cluster.
};

enum class Estimator : std::uint8_t {
  Glasso,        ///< The graphical lasso; holds features x features matrices.
  Neighborhood,  ///< A lasso for each feature; holds no such matrix.
  None,          ///< Means and variances only.
};

/// Whether a neighbourhood edge needs both of its features' regressions to select it, or either.
enum class Rule : std::uint8_t { And, Or };

struct SolverOptions {
  double tol = 1e-4;    ///< On a sweep's largest change, for variables of unit variance.
  int max_iter = 2000;  ///< Sweeps over the features.
};

/// The effects of batches and covariates are estimated given the clusters. A FitResult's own design
/// serves where this one is not set; but one that was loaded needs its covariates given again.
struct NetworkOptions : Design {
  Assignment assignment = Assignment::Soft;
  Estimator estimator = Estimator::Glasso;
  Rule rule = Rule::And;
  std::optional<double> penalty;       ///< Unset: cross-validated for each cluster.
  std::vector<std::int64_t> features;  ///< Distinct columns of X. Empty: all of them.
  int n_folds = 5;
  std::uint64_t seed = 0;
  SolverOptions solver;
  bool keep_correlation = false;  ///< Fill Network::correlation.
  bool keep_samples = true;       ///< Fill Network::samples, so that differences can be tested.
  /// Cross-validate each penalty's edges, refitted without shrinkage. False is the paper's plain
  /// cross-validation, which predicts a little better and keeps many false edges.
  bool refit = true;
};

/// A symmetric matrix in CSR form, with both triangles and sorted indices.
struct Precision {
  std::vector<std::int64_t> starts;
  std::vector<std::int32_t> indices;
  std::vector<double> values;
  bool converged = true;
};

/// Features are numbered by their position in NetworkOptions::features.
struct Network {
  double size = 0;                  ///< The summed weights of the cluster's samples.
  std::vector<double> mean;         ///< NaN, like the variance, if `size` is zero.
  std::vector<double> variance;     ///< Divided by `size`. Zero for a constant feature.
  std::vector<double> correlation;  ///< The standardised covariance, features x features.
  /// Of the features scaled to unit variance. A feature that is constant in all but a few of the
  /// cluster's samples has 1 and no edges. Empty under Estimator::None.
  Precision precision;
  double penalty = 0;
  std::vector<double> cv_penalties;  ///< Those that cross-validation tried, descending.
  std::vector<double> cv_errors;     ///< Mean squared error of predicting a feature from the rest.
  std::vector<std::string> warnings;
  /// The fourth moment over the squared variance: 3 if Gaussian or constant, and about `size` for
  /// a feature seen in one sample. The variance's relative error is sqrt((kurtosis - 1) / size).
  std::vector<double> kurtosis = {};
  /// If X has gaps: the part of `size` that has each feature. Where it is 0, the mean is NaN.
  std::vector<double> observed = {};
  std::vector<Diagnostic> diagnostics = {};  ///< One for each of the warnings.
  /// If samples lack assays: the part of `size` that has each feature's assay.
  std::vector<double> measured = {};
  /// Features x samples: the standardised values of up to 5,000 of those that are mostly in this
  /// cluster. Gaps are NaN.
  std::vector<float> samples = {};
  double freedom = 1;  ///< The share of their degrees of freedom that batches and covariates leave.
  /// The unbiased variance, drawn toward that of the other features as in limma. Markers use it.
  std::vector<double> moderated_variance = {};
};

/// `x` holds the rows that `result` was fitted on, with any features.
std::vector<Network> networks(const Data& x, const FitResult& result,
                              const NetworkOptions& options = {}, const Execution& execution = {});

/// For memberships from elsewhere: rows x k non-negative weights, row-major.
std::vector<Network> networks(const Data& x, const std::vector<double>& responsibilities,
                              const NetworkOptions& options = {}, const Execution& execution = {});

/// For each feature, how well it tells one of these networks' clusters from the others. By its
/// mean: Marker::score, or 0 if the cluster lies between two. With
/// gaps, a feature also scores for being seen on one side and not on the other.
std::vector<double> mean_markers(const std::vector<Network>& clusters, int cluster);
/// By its variance: the log of the cluster's over the others' pooled, cut short where that rests on
/// few values.
std::vector<double> variance_markers(const std::vector<Network>& clusters, int cluster);

/// For each penalty, the P that maximises log det P - tr(S P) - penalty * sum over i != j of
/// |P_ij|. S is symmetric, with a positive diagonal. An indefinite S needs a penalty at which the
/// maximum exists.
std::vector<Precision> graphical_lasso(const DenseView& s, const std::vector<double>& penalties,
                                       const SolverOptions& options = {},
                                       const Execution& execution = {});

}  // namespace mcap
