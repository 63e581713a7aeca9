#include "clustering/pipeline/stages.hpp"
#include "clustering/search/ensembles.hpp"
#include "clustering/search/paper.hpp"
#include "clustering/search/search.hpp"
#include "support/errors.hpp"

namespace mcap::detail {
namespace {

/// The number of distinct rows, counted up to `most`.
Index distinct_rows(const Matrix& scores, Index most) {
  Indices distinct;
  Vector lengths(scores.rows());
  for (Index i = 0; i < scores.rows() && length(distinct) < most; ++i) {
    const bool seen = std::any_of(distinct.begin(), distinct.end(), [&](Index j) {
      // The first score settles most cases.
      if (std::abs(scores(i, 0) - scores(j, 0)) > 1e-11 * lengths[j]) return false;
      return (scores.row(i) - scores.row(j)).norm() <= 1e-11 * lengths[j];
    });
    if (seen) continue;
    distinct.push_back(i);
    lengths[i] = scores.row(i).norm();
  }
  return length(distinct);
}

/// The paper takes k as given, so its fits are scored as a consensus would be.
Choice choose_as_published(Context& context, const Plan& plan, Projections& projections,
                           Index most_levels) {
  Choice choice;
  for (const int k : plan.ladder()) {
    const Sample& sample = projections.sample(k);
    std::optional<Solution> found = paper(context, plan, sample, k);
    // Among several, a fit that leaves a cluster empty is that of a smaller k.
    if (!found || (found->clusters < k && k > plan.ks.front())) continue;
    score(context, Scorer(sample.scores, sample.study), *found);
    choice.tried.push_back(std::move(*found));
  }
  choice.levels = levels_among(choice.tried, first_indices(length(choice.tried)), most_levels);
  return choice;
}

}  // namespace

Choice choose(Context& context, Plan& plan, Projections& projections, Index most_levels) {
  const int first = plan.ks.size() > 1 ? std::max(plan.ks.front(), 2) : plan.ks.front();
  const Index distinct = distinct_rows(projections.embeddings(first)[0].scores, plan.ks.back());
  require_variety(distinct >= plan.ks.front(), "X has only ", distinct,
                  " distinct rows once projected, fewer than k = ", plan.ks.front(), ". Lower k.");
  plan.limit_k(distinct);
  if (plan.ks.back() == 1) return {};
  return plan.published() ? choose_as_published(context, plan, projections, most_levels)
                          : search(
                                context, plan, projections.sample(first), most_levels,
                                projections.assays_alone().empty() ? SamplesAlone() : [&] {
                                  return projections.samples_alone(first);
                                });
}

}  // namespace mcap::detail
