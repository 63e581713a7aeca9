// Algorithm 1 from end to end: project, search, choose, fit.
#include <algorithm>
#include <optional>

#include "api/model.hpp"
#include "selection/choice.hpp"
#include "selection/final_fit.hpp"
#include "support/errors.hpp"

namespace mcap {
namespace detail {
namespace {

void require_distinct_rows(const Matrix& scores, Index k) {
  Indices distinct;
  for (Index i = 0; i < scores.rows() && length(distinct) < k; ++i) {
    const bool seen = std::any_of(distinct.begin(), distinct.end(), [&](Index j) {
      return (scores.row(i) - scores.row(j)).norm() <= 1e-11 * scores.row(j).norm();
    });
    if (!seen) distinct.push_back(i);
  }
  require(length(distinct) == k, "X has only ", length(distinct),
          " distinct rows once projected, fewer than k = ", k, ". Lower k.");
}

/// One projection of X, and what the search makes of it.
class Trial {
 public:
  Trial(Context& context, const FitOptions& options, const Plan& plan, Embedding embedding)
      : context_(context), options_(options), plan_(plan), embedding_(std::move(embedding)) {
    const Matrix& scores = embedding_.scores;
    const double size = scores.cwiseAbs().maxCoeff();
    require(size > 1e-100 && size < 1e100, "X varies on a scale of ", size,
            ", outside 1e-100 to 1e100. Rescale X.");
    require_distinct_rows(scores, plan.ks.front());
    standardisation_ = Standardisation::of(context, scores);
    all_rows_ = standardisation_.apply(scores);
    if (plan.search_rows < scores.rows()) {
      Indices order = Random(options.seed, Stream::SearchRows).permutation(scores.rows());
      order.resize(plan.search_rows);
      some_rows_ = take_rows(all_rows_, order);
    }
  }

  void search(const Recipe& recipe) { evidence_ = detail::search(problem(recipe), plan_); }

  double strength() const {
    double best = -1;
    for (const Evidence& row : evidence_) {
      if (!std::isnan(row.candidate.stability)) best = std::max(best, detail::strength(row));
    }
    return best;
  }

  /// Empty if every candidate collapses.
  std::optional<FitResult> conclude(const Recipe& recipe) const {
    for (const Index row : preference(evidence_, recipe)) {
      context_.begin_stage("final fit");
      const Run<double> run = final_fit(problem(recipe), evidence_[row], all_rows_);
      if (run.alive()) return describe(evidence_[row], run);
    }
    return std::nullopt;
  }

 private:
  Problem problem(const Recipe& recipe) const {
    return {context_, options_, recipe, some_rows_.size() > 0 ? some_rows_ : all_rows_,
            standardisation_.scale};
  }

  FitResult describe(const Evidence& chosen, const Run<double>& run) const {
    FitResult result;
    publish(run.mixture, standardisation_, result);
    const Matrix scores = embedding_.scores.leftCols(result.q);
    auto [responsibilities, labels, log_likelihood] =
        posterior(context_, result, run.mixture.dof, scores);
    result.embedding = flatten(scores);
    result.responsibilities = flatten(responsibilities);
    result.labels = std::move(labels);
    result.log_likelihood = log_likelihood;
    result.converged = run.outcome == Outcome::Converged;
    result.n_iter = run.iterations;
    for (const Evidence& row : evidence_) result.selection.push_back(row.candidate);

    auto votes = subsample_labels(context_, chosen, all_rows_, result.labels);
    for (Index i = 0; i < scores.rows(); ++i) {
      const auto agreeing = (votes.col(i).array() == result.labels[i]).count();
      result.sample_stability.push_back(static_cast<double>(agreeing) / options_.n_subsamples);
    }
    result.warnings = warnings(result);
    result.model = std::make_shared<Model>(
        Model{embedding_.finish(result.q), run.mixture.dof, std::move(votes)});
    return result;
  }

  std::vector<std::string> warnings(const FitResult& result) const {
    std::vector<std::string> out;
    const bool structure = std::any_of(evidence_.begin(), evidence_.end(), [&](const auto& row) {
      return row.candidate.k == result.k && shows_structure(row);
    });
    if (result.k > 1 && !structure) {
      out.push_back(
          message("No cluster structure was found: on held-out samples, ", result.k,
                  " clusters fit no better than one. The labels may be an arbitrary cut."));
    }
    if (!result.converged) {
      out.push_back(message("EM did not converge in ", options_.max_iter,
                            " iterations. Raise max_iter or tol."));
    }
    std::vector<bool> used(result.k);
    for (const auto label : result.labels) used[label] = true;
    if (const auto empty = std::count(used.begin(), used.end(), false); empty > 0) {
      out.push_back(message("No sample is labelled with ", empty, " of the ", result.k,
                            " clusters. Lower k."));
    }
    if (!plan_.default_qs && plan_.qs.back() > all_rows_.cols()) {
      out.push_back(message("X has rank ", all_rows_.cols(),
                            " once projected, so q = ", plan_.qs.back(), " was lowered to that."));
    }
    return out;
  }

  Context& context_;
  const FitOptions& options_;
  const Plan& plan_;
  Embedding embedding_;
  Standardisation standardisation_;
  Matrix all_rows_, some_rows_;
  std::vector<Evidence> evidence_;
};

}  // namespace

FitResult fit(Context& context, const Source& x, const FitOptions& options, const Recipe& recipe) {
  const Plan plan(options, x.rows(), x.cols());
  const bool pca = options.projection == Projection::Pca;
  std::unique_ptr<Trial> best;
  // With few features, a sparse projection can miss all that vary; then another is drawn.
  const Index most_draws = pca ? 1 : options.n_projections + 20;
  for (Index draw = 0; draw < (best ? options.n_projections : most_draws); ++draw) {
    Embedding embedding =
        pca ? principal_components(context, x, plan.qs.back(), recipe.resist)
            : random_projection(context, x, plan.qs.back(), options.projection, options.seed, draw);
    if (embedding.scores.size() == 0) continue;
    auto trial = std::make_unique<Trial>(context, options, plan, std::move(embedding));
    trial->search(recipe);
    if (!best || trial->strength() > best->strength()) best = std::move(trial);
  }
  require(best != nullptr, "X has no variance", pca ? "" : " along this random projection",
          ": its rows are all the same, to within 1e-100. Check that samples are rows, and that "
          "the right values were loaded",
          pca ? "." : ", or use PCA.");

  std::optional<FitResult> result = best->conclude(recipe);
  if (!result) {
    const Recipe lenient = recipe.lenient();
    best->search(lenient);
    result = best->conclude(lenient);
    if (!result) {
      throw std::invalid_argument(message("X does not support k = ", plan.ks.front(),
                                          " clusters: every start lost one. Lower k."));
    }
    result->warnings.emplace_back(
        "Some cluster has too few distinct samples for a covariance of its own, so the "
        "covariances were regularised and tiny clusters allowed. Lower k or q.");
  }
  context.end_stage();
  return std::move(*result);
}

}  // namespace detail

FitResult fit(const MatrixView& x, const FitOptions& options, const Execution& execution) {
  detail::Context context(execution);
  return detail::fit(context, *detail::make_source(context, x), options,
                     detail::Recipe::of(options.method));
}

}  // namespace mcap
