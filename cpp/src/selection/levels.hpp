// The choice of k. Start reading here: the survey proposes, full fits are judged in the order of
// their worth, and those with gaps to show become levels.
#pragma once

#include <functional>

#include "selection/survey.hpp"

namespace mcap::detail {

struct Choice {
  std::vector<std::unique_ptr<Clustering>> levels;  ///< Best first.
  std::vector<Evidence> evidence;                   ///< Every model tried, by k and q.
};

/// Gives the fit that k would have if it were the only one offered, before it is concluded.
using FitAt = std::function<std::unique_ptr<Clustering>(int k)>;

/// For a plan that offers one k.
Choice take_k(const FitAt& fit_at, int k);

/// For one that offers several.
Choice choose_k(const FitAt& fit_at, const Survey& survey);

}  // namespace mcap::detail
