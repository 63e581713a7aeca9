// The saved format, which docs/saving.md describes. Every released version must keep opening.
#pragma once

#include "storage/member.hpp"

namespace mcap::detail {

/// Whether these are a tree's members, and not a result's.
inline bool is_tree(const Archive& members) { return members.count("nodes") > 0; }

/// The members of each node that has a fit, under their own names.
std::map<Index, Archive> fits_in(const Archive& tree);
void add_fit(Archive& tree, Index node, const Archive& fit);

/// What is saved: the members, with the header.
Archive sealed(Archive members);

/// The members of what was saved, checked and brought up to today's version.
Archive opened(Archive saved);

}  // namespace mcap::detail
