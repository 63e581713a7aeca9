// A tree as the members of a file, and back. The Python bindings hold one in that form.
#pragma once

#include "api/tree.hpp"
#include "storage/member.hpp"

namespace mcap::detail {

/// They take the tree's arrays, which nothing else may share.
Archive take_members(Tree& tree);

/// Each node's fit, as `read` gives it from its members and its batches' labels. Those of the
/// root are given.
Forks forks_in(const Archive& members, const Labels& batch_labels,
               FitResult (*read)(const Archive&, Labels));

}  // namespace mcap::detail
