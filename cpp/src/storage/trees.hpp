// A tree as the members of a file, and back. Each node's fit is a result, under names such as
// node3.labels, with two more members: its clusters' nodes, and which of the root's batches it has.
#pragma once

#include "clustering/pipeline/tree.hpp"
#include "storage/member.hpp"

namespace mcap::detail {

/// Whether these are a tree's members, and not a result's.
inline bool is_tree(const Archive& members) { return members.count("nodes") > 0; }

/// The members of each node that has a fit, under their own names.
std::map<Index, Archive> fits_in(const Archive& tree);
void add_fit(Archive& tree, Index node, const Archive& fit);

/// Those of its arrays borrow from the tree.
Archive members_of(const Tree& tree);

/// The members are those that `opened` gave. `spelled` is as for batch_labels_in.
Tree tree_in(const Archive& members, bool spelled);

}  // namespace mcap::detail
