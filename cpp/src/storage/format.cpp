#include "storage/format.hpp"

#include "storage/checks.hpp"
#include "storage/migrations.hpp"
#include "storage/results.hpp"
#include "storage/trees.hpp"
#include "storage/warnings.hpp"
#include "support/errors.hpp"

namespace mcap::detail {
namespace {

constexpr Index kVersion = 5;
constexpr const char *kResultFormat = "mcap.Result", *kTreeFormat = "mcap.Tree";

Archive with_header(const char* format, Archive members) {
  // The list of contents shows up an optional member that damage has removed or renamed.
  std::vector<std::string> contents;
  for (const auto& [name, member] : members) contents.push_back(name);
  members["format"] = text_member(format);
  members["version"] = scalar_member(kVersion);
  members["contents"] = texts_member(contents);
  return members;
}

bool has_format(const Archive& saved, const char* format) {
  const auto found = saved.find("format");
  return found != saved.end() && found->second.kind() == 'U' && found->second.shape.empty() &&
         found->second.texts()[0] == format;
}

/// Gives the version.
Index remove_header(Archive& saved, const char* format) {
  if (!has_format(saved, format))
    reject("foreign_file", "it is not an mcap result, or is damaged. Pass a file that save wrote.");
  const auto found = saved.find("version");
  const bool known =
      found != saved.end() && found->second.kind() == 'i' && found->second.shape.empty();
  const Index version = known ? found->second.values<Index>()[0] : 0;
  if (version < 1) damaged("no format version");
  if (version > kVersion) {
    reject("newer_file", "it has format version ", version, ", newer than the ", kVersion,
           " that this release reads. Upgrade mcap-cluster.");
  }
  require_members(saved, {"contents"});
  require_members(saved, saved.at("contents").texts());
  for (const char* name : {"format", "version", "contents"}) saved.erase(name);
  return version;
}

Archive opened_result(Archive members) {
  const Index version = remove_header(members, kResultFormat);
  // A migration may rely on the shapes, and what it adds is checked with the rest.
  if (version < kVersion) check_shapes(members, version <= 2 ? "evidence" : "");
  if (version < kVersion) migrate_result(members, version);
  check_result(members);
  return members;
}

Archive sealed_result(Archive members, Keep keep) {
  for (const Spec& spec : result_specs()) {
    const auto found = members.find(spec.name);
    if (found == members.end()) continue;
    if ((spec.is(Spec::kPrivate) && keep != Keep::Everything) ||
        (spec.is(Spec::kOfSamples) && keep == Keep::Model) ||
        (spec.is(Spec::kMayBeUnknown) && !is_finite(found->second)))
      members.erase(found);
  }
  if (keep == Keep::Model) remove_warnings_of_rows(members);
  return with_header(kResultFormat, std::move(members));
}

/// With each node's members as `change` gives them.
Archive with_fits(Archive tree, const std::function<Archive(Archive)>& change) {
  for (auto& [node, fit] : fits_in(tree)) {
    for (const auto& [name, member] : fit) tree.erase(message("node", node, ".", name));
    add_fit(tree, node, change(std::move(fit)));
  }
  return tree;
}

}  // namespace

Archive sealed(Archive members, Keep keep) {
  const auto seal = [keep](Archive fit) { return sealed_result(std::move(fit), keep); };
  if (!is_tree(members)) return seal(std::move(members));
  if (keep == Keep::Model) members.erase("leaves"), remove_warnings_of_rows(members);
  return with_header(kTreeFormat, with_fits(std::move(members), seal));
}

Archive opened(Archive saved) {
  if (!has_format(saved, kTreeFormat)) {
    saved.erase("nodes");
    return opened_result(std::move(saved));
  }
  const Index version = remove_header(saved, kTreeFormat);
  saved = with_fits(std::move(saved), opened_result);
  check_nodes(saved);
  migrate_tree(saved, version);
  check_forks(saved);
  return saved;
}

}  // namespace mcap::detail
