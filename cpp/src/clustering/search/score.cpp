#include "clustering/search/score.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "clustering/search/agreement.hpp"
#include "clustering/search/plan.hpp"
#include "numerics/mixture/k_means.hpp"

namespace mcap::detail {
namespace {

constexpr Index kNeighbours = 2, kNeighbourDims = 25;
/// The costlier ensembles' scores are multiplied by this.
constexpr double kHandicap = 0.7;
/// These floors let either factor decide where the other is nil.
constexpr double kLeastAgreement = 1e-3, kLeastEntropy = 1e-4;

Vector entropy_terms(const Labels& labels, Index k) {
  const Indices sizes = label_counts(labels, k);
  const Eigen::ArrayXd shares = Eigen::Map<const VectorOf<Index>>(sizes.data(), k).cast<double>() /
                                static_cast<double>(labels.size());
  return -shares * shares.max(1e-300).log();
}

/// Squared, between each two clusters' means; infinite on the diagonal.
MatrixOf<float> distances_between_means(const MatrixOf<float>& rows, const Labels& labels,
                                        Index k) {
  const MatrixOf<float> centres = cluster_centres(rows, rows.cols(), labels, k);
  MatrixOf<float> out = MatrixOf<float>::Constant(k, k, HUGE_VALF);
  for (Index a = 0; a < k; ++a) {
    for (Index b = 0; b < a; ++b)
      out(a, b) = out(b, a) = (centres.row(a) - centres.row(b)).squaredNorm();
  }
  return out;
}

}  // namespace

double score_of(Ensemble ensemble, double agreement, double supported_entropy) {
  const bool costly = ensemble == Ensemble::Covariances || ensemble == Ensemble::Hidden;
  return std::pow(std::max(agreement, kLeastAgreement), 2) *
         (costly ? kHandicap * supported_entropy : supported_entropy + kLeastEntropy);
}

double entropy(const Labels& labels, Index k) { return entropy_terms(labels, k).sum(); }

Scorer::Scorer(const std::vector<Matrix>& scores, const Study& study)
    : scores_(scores.begin(), scores.end()), study_(study), test_(scores_, study) {
  const Index n = scores[0].rows(), dims = std::clamp<Index>(n / 2, 1, kNeighbourDims);
  directions_.setZero(n, round_up(dims * length(scores), kLongPad));
  for (Index s = 0; s < length(scores); ++s) {
    const auto used = scores[s].leftCols(std::min(dims, scores[s].cols()));
    for (Index i = 0; i < n; ++i) {
      directions_.row(i).segment(s * dims, used.cols()) =
          (used.row(i) * (1 / (used.row(i).norm() + 1e-300))).cast<float>();
    }
  }
  const auto used = scores[0].leftCols(std::min(kUsualDims, scores[0].cols()));
  first_.setZero(n, round_up(used.cols(), kLongPad));
  first_.leftCols(used.cols()) = (used * (1 / (used.cwiseAbs().maxCoeff() + 1e-300))).cast<float>();
}

std::vector<ClusterPair> Scorer::neighbours(const Labels& labels, Index k) const {
  MatrixOf<float> distances = distances_between_means(directions_, labels, k);
  std::vector<ClusterPair> pairs;
  for (Index a = 0; a < k; ++a) {
    for (Index taken = 0, b = 0; taken < std::min(kNeighbours, k - 1); ++taken) {
      distances.row(a).minCoeff(&b);
      distances(a, b) = HUGE_VALF;
      pairs.emplace_back(std::min(a, b), std::max(a, b));
    }
  }
  std::sort(pairs.begin(), pairs.end());
  pairs.erase(std::unique(pairs.begin(), pairs.end()), pairs.end());
  return pairs;
}

double Scorer::supported_entropy(Context& context, const Labels& labels, Index k,
                                 Differences differences) const {
  if (k < 2) return 0;
  std::optional<Verdicts> verdicts;
  if (differences == Differences::MeansOrCovariances)
    verdicts.emplace(context, scores_, labels, k, study_);
  Vector least = Vector::Constant(k, kFullEvidence);
  const auto test = [&](const std::vector<ClusterPair>& pairs) {
    Vector evidence = test_.evidence(context, labels, k, pairs);
    context.parallel_for(verdicts ? evidence.size() : 0, [&](Index p, int) {
      if (evidence[p] >= std::max(least[pairs[p].first], least[pairs[p].second])) return;
      const Test& both = verdicts->test(pairs[p]);
      evidence[p] = std::max(evidence[p], both.evidence(both.covariances));
    });
    for (Index p = 0; p < evidence.size(); ++p) {
      for (const Index j : {pairs[p].first, pairs[p].second})
        least[j] = std::min(least[j], evidence[p]);
    }
  };
  const std::vector<ClusterPair> nearest = neighbours(labels, k);
  test(nearest);
  double repeated = 0;
  if (verdicts) {
    // The other pairs, but for those of two clusters that have no support left to lose.
    std::vector<ClusterPair> rest;
    for (Index b = 0; b < k; ++b) {
      for (Index a = 0; a < b; ++a) {
        if (std::max(least[a], least[b]) > kChanceEvidence &&
            !std::binary_search(nearest.begin(), nearest.end(), ClusterPair{a, b}))
          rest.emplace_back(a, b);
      }
    }
    test(rest);
    // Batches, and rows that lack a panel, still differ in covariance once their means are out.
    repeated = std::max(share_of_batches(labels, k, study_.batch()),
                        share_of_batches(labels, k, study_.patterns()));
  }
  const Vector support = (least.array() - kChanceEvidence) / (kFullEvidence - kChanceEvidence);
  return (1 - repeated) * entropy_terms(labels, k).dot(support);
}

double Scorer::closest(const Labels& labels, Index k) const {
  return (k < 2 ? 0 : std::sqrt(distances_between_means(first_, labels, k).minCoeff())) + 1e-12;
}

}  // namespace mcap::detail
