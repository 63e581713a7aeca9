#include "data/preprocessing/preprocessor.hpp"

#include <algorithm>
#include <cmath>

#include "data/design/restoring.hpp"
#include "data/preprocessing/assay_samples.hpp"
#include "data/preprocessing/stacking.hpp"
#include "support/errors.hpp"

namespace mcap::detail {
namespace {

Vector fixed_weights(const std::vector<AssayData>& assays, const FitOptions& options) {
  if (options.assay_weights.empty()) return {};
  Vector out(length(assays));
  for (const auto& [name, weight] : options.assay_weights) find_assay(assays, name);
  for (Index a = 0; a < out.size(); ++a) {
    const auto found = options.assay_weights.find(assays[a].name);
    require(found != options.assay_weights.end(), "Assay '", assays[a].name,
            "' has no weight. Give one to each assay, or to none.");
    out[a] = found->second;
    require(out[a] >= 0 && std::isfinite(out[a]), "The weight of assay '", assays[a].name,
            "' must be finite and not negative; got ", out[a], ".");
  }
  require(out.maxCoeff() > 0, "Every assay has a weight of 0. Give at least one more than that.");
  return out / out.maxCoeff();
}

/// Zeroes the columns of the covariates that belong to another assay, so that they get no slopes.
void keep_own_covariates(const Covariates& covariates, const CovariateCoding& coding,
                         const std::string& assay, Matrix& columns) {
  const Indices owners = coding.column_owners();
  for (Index c = 0; c < columns.cols(); ++c) {
    const std::string& only = covariates[owners[c]].assay;
    if (!only.empty() && only != assay) columns.col(c).setZero();
  }
}

}  // namespace

Preprocessor::Preprocessor(Context& context, const Dataset& x, const ProjectionPlan& plan,
                           Scope scope, const std::shared_ptr<Transform>& transform)
    : context_(context),
      x_(x),
      plan_(plan),
      scope_(scope),
      transform_(*transform),
      fixed_weights_(fixed_weights(x.assays(), plan.options)) {
  const Inherited* inherited = plan.inherited;
  transform_.coding = inherited != nullptr ? inherited->coding
                                           : CovariateCoding::of(plan.options.covariates, x.rows());
  study_ = Study::of(plan.options, transform_.coding, x.rows());
  for (const Covariate& covariate : plan.options.covariates) {
    if (!covariate.assay.empty()) find_assay(x.assays(), covariate.assay);
  }
  study_.evens_spreads = !plan.factor && !plan.published();
  for (const Scaling scaling : plan.scalings) {
    if (std::count(scalings_.begin(), scalings_.end(), scaling) == 0) scalings_.push_back(scaling);
  }
  const auto counts = [&](Index a) { return fixed_weights_.size() == 0 || fixed_weights_[a] > 0; };
  std::vector<AssayData> counted;
  for (const AssayData& given : x.assays()) {
    auto [data, gaps] = without_empty_rows(given, study_.allow_missing);
    require(scope == Scope::Cluster || data.x, "Assay '", data.name,
            "' is all NaN. Check that the right values were loaded.");
    if (counts(length(parts_))) counted.push_back(data);
    // One matrix's model is the whole of it. Those of assays are stacked into that.
    parts_.push_back({data, study_.only(data.samples),
                      x.has_assays() ? std::make_shared<InputModel>()
                                     : std::shared_ptr<InputModel>(transform, &transform_.input)});
    parts_.back().study.allow_missing = gaps;
    keep_own_covariates(plan.options.covariates, transform_.coding, data.name,
                        parts_.back().study.covariates);
  }
  if (scope == Scope::Whole) {
    require_linked(counted, x.rows());
    require_assays(counted, x.rows(), study_.allow_missing);
  }
  transform_.input.batch_labels = study_.batches.labels;
  for (Index a = 0; a < length(parts_); ++a) {
    Part& part = parts_[a];
    if (!counts(a)) continue;
    attempt(part, [&] {
      require_variety(part.data.samples.size() >= 3, "It has ", part.data.samples.size(),
                      " sample(s); at least 3 are needed. Samples are rows.");
      if (inherited != nullptr) {
        static_cast<Effects&>(*part.model) =
            effects_of(inherited->effects, part.data, part.study.batches.labels);
      }
      part.prepared = std::make_unique<Prepared>(context, *part.data.x, part.study, scalings_,
                                                 *part.model, inherited != nullptr);
      if (x.has_assays()) stack_effects(*part.model, part.data, x.cols(), transform_.input);
    });
  }
  if (inherited != nullptr) study_ = {study_.allow_missing, {inherited->tested_batch, x.rows()}};
}

void Preprocessor::attempt(Part& part, const std::function<void()>& work) const {
  part.data.naming([&] {
    try {
      work();
    } catch (const TooAlike&) {
      if (scope_ == Scope::Whole || !x_.has_assays()) throw;
      part.prepared.reset();
    }
  });
}

std::vector<Embedding> Preprocessor::project(const Part& part, Index dims, Index draw) const {
  const FitOptions& options = plan_.options;
  const Source& x = part.prepared->source();
  if (!plan_.projected) return {as_scores(context_, x, dims)};
  std::vector<Embedding> found =
      plan_.principal()
          ? principal_components(context_, x,
                                 {std::min({dims, x.rows() - 1, x.cols()}), scalings_,
                                  plan_.exact(), !plan_.published()})
          : random_projection(context_, x, dims, options.projection, options.seed, draw);
  if (!found.empty()) require_usual_size(found[0]);
  return found;
}

std::vector<Embedding> Preprocessor::embed(Index dims, Index draw, bool restored) {
  std::vector<Embedding> embeddings = x_.has_assays() ? join(dims) : project(parts_[0], dims, draw);
  if (embeddings.empty()) return embeddings;
  if (!std::exchange(has_panels_, true)) study_.panels = panels(dims);
  const Vector leverages = study_.leverages(context_);
  for (Embedding& embedding : embeddings) embedding.leverages = leverages;
  if (has_effects() && restored)
    restore(context_, x_.source(), !study_.allow_missing && !x_.has_assays(), study_,
            transform_.input, embeddings);
  return embeddings;
}

double Preprocessor::gap_odds() const {
  double most = 0;
  for (const Part& part : parts_) {
    if (part.prepared && part.prepared->coverage.shares.size() > 0)
      most = std::max(most, 1 / median(part.prepared->coverage.shares) - 1);
  }
  return most;
}

/// None if every sample has all of every assay.
std::vector<Panel> Preprocessor::panels(Index dims) const {
  const Index n = x_.rows();
  std::vector<std::vector<Panel>> within(parts_.size());
  bool whole = true;
  for (Index a = 0; a < length(parts_); ++a) {
    if (!parts_[a].prepared) continue;
    within[a] = parts_[a].prepared->panels(context_);
    whole = whole && within[a].empty() && length(parts_[a].data.samples) == n;
  }
  std::vector<Panel> out;
  for (Index a = 0; a < length(parts_) && !whole; ++a) {
    if (!parts_[a].prepared) continue;
    const Indices& samples = parts_[a].data.samples;
    if (within[a].empty()) {
      // Gaps between clusters are measured in these scores too, so they get their share back.
      std::vector<Embedding> own{*alone(dims, 0, a)};
      if (has_effects())
        restore(context_, *parts_[a].data.x, false, parts_[a].study, *parts_[a].model, own);
      within[a] = {{std::move(own[0].scores), std::vector<std::uint8_t>(samples.size(), 1)}};
    }
    for (const Panel& panel : within[a]) {
      out.push_back({Matrix::Zero(n, panel.scores.cols()), std::vector<std::uint8_t>(n)});
      for (Index r = 0; r < length(samples); ++r) {
        out.back().scores.row(samples[r]) = panel.scores.row(r);
        out.back().has[samples[r]] = panel.has[r];
      }
    }
  }
  return out;
}

}  // namespace mcap::detail
