// Clusters within clusters: each is clustered again in its own projection, while the test allows.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "mcap/fit.hpp"

namespace mcap {

/// Those of each node's fit. One cluster is always among its choices, so with auto_k off and
/// k = {2} the tree is binary.
struct TreeOptions : FitOptions {
  TreeOptions() { auto_k = true; }
};

struct TreeNode {
  int parent = -1;  ///< Its place in Tree::nodes; -1 for the root.
  int depth = 0;
  std::int64_t size = 0;
  /// Of its split into children, adjusted for the whole tree: the chance that any node which is one
  /// Gaussian gets a value under 0.05 is at most 0.05. 1 for a leaf.
  double p_value = 1;
  double stability = 1;  ///< The mean sample_stability of its rows, in its parent's fit.
  double separation =
      1;  ///< From the nearest of its siblings. This and the last are 1 at the root.
};

namespace detail {
struct Forks;
}

struct Tree {
  int depth = 0;  ///< Of its deepest leaf.
  /// The root comes first, and each node is followed by its descendants, the largest child first.
  std::vector<TreeNode> nodes;
  std::vector<std::int32_t> leaves;  ///< n: each row's leaf, as a place in `nodes`.
  std::vector<std::string> warnings;
  /// What predict_tree uses. Immutable, and independent of X.
  std::shared_ptr<const detail::Forks> forks;
  std::vector<Diagnostic> diagnostics = {};  ///< One for each of the warnings.
  std::vector<std::string> sample_names = {}, feature_names = {},
                           batch_names = {};  ///< As in FitResult.
};

Tree tree(const Data& x, const TreeOptions& options = {}, const Execution& execution = {});

struct TreePrediction {
  std::vector<std::int32_t> leaves;  ///< rows: as in Tree.
  std::vector<std::string> warnings;
  std::vector<Diagnostic> diagnostics = {};  ///< One for each of the warnings.
};

/// Sends each row down the tree. options.novelty is not used.
TreePrediction predict_tree(const Tree& tree, const Data& x, const PredictOptions& options = {},
                            const Execution& execution = {});

/// The clusters that rows with these `leaves` are in when the tree is cut at `depth`, or else at
/// its leaves. They are numbered from 0 in the order of the nodes.
std::vector<std::int32_t> cut_tree(const Tree& tree, const std::vector<std::int32_t>& leaves,
                                   std::optional<int> depth = {});

}  // namespace mcap
