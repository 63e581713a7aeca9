// What can be said of clusters once they are found: their markers, how their networks differ, and
// whether a second cohort has them. Set options by name: new fields are added at the end.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "mcap/networks.hpp"
#include "mcap/tree.hpp"

namespace mcap {

/// Its design is read as that of NetworkOptions is.
struct MarkerOptions : Design {
  std::int64_t top = 20;  ///< For each cluster. 0: every feature.
  /// The label of the one cluster to compare the others with. Unset: each with each other.
  std::optional<std::int32_t> against;
  bool lowered = false;                ///< Rank the features that are lower in the cluster.
  std::vector<std::int64_t> features;  ///< Distinct columns of X. Empty: all of them.
};

/// The rest are the other samples, or those of MarkerOptions::against. Gaps are left out, and the
/// effects of batches and covariates are taken out of all but the shares of non-zero values.
struct Marker {
  std::int32_t cluster = 0;
  std::int64_t feature = 0;  ///< A column of X.
  double mean = 0, mean_rest = 0;
  double auc =
      0;  ///< The chance that a value in the cluster exceeds one in the rest; ties are half.
  double nonzero = 0, nonzero_rest = 0;
  /// Cohen's d with moderated variances, against each other cluster: the least of them, or the
  /// largest if `lowered`. A cluster of under half its size takes only a part of the score away.
  double score = 0;
  double seen = 1, seen_rest = 1;  ///< The share of the samples that have the feature.
};

/// There are no p-values: clusters that were found in X differ in some features by construction.
struct Markers {
  std::vector<Marker> table;  ///< By cluster, and best first within each.
  std::vector<std::string> warnings;
  std::vector<Diagnostic> diagnostics;  ///< One for each of the warnings.
};

/// `x` holds the rows that `result` was fitted on, with any features.
Markers markers(const Data& x, const FitResult& result, const MarkerOptions& options = {},
                const Execution& execution = {});

/// `labels` has any integer for each row.
Markers markers(const Data& x, const std::vector<std::int32_t>& labels,
                const MarkerOptions& options = {}, const Execution& execution = {});

/// The markers of each split: of each node against its siblings. Marker::cluster is its place in
/// Tree::nodes.
Markers markers(const Data& x, const Tree& tree, const MarkerOptions& options = {},
                const Execution& execution = {});

struct DifferenceOptions {
  bool test = true;   ///< It needs networks that were made with keep_samples.
  double fdr = 0.05;  ///< A tested edge is listed up to this false discovery rate. 1 lists all.
};

struct EdgeDifference {
  std::int64_t i = 0, j = 0;          ///< Among the networks' features; i < j.
  double weight_a = 0, weight_b = 0;  ///< Partial correlations; 0 where a network lacks the edge.
  /// If tested. The false discovery rate is over all pairs of features, and not only the edges.
  double p_value = 1, fdr = 1;
};

struct EdgeDifferences {
  std::vector<EdgeDifference> table;  ///< The edges whose weights differ, largest change first.
  std::vector<std::string> warnings;
  std::vector<Diagnostic> diagnostics;  ///< One for each of the warnings.
};

/// Of two networks from one call.
EdgeDifferences differences(const Network& a, const Network& b,
                            const DifferenceOptions& options = {}, const Execution& execution = {});

/// What a second cohort says of one cluster. docs/findings.md has the rule.
struct Replica {
  std::int64_t size = 0;  ///< The samples that are predicted to be in it.
  double strength = 0;    ///< The least valley between those and another cluster's, from 0 to 1.
  double p_value = 1;     ///< Against one Gaussian.
  /// The correlation between its means in the two cohorts, with their noise allowed for. NaN for
  /// assays, random projections, and clusters that differ in covariance alone.
  double correlation = 0;
  bool replicated = false;
};

struct Replication {
  std::vector<Replica> clusters;  ///< k.
  std::vector<std::string> warnings;
  std::vector<Diagnostic> diagnostics;  ///< One for each of the warnings.
};

/// `x` is read as by predict_all, so absent features need allow_missing.
Replication replicate(const FitResult& result, const Data& x, const PredictOptions& options = {},
                      const Execution& execution = {});

}  // namespace mcap
