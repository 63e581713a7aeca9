// Algorithm 1 from end to end: project, search, choose, fit.
#include <algorithm>
#include <optional>

#include "api/model.hpp"
#include "prediction/scale_check.hpp"
#include "selection/choice.hpp"
#include "selection/final_fit.hpp"
#include "selection/separation.hpp"
#include "support/errors.hpp"

namespace mcap {
namespace detail {
namespace {

/// One projection of X, and what the search makes of it.
class Trial {
 public:
  Trial(Context& context, const Source& x, const FitOptions& options, const Plan& plan,
        Embedding embedding)
      : context_(context), x_(x), options_(options), plan_(plan), embedding_(std::move(embedding)) {
    const Matrix& scores = embedding_.scores;
    const double size = scores.cwiseAbs().maxCoeff();
    require(size > 1e-100 && size < 1e100, "X varies on a scale of ", size,
            ", outside 1e-100 to 1e100. Rescale X.");
    const Index distinct = distinct_rows(scores, plan.ks.back());
    require(distinct >= plan.ks.front(), "X has only ", distinct,
            " distinct rows once projected, fewer than k = ", plan.ks.front(), ". Lower k.");
    plan_.limit_k(distinct);
    plain_ = small_study(context, scores, plan_, options.method);
    if (plain_ && plan.default_qs && plain_->k > plan.qs.back()) plan_.qs.push_back(plain_->k);
    const auto searched = scores.leftCols(std::min<Index>(scores.cols(), plan_.qs.back()));
    standardisation_ = Standardisation::of(context, searched);
    all_rows_ = standardisation_.apply(searched);
    if (plan.search_rows < scores.rows()) {
      Indices order = Random(options.seed, Stream::SearchRows).permutation(scores.rows());
      order.resize(plan.search_rows);
      some_rows_ = take_rows(all_rows_, order);
    }
  }

  void search(const Recipe& recipe) {
    recipe_ = plain_ ? recipe.shapeless() : recipe;
    evidence_ = detail::search(problem(), plan_);
  }

  double strength() const {
    double best = -1;
    for (const Evidence& row : evidence_) {
      if (!std::isnan(row.candidate.stability)) best = std::max(best, detail::strength(row));
    }
    return best;
  }

  /// Empty if every candidate collapses.
  std::optional<FitResult> conclude() {
    context_.begin_stage("final fit");
    for (const Evidence& row : evidence_) {
      // k means span k - 1 dimensions.
      const bool wide = row.candidate.q >= std::min<Index>(row.candidate.k - 1, all_rows_.cols());
      if (!plain_ || row.candidate.k != plain_->k || !wide || row.fits.empty()) continue;
      const Run<double> run = final_fit(problem(), row.candidate, all_rows_, plain_->labels);
      if (run.alive() && run.memberships.labels(all_rows_.rows()) == plain_->labels) {
        return describe(row, run);
      }
    }
    plain_.reset();
    for (const Index row : preference(evidence_, recipe_)) {
      const Run<double> run = final_fit(problem(), evidence_[row], all_rows_);
      if (run.alive()) return describe(evidence_[row], run);
    }
    return std::nullopt;
  }

 private:
  Problem problem() const {
    return {context_, options_, recipe_, some_rows_.size() > 0 ? some_rows_ : all_rows_,
            standardisation_.scale};
  }

  FitResult describe(const Evidence& chosen, const Run<double>& run) const {
    FitResult result;
    publish(run.mixture, standardisation_, result);
    const Matrix scores = embedding_.scores.leftCols(result.q);
    auto [memberships, responsibilities, labels, log_likelihood] =
        posterior(context_, mixture_of(result, run.mixture.dof), scores);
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

    auto model = std::make_shared<Model>();
    model->dof = run.mixture.dof;
    model->subsample_labels = std::move(votes);
    const Vector& radii = embedding_.radii;
    model->usual_radii = usual_radii(radii);
    if (options_.projection == Projection::Pca) {
      model->new_rows = fit_new_row_model(context_, embedding_.scores, radii, x_.cols(), result.q,
                                          memberships, recipe_.em.pooling);
    }
    model->map = embedding_.finish(std::max<Index>(result.q, model->new_rows.scores_needed()));
    result.model = std::move(model);
    return result;
  }

  std::vector<std::string> warnings(const FitResult& result) const {
    std::vector<std::string> out;
    const bool structure = std::any_of(evidence_.begin(), evidence_.end(), [&](const auto& row) {
      return row.candidate.k == result.k && shows_structure(row);
    });
    const auto n = length(result.labels);
    const bool few = n < kSmallCluster * std::max(result.k, 2) ||
                     (n <= kSmallStudy && n < kSmallCluster * plan_.ks.back());
    if (plain_ && !plain_->decisive()) {
      out.push_back(message("With ", n,
                            " samples, there are too few to test the clusters. They were split by "
                            "distance: the nearest samples of two clusters are ",
                            std::round(100 * plain_->ratio) / 100,
                            " times as far apart as the farthest within one."));
    } else if (!plain_ && few && plan_.ks.back() > 1) {
      out.push_back(message("With ", n,
                            " samples, there are too few to find or count clusters "
                            "that are not plainly separate. Treat k = ",
                            result.k, " and the labels as a guess."));
    }
    if (result.k > 1 && !structure && !(plain_ && plain_->marked())) {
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
  const Source& x_;
  const FitOptions& options_;
  Plan plan_;
  Recipe recipe_;
  std::optional<Separation> plain_;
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
    std::vector<Embedding> all =
        pca ? principal_components(context, x,
                                   {plan.dims,
                                    {Scaling::None},
                                    options.method == Method::Paper || !plan.default_qs,
                                    recipe.resist})
            : std::vector{
                  random_projection(context, x, plan.dims, options.projection, options.seed, draw)};
    if (all.empty()) continue;
    Embedding& embedding = all[0];
    if (embedding.scores.size() == 0) continue;
    auto trial = std::make_unique<Trial>(context, x, options, plan, std::move(embedding));
    trial->search(recipe);
    if (!best || trial->strength() > best->strength()) best = std::move(trial);
  }
  require(best != nullptr, "X has no variance", pca ? "" : " along this random projection",
          ": its rows are all the same, to within 1e-100. Check that samples are rows, and that "
          "the right values were loaded",
          pca ? "." : ", or use PCA.");

  std::optional<FitResult> result = best->conclude();
  if (!result) {
    best->search(recipe.lenient());
    result = best->conclude();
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
  return detail::fit(context, *detail::make_fastest_source(context, x), options,
                     detail::Recipe::of(options.method));
}

}  // namespace mcap
