#include "clustering/prediction/model.hpp"

#include <optional>
#include <utility>

#include "data/design/restoring.hpp"
#include "data/projection/scale_check.hpp"
#include "support/errors.hpp"

namespace mcap::detail {

namespace {

/// With the radii and the total that its restored scores have, in the first `dims`.
Embedding as_restored(Context& context, Embedding embedding, const Study& study, Index dims,
                      double explained) {
  const double before = embedding.radii.squaredNorm();
  const Matrix added = restored_scores(context, study, embedding.restored,
                                       embedding.restored_slopes, embedding.scores.rows(), dims);
  embedding.radii =
      restored_radii(embedding.scores.leftCols(dims), embedding.radii, added, explained);
  embedding.total *= embedding.radii.squaredNorm() / before;
  return embedding;
}

Matrix values_of(const Covariates& covariates) {
  Matrix out(length(covariates), covariates.empty() ? 0 : length(covariates[0].values));
  for (Index c = 0; c < out.rows(); ++c)
    std::copy(covariates[c].values.begin(), covariates[c].values.end(), out.row(c).begin());
  return out;
}

}  // namespace

void Model::record(const FitOptions& options) {
  method = options.method;
  projection = options.projection;
  seed = options.seed;
  allow_missing = options.allow_missing;
  batch = Batches(options.batch, length(options.batch)).of_row;
  covariate_values = values_of(options.covariates);
}

void Model::batches_as_factor(const Covariate& factor, const Covariates& given) {
  const auto is_factor = [&](const Covariate& own) { return own.name == factor.name; };
  const Index place = std::find_if(given.begin(), given.end(), is_factor) - given.begin();
  const Index first = coding.insert(place, factor), levels = length(factor.levels);
  // Its columns are plain indicators, so that their slopes are the batches' offsets.
  const auto with_levels = [&](const MatrixRef& by_column, const MatrixRef& by_batch) {
    Matrix out = Matrix::Zero(coding.units.cols(), by_batch.cols());
    for (Index c = 0; c < by_column.rows(); ++c)
      out.row(c < first ? c : c + levels) = by_column.row(c);
    for (Index b = 0; b < by_batch.rows(); ++b)
      out.row(first + input.batch_labels[b]) = by_batch.row(b);
    return out;
  };
  input.slopes = with_levels(input.slopes.transpose(), input.offsets.transpose()).transpose();
  restored_slopes = with_levels(restored_slopes, restored);
  restored.setZero(1, restored.cols());
  input.offsets = Matrix(), input.batch_labels.clear(), batch.clear();
  covariate_values = values_of(given);
}

void Model::complete_design(Design& design) const {
  design.allow_missing = design.allow_missing || allow_missing;
  if (design.normalize == Normalize::Auto)
    design.normalize = normalization.shares.size() > 0 ? normalization.asked : Normalize::None;
  if (design.batch.empty()) design.batch = take(input.batch_labels, {batch.begin(), batch.end()});
  if (!design.covariates.empty()) return;
  if (covariate_values.rows() < length(coding.names)) {
    reject("covariates_needed", "The fit took out the effect of '", coding.names[0],
           "', but a saved result does not keep its samples' covariates. ", kPassCovariates, ".");
  }
  for (Index c = 0; c < covariate_values.rows(); ++c)
    design.covariates.push_back(
        {coding.names[c], flatten(covariate_values.row(c)), coding.levels_of(c)});
}

void learn_new_rows(Context& context, const Embedding& given, const Study& study, Index features,
                    bool principal, const Posterior& answers, Model& model, FitResult& result) {
  Unseen unseen(given, features, result.q, principal);
  const Index dims = unseen.dims();
  model.restored.setZero(std::max<Index>(length(model.input.batch_labels), 1), dims);
  std::optional<Embedding> restored;
  if (given.restored.size() > 0) model.restored = given.restored.leftCols(dims);
  if (given.restored_slopes.size() > 0)
    model.restored_slopes = given.restored_slopes.leftCols(dims);
  if (given.restored.size() + given.restored_slopes.size() > 0) {
    const double explained = unseen.explained;
    restored = as_restored(context, given, study, dims, explained);
    unseen = Unseen(*restored, features, result.q, principal);
    unseen.explained = explained;  // By which a fitted row gets the same radius again.
  }
  const Embedding& embedding = restored ? *restored : given;
  model.new_rows =
      fit_new_row_model(context, unseen, mixture_of(result, model.dof), answers.memberships);
  FittedNovelty fitted = fit_novelty(context, unseen, answers.labels, result.k);
  model.novelty = std::move(fitted.model);
  model.leverage = given.leverages.size() > 0 ? given.leverages.mean()
                                              : 1 / static_cast<double>(given.scores.rows());
  model.fingerprints = take_fingerprints(embedding, unseen.eigenvalues, fitted.novelty);
  result.novelty = flatten(fitted.novelty);
  result.outliers = std::move(fitted.outliers);
  if (principal && model.input.fill.features() == 0)
    model.input.ridges = ridges_for(unseen.eigenvalues, embedding.scores.rows(), features);
  unseen.scores = {};  // The loadings may need its memory.
  model.usual_radii = usual_radii(embedding.radii);
  model.map = embedding.finish(dims);
}

Prediction answer(Context& context, const FitResult& result, const Model& model,
                  const Projected& rows, const Vector& shares, bool with_novelty) {
  const Mixture mixture = mixture_of(result, model.dof);
  require(rows.scores.cols() >= result.q, kAltered);
  const Matrix scores = rows.scores.leftCols(result.q);
  Posterior answers = posterior(context, mixture, scores);

  Vector novelty = with_novelty ? novelty_of(context, model.novelty, rows, shares) : Vector();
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
