#include "networks/cluster.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/gram.hpp"
#include "support/errors.hpp"
#include "support/random.hpp"

namespace mcap::detail {
namespace {

constexpr double kPenaltyRatio = 0.8;
constexpr int kPenaltySteps = 21;  // Down to about 0.01.
constexpr double kFewestSamples = 4;
constexpr Index kFewestDepartures = 10;

double prediction_error(const std::vector<Regression>& regressions, const Matrix& held_out) {
  double total = 0;
  Vector residual;
  for (Index j = 0; j < held_out.rows(); ++j) {
    const Regression& row = regressions[j];
    residual = -held_out.row(j);
    kernels().gather_rows(row.indices.data(), row.values.data(), length(row.indices),
                          held_out.data(), held_out.cols(), held_out.cols(), residual.data());
    total += residual.squaredNorm();
  }
  return total / static_cast<double>(held_out.rows());
}

/// Small penalties cost by far the most, so the path stops once the error is 1% above its best, or
/// has risen twice to a tenth of that.
bool has_turned(const std::vector<double>& errors) {
  const Index last = length(errors) - 1;
  const double excess = errors[last] / *std::min_element(errors.begin(), errors.end()) - 1;
  return excess > 0.01 || (excess > 0.001 && last >= 2 && errors[last] > errors[last - 1] &&
                           errors[last - 1] > errors[last - 2]);
}

/// Whether enough of a cluster's own `members` depart from the feature's commonest value. Two genes
/// seen in the same few cells, or only through outsiders' tiny weights, correlate perfectly.
bool varies(const double* values, const Indices& members) {
  // Boyer and Moore's vote finds the majority value, if there is one.
  double commonest = 0;
  Index votes = 0;
  for (const Index i : members) {
    if (votes == 0) commonest = values[i];
    votes += values[i] == commonest ? 1 : -1;
  }
  const auto others = std::count_if(members.begin(), members.end(),
                                    [&](Index i) { return values[i] != commonest; });
  return others >= std::clamp<Index>(length(members) / 3, 1, kFewestDepartures);
}

}  // namespace

ClusterData::ClusterData(Context& context, const Source& x, const Vector& weights,
                         const Indices& features, const Network& moments)
    : context_(context) {
  Indices rows;
  for (Index i = 0; i < weights.size(); ++i) {
    if (weights[i] > kLightestWeight) rows.push_back(i);
  }
  weights_ = take_rows(weights, rows);
  values_ = rows.empty() ? Matrix(length(features), 0) : x.gather(rows, features);
  Indices members;
  const double heaviest = weights.maxCoeff();
  for (Index i = 0; i < weights_.size(); ++i) {
    if (2 * weights_[i] >= heaviest) members.push_back(i);
  }
  context.parallel_ranges(values_.rows(), 64, [&](Index first, Index size) {
    for (Index f = first; f < first + size; ++f) {
      const double variance = varies(values_.row(f).data(), members) ? moments.variance[f] : 0;
      values_.row(f) =
          (values_.row(f).array() - moments.mean[f]) * (variance > 0 ? 1 / std::sqrt(variance) : 0);
    }
  });
}

/// The given samples about the mean of those in `centre_on`, each times the root of its share of
/// their weight, and padded.
Matrix ClusterData::centred(const Indices& rows, const Indices& centre_on) const {
  const auto shares = [&](const Indices& some) {
    const Vector weights = take_rows(weights_, some);
    return Vector(weights / weights.sum());
  };
  const Vector roots = shares(rows).cwiseSqrt(), mean_shares = shares(centre_on);
  Matrix out = allocate(values_.rows(), round_up(length(rows) + 1, kLongPad));
  context_.parallel_ranges(out.rows(), 64, [&](Index first, Index size) {
    out.middleRows(first, size).setZero();
    for (Index f = first; f < first + size && !rows.empty(); ++f) {
      // Summing about one of the values leaves a constant feature exactly zero.
      const double anchor = values_(f, centre_on[0]);
      double mean = 0;
      for (Index i = 0; i < length(centre_on); ++i) {
        mean += mean_shares[i] * (values_(f, centre_on[i]) - anchor);
      }
      for (Index i = 0; i < length(rows); ++i) {
        out(f, i) = roots[i] * (values_(f, rows[i]) - anchor - mean);
      }
    }
  });
  return out;
}

Matrix ClusterData::correlation() const {
  const Indices all = first_indices(weights_.size());
  return Correlation(context_, gram(context_, centred(all, all))).matrix;
}

std::unique_ptr<Path> ClusterData::path(const Indices& rows, const NetworkOptions& options) const {
  Matrix data = centred(rows, rows);
  if (options.estimator == Estimator::Neighborhood) {
    return neighborhood_path(context_, std::move(data), options.rule);
  }
  return glasso_path(context_, std::make_shared<Correlation>(context_, gram(context_, data)), true);
}

void ClusterData::cross_validate(const NetworkOptions& options, Index cluster,
                                 Network& network) const {
  // Dealing the heavy samples first gives each fold its share of the weight.
  const Index folds = std::min<Index>(options.n_folds, static_cast<Index>(network.size / 2));
  Indices order = Random(options.seed, Stream::Folds, {cluster}).permutation(weights_.size());
  std::stable_partition(order.begin(), order.end(), [&](Index i) { return weights_[i] > 0.5; });
  std::vector<std::unique_ptr<Path>> paths;
  std::vector<Matrix> held_out;
  Vector shares(folds), errors(folds);
  for (Index fold = 0; fold < folds; ++fold) {
    Indices train, test;
    for (Index i = 0; i < length(order); ++i)
      (i % folds == fold ? test : train).push_back(order[i]);
    paths.push_back(path(train, options));
    held_out.push_back(centred(test, train));
    shares[fold] = take_rows(weights_, test).sum() / weights_.sum();
  }

  // Ranking penalties takes fewer digits than the final estimate.
  SolverOptions solver = options.solver;
  solver.tol = std::max(solver.tol, 1e-2);
  for (int step = 0; step < kPenaltySteps; ++step) {
    const double penalty = std::pow(kPenaltyRatio, step);
    const auto score = [&](Index fold, int) {
      paths[fold]->solve(penalty, solver);
      errors[fold] = prediction_error(paths[fold]->regressions(), held_out[fold]);
    };
    // Neighbourhoods fill any number of threads by themselves; one graphical lasso may not.
    if (options.estimator == Estimator::Glasso) {
      context_.parallel_for(folds, score);
    } else {
      for (Index fold = 0; fold < folds; ++fold) score(fold, 0);
    }
    network.cv_penalties.push_back(penalty);
    network.cv_errors.push_back(errors.dot(shares));
    if (has_turned(network.cv_errors)) break;
  }
  const auto best = std::min_element(network.cv_errors.begin(), network.cv_errors.end());
  network.penalty = network.cv_penalties[best - network.cv_errors.begin()];
}

void ClusterData::estimate(const NetworkOptions& options, Index cluster, const std::string& name,
                           Network& network) const {
  network.penalty = options.penalty.value_or(1);
  if (network.size < kFewestSamples) {
    network.precision = symmetrise(std::vector<Regression>(values_.rows()), Rule::And);
    network.warnings.push_back(message("Cluster ", name, " has the weight of ", network.size,
                                       " samples, too few for a network, so it has no edges. "
                                       "Merge it with another cluster."));
    return;
  }
  if (!options.penalty) cross_validate(options, cluster, network);
  network.precision =
      path(first_indices(weights_.size()), options)->precision(network.penalty, options.solver);
  if (!network.precision.converged) {
    network.warnings.push_back(message("The network of cluster ", name, " did not converge in ",
                                       options.solver.max_iter,
                                       " sweeps. Raise max_iter or the penalty."));
  }
}

}  // namespace mcap::detail
