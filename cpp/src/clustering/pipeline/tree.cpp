// Growing a tree, sending new rows down it, and cutting it.
#include "clustering/pipeline/tree.hpp"

#include <algorithm>

#include "clustering/diagnostics/warnings.hpp"
#include "clustering/prediction/predict.hpp"
#include "data/design/covariates.hpp"
#include "support/errors.hpp"

namespace mcap {
namespace detail {
namespace {

Diagnostics in_node(Index node, Diagnostics found) {
  for (Diagnostic& warning : found) {
    if (node > 0) warning = diagnostic(warning.code, "In node ", node, ": ", warning);
    warning.node = static_cast<int>(node);
  }
  return found;
}

class Grower {
 public:
  Grower(Context& context, const Dataset& x, FitOptions options)
      : context_(context), x_(normalized(x, options)), options_(std::move(options)) {
    if (!options_.k.empty()) options_.k.push_back(1);
  }

  Tree grow() {
    const Dataset& x = x_.x;
    tree_.leaves.resize(x.rows());
    tree_.nodes = {TreeNode{-1, 0, x.rows()}};
    FitResult root = fit_root(context_, x_, options_);
    context_.begin_stage("tree", x.rows());
    if (root.k > 1 && !passes(root, 0)) {
      warn(tree_, {diagnostic("near_miss",
                              "No split passed the test, so the tree is one cluster. fit would "
                              "give k = ",
                              root.k, ", with doubts.")});
    }
    RootEffects effects(context_, x.source(), options_, root.labels, root.model->groups);
    take(std::move(root), first_indices(x.rows()));
    // Depth first, without recursion: a tree may be deep.
    while (!waiting_.empty()) {
      const Waiting next = std::move(waiting_.back());
      waiting_.pop_back();
      forks_->by_node[next.node.parent].children[next.cluster] = last_node() + 1;
      tree_.nodes.push_back(next.node);
      tree_.depth = std::max(tree_.depth, next.node.depth);
      take(fit_rows(next.rows, effects), next.rows);
    }
    context_.end_stage();
    if (!doubtful_.empty()) warn(tree_, {doubtful_splits_warning(doubtful_)});
    tree_.forks = forks_;
    return std::move(tree_);
  }

 private:
  struct Waiting {
    TreeNode node;
    Index cluster;  ///< In its parent's fit.
    Indices rows;
  };

  std::int32_t last_node() const { return static_cast<std::int32_t>(tree_.nodes.size()) - 1; }

  /// Meinshausen's (2008) rule: a node has its share of the rows as its share of the level, and is
  /// tested only if its parent has passed.
  double adjusted(const FitResult& fit, Index node) const {
    const TreeNode& entry = tree_.nodes[node];
    const double p =
        fit.p_value * static_cast<double>(tree_.leaves.size()) / static_cast<double>(entry.size);
    return std::max(p, node == 0 ? 0 : tree_.nodes[entry.parent].p_value);
  }

  bool passes(const FitResult& fit, Index node) const {
    return has_structure(fit) && adjusted(fit, node) < kAlpha;
  }

  std::optional<FitResult> fit_rows(const Indices& rows, RootEffects& effects) {
    FitOptions options = options_;
    options.batch = detail::take(options_.batch, rows);
    options.covariates = detail::take(options_.covariates, rows);
    if (length(rows) < 4) return {};
    const Context::HeldStage held(context_);
    const std::optional<Inherited> inherited = effects.for_node(rows);
    const Labels& batch = inherited ? inherited->tested_batch : options.batch;
    const Index means = std::max<Index>(length(Batches(batch, length(rows)).labels), 1);
    if (length(rows) - means < 3) return {};
    for (int& q : options.q) q = static_cast<int>(std::min<Index>(q, length(rows) - 1));
    return fit_within(context_, x_.x.only(rows), options, inherited ? &*inherited : nullptr);
  }

  /// Makes the last node a leaf, or puts its children in line.
  void take(std::optional<FitResult> fit, const Indices& rows) {
    const std::int32_t node = last_node();
    const bool splits = fit && passes(*fit, node);
    if (splits) {
      tree_.nodes[node].p_value = adjusted(*fit, node);
      if (node > 0 && all_joined(*fit, kDoubtfulValley)) doubtful_.push_back(node);
      for (Index j = fit->k - 1; j >= 0; --j) wait(*fit, j, rows);
    } else {
      for (const Index i : rows) tree_.leaves[i] = node;
      context_.advance(length(rows));
    }
    if (!fit || !(splits || node == 0)) return;
    warn(tree_, in_node(node, std::exchange(fit->diagnostics, {})));
    fit->warnings.clear();
    Labels children(splits ? fit->k : 0, -1);
    forks_->by_node[node] = {std::move(*fit), std::move(children)};
  }

  void wait(const FitResult& fit, Index cluster, const Indices& rows) {
    Waiting child{{last_node(), tree_.nodes.back().depth + 1, 0, 1, 0, 1}, cluster, {}};
    for (Index i = 0; i < length(rows); ++i) {
      const Index label = fit.labels[i];
      if (label == cluster) {
        child.rows.push_back(rows[i]);
        child.node.stability += fit.sample_stability[i];
      } else {
        child.node.separation =
            std::min(child.node.separation, fit.separation[cluster * fit.k + label]);
      }
    }
    if (child.rows.empty()) return;
    child.node.size = length(child.rows);
    child.node.stability /= static_cast<double>(child.node.size);
    waiting_.push_back(std::move(child));
  }

  Context& context_;
  Normalized x_;
  FitOptions options_;
  Tree tree_;
  std::shared_ptr<Forks> forks_ = std::make_shared<Forks>();
  std::vector<Waiting> waiting_;
  Indices doubtful_;
};

/// The most probable of a row's clusters that has a node.
std::int32_t child_for(const Fork& fork, const Prediction& answer, Index row) {
  const Index k = length(fork.children);
  if (fork.children[answer.labels[row]] >= 0) return fork.children[answer.labels[row]];
  std::pair<double, std::int32_t> best{-1, 0};
  for (Index j = 0; j < k; ++j) {
    if (fork.children[j] >= 0)
      best = std::max(best, {answer.responsibilities[row * k + j], fork.children[j]});
  }
  return best.second;
}

}  // namespace

Tree grow_tree(Context& context, const Dataset& x, const FitOptions& options) {
  return Grower(context, x, options).grow();
}

TreePrediction descend(Context& context, const Dataset& given, const Forks& forks,
                       const PredictOptions& options) {
  const Dataset x = as_fitted(given, forks.by_node.at(0).fit, options);
  TreePrediction out{Labels(x.rows(), 0), {}};
  // A node comes after its parent, which has by then sent it its rows.
  for (const auto& [node, fork] : forks.by_node) {
    Indices rows;
    for (Index i = 0; i < x.rows(); ++i) {
      if (out.leaves[i] == node) rows.push_back(i);
    }
    if (rows.empty()) continue;
    PredictOptions at_node = options;
    at_node.novelty = false;
    if (node > 0) {
      at_node.batch = take(options.batch, rows);
      at_node.covariates = take(options.covariates, rows);
    }
    const Prediction answer = predict(context, x.only(rows), fork.fit, at_node, node == 0);
    warn(out, in_node(node, answer.diagnostics));
    for (Index i = 0; i < length(rows) && !fork.children.empty(); ++i)
      out.leaves[rows[i]] = child_for(fork, answer, i);
  }
  return out;
}

}  // namespace detail

std::vector<std::int32_t> cut_tree(const Tree& tree, const std::vector<std::int32_t>& leaves,
                                   std::optional<int> depth) {
  using detail::require;
  require(depth.value_or(0) >= 0, "depth must not be negative; got ", depth.value_or(0), ".");
  const auto count = static_cast<std::int32_t>(tree.nodes.size());
  detail::Labels label(count, -1);
  std::int32_t next = 0;
  for (std::int32_t node = 0; node < count; ++node) {
    const TreeNode& entry = tree.nodes[node];
    require(entry.parent < node && (entry.parent >= 0 || node == 0),
            "The tree's nodes have been altered.");
    const bool leaf = node + 1 == count || tree.nodes[node + 1].parent != node;
    if (node > 0 && label[entry.parent] >= 0) {
      label[node] = label[entry.parent];
    } else if (leaf || entry.depth == depth) {
      label[node] = next++;
    }
  }
  detail::Labels out(leaves.size());
  std::transform(leaves.begin(), leaves.end(), out.begin(), [&](std::int32_t leaf) {
    if (leaf < 0 || leaf >= count || label[leaf] < 0)
      require(false, leaf, " is no leaf of this tree. Pass its own leaves, or predict_tree's.");
    return label[leaf];
  });
  return out;
}

}  // namespace mcap
