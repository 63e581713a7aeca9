// Two networks' edges side by side. Penalised weights shrink the more the smaller the group, so the
// test sets them aside: the networks only say which edges to look at, and what to hold fixed.
#include "findings/comparisons/differences.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "support/errors.hpp"

namespace mcap::detail {
namespace {

constexpr Index kFewestToTest = 10;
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

/// The standard normal's quantile, by Newton's method from the middle.
double normal_quantile(double share) {
  constexpr double kRootTwoPi = 2.5066282746310002;
  double z = 0, change = 1;
  for (int step = 0; step < 40 && std::abs(change) > 1e-9; ++step) {
    change = (std::erfc(-z / std::sqrt(2.0)) / 2 - share) * kRootTwoPi * std::exp(z * z / 2);
    z -= change;
  }
  return z;
}

/// A cluster's samples as each feature's normal scores, on which no outlier has much pull.
struct NormalScores {
  NormalScores(Context& context, const Network& network, Index features)
      : values(features, length(network.samples) / features), freedom(network.freedom) {
    const Index n = values.cols();
    Vector quantiles(2 * n);
    for (Index r = 1; r < 2 * n; ++r)
      quantiles[r] = normal_quantile(static_cast<double>(r) / static_cast<double>(2 * n));
    context.parallel_ranges(features, 64, [&](Index first, Index size) {
      for (Index f = first; f < first + size; ++f) {
        const Vector line =
            Eigen::Map<const VectorOf<float>>(&network.samples[f * n], n).cast<double>();
        const Index seen = n - line.array().isNaN().count();
        const Indices order = ascending(line.array().isNaN().select(HUGE_VAL, line));
        values.row(f).setConstant(NAN);
        for (Index low = 0, high = 0; low < seen; low = high) {
          while (high < seen && line[order[high]] == line[order[low]]) ++high;
          for (Index r = low; r < high; ++r)
            values(f, order[r]) = quantiles[(low + high) * n / seen];
        }
      }
    });
  }

  Matrix values;
  double freedom;
};

/// Fisher's z of a partial correlation.
struct Estimate {
  /// Of the last two `variables`, given the others, in the samples that have those two.
  Estimate(const NormalScores& scores, const Indices& variables) {
    const Index count = length(variables), i = variables[count - 2], j = variables[count - 1];
    Indices rows;
    for (Index r = 0; r < scores.values.cols(); ++r) {
      if (!std::isnan(scores.values(i, r) + scores.values(j, r))) rows.push_back(r);
    }
    const Index n = length(rows);
    if (n < kFewestToTest) return;
    Matrix lines = scores.values(variables, rows);
    lines = lines.array().isNaN().select(0, lines);
    Index given = 0;
    for (Index l = 0; l < count; ++l) {
      auto line = lines.row(l);
      line.array() -= line.mean();
      for (Index m = 0; m < std::min(l, count - 2); ++m)
        line -= lines.row(m).dot(line) * lines.row(m);
      const double left = line.norm();
      if (left < 1e-6 && l >= count - 2) return;
      line *= left < 1e-6 ? 0 : 1 / left;
      given += left >= 1e-6 && l < count - 2 ? 1 : 0;
    }
    const auto x = lines.row(count - 2).array(), y = lines.row(count - 1).array();
    const double r = std::clamp((x * y).sum(), -0.9999, 0.9999);
    z = std::atanh(r);
    freedom = scores.freedom * static_cast<double>(n) - 3 - static_cast<double>(given);
    // The mean square of the correlation's influence function, over a Gaussian's.
    excess = static_cast<double>(n) * (x * y - r / 2 * (x.square() + y.square())).square().sum() /
             std::pow(1 - r * r, 2);
  }

  double z = 0, freedom = 0, excess = 1;
};

double p_value_of(const Estimate& a, const Estimate& b) {
  if (a.freedom < 2 || b.freedom < 2) return 1;
  // A small group cannot show its own heavy tails, so it gets those of both at least.
  const double both = (a.freedom * a.excess + b.freedom * b.excess) / (a.freedom + b.freedom);
  const auto variance = [&](const Estimate& estimate) {
    return std::max({1.0, both, estimate.excess}) / estimate.freedom;
  };
  return std::max(std::erfc(std::abs(a.z - b.z) / std::sqrt(2 * (variance(a) + variance(b)))),
                  1e-300);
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

/// The strongest neighbours of the edge's two ends, and then the ends.
Indices variables_for(const EdgeDifference& edge, const Neighbours& neighbours, Index most) {
  std::vector<std::pair<double, Index>> both = neighbours[edge.i];
  both.insert(both.end(), neighbours[edge.j].begin(), neighbours[edge.j].end());
  std::sort(both.rbegin(), both.rend());
  Indices out;
  for (const auto& [strength, f] : both) {
    if (length(out) < most && f != edge.i && f != edge.j &&
        std::count(out.begin(), out.end(), f) == 0)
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
             " are needed. Merge it with another cluster.");
    }
    most = std::min(most, static_cast<Index>(network.freedom * static_cast<double>(n)) / 4);
  }
  for (auto& list : neighbours) {
    std::sort(list.rbegin(), list.rend());
    list.resize(std::min(length(list), most + 1));
  }
  const NormalScores first(context, a, features), second(context, b, features);
  context.parallel_ranges(length(table), 64, [&](Index begin, Index size) {
    for (Index e = begin; e < begin + size; ++e) {
      const Indices variables = variables_for(table[e], neighbours, most);
      table[e].p_value = p_value_of({first, variables}, {second, variables});
    }
  });
  add_fdr(table, features);
}

}  // namespace

EdgeDifferences edge_differences(Context& context, const Network& a, const Network& b, bool test,
                                 const Indices& names) {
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
