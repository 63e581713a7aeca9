// A result's and a tree's tables as members, and back. Reading throws if a field is wrong.
#pragma once

#include "mcap/tree.hpp"
#include "storage/member.hpp"
#include "support/words.hpp"

namespace mcap::detail {

/// The names that a file has for an enum's values, in their order.
std::vector<std::string> names_of(Method);
std::vector<std::string> names_of(Projection);
std::vector<std::string> names_of(Scaling);
std::vector<std::string> names_of(Covariance);
std::vector<std::string> names_of(Weighting);
std::vector<std::string> names_of(Ensemble);

template <class Enum>
std::string name_of(Enum value) {
  return names_of(value).at(static_cast<std::size_t>(value));
}

template <class Enum>
Enum named(const std::string& name) {
  const std::vector<std::string> names = names_of(Enum());
  const auto found = std::find(names.begin(), names.end(), name);
  if (found == names.end()) damaged("it names a method or a model that is not known");
  return static_cast<Enum>(found - names.begin());
}

Member candidates_member(const std::vector<Candidate>& table);
Member evidence_member(const std::vector<Evidence>& table);
Member level_verdicts_member(const std::vector<Level>& table);  ///< Without their labels.
Member nodes_member(const std::vector<TreeNode>& table);

/// Whether a `selection` or an `evidence` is of formats 1 to 4. A result keeps such a table as it
/// is.
bool is_former(const Member& table);
/// For format 1, which had one kind of model and did not keep its scores.
Member former_evidence(const Member& selection, int subsamples);

std::vector<Candidate> candidates_in(const Member& member);
std::vector<Evidence> evidence_in(const Member& member);  ///< A former one is only checked.
std::vector<Level> level_verdicts_in(const Member& member);
std::vector<TreeNode> nodes_in(const Member& member);

/// Each adds nothing if there are none.
void add_assays(Archive& to, const std::vector<AssayReport>& assays);
void add_covariates(Archive& to, const Covariates& covariates);

std::vector<AssayReport> assays_in(const Archive& members);
Covariates covariates_in(const Archive& members);

/// In diagnostic_subjects, the kind that follows the Subjects.
constexpr Index kNodeSubject = 4;

/// Adds the warnings with their codes and subjects. A file has batches by their place in `batches`.
void add_warnings(Archive& to, const std::vector<std::string>& warnings,
                  const Diagnostics& diagnostics, const Labels& batches);
Diagnostics diagnostics_in(const Archive& members, const Labels& batches);

}  // namespace mcap::detail
