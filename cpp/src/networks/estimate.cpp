#include "networks/estimate.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "support/errors.hpp"
#include "support/random.hpp"

namespace mcap::detail {
namespace {

constexpr double kPenaltyRatio = 0.8;
constexpr int kPenaltySteps = 21;  // Down to about 0.01.
constexpr double kFewestSamples = 4;
constexpr Index kMostTargets = 384;
constexpr int kMostRefills = 8;
constexpr double kFoldBytes = 12;  // For each pair of features: S in double precision, W in single.

/// A large graphical lasso holds out only as many folds as fit in 3 GB, and at least two. The error
/// is a mean over thousands of features by then.
double folds_run(const NetworkOptions& options, double features) {
  const double most = options.estimator == Estimator::Glasso
                          ? std::floor(3e9 / (1.34 * kFoldBytes * features * features))
                          : HUGE_VAL;
  return std::min<double>(options.n_folds, std::max(2.0, most));
}

double prediction_error(const std::vector<Regression>& regressions, const Indices& targets,
                        const Matrix& held_out) {
  double total = 0;
  Vector residual;
  for (const Index j : targets) {
    const Regression& row = regressions[j];
    residual = -held_out.row(j);
    kernels().f64.gather_rows(row.indices.data(), row.values.data(), length(row.indices),
                              held_out.data(), held_out.cols(), held_out.cols(), residual.data());
    total += residual.squaredNorm();
  }
  return total / static_cast<double>(targets.size());
}

/// Small penalties cost by far the most, so the path stops once the error is 1% above its best, or
/// has risen twice to a tenth of that.
bool has_turned(const std::vector<double>& errors) {
  const Index last = length(errors) - 1;
  const double excess = errors[last] / *std::min_element(errors.begin(), errors.end()) - 1;
  return excess > 0.01 || (excess > 0.001 && last >= 2 && errors[last] > errors[last - 1] &&
                           errors[last - 1] > errors[last - 2]);
}

/// The fold of each sample in `order`. Small batches stay whole: once their shift is out, the rest
/// of a batch gives a held-out sample away.
Indices deal(const Indices& order, const Labels& batch, Index folds) {
  std::map<std::int32_t, Index> places;
  for (Index i = 0; i < length(batch); ++i) places.try_emplace(batch[order[i]], length(places));
  const bool whole = length(places) >= 2 * folds;
  Indices out(order.size());
  for (Index i = 0; i < length(order); ++i) out[i] = (whole ? places[batch[order[i]]] : i) % folds;
  return out;
}

class Estimation {
 public:
  Estimation(Context& context, ClusterData& data, const NetworkOptions& options, Meter& meter)
      : context_(context),
        data_(data),
        options_(options),
        meter_(meter),
        glasso_(options.estimator == Estimator::Glasso) {}

  void cross_validate(Index cluster, Network& network) {
    // Dealing the heavy samples first gives each fold its share of the weight.
    const Vector& weights = data_.weights();
    const Index folds = std::min<Index>(options_.n_folds, static_cast<Index>(network.size / 2)),
                p = data_.features();
    const Index run =
        std::min(folds, static_cast<Index>(folds_run(options_, static_cast<double>(p))));
    Random random(options_.seed, Stream::Folds, {cluster});
    Indices order = random.permutation(weights.size());
    std::stable_partition(order.begin(), order.end(), [&](Index i) { return weights[i] > 0.5; });
    // The error is a mean over features, so a sample of separate regressions estimates it.
    Indices targets = random.permutation(p);
    if (!glasso_) targets.resize(std::min(p, kMostTargets));
    std::sort(targets.begin(), targets.end());
    meter_.begin(glasso_ ? 0.6 : std::min(0.9, 4000.0 / static_cast<double>(p + 4000)),
                 static_cast<double>(run * length(targets)) * (glasso_ ? 150 : 6));

    const Indices fold_of = deal(order, data_.batch(), folds);
    std::vector<std::unique_ptr<Path>> paths;
    std::vector<Matrix> held_out;
    Vector shares(run), errors(run);
    double of_all = 0, of_targets = 0;  // The error of predicting the mean.
    for (Index fold = 0; fold < run; ++fold) {
      Indices train, test;
      for (Index i = 0; i < length(order); ++i)
        (fold_of[i] == fold ? test : train).push_back(order[i]);
      paths.push_back(path(train, targets, Use::Ranking));
      held_out.push_back(data_.centred(test, train));
      shares[fold] = take_rows(weights, test).sum();
      of_all += shares[fold] * held_out.back().squaredNorm() / static_cast<double>(p);
      of_targets += shares[fold] * take_rows(held_out.back(), targets).squaredNorm() /
                    static_cast<double>(targets.size());
    }
    shares *= (of_targets > 0 ? of_all / of_targets : 1) / shares.sum();

    // Ranking penalties takes fewer digits than the final estimate. From the solution at the
    // penalty before, two sweeps of the graphical lasso give them.
    SolverOptions solver = options_.solver;
    solver.tol = std::max(solver.tol, 1e-2);
    if (glasso_) solver.max_iter = std::min(solver.max_iter, 2);
    for (int step = 0; step < kPenaltySteps; ++step) {
      const double penalty = std::pow(kPenaltyRatio, step);
      const auto score = [&](Index fold, int) {
        paths[fold]->solve(penalty, solver);
        errors[fold] = prediction_error(paths[fold]->regressions(), targets, held_out[fold]);
      };
      // Neighbourhoods share out their own work; one graphical lasso hardly can.
      if (glasso_) {
        context_.parallel_for(run, score);
      } else {
        for (Index fold = 0; fold < run; ++fold) score(fold, 0);
      }
      network.cv_penalties.push_back(penalty);
      network.cv_errors.push_back(errors.dot(shares));
      if (has_turned(network.cv_errors)) break;
    }
    const auto best = std::min_element(network.cv_errors.begin(), network.cv_errors.end());
    network.penalty = network.cv_penalties[best - network.cv_errors.begin()];
  }

  Precision precision(double penalty) {
    const Index p = data_.features();
    meter_.begin(1, static_cast<double>(p) * (glasso_ ? 300 : 0.5));
    const Indices rows = first_indices(data_.weights().size()), all = first_indices(p);
    // EM: filled with means alone, a feature would not screen its neighbours from one another.
    const SolverOptions rough{std::max(options_.solver.tol, 1e-2), options_.solver.max_iter};
    for (int round = 0; round < kMostRefills && data_.has_gaps(); ++round) {
      const auto own = path(rows, all, Use::Ranking);
      own->solve(penalty, rough);
      if (data_.refill(symmetrise(own->regressions(), Rule::Or)) < penalty / 4) break;
    }
    return path(rows, all, Use::Estimate)->precision(penalty, options_.solver);
  }

 private:
  std::unique_ptr<Path> path(const Indices& rows, const Indices& targets, Use use) const {
    if (!glasso_) {
      return neighborhood_path(context_, data_.centred(rows, rows), data_.unknown(rows), targets,
                               options_.rule, meter_);
    }
    return glasso_path(context_, std::make_shared<Correlation>(context_, data_.covariance(rows)),
                       use, meter_);
  }

  Context& context_;
  ClusterData& data_;
  const NetworkOptions& options_;
  Meter& meter_;
  bool glasso_;
};

}  // namespace

// The final graphical lasso holds S, W and the precision's factor. A fold's W is copied as it
// grows.
double working_memory(const NetworkOptions& options, double features, double rows) {
  const double folds = options.penalty ? 0 : folds_run(options, features);
  const double pair_bytes =
      options.estimator == Estimator::Glasso ? std::max(24.0, 1.34 * kFoldBytes * folds) : 0;
  return features * (features * pair_bytes + 8 * rows * (3.5 + 1.5 * folds));
}

void estimate_network(Context& context, ClusterData& data, const NetworkOptions& options,
                      Index cluster, const std::string& name, Network& network) {
  Meter meter(context);
  network.penalty = options.penalty.value_or(1);
  if (network.size < kFewestSamples) {
    network.precision = symmetrise(std::vector<Regression>(data.features()), Rule::And);
    network.warnings.push_back(message("Cluster ", name, " has the weight of ", network.size,
                                       " samples, too few for a network, so it has no edges. "
                                       "Merge it with another cluster."));
  } else {
    Estimation estimation(context, data, options, meter);
    if (!options.penalty) estimation.cross_validate(cluster, network);
    network.precision = estimation.precision(network.penalty);
  }
  if (!network.precision.converged) {
    network.warnings.push_back(message("The network of cluster ", name, " did not converge in ",
                                       options.solver.max_iter,
                                       " sweeps. Raise max_iter or the penalty."));
  }
  meter.finish();
}

}  // namespace mcap::detail
