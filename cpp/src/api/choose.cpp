#include "api/stages.hpp"
#include "support/errors.hpp"

namespace mcap::detail {
namespace {

/// The number of distinct rows, counted up to `most`.
Index distinct_rows(const Matrix& scores, Index most) {
  Indices distinct;
  for (Index i = 0; i < scores.rows() && length(distinct) < most; ++i) {
    const bool seen = std::any_of(distinct.begin(), distinct.end(), [&](Index j) {
      return (scores.row(i) - scores.row(j)).norm() <= 1e-11 * scores.row(j).norm();
    });
    if (!seen) distinct.push_back(i);
  }
  return length(distinct);
}

}  // namespace

Choice choose(Context& context, Plan& plan, Projections& projections, Index most_levels) {
  const int first = plan.ks.size() > 1 ? std::max(plan.ks.front(), 2) : plan.ks.front();
  const Search& search = *projections.searches(first).front();
  const Index distinct = distinct_rows(search.embeddings[0].scores, plan.ks.back());
  require_variety(distinct >= plan.ks.front(), "X has only ", distinct,
                  " distinct rows once projected, fewer than k = ", plan.ks.front(), ". Lower k.");
  plan.limit_k(distinct);
  const Index each =
      length(first_models(plan, first, search.ranks)) * (plan.options.n_subsamples + 1);
  context.begin_stage(plan.ks.size() > 1 ? "survey" : "search",
                      each * std::min<Index>(length(plan.ks), 10));
  // Of several random projections, the one with the strongest clusters is kept.
  const auto cluster_at = [&](int k) {
    std::unique_ptr<Clustering> best;
    const auto value = [&](const Clustering& own) {
      return own.chosen() ? strength(*own.chosen(), plan.settings) : 0;
    };
    for (const std::unique_ptr<Search>& own : projections.searches(k)) {
      auto next = std::make_unique<Clustering>(*own, k);
      if (plan.options.n_projections > 1) next->complete();
      if (!best || value(*next) > value(*best)) best = std::move(next);
    }
    return best;
  };
  return choose_k(cluster_at, plan, most_levels);
}

}  // namespace mcap::detail
