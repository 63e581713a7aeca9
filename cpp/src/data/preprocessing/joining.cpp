// The Preprocessor's part for named assays: their scores as one embedding, and the map to it.
#include <algorithm>
#include <cmath>

#include "data/preprocessing/preprocessor.hpp"
#include "data/preprocessing/stacking.hpp"
#include "data/projection/scale_check.hpp"
#include "data/projection/unseen.hpp"
#include "numerics/linalg/products.hpp"
#include "support/errors.hpp"

namespace mcap::detail {
namespace {

/// An assay keeps this many components, by which to fill the gaps of new rows.
constexpr Index kFillingDims = 10;
/// Joining costs the square of all assays' components. So very many assays share this number, with
/// so many each at least.
constexpr Index kJointWidth = 1024, kFewestOwn = 4;

double root_mean_square(const Embedding& embedding) {
  const Vector radii = take_rows(embedding.radii, inlier_rows(embedding.scores));
  return radii.norm() / std::sqrt(static_cast<double>(radii.size()));
}

}  // namespace

std::vector<Embedding> Preprocessor::join(Index dims) {
  Stage& stage = stages_[dims];
  const std::vector<Scaling>& scalings = plan_.scalings;
  for (Index a = length(stage.by_assay); a < length(parts_); ++a) {
    Part& part = parts_[a];
    std::vector<Embedding>& found = stage.by_assay.emplace_back();
    if (!part.prepared) continue;
    attempt(part, [&] {
      found = project(part, std::min(dims, std::max(kJointWidth / length(parts_), kFewestOwn)), 0);
      require_variety(!found.empty(),
                      "It has no variance: its rows are all the same. Leave it out.");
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
        all.push_back({alone(dims, e, a), &parts_[a].data.samples, parts_[a].data.cols});
      combiners.try_emplace(scalings[e], context_, std::move(all), x_.rows());
    }
    stage.combinations.resize(scalings.size());
    const Context::HeldStage held(context_);  // Only the calling thread may begin a stage.
    context_.parallel_for(length(scalings), [&](Index e, int) {
      stage.combinations[e] =
          combiners.at(scalings[e]).combine(plan_.weightings[e], fixed_weights_, dims);
    });
  }
  std::vector<Embedding> out(scalings.size());
  context_.parallel_for(length(out), [&](Index e, int) { out[e] = joined(dims, e); });
  return out;
}

const Embedding* Preprocessor::alone(Index dims, Index embedding, Index assay) const {
  const std::vector<Embedding>& all = stages_.at(dims).by_assay[assay];
  if (!parts_[assay].prepared) return nullptr;
  const auto found = std::find_if(all.begin(), all.end(), [&](const Embedding& one) {
    return one.scaling == plan_.scalings[embedding];
  });
  return found == all.end() ? all.data() : &*found;
}

Embedding Preprocessor::joined(Index dims, Index embedding) const {
  const Combination& how = combination(dims, embedding);
  JointRows rows(x_.rows(), how.moments.cols(), length(parts_));
  for (Index a = 0; a < length(parts_); ++a) {
    if (how.mixes[a].size() == 0) continue;
    const Embedding& single = *alone(dims, embedding, a);
    rows.add(a, parts_[a].data.samples, product(context_, strided(single.scores), how.mixes[a]),
             single.radii / root_mean_square(single));
  }
  Projected all = rows.finish(how.moments);
  Embedding out{std::move(all.scores), std::move(all.radii),
                [this, dims, embedding](Index q) { return map_to(dims, embedding, q); },
                plan_.scalings[embedding]};
  out.weighting = plan_.weightings[embedding];
  out.as_new = [this, dims, embedding](Index q) { return as_new(dims, embedding, q); };
  return out;
}

LinearMap Preprocessor::map_to(Index dims, Index embedding, Index q) const {
  LinearMap map{allocate(x_.cols(), q + 1), {}};
  map.table.setZero();
  for (Index a = 0; a < length(parts_); ++a) {
    const Matrix& mix = combination(dims, embedding).mixes[a];
    if (mix.size() == 0) continue;
    map.table.middleRows(parts_[a].data.first, parts_[a].data.cols) =
        alone(dims, embedding, a)->mixed(mix.leftCols(q)).table;
  }
  return map;
}

// A new row's scores shrink in each assay's own components.
std::pair<Matrix, double> Preprocessor::as_new(Index dims, Index embedding, Index q) const {
  const Combination& how = combination(dims, embedding);
  JointRows gains(x_.rows(), q, length(parts_));
  double variance = 0;
  for (Index a = 0; a < length(parts_); ++a) {
    if (how.mixes[a].size() == 0) continue;
    const Embedding& single = *alone(dims, embedding, a);
    const Index n = single.scores.rows(), all = single.scores.cols();
    const Unseen unseen(single, parts_[a].data.cols, std::clamp<Index>((n - 1) / 3, 1, all), true);
    Matrix gain = (unseen.shrinks ? -1.0 : 0.0) * single.scores;
    gain.leftCols(unseen.dims()) = unseen.scores - single.scores.leftCols(unseen.dims());
    const auto mix = how.mixes[a].leftCols(q);
    gains.add(a, parts_[a].data.samples, product(context_, strided(gain), mix), Vector::Zero(n));
    variance += (unseen.noise * mix.topRows(unseen.dims())).squaredNorm() / static_cast<double>(q);
  }
  return {gains.finish(how.moments).scores, std::sqrt(variance)};
}

void Preprocessor::finish(Index dims, Index embedding) {
  if (!x_.has_assays()) return;
  Transform& model = transform_;
  const Combination& how = combination(dims, embedding);
  model.assay_moments = how.moments.leftCols(model.map.dims());
  model.assay_radii.setZero(length(parts_), 3);
  std::vector<InputModel> fillings(parts_.size());
  for (Index a = 0; a < length(parts_); ++a) {
    if (how.mixes[a].size() == 0) continue;
    const Embedding& single = *alone(dims, embedding, a);
    model.assay_radii.row(a) << usual_radii(single.radii), root_mean_square(single);
    fillings[a].fill = parts_[a].model->fill;
    fillings[a].ridges = parts_[a].model->ridges;
    if (fillings[a].fill.features() > 0) continue;
    const Index n = single.scores.rows(),
                rank =
                    std::clamp<Index>((n - 1) / 3, 1, std::min(kFillingDims, single.scores.cols()));
    const Matrix inliers = take_rows(single.scores.leftCols(rank), inlier_rows(single.scores));
    fillings[a].fill = single.finish(rank);
    fillings[a].ridges = ridges_for(sum_of_rows(inliers.cwiseAbs2()), n, parts_[a].data.cols);
  }
  stack_fillings(std::move(fillings), x_.assays(), model.input);
}

}  // namespace mcap::detail
