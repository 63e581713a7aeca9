#include "storage/checks.hpp"

#include <cmath>
#include <limits>
#include <set>

#include "clustering/search/options.hpp"
#include "numerics/kernels/kernels.hpp"
#include "storage/results.hpp"
#include "storage/tables.hpp"
#include "storage/trees.hpp"
#include "storage/warnings.hpp"
#include "support/diagnostics.hpp"

namespace mcap::detail {
namespace {

/// No row or column lies beyond this.
constexpr Index kPositions = std::numeric_limits<std::int32_t>::max();

using Sizes = std::map<char, Index>;

void check_shape(const Archive& members, const Spec& spec, Sizes& sizes) {
  const auto found = members.find(spec.name);
  if (found == members.end()) return;
  const auto& [name, member] = *found;
  const std::string_view kinds = spec.kinds, axes = spec.axes;
  bool fits = kinds.find(member.kind()) != std::string::npos && member.shape.size() == axes.size();
  for (std::size_t a = 0; a < axes.size() && fits; ++a) {
    const Index expected = axes[a] <= '9' ? axes[a] - '0' : member.shape[a];
    fits = sizes.try_emplace(axes[a], expected).first->second == member.shape[a];
  }
  if (!fits) damaged(name + " has the wrong type or shape");
  if (kinds == "f" && !is_finite(member)) damaged(name + " is not finite");
  for (Index f = 0; f < length(member.fields); ++f) {
    if (member.fields[f].second[1] == 'U') member.texts(f);
  }
}

Sizes sizes_of(const Archive& members, std::string_view spared) {
  Sizes sizes;
  const bool has_samples = members.count("labels") > 0;
  for (const Spec& spec : result_specs()) {
    if (spec.is(Spec::kRequired) && spec.name != spared &&
        (has_samples || !spec.is(Spec::kOfSamples)))
      require_members(members, {spec.name});
    check_shape(members, spec, sizes);
  }
  if (sizes['k'] == 0 || sizes['q'] == 0 || sizes['p'] == 0 ||
      (has_samples && (sizes['n'] == 0 || sizes['b'] == 0)))
    damaged("an array is empty");
  if (sizes['n'] > 0) require_members(members, {"labels"});
  return sizes;
}

bool all_below(const Index* first, const Index* last, Index end) {
  return std::all_of(first, last, [&](Index value) { return value >= 0 && value < end; });
}

void check_range(const Archive& members, const std::string& name, Index end) {
  if (members.count(name) == 0) return;
  const Indices values = members.at(name).values<Index>();
  if (!all_below(values.data(), values.data() + values.size(), end))
    damaged(name + " are out of range");
}

void check_levels(const Archive& members, Index n, Index k) {
  if (members.count("level_ks") + members.count("level_labels") == 0) return;
  require_members(members, {"level_ks", "level_labels"});
  const Indices ks = members.at("level_ks").values<Index>(),
                labels = members.at("level_labels").values<Index>();
  std::set<Index> seen{k};
  for (Index l = 0; l < length(ks); ++l) {
    if (!seen.insert(ks[l]).second || ks[l] > kMaxClusters)
      damaged("the levels do not match their labels");
    if (!all_below(labels.data() + l * n, labels.data() + (l + 1) * n, ks[l]))
      damaged("level_labels are out of range");
  }
}

void check_subjects(const Archive& members, Index warnings, Index batches) {
  if (members.count("diagnostic_subjects") == 0) return;
  const Indices values = members.at("diagnostic_subjects").values<Index>();
  for (Index at = 0; at < length(values); at += 3) {
    const bool is_batch = values[at + 1] == static_cast<Index>(Subject::Batches);
    if (!all_below(&values[at], &values[at] + 1, warnings) ||
        !all_below(&values[at + 1], &values[at + 1] + 1, kNodeSubject + 1) ||
        !all_below(&values[at + 2], &values[at + 2] + 1, is_batch ? batches : kPositions))
      damaged("diagnostic_subjects are out of range");
  }
}

void check_covariates(const Archive& members, Sizes& sizes) {
  if (sizes['C'] + sizes['L'] + sizes['O'] + sizes['Z'] == 0) return;
  require_members(members, {"covariate_names", "covariate_units"});
  CovariateCoding coding{members.at("covariate_names").texts(),
                         Texts(sizes['L']),
                         {},
                         std::vector<double>(sizes['O']),
                         {},
                         {}};
  if (sizes['O'] > 0) {
    require_members(members, {"covariate_knots", "covariate_knot_owners"});
    check_range(members, "covariate_knot_owners", sizes['C']);
    coding.knot_owners = members.at("covariate_knot_owners").values<Index>();
  }
  if (sizes['L'] > 0) {
    require_members(members, {"covariate_levels", "covariate_owners"});
    check_range(members, "covariate_owners", sizes['C']);
    coding.level_owners = members.at("covariate_owners").values<Index>();
  }
  if (!std::is_sorted(coding.level_owners.begin(), coding.level_owners.end()) ||
      !std::is_sorted(coding.knot_owners.begin(), coding.knot_owners.end()) ||
      length(coding.column_owners()) != sizes['Z'])
    damaged("the covariates are impossible");
}

void check_assays(const Archive& members, Sizes& sizes) {
  if (members.count("assays") + members.count("assay_names") == 0 && sizes['A'] <= 1) return;
  require_members(members, {"assays", "assay_names"});
  Index features = 0;
  for (const AssayReport& assay : table_in<AssayReport>(members.at("assays"))) {
    if (assay.features < 1 || assay.features > kPositions) damaged("an assay has no features");
    features += assay.features;
  }
  if (features != sizes['p']) damaged("the assays do not match the features");
}

void check_projection(const Archive& members, Sizes& sizes) {
  const bool sparse = members.count("sparse_starts") > 0;
  if (sizes['t'] != (sparse ? 1 : std::max({sizes['q'] + 1, sizes['d'], sizes['v']})))
    damaged("the projection has the wrong shape");
  if (!sparse) return;
  require_members(members, {"sparse_indices", "sparse_values"});
  const Compressed w{sizes['q'], members.at("sparse_starts").values<std::int64_t>(),
                     members.at("sparse_indices").values<std::int32_t>(),
                     members.at("sparse_values").values<double>()};
  if (!w.is_sound(sizes['p'])) damaged("the sparse projection is malformed");
}

/// Each node must have as many rows as its leaves, and as its parent's fit gave it.
void check_leaves(const std::vector<TreeNode>& nodes, const Indices& leaves,
                  const std::map<Index, Archive>& fits) {
  Indices sizes(nodes.size());
  for (const Index leaf : leaves) {
    if (leaf + 1 < length(nodes) && nodes[leaf + 1].parent == leaf)
      damaged("the nodes do not match the leaves");
    ++sizes[leaf];
  }
  std::vector<Indices> children(nodes.size());
  for (Index node = length(nodes) - 1; node >= 0; --node) {
    if (sizes[node] != nodes[node].size) damaged("the nodes do not match the leaves");
    if (node == 0) break;
    sizes[nodes[node].parent] += sizes[node];
    children[nodes[node].parent].insert(children[nodes[node].parent].begin(), sizes[node]);
  }
  for (const auto& [node, fit] : fits) {
    require_members(fit, {"labels"});
    Indices counts =
        label_counts(fit.at("labels").values<std::int32_t>(), fit.at("weights").count());
    counts.erase(std::remove(counts.begin(), counts.end(), 0), counts.end());
    if (fit.at("labels").count() != sizes[node] ||
        (!children[node].empty() && counts != children[node]))
      damaged(message("node ", node, " does not match its fit"));
  }
}

Index count_batches(const Archive& fit) {
  return fit.count("batch_names") > 0 ? fit.at("batch_names").count() : 0;
}

}  // namespace

void require_members(const Archive& members, const std::vector<std::string>& names) {
  for (const std::string& name : names) {
    if (members.count(name) > 0) continue;
    // The name may itself be damaged, and a message must be sound text.
    std::string shown = name.substr(0, 60);
    std::replace_if(shown.begin(), shown.end(), [](char c) { return c < ' ' || c > '~'; }, '?');
    damaged("it lacks " + shown);
  }
}

bool is_finite(const Member& member) {
  // In pieces, since the loadings may be most of the memory.
  constexpr Index kPiece = 4096;
  Member piece = member;
  for (Index first = 0, count = member.count(); first < count; first += kPiece) {
    piece.shape = {std::min(kPiece, count - first)};
    piece.data = member.data + first * member.entry_bytes();
    const std::vector<double> values = piece.values<double>();
    if (!std::all_of(values.begin(), values.end(), [](double v) { return std::isfinite(v); }))
      return false;
  }
  return true;
}

void check_shapes(const Archive& members, const char* spared) { sizes_of(members, spared); }

void check_result(const Archive& members) {
  Sizes sizes = sizes_of(members, "");
  require_members(members, {"diagnostic_codes", "diagnostic_subjects"});
  const std::vector<double> weights = members.at("weights").values<double>();
  if (*std::min_element(weights.begin(), weights.end()) <= 0 || sizes['k'] > kMaxClusters ||
      sizes['q'] > kMaxDimension || members.at("dof").values<double>()[0] < 0)
    damaged("the mixture is impossible");
  check_range(members, "labels", sizes['k']);
  check_range(members, "subsample_labels", sizes['k']);
  check_range(members, "columns", kPositions);
  check_range(members, "batch", count_batches(members));
  check_range(members, "outliers", sizes['n']);
  check_levels(members, sizes['n'], sizes['k']);
  if (members.count("level_verdicts") > 0 && sizes['Y'] != 1 + sizes['l'])
    damaged("the levels do not match their verdicts");
  check_subjects(members, sizes['w'], count_batches(members));
  const Member& evidence = members.at("evidence");
  for (const char* name : {"k", "score"}) evidence.values<double>(evidence.column(name));
  check_covariates(members, sizes);
  check_assays(members, sizes);
  check_projection(members, sizes);
}

void check_nodes(const Archive& members) {
  require_members(members, {"nodes", "warnings"});
  Sizes sizes;
  for (const Spec& spec : {Spec{"nodes", "N", 0, "V"}, Spec{"leaves", "n", 0, "i"}})
    check_shape(members, spec, sizes);
  for (const Spec& spec : kReshaped) check_shape(members, spec, sizes);
  const std::vector<TreeNode> nodes = table_in<TreeNode>(members.at("nodes"));
  Indices path;
  std::set<Index> parents{0};
  for (Index node = 0; node < length(nodes); ++node) {
    const Index depth = nodes[node].depth;
    if (depth < std::min<Index>(node, 1) || depth > length(path) ||
        nodes[node].parent != (depth == 0 ? -1 : path[depth - 1]))
      damaged("the nodes are no tree");
    if (node > 0) parents.insert(nodes[node].parent);
    path.resize(depth);
    path.push_back(node);
  }
  const std::map<Index, Archive> fits = fits_in(members);
  const auto has_fit = [&](Index node) { return fits.count(node) > 0; };
  if (nodes.empty() || fits.size() != parents.size() ||
      !std::all_of(parents.begin(), parents.end(), has_fit))
    damaged("its fits are not those of its nodes");
  check_subjects(members, sizes['w'], count_batches(fits.at(0)));
  if (members.count("leaves") == 0) return;
  check_range(members, "leaves", sizes['N']);
  check_leaves(nodes, members.at("leaves").values<Index>(), fits);
}

void check_forks(const Archive& members) {
  const std::vector<TreeNode> nodes = table_in<TreeNode>(members.at("nodes"));
  const std::map<Index, Archive> fits = fits_in(members);
  for (const auto& [node, fit] : fits) {
    require_members(fit, {"children", "batch_places"});
    check_range(fit, "batch_places", count_batches(fits.at(0)));
    const Indices children = fit.at("children").values<Index>();
    bool sound = fit.at("table").shape[0] == fits.at(0).at("table").shape[0] &&
                 length(children) == (nodes.size() == 1 ? 0 : fit.at("weights").count());
    for (const Index child : children)
      sound = sound &&
              (child == -1 || (child > 0 && child < length(nodes) && nodes[child].parent == node));
    if (!sound) damaged(message("node ", node, " does not match its fit"));
  }
}

}  // namespace mcap::detail
