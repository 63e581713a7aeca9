#include "data/preprocessing/prepared.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "data/design/covariates.hpp"
#include "data/design/means.hpp"
#include "data/design/spreads.hpp"
#include "numerics/linalg/products.hpp"
#include "support/errors.hpp"

namespace mcap::detail {
namespace {

/// The components of X filled with means. Those that hardly stand out from the next get a ridge
/// that all but removes them: they have fitted each row's own noise.
void learn_filling(Context& context, const Source& filled, const std::vector<Scaling>& scalings,
                   InputModel& model) {
  constexpr Index kComponents = 24;
  const Index rank = std::min({kComponents, filled.rows() / 3, filled.cols() - 1});
  const bool unscaled = scalings == std::vector{Scaling::None};
  const std::vector<Embedding> found = principal_components(
      context, filled, {rank + 1, {unscaled ? Scaling::None : Scaling::Standard}, false, true});
  if (found.empty()) return;
  const Eigen::ArrayXd values =
      take_rows(found[0].scores, inlier_rows(found[0].scores)).colwise().squaredNorm();
  const Index kept = std::min(rank, values.size());
  const double noise = kept < values.size() ? values[kept] : 1e-3 * values[kept - 1];
  model.fill = found[0].finish(kept);
  model.ridges = (noise / (values.head(kept) - noise).max(1e-3 * noise)).matrix().transpose();
}

/// What takes the effects out of x, and fills its gaps with means.
Adjustment estimate_effects(Context& context, const Source& x, const Study& study, Effects& model) {
  const Batches& batches = study.batches;
  Adjustment adjustment =
      batch_centring(context, x, batches, missing_counts(x, study.allow_missing));
  Vector mean;
  if (study.evens_spreads && !adjustment.fills() && can_tell_spreads(batches)) {
    mean = column_means(x);
    model.log_gains = log_gains(context, *x.adjusted(adjustment), batches, mean);
  }
  regress_out(context, x, study.covariates, adjustment);
  model.slopes = adjustment.slopes;
  model.offsets = allocate(adjustment.offsets.rows(), adjustment.offsets.cols());
  context.parallel_ranges(model.offsets.rows(), 1024, [&](Index first, Index size) {
    model.offsets.middleRows(first, size) = adjustment.offsets.middleRows(first, size);
  });
  apply_gains(model.log_gains, mean, adjustment);
  return adjustment;
}

/// The same, with the effects that the `model` has.
Adjustment known_effects(Context& context, const Source& x, const Study& study, Effects& model) {
  Adjustment adjustment =
      batch_centring(context, x, {{}, x.rows()}, missing_counts(x, study.allow_missing));
  for (Index j = 0; j < adjustment.ignored.size(); ++j) {
    if (adjustment.ignores(j) && model.offsets.size() > 0) model.offsets.row(j).setZero();
    if (adjustment.ignores(j) && model.slopes.size() > 0) model.slopes.row(j).setZero();
  }
  if (model.offsets.size() > 0)
    adjustment.batch = study.batch(), adjustment.offsets = model.offsets;
  adjustment.covariates = study.covariates, adjustment.slopes = model.slopes;
  return adjustment;
}

/// Which fitted feature each of X's columns is, and the fitted features that are left.
std::pair<Indices, Indices> split_features(const Indices& features, bool allow_missing, Index cols,
                                           Index fitted) {
  if (features.empty()) {
    require(cols == fitted, "X has ", cols, " features, but the model was fitted on ", fitted,
            ". Pass the same features, in the same order, with samples as rows.");
    return {first_indices(cols), {}};
  }
  require(length(features) == cols, "features has ", features.size(), " entries, but X has ", cols,
          " columns. Give one for each.");
  const Indices& present = features;
  const Indices absent = unlisted_features(present, fitted);
  if (!absent.empty() && !allow_missing) {
    reject("absent_features", Meant{Subject::Features, absent}, "X lacks ", absent.size(),
           " of the fitted features. Add them, or ", kAllowMissing, ".");
  }
  return {present, absent};
}

/// It may come from a file.
void check_shapes(const InputModel& model, Index features, Index covariates) {
  const Index filled = model.fill.features(), batches = length(model.batch_labels);
  require(
      (filled == 0 || (filled == features && model.fill.table.cols() > 0)) &&
          (model.ignored.size() == 0 ||
           (model.ignored.rows() == features && model.ignored.cols() == 1)) &&
          (model.log_gains.size() == 0 ||
           (model.log_gains.rows() == features && model.log_gains.cols() == batches)) &&
          model.slopes.cols() == covariates &&
          (covariates == 0 || model.slopes.rows() == features) &&
          (batches < 2 || (model.offsets.rows() == features && model.offsets.cols() == batches)),
      kAltered);
}

/// A fitted batch keeps its offset. Another's mean is moved to the fitted mean, and its spread is
/// left alone. Returns their log_gains.
Matrix place_batches(Context& context, const Source& x, const Batches& batches,
                     const InputModel& model, const Indices& present, const Vector& mean,
                     Adjustment& adjustment) {
  const Labels& known = model.batch_labels;
  if (batches.labels.empty() && known.size() > 1) {
    reject("batches_needed",
           "The fit took out batches' means, so it needs these rows' batches too. ", kPassBatch,
           ", with a label of their own if they are a new batch.");
  }
  if (batches.labels.empty()) return {};
  Matrix offsets = Matrix::Zero(x.cols(), length(batches.labels));
  Matrix gains = model.log_gains.size() > 0 ? offsets : Matrix();
  Indices fresh;
  for (Index b = 0; b < offsets.cols(); ++b) {
    const Index place = std::find(known.begin(), known.end(), batches.labels[b]) - known.begin();
    if (place == length(known)) {
      fresh.push_back(b);
    } else if (known.size() > 1) {
      offsets.col(b) = take_rows(model.offsets.col(place), present);
      if (gains.size() > 0) gains.col(b) = take_rows(model.log_gains.col(place), present);
    }
  }
  const Matrix found = batches.offsets(context, x, adjustment, fresh, mean);
  for (Index b = 0; b < length(fresh); ++b) offsets.col(fresh[b]) = found.col(b);
  adjustment.batch = batches.of_row;
  adjustment.offsets = std::move(offsets);
  return gains;
}

}  // namespace

Prepared::Prepared(Context& context, const Source& x, const Study& study,
                   const std::vector<Scaling>& scalings, InputModel& model, bool known)
    : x_(x) {
  model.batch_labels = study.batches.labels;
  if (!study.allow_missing && study.batch().empty() && study.covariates.size() == 0) return;
  context.begin_stage("preparation");
  Adjustment adjustment = (known ? known_effects : estimate_effects)(context, x, study, model);
  model.ignored = adjustment.ignored;
  if (adjustment.fills()) {
    filling_ = adjustment;
    const Indices all = first_indices(x.cols());
    complete(context, x, Completion({}, adjustment.mean, {}), all, model.ignored, adjustment);
    learn_filling(context, *x.adjusted(adjustment), scalings, model);
    if (model.fill.features() > 0) {
      context.begin_stage("missing values");
      model.fill.table.rightCols(1) = adjustment.mean;
      adjustment.scales.resize(0);
      coverage = complete(context, x, Completion(model.fill, model.fill.table, model.ridges), all,
                          model.ignored, adjustment);
    }
  }
  if (!adjustment.empty()) adjusted_ = x.adjusted(std::move(adjustment));
}

Prepared::Prepared(Context& context, const Source& x, const Study& study, const Indices& features,
                   const InputModel& model, const LinearMap& map, const MatrixRef& table)
    : x_(x) {
  check_shapes(model, table.rows(), study.covariates.cols());
  Indices present;
  std::tie(present, absent_) =
      split_features(features, study.allow_missing, x.cols(), table.rows());
  if (!features.empty()) present_ = present;
  const bool gaps = !absent_.empty() || missing_counts(x, study.allow_missing).size() > 0;
  const bool ignores = model.ignored.size() > 0, own_fill = model.fill.features() > 0;
  if (!gaps && !ignores && model.batch_labels.size() < 2 && study.batch().empty() &&
      model.slopes.size() == 0)
    return;
  if (ignores && !study.allow_missing) x.require_finite();

  const MatrixRef filling = own_fill ? MatrixRef(model.fill.table) : table;
  const Vector mean = take_rows(filling.rightCols(1), present);
  Adjustment adjustment;
  if (gaps || ignores) adjustment.mean = mean;
  if (ignores) adjustment.ignored = take_rows(model.ignored, present);
  if (model.slopes.size() > 0) {
    adjustment.covariates = study.covariates;
    adjustment.slopes = take_rows(model.slopes, present);
  }
  const Matrix gains = place_batches(context, x, study.batches, model, present, mean, adjustment);
  offsets_ = adjustment.offsets;
  apply_gains(gains, mean, adjustment);
  if (gaps) {
    const Completion completion(own_fill ? model.fill : map, filling, model.ridges);
    coverage = complete(context, x, completion, present, model.ignored, adjustment);
    fill_absent(completion, adjustment.scores, table.rightCols(1));
  }
  adjusted_ = x.adjusted(std::move(adjustment));
}

void Prepared::fill_absent(const Completion& completion, const Matrix& scores, const Vector& mean) {
  scores_ = scores;
  absent_basis_ = take_rows(completion.basis, absent_);
  // The two means differ a little, as one more component whose score is always 1.
  scores_.conservativeResize(x_.rows(), absent_basis_.cols() + 1);
  absent_basis_.conservativeResize(Eigen::NoChange, scores_.cols());
  scores_.rightCols(1).setOnes();
  absent_basis_.rightCols(1) = take_rows(completion.mean - mean, absent_);
}

Projected Prepared::project(Context& context, const MatrixRef& table,
                            const Compressed& sparse) const {
  if (present_.empty()) return detail::project(source(), table, sparse);
  Projected out =
      detail::project(source(), take_rows(table, present_), take_rows(sparse, present_));
  if (absent_.empty()) return out;
  const Matrix rest = take_rows(table, absent_);
  const auto times = [&](const Matrix& small) { return product(context, strided(scores_), small); };
  const Matrix along = times(inner_products(context, absent_basis_, rest));
  out.scores += sparse.width > 0 ? times(inner_products(absent_basis_, take_rows(sparse, absent_)))
                                 : Matrix(along.leftCols(out.scores.cols()));
  const Eigen::ArrayXd squares = times(inner_products(context, absent_basis_, absent_basis_))
                                     .cwiseProduct(scores_)
                                     .rowwise()
                                     .sum();
  out.radii = (out.radii.array().square() + squares).max(0.0).sqrt();
  out.lengths = (out.lengths.array().square() + squares + 2 * along.col(along.cols() - 1).array() +
                 rest.rightCols(1).squaredNorm())
                    .max(0.0)
                    .sqrt();
  return out;
}

std::vector<Panel> Prepared::panels(Context& context) const {
  return filling_.fills() ? panels_in(context, x_, filling_) : std::vector<Panel>();
}

Matrix Prepared::offset_scores(Context& context, const MatrixRef& table,
                               const Compressed& sparse) const {
  if (present_.empty()) return project_directions(context, offsets_, table, sparse);
  return project_directions(context, offsets_, take_rows(table, present_),
                            take_rows(sparse, present_));
}

Matrix ridges_for(const Vector& eigenvalues, Index rows, Index features) {
  // Noise alone gives eigenvalues of about (n + p) times its variance.
  const double noise = 0.5 * eigenvalues.minCoeff() * static_cast<double>(rows) /
                       static_cast<double>(rows + features);
  return (noise / eigenvalues.array().max(1e-300)).max(1e-9).matrix().transpose();
}

}  // namespace mcap::detail
