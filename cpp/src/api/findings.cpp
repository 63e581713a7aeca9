// The public calls that describe clusters once they are found.
#include "clustering/pipeline/tree.hpp"
#include "data/sources/input.hpp"
#include "findings/comparisons/differences.hpp"
#include "findings/comparisons/markers.hpp"
#include "findings/comparisons/replication.hpp"
#include "findings/networks/contrasts.hpp"
#include "findings/networks/inputs.hpp"
#include "findings/networks/networks.hpp"
#include "findings/networks/schedule.hpp"
#include "support/errors.hpp"

namespace mcap {
namespace {

/// The options, with the fit's own design where theirs is not set.
template <class Options>
Options with_design(Options options, const FitResult& result) {
  detail::require(!result.labels.empty(), detail::kNoSamples);
  if (result.model != nullptr) result.model->complete_design(options);
  return options;
}

Markers find_markers(const Data& x, const detail::Labels& labels, const FitResult* fit,
                     const MarkerOptions& options, const Execution& execution) {
  return with_dataset(x, detail::Passes::Few, execution,
                      [&](detail::Context& context, const detail::Dataset& opened) {
                        return detail::markers(context, opened, labels, fit, options);
                      });
}

void check_comparable(const std::vector<Network>& clusters, int cluster) {
  detail::require_between<detail::Index>("The cluster", cluster, 0, detail::length(clusters) - 1);
  const std::size_t features = clusters[0].mean.size();
  const auto fits = [&](const std::vector<double>& values) {
    return values.empty() || values.size() == features;
  };
  for (const Network& network : clusters) {
    detail::require(network.mean.size() == features && network.variance.size() == features &&
                        network.observed.size() == (clusters[0].observed.empty() ? 0 : features) &&
                        fits(network.measured) && fits(network.kurtosis) &&
                        fits(network.moderated_variance),
                    "The networks have different features. Take them all from one call.");
  }
}

}  // namespace

Markers markers(const Data& x, const FitResult& result, const MarkerOptions& options,
                const Execution& execution) {
  return find_markers(x, result.labels, &result, with_design(options, result), execution);
}

Markers markers(const Data& x, const std::vector<std::int32_t>& labels,
                const MarkerOptions& options, const Execution& execution) {
  return find_markers(x, labels, nullptr, options, execution);
}

Markers markers(const Data& x, const Tree& tree, const MarkerOptions& options,
                const Execution& execution) {
  detail::require(tree.forks != nullptr && !tree.leaves.empty(), detail::kNoSamples);
  const MarkerOptions complete = with_design(options, tree.forks->by_node.at(0).fit);
  return with_dataset(x, detail::Passes::Few, execution,
                      [&](detail::Context& context, const detail::Dataset& opened) {
                        return detail::markers(context, opened, tree, complete);
                      });
}

std::vector<Network> networks(const Data& x, const std::vector<double>& responsibilities,
                              const NetworkOptions& options, const Execution& execution) {
  using namespace detail;
  return with_dataset(x, Passes::Few, execution, [&](Context& context, const Dataset& opened) {
    const Index n = opened.rows(), k = length(responsibilities) / n;
    require(k > 0 && n * k == length(responsibilities), "There are ", responsibilities.size(),
            " responsibilities, which is not k for each of X's ", n, " rows.");
    return networks(context, opened, Eigen::Map<const Matrix>(responsibilities.data(), n, k),
                    options);
  });
}

std::vector<Network> networks(const Data& x, const FitResult& result, const NetworkOptions& options,
                              const Execution& execution) {
  using namespace detail;
  const NetworkOptions completed = with_design(options, result);
  return with_dataset(x, Passes::Few, execution, [&](Context& context, const Dataset& opened) {
    const Index n = opened.rows();
    require(n == length(result.labels), "X has ", n, " rows, but the fit had ",
            result.labels.size(), ". Pass the samples that were fitted, in the same order.");
    require(result.k > 0 && n * result.k == length(result.responsibilities), kAltered);
    return networks(context, opened,
                    Eigen::Map<const Matrix>(result.responsibilities.data(), n, result.k),
                    completed);
  });
}

std::vector<double> mean_markers(const std::vector<Network>& clusters, int cluster) {
  check_comparable(clusters, cluster);
  return detail::Contrasts(clusters, cluster).nearest();
}

std::vector<double> variance_markers(const std::vector<Network>& clusters, int cluster) {
  check_comparable(clusters, cluster);
  return detail::variance_contrasts(clusters, cluster);
}

std::vector<Precision> graphical_lasso(const DenseView& s, const std::vector<double>& penalties,
                                       const SolverOptions& options, const Execution& execution) {
  using namespace detail;
  check(options);
  require(s.rows == s.cols && s.rows > 0, "S must be square; it is ", s.rows, " x ", s.cols, ".");
  Context context(execution);
  check_penalties(context, s.rows, penalties);
  return solve_penalties(context, checked_covariance(context, s), penalties, options);
}

Replication replicate(const FitResult& result, const Data& x, const PredictOptions& options,
                      const Execution& execution) {
  using namespace detail;
  require(result.model != nullptr, kNotFitted);
  require(!result.labels.empty(), kNoSamples);
  return with_dataset(x, Passes::Few, execution, [&](Context& context, const Dataset& opened) {
    return replicate(context, opened, result, options);
  });
}

EdgeDifferences differences(const Network& a, const Network& b, const DifferenceOptions& options,
                            const Execution& execution) {
  detail::Context context(execution);
  return detail::edge_differences(context, a, b, options, {0, 1});
}

}  // namespace mcap
