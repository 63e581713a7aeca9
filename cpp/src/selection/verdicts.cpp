#include "selection/verdicts.hpp"

#include <algorithm>
#include <numeric>

#include "selection/rows.hpp"

namespace mcap::detail {
namespace {

/// The test looks at this many scores.
constexpr Index kTestScores = 48;
/// Gaps are sought in this many, or more for many clusters; and in this many rows of a cluster,
/// which give a valley's depth to about a tenth.
constexpr Index kGapScores = 24, kGapRows = 500;

/// Leaves out rows that are so far from their cluster that they would round the others away.
Labels without_wild_rows(const MatrixRef& scores, const std::vector<Indices>& members) {
  Labels labels(scores.rows(), -1);
  Vector radii = Vector::Zero(scores.rows());
  for (const Indices& own : members) {
    if (own.empty()) continue;
    const double centre = median(take_rows(scores.col(0), own));
    for (const Index i : own) radii[i] = std::abs(scores(i, 0) - centre);
  }
  const double usual = order_statistic(radii, radii.size() - 1 - wild_allowance(radii.size()));
  for (std::int32_t j = 0; j < length(members); ++j) {
    for (const Index i : members[j]) {
      if (length(members[j]) < kSmallCluster || radii[i] <= 1000 * usual) labels[i] = j;
    }
  }
  return labels;
}

std::vector<MatrixRef> tested(const std::vector<MatrixRef>& scores) {
  std::vector<MatrixRef> out;
  out.reserve(scores.size());
  for (const MatrixRef& own : scores)
    out.emplace_back(own.leftCols(std::min(own.cols(), kTestScores)));
  return out;
}

}  // namespace

Verdicts::Verdicts(Context& context, const Settings& settings, std::vector<MatrixRef> scores,
                   const Labels& labels, Index k, const Study& study)
    : context_(context), settings_(settings), members_(rows_by_label(labels, k)) {
  Labels complete = labels;
  for (const Panel& panel : study.panels) {
    for (Index i = 0; i < length(labels); ++i) complete[i] = panel.has[i] != 0 ? complete[i] : -1;
  }
  add_frame(std::move(scores), complete, study);
  for (const Panel& panel : study.panels) {
    Labels own = labels;
    for (Index i = 0; i < length(labels); ++i) own[i] = panel.has[i] != 0 ? own[i] : -1;
    if (!panel.scores.isZero(0)) add_frame({panel.scores}, own, study);
  }
}

void Verdicts::add_frame(std::vector<MatrixRef> scores, const Labels& labels, const Study& study) {
  std::vector<Indices> members = rows_by_label(labels, k());
  Moments moments(context_, tested(scores), without_wild_rows(scores[0], members), k(), study.batch,
                  study.covariates);
  frames_.push_back({std::move(scores), std::move(members), std::move(moments)});
}

Test Verdicts::best_test(const Indices& clusters, Differences differences) const {
  // Of those that pass, the least p-value; and else the one that comes nearest.
  const auto merit = [](const Test& own) {
    return own.evidence() < 1 ? own.evidence() : 1 - own.log_p();
  };
  Test best;
  best.frame = -1;
  for (Index f = 0; f < length(frames_); ++f) {
    if (frames_[f].moments.present(clusters) < 2) continue;
    Test own = frames_[f].moments.test(clusters, differences);
    own.log_tries += std::log(static_cast<double>(frames_.size()));
    own.frame = f;
    if (best.frame < 0 || merit(own) > merit(best)) best = own;
  }
  return best;
}

Test Verdicts::test(Differences differences) const {
  return best_test(first_indices(k()), differences);
}

const Test& Verdicts::test(ClusterPair pair, Differences differences) {
  return tests_.get({pair, differences}, [&] {
    const Timer timer(context_.profile(), "tests");
    return best_test({pair.first, pair.second}, differences);
  });
}

double Verdicts::past_chance(double evidence) const {
  return std::max(evidence - settings_.chance_evidence, 0.0) / (1 - settings_.chance_evidence);
}

const Members& Verdicts::sample_of(Index cluster, Index frame, Index scaling) {
  return samples_.get({cluster, frame, scaling}, [&] {
    const MatrixRef& scores = frames_[frame].scores[scaling];
    const Indices& all = frames_[frame].members[cluster];
    Indices rows = evenly_spaced(length(all), kGapRows);
    // In the order of the first score, so that the order of X's rows changes nothing.
    const Indices order = ascending(take_rows(scores.col(0), all));
    for (Index& i : rows) i = all[order[i]];
    const Index dims = std::min(scores.cols(), std::clamp(k() + 8, kGapScores, kTestScores));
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
  Test own = test(pair);
  own.covariances = {};
  return separation(pair, own);
}

double Verdicts::separation(ClusterPair pair, const Test& own) {
  const auto [a, b] = pair;
  if (own.frame < 0) return 0;
  const Timer timer(context_.profile(), "gaps");
  const auto share = [&](const Test::Tail& tail) {
    return std::min(size(a), size(b)) < 2 ? 1 : std::min(past_chance(own.evidence(tail)), 1.0);
  };
  const bool shapes = own.evidence(own.covariances) >= 1;
  if (share(own.means) == 0 && !shapes) return 0;
  const Gap& gap = gaps_.get({pair, own.frame}, [&] {
    const Index scaling = own.means.scaling;
    return gap_in_position(context_, sample_of(a, own.frame, scaling),
                           sample_of(b, own.frame, scaling), settings_);
  });
  const double in_position = share(own.means) * gap.depth;
  if (!shapes) return in_position;
  const Members &first = sample_of(a, own.frame, own.covariances.scaling),
                &second = sample_of(b, own.frame, own.covariances.scaling);
  const Index dims = std::min(own.covariances.dims, first.rows.cols());
  return std::max(in_position, gap_in_shape(context_, first, second, dims, gap, settings_));
}

std::vector<ClusterPair> all_pairs(const Verdicts& verdicts) {
  std::vector<ClusterPair> pairs;
  for (Index b = 0; b < verdicts.k(); ++b) {
    for (Index a = 0; a < b; ++a) {
      if (verdicts.size(a) > 1 && verdicts.size(b) > 1) pairs.emplace_back(a, b);
    }
  }
  return pairs;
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

Report report(Context& context, Verdicts& verdicts, int tries) {
  const Index k = verdicts.k();
  const auto p_value = [&](const Test& test) { return std::min(tries * test.p_value(), 1.0); };
  Report out{1, Matrix::Ones(k, k), Matrix::Zero(k, k), Matrix::Zero(k, k)};
  context.parallel_for(k * k, [&](Index task, int) {
    const Index a = task / k, b = task % k;
    // No pair falls to the first task, so it runs the test of all clusters beside the pairs'.
    if (task == 0) out.p_value = p_value(verdicts.test());
    if (a >= b) return;
    out.p_values(a, b) = out.p_values(b, a) = p_value(verdicts.test({a, b}));
    out.separation(a, b) = out.separation(b, a) = verdicts.separation({a, b});
    out.in_position(a, b) = out.in_position(b, a) = verdicts.separation_in_position({a, b});
  });
  return out;
}

}  // namespace mcap::detail
