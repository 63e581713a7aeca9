// The test of clusters that any tool found. Set options by name: new fields are added at the end.
#pragma once

#include <cstdint>
#include <vector>

#include "mcap/data.hpp"
#include "mcap/execution.hpp"

namespace mcap {

using SignificanceOptions = Design;

/// The figures of a FitResult, for k clusters in the order of `clusters`.
struct Significance {
  std::vector<std::int32_t> clusters;  ///< k: the distinct labels, ascending.
  double p_value = 1;
  std::vector<double> p_values;    ///< k x k.
  std::vector<double> separation;  ///< k x k.
};

/// `labels` has any integer for each row. The p-values hold though the labels were found in x.
Significance significance(const Data& x, const std::vector<std::int32_t>& labels,
                          const SignificanceOptions& options = {}, const Execution& execution = {});

}  // namespace mcap
