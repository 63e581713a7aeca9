#include "inference/report.hpp"

#include <algorithm>

#include "inference/near_copies.hpp"

namespace mcap::detail {
namespace {

/// Clusters are not merged in search of a p-value under this.
constexpr double kDecisive = 1e-6;

std::vector<MatrixRef> views_of(const Signs& signs) {
  return {signs.scores.begin(), signs.scores.end()};
}

/// The larger of two p-values is valid if either null hypothesis holds. It is taken for each
/// statistic apart: heavy tails fool one on the scores, and a strong factor the other on the signs.
template <class OfSigns>
double confirmed(Test test, Apart apart, const OfSigns& of_signs) {
  // Two stretches of a bent cloud differ in covariance too, but their shapes are not apart.
  if (apart == Apart::No) test.covariances = {};
  if (apart == Apart::InPosition || test.p_value() >= kAlpha) return test.p_value();
  const Test other = of_signs();
  const double more = other.log_tries - test.log_tries;
  test.means.log = std::max(test.means.log, other.means.log + more);
  test.covariances.log = std::max(test.covariances.log, other.covariances.log + more);
  return test.p_value();
}

}  // namespace

Reporter::Reporter(Context& context, const std::vector<MatrixRef>& scores, const Labels& labels,
                   Index k, const Study& study, const Labels& copies)
    : context_(context),
      scores_(scores),
      study_(study),
      given_(labels),
      labels_(counted_once(labels, k, copies)),
      all_(context, scores, labels, k, study) {
  if (labels_ != labels) counted_ = std::make_unique<Verdicts>(context, scores, labels_, k, study);
}

Verdicts& Reporter::of_signs() {
  const std::scoped_lock lock(signs_mutex_);
  if (!of_signs_) {
    signs_ = std::make_unique<Signs>(scores_, study_);
    of_signs_ =
        std::make_unique<Verdicts>(context_, views_of(*signs_), labels_, all_.k(), signs_->study);
  }
  return *of_signs_;
}

Apart Reporter::apart(ClusterPair pair) {
  if (!is_cloud(pair.first) || !is_cloud(pair.second)) return Apart::No;
  if (counted().separation_in_position(pair) >= kApart) return Apart::InPosition;
  return counted().separation(pair) >= kApart ? Apart::InShape : Apart::No;
}

// Only neighbours are asked: two cuts through a cloud have a valley where a third lies between.
Apart Reporter::apart() {
  const Index k = all_.k(), dims = std::min(scores_[0].cols(), kTestScores);
  const Matrix centres = means_by_label(scores_[0].leftCols(dims), given_, k);
  std::vector<ClusterPair> pairs;
  Vector distances(k * k);
  for (Index b = 0; b < k; ++b) {
    for (Index a = 0; a < b; ++a) {
      if (!is_cloud(a) || !is_cloud(b)) continue;
      distances[length(pairs)] = (centres.row(a) - centres.row(b)).squaredNorm();
      pairs.emplace_back(a, b);
    }
  }
  const std::vector<ClusterPair> links = spanning_tree(pairs, distances.head(length(pairs)), k);
  Apart most = Apart::No;
  for (auto link = links.rbegin(); link != links.rend() && most != Apart::InPosition; ++link)
    most = std::max(most, apart(*link));
  return most;
}

double Reporter::p_value(ClusterPair pair) {
  return confirmed(counted().test(pair), apart(pair), [&] { return of_signs().test(pair); });
}

double Reporter::p_value() {
  const Apart most = apart();
  return or_merged(confirmed(counted().test(), most, [&] { return of_signs().test(); }), most);
}

// The test loses its power to a small cluster, or to cuts through real ones, so the pairs with the
// least evidence are merged in turn. The bound holds for all partitions at once, which makes the
// least p-value valid as it stands.
double Reporter::or_merged(double p_value, Apart most) {
  const Index k = all_.k();
  if (p_value < kDecisive || k < 3) return p_value;
  Matrix evidence = Matrix::Constant(k, k, HUGE_VAL);
  context_.parallel_for(k, [&](Index b, int) {
    for (Index a = 0; a < b; ++a)
      evidence(a, b) = evidence(b, a) = counted().test({a, b}).evidence();
  });
  Labels labels = labels_;
  for (Index left = k; left > 2 && p_value >= kDecisive; --left) {
    Index a = 0, b = 0;
    evidence.minCoeff(&a, &b);
    // Complete linkage: a small cluster has no evidence against any other, and would chain them.
    evidence.row(a) = evidence.row(a).cwiseMax(evidence.row(b));
    evidence.col(a) = evidence.row(a).transpose().eval();
    evidence.row(b).setConstant(HUGE_VAL);
    evidence.col(b).setConstant(HUGE_VAL);
    std::replace(labels.begin(), labels.end(), static_cast<std::int32_t>(b),
                 static_cast<std::int32_t>(a));
    const Test merged = Verdicts(context_, scores_, labels, k, study_).test();
    if (merged.p_value() >= p_value) continue;
    p_value =
        std::min(p_value, confirmed(merged, most, [&] {
                   of_signs();
                   return Verdicts(context_, views_of(*signs_), labels, k, signs_->study).test();
                 }));
  }
  return p_value;
}

// Two cuts through one cloud are no Gaussian on their own, least of all if others lie between them.
// So a pair has at least the p-value of all the clusters that it is joined to without a valley.
void Reporter::test_clouds(Report& report) {
  const Index k = all_.k();
  std::vector<ClusterPair> links;
  for (Index b = 0; b < k; ++b) {
    for (Index a = 0; a < b; ++a) {
      if (is_cloud(a) && is_cloud(b) && report.separation(a, b) < kLeastSeparation)
        links.emplace_back(a, b);
    }
  }
  for (const Indices& cloud : rows_by_label(joined(links, k), k)) {
    if (cloud.size() < 3) continue;
    const double p = length(cloud) == k ? report.p_value
                                        : confirmed(counted().test_of(cloud), Apart::No,
                                                    [&] { return of_signs().test_of(cloud); });
    for (const Index a : cloud) {
      for (const Index b : cloud) report.p_values(a, b) = std::max(report.p_values(a, b), p);
    }
  }
}

Report Reporter::report() {
  const Index k = all_.k();
  Report out{1, Matrix::Ones(k, k), Matrix::Zero(k, k), Matrix::Zero(k, k)};
  context_.parallel_for(k * k, [&](Index task, int) {
    const Index a = task / k, b = task % k;
    // No pair falls to the first task, so it runs the test of all clusters beside the pairs'.
    if (task == 0) counted().test();
    if (a >= b) return;
    out.separation(a, b) = out.separation(b, a) = all_.separation({a, b});
    out.in_position(a, b) = out.in_position(b, a) = all_.separation_in_position({a, b});
    out.p_values(a, b) = out.p_values(b, a) = p_value({a, b});
  });
  out.p_value = p_value();
  if (out.p_value >= kAlpha) out.p_values = out.p_values.cwiseMax(out.p_value);
  test_clouds(out);
  return out;
}

}  // namespace mcap::detail
