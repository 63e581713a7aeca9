#include "prediction/model.hpp"

#include <utility>

#include "prediction/scale_check.hpp"
#include "support/errors.hpp"

namespace mcap::detail {

void learn_new_rows(Context& context, const Embedding& embedding, Index features, bool principal,
                    const Posterior& answers, Model& model, FitResult& result) {
  Index dims = 0;
  {
    const Unseen unseen(embedding, features, result.q, principal);
    dims = unseen.dims();
    model.new_rows =
        fit_new_row_model(context, unseen, mixture_of(result, model.dof), answers.memberships);
    FittedNovelty fitted = fit_novelty(context, unseen, answers.labels, result.k);
    model.novelty = std::move(fitted.model);
    model.fingerprints = take_fingerprints(embedding, unseen.eigenvalues, fitted.novelty);
    result.novelty = flatten(fitted.novelty);
    result.outliers = std::move(fitted.outliers);
    if (principal && model.input.fill.features() == 0)
      model.input.ridges = ridges_for(unseen.eigenvalues, embedding.scores.rows(), features);
  }
  model.usual_radii = usual_radii(embedding.radii);
  model.map = embedding.finish(dims);
}

Prediction answer(Context& context, const FitResult& result, const Model& model,
                  const Projected& rows, const Vector& shares, bool with_novelty) {
  const Mixture mixture = mixture_of(result, model.dof);
  require(rows.scores.cols() >= result.q, kAltered);
  const Matrix scores = rows.scores.leftCols(result.q);
  Posterior answers = posterior(context, mixture, scores);

  Vector novelty = with_novelty ? novelty_of(context, model.novelty, rows) : Vector();
  if (with_novelty || !model.new_rows.empty()) {
    const Indices matches = recognise(context, model.fingerprints, rows.scores, shares);
    if (!model.new_rows.empty())
      relabel_new_rows(context, model.new_rows, mixture.weights, rows, matches, answers);
    if (with_novelty) recall_novelty(model.fingerprints, matches, rows.radii, shares, novelty);
  }
  Prediction out;
  out.embedding = flatten(scores);
  out.responsibilities = flatten(answers.responsibilities);
  out.labels = std::move(answers.labels);
  out.novelty = flatten(novelty);
  out.log_likelihood = answers.log_likelihood;
  return out;
}

}  // namespace mcap::detail
