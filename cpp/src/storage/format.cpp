#include "storage/format.hpp"

#include <cmath>

#include "storage/checks.hpp"
#include "storage/tables.hpp"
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

void remove_header(Archive& saved, const char* format) {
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
}

/// Versions 1 to 3 kept only the warnings' words.
void add_diagnostics(Archive& members) {
  Indices none;
  const std::vector<std::string> codes(members.at("warnings").count(), "unknown");
  members.try_emplace("diagnostic_codes", texts_member(codes));
  members.try_emplace("diagnostic_subjects", member_of(none, {0, 3}));
}

Archive opened_result(Archive members) {
  remove_header(members, kResultFormat);
  check_result(members);
  add_diagnostics(members);
  // Version 1 had one kind of model.
  members.try_emplace("scaling", text_member("none"));
  members.try_emplace("covariance", text_member("own"));
  if (members.count("evidence") == 0) {
    const auto fits = static_cast<int>(members.at("subsample_labels").shape[0]);
    members["evidence"] = former_evidence(members.at("selection"), fits);
  }
  // What was not measured then is NaN.
  const Index k = members.at("weights").count();
  for (const char* name : {"separation", "p_values"}) {
    if (members.count(name) > 0) continue;
    std::vector<double> unknown(k * k, NAN);
    members[name] = member_of(unknown, {k, k});
  }
  members.try_emplace("p_value", scalar_member<double>(NAN));
  return members;
}

Archive sealed_result(Archive members) {
  for (const char* name : {"separation", "p_value", "p_values"}) {
    const auto found = members.find(name);
    if (found != members.end() && !is_finite(found->second)) members.erase(found);
  }
  return with_header(kResultFormat, std::move(members));
}

/// With each node's members as `change` gives them.
Archive with_fits(Archive tree, Archive (*change)(Archive)) {
  for (auto& [node, fit] : fits_in(tree)) {
    for (const auto& [name, member] : fit) tree.erase(message("node", node, ".", name));
    add_fit(tree, node, change(std::move(fit)));
  }
  return tree;
}

}  // namespace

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

Archive sealed(Archive members) {
  if (!is_tree(members)) return sealed_result(std::move(members));
  return with_header(kTreeFormat, with_fits(std::move(members), sealed_result));
}

Archive opened(Archive saved) {
  if (!has_format(saved, kTreeFormat)) {
    saved.erase("nodes");
    return opened_result(std::move(saved));
  }
  remove_header(saved, kTreeFormat);
  saved = with_fits(std::move(saved), opened_result);
  check_tree(saved, fits_in(saved));
  add_diagnostics(saved);
  return saved;
}

}  // namespace mcap::detail
