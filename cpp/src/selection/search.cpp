#include "selection/search.hpp"

#include <utility>

#include "mixture/held_out.hpp"
#include "mixture/independent.hpp"

namespace mcap::detail {
namespace {

constexpr Index kRowsToStartFrom = 10;

/// Trees are grown in about the model's dimensions, but in few different ones, so that they serve
/// all k.
Index tree_dims(Index q) { return q <= 10 ? 10 : q <= 48 ? 32 : std::max<Index>(q, 64); }

}  // namespace

Search::Search(Context& context, const Plan& plan, std::vector<Embedding> given, const Study& all)
    : context(context),
      plan(plan),
      embeddings(std::move(given)),
      rows(searched_rows(context, embeddings[0].scores, plan)),
      scores(embeddings.size()),
      study(all.only(rows)),
      patterns(study.patterns()),
      standardisations(embeddings.size()),
      ranks(embeddings.size()),
      standard_(embeddings.size()) {
  context.parallel_for(length(embeddings), [&](Index s, int) {
    scores[s] = take_rows(embeddings[s].scores, rows);
    standardisations[s] = Standardisation::of(context, scores[s]);
    standard_[s] = standardisations[s].apply(scores[s]);
    ranks[s] = scores[s].cols();
  });
}

const Search::Sample& Search::sample(const Specification& model, Index subsample) {
  // A tree costs the square of its rows, and a subsample's fit only has to show whether the
  // clusters repeat. So it starts from half as many, where that leaves enough to each cluster.
  const Index half = plan.settings.tree_rows / 2, scaling = model.scaling;
  const bool halved = subsample != kAllRows && plan.subsample_rows > half && model.rules.shared &&
                      kRowsToStartFrom * model.k <= half;
  Index few = halved ? half : plan.settings.tree_rows;
  while (few < std::min(kRowsToStartFrom * model.k, plan.search_rows)) few *= 2;
  return samples_.get({scaling, subsample, few}, [&] {
    const Subsample own = subsample == kAllRows ? Subsample{first_indices(length(rows)), {}}
                                                : draw_subsample(plan, subsample);
    const Matrix& standard = standard_[scaling];
    Sample out{own,
               {standard, own.fitted},
               {standard, own.held_out},
               evenly_spaced(length(own.fitted), few),
               {}};
    if (out.some.size() < own.fitted.size()) out.few = {standard, take(own.fitted, out.some)};
    return out;
  });
}

Labels Search::start(const Specification& model, Index subsample, Start kind, Index fewest) {
  const Sample& all = sample(model, subsample);
  const Indices &fitted = all.rows.fitted, &some = all.some;
  if (kind == Start::Independent) {
    const Matrix& components = components_.get({&all, model.q, 0}, [&] {
      return two_sided_components(take_rows(scores[model.scaling].leftCols(model.q), fitted));
    });
    const Index dims = std::min<Index>(model.k - 1, components.cols());
    if (dims == 0) return {};
    Random random(0, Stream::Start, {model.k, model.q, subsample});
    const Starter starter(Points<float>(components), dims, Vector::Ones(dims), true);
    return starter.draw(Start::Whitened, model.k, random).labels;
  }
  const Index dims = std::min(tree_dims(model.q), ranks[model.scaling]);
  const WardTree& tree = trees_.get({&all, dims, static_cast<int>(kind)}, [&] {
    const Timer timer(context.profile(), "starts");
    Indices own = some;
    for (Index& i : own) i = fitted[i];
    Matrix points = take_rows(scores[model.scaling].leftCols(dims), own);
    for (Index i = 0; kind == Start::TreeOfDirections && i < points.rows(); ++i)
      points.row(i).normalize();
    return WardTree(context, points);
  });
  Labels cut = tree.cut(model.k, fewest);
  if (model.rules.shared) return cut;
  Labels labels(cut.empty() ? 0 : fitted.size(), -1);
  for (Index i = 0; i < length(cut); ++i) labels[some[i]] = cut[i];
  return labels;
}

const Draw& Search::k_means(const Specification& model, Index subsample, Index number) {
  const Index dims = std::min<Index>(2 * model.k + 2, ranks[model.scaling]);
  const Sample& own = sample(model, subsample);
  return draws_.get({{&own, dims, model.k}, number}, [&] {
    const Starter& starter = starters_.get({&own, dims, 0}, [&] {
      return Starter(own.is_thinned() ? own.few : own.fitted, dims,
                     standardisations[model.scaling].scale, true);
    });
    const Timer timer(context.profile(), "starts");
    Random random(0, Stream::Start, {model.k, dims, subsample, number});
    return starter.draw(Start::Scores, model.k, random);
  });
}

const Vector& Search::baseline(const Specification& model, Index subsample) {
  const Sample& own = sample(model, subsample);
  const Key key{&own, model.q, static_cast<int>(model.covariance)};
  return baselines_.get(key, [&]() -> Vector {
    const Vector& scale = standardisations[model.scaling].scale;
    // A t under either method, since heavy tails would spoil a Gaussian's fit.
    EmRules rules = lenient({}, plan.settings);
    rules.dof = Settings().dof;
    Run<float> run(Memberships<float>::of(Labels(own.fitted.count(), 0), 1));
    Em<float>(context, own.fitted, 1, model.q, rules).advance(run, 1e-3, 30);
    if (!run.alive()) return {};
    Vector unshrunk = held_out_fit(context, own.held_out, run.mixture).log_density;
    if (model.rules.roundness == 0) return unshrunk;
    Sphere(scale, model.q).pull(run.mixture.scale(0), model.rules.roundness);
    const Vector shrunk = held_out_fit(context, own.held_out, run.mixture).log_density;
    return shrunk.sum() > unshrunk.sum() ? shrunk : unshrunk;
  });
}

}  // namespace mcap::detail
