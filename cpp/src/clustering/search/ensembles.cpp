#include "clustering/search/ensembles.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "clustering/search/consensus.hpp"

namespace mcap::detail {
namespace {

/// Ward's tree costs the square of a subsample's rows, so they are this many at most; doubled until
/// there are so many for each cluster.
constexpr Index kSubsampleRows = 256, kSubsampleRowsPerCluster = 6;
/// Hidden shifts are sought among this many scores at most.
constexpr Index kMostFactors = 32;

/// Up to the last fall of a tenth in the scores' spreads, since noise hides independent components.
Index count_factors(const Vector& spreads) {
  constexpr double kFall = 1.1;
  for (Index q = spreads.size() - 1; q >= 2; --q) {
    if (spreads[q - 1] > kFall * spreads[q]) return q;
  }
  return spreads.size();
}

/// A view for each member. Options that narrow the views leave as many members.
std::vector<View> members_of(Ensemble ensemble, const Plan& plan, const Sample& sample) {
  std::vector<View> views;
  for (const View& view : views_of(ensemble, plan, sample)) {
    if (ensemble != Ensemble::Means) {
      views.push_back(view);
      continue;
    }
    for (const Form form : {Form::Scores, Form::Unit, Form::Softened})
      views.push_back({view.embedding, view.q, form});
  }
  // Each view of the first in three forms, each of the second twice, and the third's one view.
  constexpr Index kMeansMembers = 24, kCovariancesMembers = 8, kHiddenMembers = 6;
  const Index usual = ensemble == Ensemble::Means         ? kMeansMembers
                      : ensemble == Ensemble::Covariances ? kCovariancesMembers
                                                          : kHiddenMembers;
  const FitOptions& options = plan.options;
  const Index tenths = Index{std::max(options.n_subsamples, 10)} * options.n_starts.value_or(1);
  const Index count = std::min(ceil_div(round_up(usual, length(views)) * tenths, 10), kMostMembers);
  for (Index j = 0; length(views) < count; ++j) views.push_back(View(views[j]));
  return views;
}

Index subsample_size(const Plan& plan, Index n, int k) {
  Index most = kSubsampleRows;
  while (most < kSubsampleRowsPerCluster * k) most *= 2;
  const double share = plan.options.subsample_fraction * static_cast<double>(n);
  return std::min(static_cast<Index>(std::ceil(share)), most);
}

Clusterings fit_member(Context& context, const Plan& plan, const Sample& sample, Ensemble ensemble,
                       const View& view, Index number, const Ks& ks) {
  const Points<float>& white = sample.white[view.embedding];
  const Vector& spreads = sample.units[view.embedding].scale;
  const Points<float> points = view.of(white, spreads);
  Clusterings out;
  for (auto first = ks.begin(); first != ks.end();) {
    const Index size = subsample_size(plan, sample.size(), *first);
    const auto last = std::find_if(
        first, ks.end(), [&](int k) { return subsample_size(plan, sample.size(), k) > size; });
    const Ks some(std::exchange(first, last), last);
    const Indices rows =
        draw_subsample(points, size, Random(plan.options.seed, Stream::Subsample, {number}));
    const View softened{view.embedding, view.q, Form::Softened};
    for (Clustering& found :
         ensemble == Ensemble::Means ? by_means(context, points, rows, some)
         : ensemble == Ensemble::Hidden
             ? by_hidden_means(context, points, rows, some)
             : by_covariances(context, points, softened.of(white, spreads), rows, some))
      out.push_back(std::move(found));
  }
  return out;
}

/// For each q, the mean of its members' indices with the consensus.
std::vector<Candidate> stabilities_of(int k, const std::vector<View>& views,
                                      const Vector& indices) {
  std::map<Index, std::pair<double, double>> totals;
  for (Index j = 0; j < indices.size(); ++j) {
    auto& [sum, count] = totals[views[j].q];
    sum += indices[j], ++count;
  }
  std::vector<Candidate> out;
  out.reserve(totals.size());
  for (const auto& [q, total] : totals)
    out.push_back({k, static_cast<int>(q), total.first / total.second});
  return out;
}

}  // namespace

std::vector<View> views_of(Ensemble ensemble, const Plan& plan, const Sample& sample) {
  const bool means = ensemble == Ensemble::Means;
  const Index most = std::min(
      plan.most_q, means ? std::max<Index>(sample.size() / 2, 2) : sample.size() / kSmallCluster);
  std::vector<View> views;
  for (Index e = 0; e < (means ? length(sample.scores) : 1); ++e) {
    const Vector& spreads = sample.units[e].scale;
    constexpr Index kMostOwnDims = 40;  // A subsample's clusters must each fill a covariance.
    Indices dims{kFewestDims, 2 * kFewestDims, kUsualDims / 2, means ? kUsualDims : kMostOwnDims};
    if (plan.most_q > kUsualDims) dims.push_back(plan.most_q);
    if (ensemble == Ensemble::Hidden)
      dims = {count_factors(spreads.head(std::min({kMostFactors, most, spreads.size()})))};
    for (Index& q : dims) q = std::min(q, most);
    if (!plan.qs.empty()) dims.assign(plan.qs.begin(), plan.qs.end());
    for (const Index q : dims) views.push_back({e, std::min(q, spreads.size())});
  }
  return views;
}

void score(Context& context, const Scorer& scorer, Solution& solution) {
  const bool means = solution.ensemble == Ensemble::Means || solution.ensemble == Ensemble::Hidden;
  solution.supported_entropy =
      scorer.supported_entropy(context, solution.labels, solution.clusters,
                               means ? Differences::Means : Differences::MeansOrCovariances);
  solution.score = score_of(solution.ensemble, solution.agreement, solution.supported_entropy);
  solution.closest = scorer.closest(solution.labels, solution.clusters);
}

Solutions solve(Context& context, const Plan& plan, const Sample& sample, const Scorer& scorer,
                Ensemble ensemble, const Ks& ks) {
  if (ks.empty()) return {};
  const std::vector<View> views = members_of(ensemble, plan, sample);
  const Index count = length(views);
  context.begin_stage(ensemble == Ensemble::Means ? "search" : "further search",
                      count + length(ks));
  std::vector<Clusterings> fitted(count);
  // In both loops the costliest come last, and so go first.
  context.parallel_for(count, [&](Index task, int) {
    const Timer timer(context.profile(), "members");
    const Index j = count - 1 - task;
    fitted[j] = fit_member(context, plan, sample, ensemble, views[j], j, ks);
    context.advance();
  });
  Solutions out(ks.size());
  context.parallel_for(length(ks), [&](Index task, int) {
    const Index at = length(ks) - 1 - task;
    Solution& solution = out[at] = {ks[at], ensemble};
    Partitions partitions;
    for (const Clusterings& member : fitted) partitions.push_back(&member[at].labels);
    std::optional<Timer> timer(std::in_place, context.profile(), "consensus");
    Consensus agreed = consensus(context, partitions, solution.k);
    solution.labels = std::move(agreed.labels);
    solution.clusters = agreed.clusters;
    agreed.central.pop_back();  // With the medoid, half.
    solution.views = take(views, agreed.central);
    for (const Index j : agreed.central) solution.members.push_back(std::move(fitted[j][at]));
    solution.agreement = agreed.agreement;
    solution.stabilities = stabilities_of(solution.k, views, agreed.indices);
    timer.emplace(context.profile(), "score");
    score(context, scorer, solution);
    context.advance();
  });
  return out;
}

}  // namespace mcap::detail
