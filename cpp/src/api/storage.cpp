#include "api/storage.hpp"

#include <ostream>

#include "mcap/storage.hpp"
#include "storage/files.hpp"
#include "storage/format.hpp"
#include "storage/npz.hpp"
#include "storage/results.hpp"
#include "storage/tables.hpp"
#include "support/errors.hpp"

namespace mcap {
namespace detail {
namespace {

/// `of_fit` gives a node's members.
Archive tree_members(const Tree& tree,
                     const std::function<Archive(Index, const FitResult&)>& of_fit) {
  require(tree.forks != nullptr, "This tree did not come from mcap::tree.");
  Labels leaves = tree.leaves;
  Archive out{{"nodes", nodes_member(tree.nodes)}, {"leaves", member_of(leaves)}};
  add_warnings(out, tree.warnings, tree.diagnostics,
               tree.forks->by_node.at(0).fit.model->input.batch_labels);
  for (const auto& [node, fork] : tree.forks->by_node) {
    Archive own = of_fit(node, fork.fit);
    // A node's batches follow from the root's.
    if (node > 0) own.erase("batch"), own.erase("batch_names");
    add_fit(out, node, own);
  }
  return out;
}

template <class Write>
void save_members(const Archive& members, const Write& write) {
  const Archive saved = sealed(members);
  try {
    opened(saved);
  } catch (const InvalidInput&) {
    reject("invalid_input", kAltered);
  }
  write(saved);
}

template <class Write>
void save_tree(const Tree& tree, const Write& write) {
  FitResult root;
  const auto of_fit = [&](Index node, const FitResult& fit) {
    if (node > 0) return members_of(fit);
    root = fit;
    root.sample_names = tree.sample_names;
    root.feature_names = tree.feature_names;
    root.batch_names = tree.batch_names;
    return members_of(root);
  };
  save_members(tree_members(tree, of_fit), write);
}

auto to_file(const std::filesystem::path& path) {
  return [&path](const Archive& saved) { write_file(saved, path); };
}

auto to_stream(std::ostream& stream) {
  return [&stream](const Archive& saved) {
    write_npz(saved, [&](const char* bytes, Index size) { stream.write(bytes, size); });
    if (!stream.flush())
      throw std::system_error(std::make_error_code(std::errc::io_error), "Cannot save");
  };
}

FitResult loaded_result(const Archive& members) {
  require(!is_tree(members), "it holds a tree. Use load_tree.");
  return result_in(members, batch_labels_in(members));
}

Tree loaded_tree(const Archive& members) {
  require(is_tree(members), "it holds a result, and no tree. Use load.");
  Tree tree;
  tree.nodes = nodes_in(members.at("nodes"));
  tree.leaves = members.at("leaves").values<std::int32_t>();
  for (const TreeNode& node : tree.nodes) tree.depth = std::max(tree.depth, node.depth);
  const Labels labels = batch_labels_in(fits_in(members).at(0));
  warn(tree, diagnostics_in(members, labels));
  tree.forks = std::make_shared<Forks>(forks_in(members, labels, result_in));
  const FitResult& root = tree.forks->by_node.at(0).fit;
  tree.sample_names = root.sample_names;
  tree.feature_names = root.feature_names;
  tree.batch_names = root.batch_names;
  return tree;
}

template <class Loaded>
Loaded load_from(const std::string& what, const std::function<Archive()>& read,
                 Loaded (*convert)(const Archive&)) {
  try {
    return convert(opened(read()));
  } catch (const InvalidInput& error) {
    throw InvalidInput(
        diagnostic(error.diagnostic().code, "Cannot load ", what, ": ", error.diagnostic()));
  }
}

}  // namespace

Archive take_members(Tree& tree) {
  auto& forks = std::const_pointer_cast<Forks>(tree.forks)->by_node;
  return tree_members(
      tree, [&](Index node, const FitResult&) { return take_members(forks.at(node).fit); });
}

Forks forks_in(const Archive& members, const Labels& batch_labels,
               FitResult (*read)(const Archive&, Labels)) {
  const std::vector<TreeNode> nodes = nodes_in(members.at("nodes"));
  const std::map<Index, Archive> fits = fits_in(members);
  std::map<Index, Labels> below;
  for (std::int32_t node = 1; node < length(nodes); ++node)
    below[nodes[node].parent].push_back(node);
  // Which batches each node has rows of.
  std::vector<std::vector<bool>> has(nodes.size());
  if (const auto batch = fits.at(0).find("batch"); batch != fits.at(0).end()) {
    const Indices codes = batch->second.values<Index>(),
                  leaves = members.at("leaves").values<Index>();
    for (Index i = 0; i < length(codes); ++i) {
      for (Index node = leaves.at(i); node > 0; node = nodes.at(node).parent) {
        has.at(node).resize(batch_labels.size());
        has[node].at(codes[i]) = true;
      }
    }
  }
  Forks forks;
  for (const auto& [node, fit] : fits) {
    Labels own = node == 0 ? batch_labels : Labels();
    for (Index b = 0; b < length(has.at(node)); ++b) {
      if (has[node][b]) own.push_back(batch_labels[b]);
    }
    Fork& fork = forks.by_node[node] = {read(fit, std::move(own)), {}};
    if (below.count(node) == 0) continue;
    fork.children.assign(fork.fit.k, -1);
    for (const Index label : fit.at("labels").values<Index>()) fork.children.at(label) = 0;
    Index next = 0;
    for (std::int32_t& child : fork.children) child = child < 0 ? -1 : below[node].at(next++);
  }
  return forks;
}

}  // namespace detail

void save(const FitResult& result, const std::filesystem::path& path) {
  detail::save_members(detail::members_of(result), detail::to_file(path));
}

void save(const FitResult& result, std::ostream& stream) {
  detail::save_members(detail::members_of(result), detail::to_stream(stream));
}

void save(const Tree& tree, const std::filesystem::path& path) {
  detail::save_tree(tree, detail::to_file(path));
}

void save(const Tree& tree, std::ostream& stream) {
  detail::save_tree(tree, detail::to_stream(stream));
}

FitResult load(const std::filesystem::path& path) {
  return detail::load_from(
      detail::message(path), [&] { return detail::read_file(path); }, detail::loaded_result);
}

FitResult load(std::istream& stream) {
  return detail::load_from(
      "the stream", [&] { return detail::read_npz(stream); }, detail::loaded_result);
}

Tree load_tree(const std::filesystem::path& path) {
  return detail::load_from(
      detail::message(path), [&] { return detail::read_file(path); }, detail::loaded_tree);
}

Tree load_tree(std::istream& stream) {
  return detail::load_from(
      "the stream", [&] { return detail::read_npz(stream); }, detail::loaded_tree);
}

}  // namespace mcap
