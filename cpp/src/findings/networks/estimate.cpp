#include "findings/networks/estimate.hpp"

#include <algorithm>
#include <cmath>
#include <deque>
#include <map>

#include "findings/networks/glasso.hpp"
#include "findings/networks/held_out.hpp"
#include "support/errors.hpp"
#include "support/random.hpp"

namespace mcap::detail {
namespace {

constexpr double kPenaltyRatio = 0.8;
constexpr int kPenaltySteps = 21;  // Down to about 0.01.
constexpr double kFewestSamples = 4;
constexpr Index kMostTargets = 384;
constexpr Index kRefitRows = 1000;  // They tell a partial correlation of 0.03 from none.
constexpr int kMostRefills = 8;
constexpr double kMostFoldPairs = 1.866e8;  // Of features, over all folds: five of 6,100 features.

/// A large graphical lasso holds out fewer folds, and at least two.
/// The error is a mean over thousands of features by then.
double folds_run(const NetworkOptions& options, double features) {
  const double most = options.estimator == Estimator::Glasso
                          ? std::floor(kMostFoldPairs / (features * features))
                          : HUGE_VAL;
  return std::min<double>(options.n_folds, std::max(2.0, most));
}

/// Small penalties cost by far the most, so the path stops once the error is 1% above its best. A
/// tenth of that is enough for a `smooth` curve if it has risen twice, or bends so that the next
/// step would pass 1%.
bool has_turned(const std::vector<double>& errors, bool smooth) {
  const double best = *std::min_element(errors.begin(), errors.end()), now = errors.back();
  if (now > 1.01 * best) return true;
  if (!smooth || now <= 1.001 * best || errors.size() < 3) return false;
  const double before = errors.end()[-2], earlier = errors.end()[-3];
  return (now > before && before > earlier) || 3 * (now - before) + earlier > 1.01 * best;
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
  Estimation(Context& context, ClusterData& data, const NetworkOptions& options, Network& network)
      : context_(context),
        data_(data),
        options_(options),
        network_(network),
        meter_(context),
        glasso_(options.estimator == Estimator::Glasso) {}

  void deal_folds(Index cluster) {
    if (options_.penalty || network_.size < kFewestSamples) return;
    // Dealing the heavy samples first gives each fold its share of the weight.
    const Vector& weights = data_.weights();
    const Index folds = std::min<Index>(options_.n_folds, static_cast<Index>(network_.size / 2)),
                p = data_.features();
    const Index run =
        std::min(folds, static_cast<Index>(folds_run(options_, static_cast<double>(p))));
    Random random(options_.seed, Stream::Folds, {cluster});
    Indices order = random.permutation(weights.size());
    std::stable_partition(order.begin(), order.end(), [&](Index i) { return weights[i] > 0.5; });
    // The error is a mean over features, so a sample of separate regressions estimates it.
    targets_ = random.permutation(p);
    if (!glasso_ || options_.refit) targets_.resize(std::min(p, kMostTargets));
    std::sort(targets_.begin(), targets_.end());
    meter_.begin(glasso_ ? 0.6 : std::min(0.9, 4000.0 / static_cast<double>(p + 4000)),
                 static_cast<double>(run * (glasso_ ? 150 * p : 6 * length(targets_))));

    const Indices fold_of = deal(order, data_.batch(), folds);
    // Most of a large study's samples have next to no weight here, and no say in the penalty.
    constexpr double kNoSay = 1e-3;
    const double lightest = weights.size() > kRefitRows
                                ? kNoSay * order_statistic(weights, weights.size() - 2 * folds)
                                : 0;
    shares_.resize(run);
    errors_.resize(run);
    double of_all = 0, of_targets = 0;  // The error of predicting the mean.
    for (Index fold = 0; fold < run; ++fold) {
      Indices train, test;
      for (Index i = 0; i < length(order); ++i) {
        if (weights[order[i]] >= lightest) (fold_of[i] == fold ? test : train).push_back(order[i]);
      }
      const Indices refitted = take(train, first_indices(std::min(length(train), kRefitRows)));
      std::sort(train.begin(), train.end());
      std::sort(test.begin(), test.end());
      paths_.push_back(glasso_ ? glasso_path(context_, correlation(train), meter_)
                               : neighborhoods(train, targets_));
      held_out_.push_back(data_.centred(test, train));
      if (options_.refit) training_.push_back(data_.centred(refitted, train));
      shares_[fold] = take_rows(weights, test).sum();
      of_all += shares_[fold] * held_out_.back().squaredNorm() / static_cast<double>(p);
      of_targets += shares_[fold] * take_rows(held_out_.back(), targets_).squaredNorm() /
                    static_cast<double>(targets_.size());
    }
    shares_ *= (of_targets > 0 ? of_all / of_targets : 1) / shares_.sum();
  }

  /// None, once the path has ended.
  Index open_folds() const { return length(paths_); }

  /// Ranking penalties takes fewer digits than the final estimate. From the solution at the penalty
  /// before, two sweeps of the graphical lasso give them.
  void score(Index fold, double penalty) {
    SolverOptions solver = options_.solver;
    solver.tol = std::max(solver.tol, 1e-2);
    if (glasso_) solver.max_iter = std::min(solver.max_iter, 2);
    paths_[fold]->solve(penalty, solver);
    std::vector<Regression> regressions = paths_[fold]->regressions();
    if (options_.refit) refit(training_[fold], targets_, regressions);
    errors_[fold] = prediction_error(regressions, targets_, held_out_[fold]);
  }

  /// After every open fold has its score.
  void record(double penalty) {
    if (paths_.empty()) return;
    network_.cv_penalties.push_back(penalty);
    network_.cv_errors.push_back(errors_.dot(shares_));
    if (has_turned(network_.cv_errors, !options_.refit) ||
        length(network_.cv_errors) == kPenaltySteps)
      paths_.clear(), training_.clear();
  }

  void finish(Index cluster) {
    const Listed name{{Subject::Clusters, {cluster}}};
    const std::vector<double>& errors = network_.cv_errors;
    network_.penalty =
        errors.empty()
            ? options_.penalty.value_or(1)
            : network_
                  .cv_penalties[std::min_element(errors.begin(), errors.end()) - errors.begin()];
    if (network_.size < kFewestSamples) {
      network_.precision = symmetrise(std::vector<Regression>(data_.features()), Rule::And);
      warn(network_,
           {diagnostic("small_cluster", "Cluster ", name, " has the weight of ", network_.size,
                       " samples, too few for a network, so it has no edges. "
                       "Merge it with another cluster.")});
    } else {
      network_.precision = precision(network_.penalty);
    }
    if (!network_.precision.converged) {
      warn(network_,
           {diagnostic("not_converged", "The network of cluster ", name, " did not converge in ",
                       options_.solver.max_iter, " sweeps. Raise max_iter or the penalty.")});
    }
    meter_.finish();
  }

 private:
  Precision precision(double penalty) {
    const Index p = data_.features();
    meter_.begin(1, static_cast<double>(p) * (glasso_ ? 300 : 0.5));
    // EM: filled with means alone, a feature would not screen its neighbours from one another.
    const SolverOptions rough{std::max(options_.solver.tol, 1e-2), options_.solver.max_iter};
    for (int round = 0; round < kMostRefills && data_.has_gaps(); ++round) {
      if (data_.refill(solve(penalty, rough, Rule::Or)) < penalty / 4) break;
    }
    return solve(penalty, options_.solver, options_.rule);
  }

  Precision solve(double penalty, const SolverOptions& solver, Rule rule) {
    const Indices rows = first_indices(data_.weights().size());
    if (glasso_)
      return glasso(context_, correlation(rows), Covariances::OfData, penalty, solver, meter_);
    const auto path = neighborhoods(rows, first_indices(data_.features()));
    const bool converged = path->solve(penalty, solver);
    Precision out = symmetrise(path->regressions(), rule);
    out.converged = converged;
    return out;
  }

  std::unique_ptr<Path> neighborhoods(const Indices& rows, const Indices& targets) {
    return neighborhood_path(context_, data_.centred(rows, rows), data_.unknown(rows), targets,
                             meter_);
  }

  Correlation correlation(const Indices& rows) const {
    return Correlation::spares(static_cast<double>(data_.features()),
                               static_cast<double>(data_.weights().size()))
               ? Correlation(data_.centred(rows, rows), data_.unknown(rows))
               : Correlation(context_, data_.covariance(rows));
  }

  Context& context_;
  ClusterData& data_;
  const NetworkOptions& options_;
  Network& network_;
  Meter meter_;
  bool glasso_;
  // The cross-validation.
  Indices targets_;
  std::vector<std::unique_ptr<Path>> paths_;
  std::vector<Matrix> held_out_, training_;
  Vector shares_, errors_;
};

}  // namespace

// The final graphical lasso holds S, and W or a Cholesky factor, in double precision at worst.
double working_memory(const NetworkOptions& options, double features, double rows) {
  const double folds = options.penalty ? 0 : folds_run(options, features);
  const double formed = Correlation::spares(features, rows) ? 0 : 8;
  const double pair_bytes =
      options.estimator == Estimator::Glasso ? formed + std::max(16.0, 4 * folds) : 0;
  const double refitted = options.refit ? folds * std::min<double>(rows, kRefitRows) : 0;
  return features * (features * pair_bytes + 8 * (rows * (3.5 + 1.5 * folds) + refitted));
}

void estimate_networks(Context& context, std::vector<ClusterData>& data,
                       const NetworkOptions& options, Index first, std::vector<Network>& networks) {
  std::deque<Estimation> all;
  for (Index i = 0; i < length(data); ++i)
    all.emplace_back(context, data[i], options, networks[first + i]);
  context.parallel_for(length(all), [&](Index i, int) { all[i].deal_folds(first + i); });
  for (int step = 0; step < kPenaltySteps; ++step) {
    const double penalty = std::pow(kPenaltyRatio, step);
    std::vector<std::pair<Estimation*, Index>> tasks;
    for (Estimation& estimation : all) {
      for (Index fold = 0; fold < estimation.open_folds(); ++fold)
        tasks.emplace_back(&estimation, fold);
    }
    const auto score = [&](Index task, int) {
      tasks[task].first->score(tasks[task].second, penalty);
    };
    // Neighbourhoods share out their own work; one graphical lasso hardly can.
    if (options.estimator == Estimator::Glasso) {
      context.parallel_for(length(tasks), score);
    } else {
      for (Index task = 0; task < length(tasks); ++task) score(task, 0);
    }
    for (Estimation& estimation : all) estimation.record(penalty);
  }
  context.parallel_for(length(all), [&](Index i, int) { all[i].finish(first + i); });
}

}  // namespace mcap::detail
