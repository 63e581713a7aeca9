#include "selection/final_fit.hpp"

#include <algorithm>

#include "selection/agreement.hpp"

namespace mcap::detail {
namespace {

/// All rows, standardised, in the model's dimensions.
Matrix all_rows(const Search& search, const Specification& model) {
  return search.standardisations[model.scaling].apply(
      search.embeddings[model.scaling].scores.leftCols(model.q));
}

/// Steps of EM that leave no row out, so that the result is a fixed point whose labels are those
/// that predict gives.
template <class T>
Run<T> converge(const Search& search, const Specification& model, const Matrix& rows,
                const Mixture& start) {
  const FitOptions& options = search.plan.options;
  constexpr bool kDouble = sizeof(T) == sizeof(double);
  EmRules rules = model.rules;
  rules.leave_out = false;
  if (kDouble) rules.ridge *= 1e-5;  // The search's is sized for floats.
  const Points<T> points(rows);
  Density<T> density(search.context, points, model.k, model.q);
  Run<T> run;
  if (!density.measure(start)) return run;
  density.posterior(run.memberships, start.dof);
  Em<T>(search.context, points, model.k, model.q, rules,
        search.standardisations[model.scaling].scale)
      .advance(run, kDouble ? options.tol : std::max(options.tol, 1e-5), options.max_iter);
  return run;
}

}  // namespace

Run<double> final_fit(Clustering& clustering) {
  const Search& search = clustering.search;
  for (; clustering.chosen() != nullptr; clustering.drop_chosen()) {
    const Evaluation& chosen = *clustering.chosen();
    const Matrix rows = all_rows(search, chosen.model);
    Mixture start = chosen.whole.mixture;
    // On many rows, single precision takes the first and most of the steps.
    if (rows.rows() > length(search.rows)) {
      const Run<float> rough = converge<float>(search, chosen.model, rows, start);
      if (rough.alive()) start = rough.mixture;
    }
    Run<double> run = converge<double>(search, chosen.model, rows, start);
    if (run.alive()) return run;
  }
  return Run<double>();
}

MatrixOf<std::int32_t> subsample_labels(const Clustering& clustering, const Labels& labels) {
  const Evaluation& chosen = *clustering.chosen();
  Context& context = clustering.search.context;
  const Index k = clustering.k, n = length(labels);
  const Points<float> points(all_rows(clustering.search, chosen.model));
  std::vector<const Mixture*> mixtures;
  for (const Fit& fit : chosen.fits) {
    if (!fit.labels.empty()) mixtures.push_back(&fit.mixture);
  }
  MatrixOf<std::int32_t> out(length(mixtures), n);
  context.parallel_for(out.rows(), [&](Index b, int) {
    const Labels own =
        Density<float>(context, points, k, chosen.model.q).evaluate(*mixtures[b]).labels(n);
    const Labels name = match_labels(contingency(own, k, labels, k));
    for (Index i = 0; i < n; ++i) out(b, i) = name[own[i]];
  });
  return out;
}

}  // namespace mcap::detail
