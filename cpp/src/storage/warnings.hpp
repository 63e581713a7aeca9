// Warnings as members, with their codes and subjects; and back.
#pragma once

#include "storage/member.hpp"
#include "support/diagnostics.hpp"

namespace mcap::detail {

/// In diagnostic_subjects, the kind that follows the Subjects.
constexpr Index kNodeSubject = 4;

/// A file has batches by their place in `batches`.
void add_warnings(Archive& to, const std::vector<std::string>& warnings,
                  const Diagnostics& diagnostics, const Labels& batches);
Diagnostics diagnostics_in(const Archive& members, const Labels& batches);

/// Removes those that are about single samples, whose words may name them.
void remove_warnings_of_rows(Archive& members);

}  // namespace mcap::detail
