// What one ensemble gives at one k.
#pragma once

#include <optional>

#include "clustering/search/members.hpp"
#include "clustering/search/sample.hpp"
#include "numerics/mixture/em.hpp"

namespace mcap::detail {

/// A mixture of all rows, in the white scores of one embedding.
struct Answer {
  Index embedding = 0;
  Covariance covariance = Covariance::Own;
  Run<double> run = Run<double>();
  bool regularised = false;  ///< Whether it collapsed until it was.
};

struct Solution {
  int k = 1;
  Ensemble ensemble = Ensemble::Means;
  Labels labels = {};  ///< The consensus on the searched rows, numbered from 0 without gaps.
  Index clusters = 1;  ///< How many it has: k, unless the votes emptied some.
  double agreement = 1, supported_entropy = 0, score = 0;
  double closest = 1;  ///< The distance between its two nearest means.

  /// The members that label single samples: the medoid first, and the half nearest to it. The
  /// rest mostly have a projection that misses the groups, which says nothing of any one sample.
  Clusterings members = {};
  std::vector<View> views = {};  ///< One for each.
  /// The stability at each of their dimensions, ascending.
  std::vector<Candidate> stabilities = {};
  /// The paper's method has its mixture already.
  std::optional<Answer> answer = {};
  Index alone = -1;  ///< Among the assays that competed alone, the one that gave it; or -1.
};

using Solutions = std::vector<Solution>;

struct Choice {
  Solutions tried;  ///< In the order in which they were.
  Indices levels;   ///< Among those, best first.
};

}  // namespace mcap::detail
