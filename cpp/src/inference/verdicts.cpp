#include "inference/verdicts.hpp"

#include <algorithm>
#include <numeric>

namespace mcap::detail {
namespace {

/// Valleys are sought in this many scores, or more for many clusters; and in this many rows of a
/// cluster, which give a valley's depth to about a tenth.
constexpr Index kValleyScores = 24, kValleyRows = 500;
constexpr Index kSpareScores = 8;  // Beyond the k that the means span.
/// Shapes have nothing to add to a valley this deep.
constexpr double kCleanValley = 0.99;

/// Leaves out rows that are so far from their cluster that they would round the others away.
Labels without_outliers(const MatrixRef& scores, const std::vector<Indices>& members) {
  Labels labels(scores.rows(), -1);
  Vector radii = Vector::Zero(scores.rows());
  for (const Indices& cluster : members) {
    if (cluster.empty()) continue;
    const double centre = median(take_rows(scores.col(0), cluster));
    for (const Index i : cluster) radii[i] = std::abs(scores(i, 0) - centre);
  }
  const double usual = order_statistic(radii, radii.size() - 1 - outlier_allowance(radii.size()));
  for (std::int32_t j = 0; j < length(members); ++j) {
    for (const Index i : members[j]) {
      if (length(members[j]) < kSmallCluster || radii[i] <= kRoundsAway * usual) labels[i] = j;
    }
  }
  return labels;
}

/// How far past chance a share of the test's evidence is: 0 at chance, and 1 at the test's level.
double past_chance(double evidence) {
  return std::max(evidence - kChanceEvidence, 0.0) / (1 - kChanceEvidence);
}

std::vector<MatrixRef> tested(const std::vector<MatrixRef>& scores) {
  std::vector<MatrixRef> out;
  out.reserve(scores.size());
  for (const MatrixRef& scaling : scores)
    out.emplace_back(scaling.leftCols(std::min(scaling.cols(), kTestScores)));
  return out;
}

}  // namespace

Verdicts::Verdicts(Context& context, std::vector<MatrixRef> scores, const Labels& labels, Index k,
                   const Study& study)
    : context_(context), members_(rows_by_label(labels, k)) {
  for (Frame& frame : frames_of(std::move(scores), study)) {
    std::vector<Indices> members = rows_by_label(frame.within(labels), k);
    Moments moments(context_, tested(frame.scores), without_outliers(frame.scores[0], members), k,
                    study.batch(), study.covariates);
    frames_.push_back({std::move(frame.scores), std::move(members), std::move(moments)});
  }
}

Test Verdicts::test_of(const Indices& clusters, Differences differences) const {
  // Of those that pass, the least p-value; and else the one that comes nearest.
  const auto merit = [](const Test& candidate) {
    return candidate.evidence() < 1 ? candidate.evidence() : 1 - candidate.log_p();
  };
  Test best;
  best.frame = -1;
  for (Index f = 0; f < length(frames_); ++f) {
    if (frames_[f].moments.present(clusters) < 2) continue;
    Test candidate = frames_[f].moments.test(clusters, differences);
    candidate.log_tries += std::log(static_cast<double>(frames_.size()));
    candidate.frame = f;
    if (best.frame < 0 || merit(candidate) > merit(best)) best = candidate;
  }
  return best;
}

const Test& Verdicts::test() {
  if (k() == 2) return test(ClusterPair{0, 1});
  return tests_.get({{-1, -1}, Differences::MeansOrCovariances},
                    [&] { return test_of(first_indices(k())); });
}

const Test& Verdicts::test(ClusterPair pair, Differences differences) {
  return tests_.get({pair, differences}, [&] {
    const Timer timer(context_.profile(), "tests");
    return test_of({pair.first, pair.second}, differences);
  });
}

const Members& Verdicts::sample_of(Index cluster, Index frame, Index scaling) {
  return samples_.get({cluster, frame, scaling}, [&] {
    const MatrixRef& scores = frames_[frame].scores[scaling];
    const Indices& all = frames_[frame].members[cluster];
    Indices rows = evenly_spaced(length(all), kValleyRows);
    // In the order of the first score, so that the order of X's rows changes nothing.
    const Indices order = ascending(take_rows(scores.col(0), all));
    for (Index& i : rows) i = all[order[i]];
    const Index dims =
        std::min(scores.cols(), std::clamp(k() + kSpareScores, kValleyScores, kTestScores));
    return Members(take_rows(scores.leftCols(dims), rows) / scores.col(0).cwiseAbs().maxCoeff());
  });
}

// A search can leave a gap among few rows in many dimensions, so a gap counts only as far as the
// test's evidence goes. It is measured under the scaling that gave that evidence.
double Verdicts::separation(ClusterPair pair, Differences differences) {
  return separation(pair, test(pair, differences));
}

double Verdicts::separation_in_position(ClusterPair pair) {
  // With several frames, the best for the means may be another.
  if (frames_.size() > 1) return separation(pair, Differences::Means);
  Test of_means = test(pair);
  of_means.covariances = {};
  return separation(pair, of_means);
}

double Verdicts::separation(ClusterPair pair, const Test& tested) {
  const auto [a, b] = pair;
  if (tested.frame < 0) return 0;
  const Timer timer(context_.profile(), "gaps");
  const auto share = [&](const Test::Tail& tail) {
    return std::min(size(a), size(b)) < 2 ? 1 : std::min(past_chance(tested.evidence(tail)), 1.0);
  };
  const bool shapes = tested.evidence(tested.covariances) >= 1;
  if (share(tested.means) == 0 && !shapes) return 0;
  const Valley& gap = valleys_.get({pair, tested.frame}, [&] {
    const Index scaling = tested.means.scaling;
    return valley_in_position(context_, sample_of(a, tested.frame, scaling),
                              sample_of(b, tested.frame, scaling));
  });
  const double in_position = share(tested.means) * gap.depth;
  if (!shapes || in_position > kCleanValley) return in_position;
  const Members &first = sample_of(a, tested.frame, tested.covariances.scaling),
                &second = sample_of(b, tested.frame, tested.covariances.scaling);
  const Index dims = std::min(tested.covariances.dims, first.rows.cols());
  return std::max(in_position, valley_in_shape(context_, first, second, dims, gap));
}

std::vector<ClusterPair> spanning_tree(const std::vector<ClusterPair>& pairs, const Vector& lengths,
                                       Index k) {
  std::vector<ClusterPair> kept;
  Indices group = first_indices(k);
  for (const Index i : ascending(lengths)) {
    const Index a = group[pairs[i].first], b = group[pairs[i].second];
    if (a == b) continue;
    std::replace(group.begin(), group.end(), b, a);
    kept.push_back(pairs[i]);
  }
  return kept;
}

Labels joined(const std::vector<ClusterPair>& pairs, Index k) {
  Labels group(k);
  std::iota(group.begin(), group.end(), 0);
  for (const auto& [a, b] : pairs) {
    const std::int32_t kept = std::min(group[a], group[b]), lost = std::max(group[a], group[b]);
    std::replace(group.begin(), group.end(), lost, kept);
  }
  return group;
}

}  // namespace mcap::detail
