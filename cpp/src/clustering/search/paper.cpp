#include "clustering/search/paper.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "clustering/search/agreement.hpp"
#include "clustering/search/last_mixture.hpp"
#include "clustering/search/paper_fit.hpp"
#include "clustering/search/t_mixture.hpp"

namespace mcap::detail {
namespace {

/// Of the final fit, on the log-likelihood per row.
constexpr double kPaperTolerance = 1e-5;

struct Stable {
  PaperModel model;
  std::vector<PaperFit> fits = {};  ///< To each subsample, and last to all rows.
  double stability = NAN;           ///< NaN unless that fit and two others survive.
};

/// Fits each model to every subsample, and gives their places from the most stable down. Ties go to
/// the smaller q.
Indices by_stability(Context& context, const Plan& plan, const Sample& sample,
                     std::vector<Stable>& models) {
  const Index subsamples = plan.options.n_subsamples, each = subsamples + 1;
  const bool defers = sample.size() > kRacedFrom;
  context.begin_stage("search", length(models) * each);
  for (Stable& model : models) model.fits.resize(each);
  context.parallel_for(length(models) * each, [&](Index task, int) {
    Stable& model = models.rbegin()[task / each];
    const Index b = subsamples - task % each;
    if (b < subsamples || !defers)
      model.fits[b] =
          fit_paper_model(context, plan, sample, model.model, b < subsamples ? b : kAllRows);
    context.advance();
  });
  Indices order;
  for (Index m = 0; m < length(models); ++m) {
    Stable& model = models[m];
    Partitions partitions;
    for (Index b = 0; b < subsamples; ++b) {
      if (!model.fits[b].labels.empty()) partitions.push_back(&model.fits[b].labels);
    }
    if (partitions.size() < 2 || (!defers && model.fits.back().labels.empty())) continue;
    model.stability = stability(context, partitions, model.model.k, subsamples);
    order.push_back(m);
  }
  const auto key = [&](Index m) {
    return std::pair{-std::max(models[m].stability, 0.0), models[m].model.view.q};
  };
  std::stable_sort(order.begin(), order.end(), [&](Index a, Index b) { return key(a) < key(b); });
  return order;
}

Solution solution_of(Context& context, const Sample& sample, const std::vector<Stable>& models,
                     const Stable& chosen) {
  const View& view = chosen.model.view;
  Solution out{chosen.model.k, Ensemble::Paper, chosen.fits.back().labels};
  out.clusters = renumber(out.labels);
  out.agreement = chosen.stability;
  for (auto fit = chosen.fits.begin(); fit + 1 < chosen.fits.end(); ++fit) {
    if (fit->labels.empty()) continue;
    const auto classify = classifier(context, fit->mixture);
    out.members.push_back({classify(sample.white[view.embedding]), classify});
    out.views.push_back(view);
  }
  std::map<int, double> best;
  for (const Stable& model : models) {
    double& most = best.try_emplace(static_cast<int>(model.model.view.q), NAN).first->second;
    most = model.model.view.q == view.q ? chosen.stability : std::fmax(most, model.stability);
  }
  for (const auto& [q, most] : best) out.stabilities.push_back({out.k, q, most});
  return out;
}

}  // namespace

std::optional<Solution> paper(Context& context, const Plan& plan, const Sample& sample, int k) {
  const FitOptions& options = plan.options;
  for (const bool regularised : {false, true}) {
    std::vector<Stable> models;
    for (PaperModel& model : paper_models(plan, sample, k)) {
      if (regularised) model.rules = lenient(model.rules);
      models.push_back({model});
    }
    for (const Index m : by_stability(context, plan, sample, models)) {
      const PaperModel& model = models[m].model;
      const Index e = model.view.embedding;
      if (sample.size() > kRacedFrom)
        models[m].fits.back() = fit_paper_model(context, plan, sample, model, kAllRows);
      if (models[m].fits.back().labels.empty()) {
        models[m].stability = NAN;
        continue;
      }
      Run<double> run =
          converge(context, sample.scores[e], sample.units[e], models[m].fits.back().mixture,
                   model.rules, options.tol.value_or(kPaperTolerance), options.max_iter);
      if (!run.alive()) continue;
      Solution out = solution_of(context, sample, models, models[m]);
      const Covariance covariance = model.rules.shared ? Covariance::Round : Covariance::Own;
      out.answer = {e, covariance, std::move(run), regularised};
      return out;
    }
  }
  return {};
}

}  // namespace mcap::detail
