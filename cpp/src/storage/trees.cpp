#include "storage/trees.hpp"

#include "storage/results.hpp"
#include "storage/tables.hpp"
#include "storage/warnings.hpp"
#include "support/errors.hpp"

namespace mcap::detail {

std::map<Index, Archive> fits_in(const Archive& tree) {
  std::map<Index, Archive> fits;
  for (const auto& [name, member] : tree) {
    const std::size_t dot = name.find_first_not_of("0123456789", 4);
    if (name.compare(0, 4, "node") == 0 && dot > 4 && dot < 14 && name[dot] == '.')
      fits[std::stoll(name.substr(4))][name.substr(dot + 1)] = member;
  }
  return fits;
}

void add_fit(Archive& tree, Index node, const Archive& fit) {
  for (const auto& [name, member] : fit) tree[message("node", node, ".", name)] = member;
}

Archive members_of(const Tree& tree) {
  require(tree.forks != nullptr, "This tree did not come from mcap::tree.");
  const Labels& batches = tree.forks->by_node.at(0).fit.model->input.batch_labels;
  Archive out{{"nodes", table_member(tree.nodes)}};
  if (!tree.leaves.empty()) out["leaves"] = member_of(tree.leaves);
  add_warnings(out, tree.warnings, tree.diagnostics, batches);
  for (const auto& [node, fork] : tree.forks->by_node) {
    Archive fit = members_of(fork.fit);
    Labels places;
    if (node == 0) {
      add_names(fit, tree.sample_names, tree.feature_names, tree.batch_names, batches);
    } else {
      fit.erase("batch"), fit.erase("batch_names");
      for (const std::int32_t label : fork.fit.model->input.batch_labels)
        places.push_back(static_cast<std::int32_t>(
            std::find(batches.begin(), batches.end(), label) - batches.begin()));
    }
    fit["children"] = member_of(fork.children);
    fit["batch_places"] = member_of(places);
    add_fit(out, node, fit);
  }
  return out;
}

Tree tree_in(const Archive& members, bool spelled) {
  Tree tree;
  tree.nodes = table_in<TreeNode>(members.at("nodes"));
  if (members.count("leaves") > 0) tree.leaves = members.at("leaves").values<std::int32_t>();
  for (const TreeNode& node : tree.nodes) tree.depth = std::max(tree.depth, node.depth);
  const std::map<Index, Archive> fits = fits_in(members);
  const Labels batches = batch_labels_in(fits.at(0), spelled);
  warn(tree, diagnostics_in(members, batches));
  const auto forks = std::make_shared<Forks>();
  for (const auto& [node, fit] : fits) {
    forks->by_node[node] = {
        result_in(fit, node == 0 ? batches : take(batches, fit.at("batch_places").values<Index>())),
        fit.at("children").values<std::int32_t>()};
  }
  tree.forks = forks;
  const FitResult& root = forks->by_node.at(0).fit;
  tree.sample_names = root.sample_names;
  tree.feature_names = root.feature_names;
  tree.batch_names = root.batch_names;
  return tree;
}

}  // namespace mcap::detail
