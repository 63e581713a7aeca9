#include "storage/migrations.hpp"

#include <cmath>

#include "data/design/covariates.hpp"
#include "storage/checks.hpp"
#include "storage/tables.hpp"
#include "storage/trees.hpp"
#include "storage/warnings.hpp"

namespace mcap::detail {
namespace {

/// Format 1, and the first files of format 2, had one kind of model, and did not keep its scores.
Member evidence_of_format_1(const Member& selection, Index subsamples) {
  const auto rows = static_cast<std::size_t>(selection.count());
  const auto held = [](auto values) { return member_of(values); };
  const auto copied = [&](const char* name, auto type) {
    return std::pair{name, held(selection.values<decltype(type)>(selection.column(name)))};
  };
  return records_member({copied("k", Index()),
                         copied("q", Index()),
                         {"scaling", texts_member(Texts(rows, "none"), 8)},
                         {"covariance", texts_member(Texts(rows, "own"), 6)},
                         {"n_subsamples", held(Indices(rows, subsamples))},
                         copied("stability", 0.0),
                         copied("gain", 0.0),
                         {"agreement", held(std::vector(rows, 1.0))},
                         {"score", held(std::vector<double>(rows, NAN))}});
}

/// Formats 1 to 3 kept only the warnings' words.
void add_codes(Archive& members) {
  Indices none;
  members.try_emplace("diagnostic_codes",
                      texts_member(Texts(members.at("warnings").count(), "unknown")));
  members.try_emplace("diagnostic_subjects", member_of(none, {0, 3}));
}

/// The release that wrote format 3 could lose the orthogonality of its Lanczos basis, where exact
/// components were asked for of a matrix with over 256 rows and columns. A given q leaves no other
/// trace than that nothing was scaled.
void warn_if_suspect(Archive& members) {
  constexpr Index kAlwaysDirect = 256;
  require_members(members, {"labels", "evidence"});
  const Member& evidence = members.at("evidence");
  if (std::min(members.at("labels").count(), members.at("table").shape[0]) <= kAlwaysDirect ||
      members.at("projection").texts()[0] != "pca")
    return;
  const bool paper = members.at("method").texts()[0] == "paper";
  if (!paper && evidence.texts(evidence.column("scaling")) != Texts(evidence.count(), "none"))
    return;
  const Diagnostic warning = diagnostic(
      "suspect_file",
      "The release that saved this result could compute wrong principal components, and so "
      "arbitrary clusters, for this many samples with the paper's method or a given q. Fit again.");
  for (const auto& [name, text] :
       {std::pair{"diagnostic_codes", warning.code}, {"warnings", warning.message}}) {
    Texts texts = members.at(name).texts();
    texts.push_back(text);
    members[name] = texts_member(texts);
  }
}

/// Format 4 kept the covariates' values, and coded new rows from those.
void add_covariate_units(Archive& members) {
  require_members(members, {"covariate_values", "covariate_levels", "covariate_owners"});
  const CovariateCoding named{members.at("covariate_names").texts(),
                              members.at("covariate_levels").texts(),
                              members.at("covariate_owners").values<Index>(),
                              {},
                              {},
                              {}};
  if (!std::is_sorted(named.level_owners.begin(), named.level_owners.end()))
    damaged("the covariates are impossible");
  const std::vector<double> values = members.at("covariate_values").values<double>();
  const Index n = members.at("covariate_values").shape[1];
  Covariates covariates;
  for (Index c = 0; c < length(named.names); ++c)
    covariates.push_back({named.names[c],
                          {values.begin() + c * n, values.begin() + (c + 1) * n},
                          named.levels_of(c)});
  Matrix units = CovariateCoding::of(covariates, n, false).units;
  members["covariate_units"] = member_of(units, {2, units.cols()});
}

}  // namespace

bool is_former(const Member& evidence) {
  return std::any_of(evidence.fields.begin(), evidence.fields.end(),
                     [](const Field& field) { return field.first == "gain"; });
}

void migrate_result(Archive& members, Index version) {
  add_codes(members);
  if (members.count("evidence") == 0) {
    require_members(members, {"subsample_labels"});
    members.emplace("evidence", evidence_of_format_1(members.at("selection"),
                                                     members.at("subsample_labels").shape[0]));
  }
  if (version == 3) warn_if_suspect(members);
  if (version == 4 && members.count("covariate_names") > 0) add_covariate_units(members);
}

// Format 4 left a node's children to be worked out from its labels, and its batches from the
// leaves.
void migrate_tree(Archive& members, Index version) {
  add_codes(members);
  if (version > 4) return;
  require_members(members, {"leaves"});
  const std::vector<TreeNode> nodes = table_in<TreeNode>(members.at("nodes"));
  const std::map<Index, Archive> fits = fits_in(members);
  std::vector<Labels> below(nodes.size()), batches(nodes.size());
  for (std::int32_t node = 1; node < length(nodes); ++node)
    below[nodes[node].parent].push_back(node);
  const Indices leaves = members.at("leaves").values<Index>();
  const Labels codes =
      fits.at(0).count("batch") > 0 ? fits.at(0).at("batch").values<std::int32_t>() : Labels();
  for (Index i = 0; i < length(codes); ++i) {
    for (Index node = leaves[i]; node > 0; node = nodes[node].parent)
      batches[node].push_back(codes[i]);
  }
  for (const auto& [node, fit] : fits) {
    Labels children(below[node].empty() ? 0 : fit.at("weights").count(), -1),
        &places = batches[node];
    const Indices sizes =
        label_counts(fit.at("labels").values<std::int32_t>(), fit.at("weights").count());
    for (Index j = 0, next = 0; j < length(children); ++j)
      children[j] = sizes[j] > 0 ? below[node][next++] : -1;
    std::sort(places.begin(), places.end());
    places.erase(std::unique(places.begin(), places.end()), places.end());
    add_fit(members, node,
            {{"children", member_of(children)}, {"batch_places", member_of(places)}});
  }
}

}  // namespace mcap::detail
