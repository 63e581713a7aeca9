#include "storage/checks.hpp"

#include <cmath>
#include <limits>
#include <set>
#include <sstream>

#include "kernels/kernels.hpp"
#include "selection/options.hpp"
#include "storage/parts.hpp"
#include "storage/tables.hpp"
#include "support/words.hpp"

namespace mcap::detail {
namespace {

/// No row or column lies beyond this.
constexpr Index kPositions = std::numeric_limits<std::int32_t>::max();

/// NumPy's kinds that are allowed, and then the members as "name:axes". Axes with one letter have
/// one length, and a digit is that length.
using Specs = std::vector<std::pair<std::string, std::string>>;

Specs required_members() {
  return {{"f",
           "responsibilities:nk embedding:nq weights:k means:kq covariances:kqq "
           "sample_stability:n log_likelihood dof table:pt"},
          {"i", "labels:n n_iter subsample_labels:bn"},
          {"U", "warnings:w method projection"},
          {"b", "converged"},
          {"iu", "seed"},
          {"V", "selection:c"}};
}

Specs optional_members() {
  Specs specs{{"i",
               "sparse_starts:s sparse_indices:e columns:p batch:n outliers:o level_ks:l "
               "level_labels:ln diagnostic_subjects:S3 covariate_owners:L"},
              {"f",
               "covariate_values:Cn sparse_values:e novelty:n separation:kk p_value p_values:kk "
               "k_tests:T2"},
              {"biufMU", "sample_names:n feature_names:p"},
              {"U",
               "layer scaling covariance index use_rep batch_names:g batch_key "
               "diagnostic_codes:w weighting assay_names:A covariate_names:C covariate_levels:L"},
              {"b", "numbered allow_missing covariates_in_obs"},
              {"V", "evidence:m assays:A level_verdicts:Y"}};
  const Model model;
  for_each_part(model, [&](const char* name, const char* axes, const Matrix&) {
    specs.emplace_back("f", message(name, ":", axes));
  });
  return specs;
}

using Sizes = std::map<char, Index>;

void check_shapes(const Archive& members, const Specs& specs, bool required, Sizes& sizes) {
  for (const auto& [kinds, list] : specs) {
    std::istringstream words(list);
    for (std::string word; words >> word;) {
      const std::string name = word.substr(0, word.find(':')),
                        axes = word.substr(std::min(name.size() + 1, word.size()));
      if (required) require_members(members, {name});
      const auto found = members.find(name);
      if (found == members.end()) continue;
      const Member& own = found->second;
      bool fits = kinds.find(own.kind()) != std::string::npos && own.shape.size() == axes.size();
      for (std::size_t a = 0; a < axes.size() && fits; ++a) {
        const Index expected = axes[a] <= '9' ? axes[a] - '0' : own.shape[a];
        fits = sizes.try_emplace(axes[a], expected).first->second == own.shape[a];
      }
      if (!fits) damaged(name + " has the wrong type or shape");
      if (kinds == "f" && !is_finite(own)) damaged(name + " is not finite");
      if (own.kind() == 'U') own.texts();
    }
  }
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

/// Each node's size, as its leaves give it.
Indices checked_sizes(const std::vector<TreeNode>& nodes, const Indices& leaves) {
  Indices path, sizes(nodes.size());
  for (Index node = 0; node < length(nodes); ++node) {
    const Index depth = nodes[node].depth;
    if (depth < std::min<Index>(node, 1) || depth > length(path) ||
        nodes[node].parent != (depth == 0 ? -1 : path[depth - 1]))
      damaged("the nodes are no tree");
    path.resize(depth);
    path.push_back(node);
  }
  for (const Index leaf : leaves) {
    if (leaf + 1 < length(nodes) && nodes[leaf + 1].parent == leaf)
      damaged("the nodes do not match the leaves");
    ++sizes[leaf];
  }
  for (Index node = length(nodes) - 1; node >= 0; --node) {
    if (sizes[node] != nodes[node].size) damaged("the nodes do not match the leaves");
    if (node > 0) sizes[nodes[node].parent] += sizes[node];
  }
  return sizes;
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

Compressed sparse_map_in(const Archive& members) {
  require_members(members, {"sparse_starts", "sparse_indices", "sparse_values"});
  Compressed w{members.at("means").shape.at(1), members.at("sparse_starts").values<std::int64_t>(),
               members.at("sparse_indices").values<std::int32_t>(),
               members.at("sparse_values").values<double>()};
  if (!w.is_sound(members.at("table").shape.at(0))) damaged("the sparse projection is malformed");
  return w;
}

void check_result(const Archive& members) {
  Sizes sizes;
  check_shapes(members, required_members(), true, sizes);
  check_shapes(members, optional_members(), false, sizes);
  for (const char axis : {'n', 'k', 'q', 'p', 'b'}) {
    if (sizes[axis] == 0) damaged("an array is empty");
  }
  const std::vector<double> weights = members.at("weights").values<double>();
  if (*std::min_element(weights.begin(), weights.end()) <= 0 || sizes['k'] > kMaxClusters ||
      sizes['q'] > kMaxDimension || members.at("dof").values<double>()[0] < 0)
    damaged("the mixture is impossible");
  check_range(members, "labels", sizes['k']);
  check_range(members, "subsample_labels", sizes['k']);
  check_range(members, "columns", kPositions);
  const Index batches = members.count("batch_names") > 0 ? sizes['g'] : 0;
  check_range(members, "batch", batches);
  check_range(members, "outliers", sizes['n']);
  check_levels(members, sizes['n'], sizes['k']);
  check_subjects(members, sizes['w'], batches);
  candidates_in(members.at("selection"));
  if (members.count("evidence") > 0) evidence_in(members.at("evidence"));
  if (members.count("level_verdicts") > 0 &&
      length(level_verdicts_in(members.at("level_verdicts"))) != 1 + sizes['l'])
    damaged("the levels do not match their verdicts");
  covariates_in(members);
  Index features = 0;
  const std::vector<AssayReport> assays = assays_in(members);
  for (const AssayReport& own : assays) {
    if (own.features < 1 || own.features > kPositions) damaged("an assay has no features");
    features += own.features;
  }
  if (assays.empty() ? sizes['A'] > 1 : features != sizes['p'])
    damaged("the assays do not match the features");
  const bool sparse = members.count("sparse_starts") > 0;
  if (sparse) sparse_map_in(members);
  if (sizes['t'] != (sparse ? 1 : std::max({sizes['q'] + 1, sizes['d'], sizes['v']})))
    damaged("the projection has the wrong shape");
}

void check_tree(const Archive& members, const std::map<Index, Archive>& fits) {
  Sizes sizes;
  check_shapes(members, {{"V", "nodes:N"}, {"i", "leaves:n"}, {"U", "warnings:w"}}, true, sizes);
  check_shapes(members, {{"U", "diagnostic_codes:w"}, {"i", "diagnostic_subjects:S3"}}, false,
               sizes);
  if (sizes['n'] == 0) damaged("an array is empty");
  check_range(members, "leaves", sizes['N']);
  const std::vector<TreeNode> nodes = nodes_in(members.at("nodes"));
  const Indices rows = checked_sizes(nodes, members.at("leaves").values<Index>());
  std::map<Index, Indices> below{{0, {}}};
  for (Index node = 1; node < length(nodes); ++node)
    below[nodes[node].parent].push_back(rows[node]);
  for (const auto& [node, children] : below) {
    if (fits.count(node) == 0 || fits.size() != below.size())
      damaged("its fits are not those of its nodes");
    const Archive& fit = fits.at(node);
    Indices counts(fit.at("weights").count());
    for (const Index label : fit.at("labels").values<Index>()) ++counts[label];
    counts.erase(std::remove(counts.begin(), counts.end(), 0), counts.end());
    if (fit.at("labels").count() != rows[node] || (!children.empty() && counts != children) ||
        fit.at("table").shape[0] != fits.at(0).at("table").shape[0])
      damaged(message("node ", node, " does not match its fit"));
  }
  const auto names = fits.at(0).find("batch_names");
  check_subjects(members, sizes['w'], names == fits.at(0).end() ? 0 : names->second.count());
}

}  // namespace mcap::detail
