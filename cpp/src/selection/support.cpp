#include "selection/support.hpp"

#include <algorithm>

namespace mcap::detail {

Support::Support(Search& search, const Specification& model, const Labels& labels)
    : verdicts(search.context, search.plan.settings, {search.scores.begin(), search.scores.end()},
               labels, model.k, search.study),
      search_(search),
      scaling_(model.scaling),
      differences_(model.rules.shared ? Differences::Means : Differences::MeansOrCovariances),
      neighbours_(all_pairs(verdicts)) {
  if (neighbours_.empty()) return;
  const auto means_of = [&](const Matrix& scores) {
    Matrix means = Matrix::Zero(model.k, scores.cols());
    for (Index i = 0; i < scores.rows(); ++i)
      means.row(labels[i]) += scores.row(i) / static_cast<double>(verdicts.size(labels[i]));
    return means;
  };
  const Matrix means = means_of(search.scores[model.scaling]);
  const Matrix standard = means_of(search.scores[usual_scaling(length(search.scores))]);
  for (const auto& [a, b] : neighbours_)
    closest_ = std::min(closest_, (standard.row(a) - standard.row(b)).norm() + 1e-300);
  const auto distance = [&](ClusterPair pair) {
    return (means.row(pair.first) - means.row(pair.second)).norm();
  };
  Vector distances(length(neighbours_));
  std::transform(neighbours_.begin(), neighbours_.end(), distances.begin(), distance);
  const std::vector<ClusterPair> tree = spanning_tree(neighbours_, distances, model.k);
  elongation_ = std::max(distances.maxCoeff() / (distance(tree.back()) + 1e-300), 1.0);
  if (model.rules.shared) neighbours_ = tree;

  evidence_.resize(length(neighbours_));
  search.context.parallel_for(evidence_.size(), [&](Index i, int) {
    evidence_[i] = verdicts.test(neighbours_[i], differences_).evidence();
  });
  Vector least = Vector::Constant(model.k, HUGE_VAL);
  for (Index i = 0; i < evidence_.size(); ++i) {
    for (const Index j : {neighbours_[i].first, neighbours_[i].second})
      least[j] = std::min(least[j], evidence_[i]);
  }
  // A cluster of one row or none is wasted, and makes the others stable for nothing.
  const double used = static_cast<double>((least.array() < HUGE_VAL).count()) / model.k;
  for (Index j = 0; j < model.k; ++j) {
    const double share = static_cast<double>(verdicts.size(j)) / static_cast<double>(labels.size());
    const double support = verdicts.past_chance(least[j]) / search.plan.settings.full_support;
    if (least[j] < HUGE_VAL) entropy_ -= used * std::min(support, 1.0) * share * std::log(share);
  }
}

double Support::gap() {
  if (neighbours_.empty()) return 0;
  Vector separations(length(neighbours_));
  search_.context.parallel_for(separations.size(), [&](Index i, int) {
    separations[i] = verdicts.separation(neighbours_[i], differences_);
  });
  const ClusterPair widest = spanning_tree(neighbours_, separations, verdicts.k()).back();
  const double share = std::min(verdicts.past_chance(verdicts.test(differences_).evidence()), 1.0);
  return share * share * verdicts.separation(widest, differences_) / elongation_;
}

const std::vector<Split>& Support::splits() {
  if (!splits_) splits_ = find_splits(search_, verdicts, scaling_);
  return *splits_;
}

std::vector<ClusterPair> Support::cuts(double limit) {
  std::vector<ClusterPair> out;
  for (const ClusterPair& pair : spanning_tree(neighbours_, evidence_, verdicts.k())) {
    if (verdicts.test(pair, differences_).evidence() < 1 &&
        verdicts.separation(pair, differences_) < limit)
      out.push_back(pair);
  }
  return out;
}

}  // namespace mcap::detail
