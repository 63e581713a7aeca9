// A result as the members of a file, and back.
#pragma once

#include "storage/fields.hpp"
#include "storage/member.hpp"

namespace mcap::detail {

/// Those of its arrays borrow from the result.
Archive members_of(const FitResult& result);

/// Puts these in place of the names among a result's members. Batches with no names get their
/// labels.
void add_names(Archive& to, const std::vector<std::string>& samples,
               const std::vector<std::string>& features, const std::vector<std::string>& batches,
               const Labels& batch_labels);

/// The members are those that `opened` gave. The batches get these labels, in the file's order.
FitResult result_in(const Archive& members, Labels batch_labels);

/// The batches' places; or if `spelled`, and their names all spell integers, those.
Labels batch_labels_in(const Archive& members, bool spelled);

/// Every member that a result can have, each with its `kinds`.
const std::vector<Spec>& result_specs();

}  // namespace mcap::detail
