#include "assays/joint.hpp"

#include <algorithm>
#include <cmath>

#include "assays/samples.hpp"
#include "assays/stacking.hpp"
#include "linalg/products.hpp"
#include "prediction/scale_check.hpp"
#include "preparation/means.hpp"
#include "support/errors.hpp"

namespace mcap::detail {
namespace {

/// An assay keeps this many components, by which to fill the gaps of new rows.
constexpr Index kFillingDims = 10;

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

double root_mean_square(const Embedding& embedding) {
  const Vector radii = take_rows(embedding.radii, tame_rows(embedding.scores));
  return radii.norm() / std::sqrt(static_cast<double>(radii.size()));
}

}  // namespace

Joint::Joint(Context& context, const JoinedSource& x, const Plan& plan, const Reading& reading,
             bool cluster, InputModel& model)
    : context_(context),
      x_(x),
      plan_(plan),
      cluster_(cluster),
      scalings_(plan.scalings),
      fixed_(fixed_weights(x.assays(), plan.options)) {
  std::sort(scalings_.begin(), scalings_.end());
  scalings_.erase(std::unique(scalings_.begin(), scalings_.end()), scalings_.end());
  const auto counts = [&](Index a) { return fixed_.size() == 0 || fixed_[a] > 0; };
  std::vector<AssayData> counted;
  for (const AssayData& given : x.assays()) {
    auto [data, gaps] = without_empty_rows(given, reading.allow_missing);
    require(cluster || data.x, "Assay '", data.name,
            "' is all NaN. Check that the right values were loaded.");
    if (counts(length(parts_))) counted.push_back(data);
    parts_.push_back({data, reading.only(data.samples)});
    parts_.back().reading.allow_missing = gaps;
  }
  if (!cluster) {
    require_linked(counted, x.rows());
    require_assays(counted, x.rows(), reading.allow_missing);
  }
  model.batch_labels = Batches(reading.batch, x.rows()).labels;
  for (Index a = 0; a < length(parts_); ++a) {
    Part& part = parts_[a];
    if (!counts(a)) continue;
    attempt(part, [&] {
      require_variety(part.data.samples.size() >= 3, "It has ", part.data.samples.size(),
                      " sample(s); at least 3 are needed. Samples are rows.");
      part.prepared =
          std::make_unique<Prepared>(context, *part.data.x, part.reading, scalings_, part.model);
      stack_effects(part.model, part.data, x.cols(), model);
    });
  }
}

void Joint::attempt(Part& part, const std::function<void()>& work) const {
  part.data.naming([&] {
    try {
      work();
    } catch (const TooAlike&) {
      if (!cluster_) throw;
      part.prepared.reset();
    }
  });
}

std::vector<Embedding> Joint::embed(Index dims) {
  Stage& stage = stages_[dims];
  const std::vector<Scaling>& scalings = plan_.scalings;
  for (Index a = length(stage.own); a < length(parts_); ++a) {
    Part& part = parts_[a];
    std::vector<Embedding>& found = stage.own.emplace_back();
    if (!part.prepared) continue;
    attempt(part, [&] {
      const Source& x = part.prepared->source();
      found = principal_components(
          context_, x,
          {std::min({dims, x.rows() - 1, x.cols()}), scalings_, plan_.exact(), !plan_.published()});
      require_variety(!found.empty(),
                      "It has no variance: its rows are all the same. Leave it out.");
      require_usual_size(found[0]);
    });
  }
  require_variety(std::any_of(parts_.begin(), parts_.end(),
                              [](const Part& part) { return part.prepared != nullptr; }),
                  "No assay has any variance.");
  if (stage.combinations.empty()) {
    const Timer timer(context_.profile(), "weights");
    std::map<Scaling, Combiner> combiners;
    for (Index e = 0; e < length(scalings); ++e) {
      std::vector<OwnScores> all;
      all.reserve(parts_.size());
      for (Index a = 0; a < length(parts_); ++a)
        all.push_back({own(dims, e, a), &parts_[a].data.samples, parts_[a].data.cols});
      combiners.try_emplace(scalings[e], context_, std::move(all), x_.rows());
    }
    stage.combinations.resize(scalings.size());
    context_.parallel_for(length(scalings), [&](Index e, int) {
      stage.combinations[e] = combiners.at(scalings[e]).combine(plan_.weightings[e], fixed_, dims);
    });
  }
  std::vector<Embedding> out(scalings.size());
  context_.parallel_for(length(out), [&](Index e, int) { out[e] = joined(dims, e); });
  return out;
}

const Embedding* Joint::own(Index dims, Index embedding, Index assay) const {
  const std::vector<Embedding>& all = stages_.at(dims).own[assay];
  if (!parts_[assay].prepared) return nullptr;
  const auto found = std::find_if(all.begin(), all.end(), [&](const Embedding& one) {
    return one.scaling == plan_.scalings[embedding];
  });
  return found == all.end() ? all.data() : &*found;
}

Embedding Joint::joined(Index dims, Index embedding) const {
  const Combination& how = combination(dims, embedding);
  JointRows rows(x_.rows(), how.moments.cols(), length(parts_));
  for (Index a = 0; a < length(parts_); ++a) {
    if (how.mixes[a].size() == 0) continue;
    const Embedding& alone = *own(dims, embedding, a);
    rows.add(a, parts_[a].data.samples, product(context_, strided(alone.scores), how.mixes[a]),
             alone.radii / root_mean_square(alone));
  }
  Projected all = rows.finish(how.moments);
  Embedding out{std::move(all.scores), std::move(all.radii),
                [this, dims, embedding](Index q) { return map_to(dims, embedding, q); },
                plan_.scalings[embedding]};
  out.weighting = plan_.weightings[embedding];
  out.as_new = [this, dims, embedding](Index q) { return as_new(dims, embedding, q); };
  return out;
}

LinearMap Joint::map_to(Index dims, Index embedding, Index q) const {
  LinearMap map{allocate(x_.cols(), q + 1), {}};
  map.table.setZero();
  for (Index a = 0; a < length(parts_); ++a) {
    const Matrix& mix = combination(dims, embedding).mixes[a];
    if (mix.size() == 0) continue;
    map.table.middleRows(parts_[a].data.first, parts_[a].data.cols) =
        own(dims, embedding, a)->mixed(mix.leftCols(q)).table;
  }
  return map;
}

// A new row's scores shrink in each assay's own components.
std::pair<Matrix, double> Joint::as_new(Index dims, Index embedding, Index q) const {
  const Combination& how = combination(dims, embedding);
  JointRows gains(x_.rows(), q, length(parts_));
  double variance = 0;
  for (Index a = 0; a < length(parts_); ++a) {
    if (how.mixes[a].size() == 0) continue;
    const Embedding& alone = *own(dims, embedding, a);
    const Index n = alone.scores.rows(), all = alone.scores.cols();
    const Unseen unseen(alone, parts_[a].data.cols, std::clamp<Index>((n - 1) / 3, 1, all), true);
    Matrix gain = (unseen.shrinks ? -1.0 : 0.0) * alone.scores;
    gain.leftCols(unseen.dims()) = unseen.scores - alone.scores.leftCols(unseen.dims());
    const auto mix = how.mixes[a].leftCols(q);
    gains.add(a, parts_[a].data.samples, product(context_, strided(gain), mix), Vector::Zero(n));
    variance += (unseen.noise * mix.topRows(unseen.dims())).squaredNorm() / static_cast<double>(q);
  }
  return {gains.finish(how.moments).scores, std::sqrt(variance)};
}

std::vector<Panel> Joint::panels(Index dims) const {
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
    if (within[a].empty())
      within[a] = {{own(dims, 0, a)->scores, std::vector<std::uint8_t>(samples.size(), 1)}};
    for (const Panel& panel : within[a]) {
      out.push_back({Matrix::Zero(n, panel.scores.cols()), std::vector<std::uint8_t>(n)});
      Share(samples).add(panel.scores, out.back().scores);
      for (Index r = 0; r < length(samples); ++r) out.back().has[samples[r]] = panel.has[r];
    }
  }
  return out;
}

void Joint::describe(Index dims, Index embedding, Model& model) const {
  const Combination& how = combination(dims, embedding);
  model.assay_moments = how.moments.leftCols(model.map.dims());
  model.assay_radii.setZero(length(parts_), 3);
  std::vector<InputModel> fillings(parts_.size());
  for (Index a = 0; a < length(parts_); ++a) {
    if (how.mixes[a].size() == 0) continue;
    const Embedding& alone = *own(dims, embedding, a);
    model.assay_radii.row(a) << usual_radii(alone.radii), root_mean_square(alone);
    fillings[a].fill = parts_[a].model.fill;
    fillings[a].ridges = parts_[a].model.ridges;
    if (fillings[a].fill.features() > 0) continue;
    const Index n = alone.scores.rows(),
                rank =
                    std::clamp<Index>((n - 1) / 3, 1, std::min(kFillingDims, alone.scores.cols()));
    const Matrix tame = take_rows(alone.scores.leftCols(rank), tame_rows(alone.scores));
    fillings[a].fill = alone.finish(rank);
    fillings[a].ridges = ridges_for(sum_of_rows(tame.cwiseAbs2()), n, parts_[a].data.cols);
  }
  stack_fillings(std::move(fillings), x_.assays(), model.input);
}

}  // namespace mcap::detail
