// Two networks' edges side by side. Penalised weights shrink the more the smaller the group, so the
// test sets them aside: the networks only say which edges to look at, and what to hold fixed.
#include "findings/comparisons/differences.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "findings/comparisons/edge_test.hpp"
#include "support/errors.hpp"

namespace mcap::detail {
namespace {

/// Two features with this correlation in both clusters are taken for one, measured twice.
constexpr double kCopies = 0.9;
/// An edge is tested given this many of its ends' neighbours, and one for four samples at most.
constexpr Index kMostGiven = 12;
/// From this ratio of sizes on, penalised weights are not to be compared.
constexpr double kUnequal = 2.5;

/// The partial correlations above the diagonal.
std::map<std::pair<Index, Index>, double> edges_of(const Precision& precision) {
  const Compressed rows{length(precision.starts) - 1, precision.starts, precision.indices,
                        precision.values};
  require(rows.width > 0, "No network was estimated. Call networks with an estimator.");
  require(rows.is_sound(rows.width), "A network's precision matrix is malformed.");
  Vector roots = Vector::Ones(rows.width);
  std::map<std::pair<Index, Index>, double> out;
  for (Index i = rows.width - 1; i >= 0; --i) {
    for (Index e = rows.starts[i]; e < rows.starts[i + 1]; ++e) {
      if (rows.indices[e] == i) roots[i] = std::sqrt(rows.values[e]);
    }
    for (Index e = rows.starts[i]; e < rows.starts[i + 1]; ++e) {
      const Index j = rows.indices[e];
      // Neighbourhood selection's matrix need not be definite, so it can stray past one.
      if (j > i && rows.values[e] != 0)
        out[{i, j}] = std::clamp(-rows.values[e] / (roots[i] * roots[j]), -1.0, 1.0);
    }
  }
  return out;
}

/// Benjamini and Hochberg's, where the pairs that are no edge have a p-value of 1.
void add_fdr(std::vector<EdgeDifference>& table, Index features) {
  Vector p(length(table));
  for (Index e = 0; e < p.size(); ++e) p[e] = table[e].p_value;
  const Indices order = ascending(p);
  const double pairs = static_cast<double>(features) * static_cast<double>(features - 1) / 2;
  double least = 1;
  for (Index rank = p.size(); rank > 0; --rank) {
    EdgeDifference& edge = table[order[rank - 1]];
    edge.fdr = least = std::min(least, edge.p_value * pairs / static_cast<double>(rank));
  }
}

using Neighbours = std::vector<std::vector<std::pair<double, Index>>>;

/// The strongest neighbours of the edge's two ends, and then the ends. Given its own copy, an end
/// would have nothing left to correlate.
template <class AreCopies>
Indices variables_for(const EdgeDifference& edge, const Neighbours& neighbours, Index most,
                      const AreCopies& are_copies) {
  std::vector<std::pair<double, Index>> both = neighbours[edge.i];
  both.insert(both.end(), neighbours[edge.j].begin(), neighbours[edge.j].end());
  std::sort(both.rbegin(), both.rend());
  Indices out;
  for (const auto& [strength, f] : both) {
    if (length(out) < most && f != edge.i && f != edge.j &&
        std::count(out.begin(), out.end(), f) == 0 && !are_copies(f, edge.i) &&
        !are_copies(f, edge.j))
      out.push_back(f);
  }
  out.insert(out.end(), {edge.i, edge.j});
  return out;
}

void test_edges(Context& context, const Network& a, const Network& b, Neighbours neighbours,
                const Indices& names, std::vector<EdgeDifference>& table) {
  const Index features = length(neighbours);
  Index most = kMostGiven;
  for (const Index side : {0, 1}) {
    const Network& network = side == 0 ? a : b;
    const Index n = length(network.samples) / features;
    require(n > 0 || network.size < kFewestToTest,
            "These networks have not kept their samples, which the test needs. Estimate them "
            "again; in C++, with keep_samples.");
    if (n < kFewestToTest) {
      reject("too_small_to_test", "Cluster ", Listed{{Subject::Clusters, {names[side]}}}, " has ",
             n, " sample(s), too few to test its edges: at least ", kFewestToTest,
             " are needed. Merge it with another cluster, or turn the test off.");
    }
    most = std::min(most, static_cast<Index>(network.freedom * static_cast<double>(n)) / 4);
  }
  for (auto& list : neighbours) {
    std::sort(list.rbegin(), list.rend());
    list.resize(std::min(length(list), most + 1));
  }
  const NormalScores first(context, a, features), second(context, b, features);
  const auto are_copies = [&](Index i, Index j) {
    return first.correlation(i, j) > kCopies && second.correlation(i, j) > kCopies;
  };
  context.parallel_ranges(length(table), 64, [&](Index begin, Index size) {
    for (Index e = begin; e < begin + size; ++e) {
      EdgeDifference& edge = table[e];
      if (are_copies(edge.i, edge.j)) continue;
      edge.p_value = edge_p_value(first, second, variables_for(edge, neighbours, most, are_copies));
    }
  });
  add_fdr(table, features);
}

}  // namespace

EdgeDifferences edge_differences(Context& context, const Network& a, const Network& b,
                                 const DifferenceOptions& options, const Indices& names) {
  const bool test = options.test;
  require(options.fdr > 0 && options.fdr <= 1, "fdr must be above 0 and at most 1; got ",
          options.fdr, ".");
  std::map<std::pair<Index, Index>, EdgeDifference> both;
  for (const auto& [ends, weight] : edges_of(a.precision)) both[ends].weight_a = weight;
  for (const auto& [ends, weight] : edges_of(b.precision)) both[ends].weight_b = weight;
  require(a.precision.starts.size() == b.precision.starts.size(),
          "The two networks have different features. Take both from one call.");
  EdgeDifferences out;
  Neighbours neighbours(test ? a.precision.starts.size() - 1 : 0);
  for (auto& [ends, edge] : both) {
    std::tie(edge.i, edge.j) = ends;
    if (edge.weight_a != edge.weight_b) out.table.push_back(edge);
    if (!test) continue;
    const double strength = a.size * std::abs(edge.weight_a) + b.size * std::abs(edge.weight_b);
    neighbours[edge.i].emplace_back(strength, edge.j);
    neighbours[edge.j].emplace_back(strength, edge.i);
  }
  std::stable_sort(out.table.begin(), out.table.end(), [](const auto& x, const auto& y) {
    return std::abs(x.weight_a - x.weight_b) > std::abs(y.weight_a - y.weight_b);
  });
  if (test) {
    test_edges(context, a, b, std::move(neighbours), names, out.table);
    const auto fails = [&](const EdgeDifference& edge) { return edge.fdr > options.fdr; };
    out.table.erase(std::remove_if(out.table.begin(), out.table.end(), fails), out.table.end());
  } else if (std::max(a.size, b.size) >= kUnequal * std::min(a.size, b.size)) {
    warn(out, {diagnostic("unequal_groups", "Clusters ", Listed{{Subject::Clusters, names}},
                          " have ", std::round(a.size), " and ", std::round(b.size),
                          " samples. The smaller one's edges are shrunk more, so edges that both "
                          "have will seem to differ. ",
                          kTestEdges, " for a fair comparison.")});
  }
  return out;
}

}  // namespace mcap::detail
