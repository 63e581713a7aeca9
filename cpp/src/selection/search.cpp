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
  return samples_.get({model.scaling, subsample}, [&] {
    const Subsample own = subsample == kAllRows ? Subsample{first_indices(length(rows)), {}}
                                                : draw_subsample(plan, subsample);
    const Matrix& standard = standard_[model.scaling];
    return Sample{own, {standard, own.fitted}, {standard, own.held_out}};
  });
}

const Search::Few& Search::few(const Specification& model, Index subsample) {
  // A tree costs the square of its rows, and a subsample's fit only has to show whether the
  // clusters repeat. So it starts from half as many, where that leaves enough to each cluster.
  const Index half = plan.settings.tree_rows / 2;
  const bool halved =
      subsample != kAllRows && model.rules.shared && kRowsToStartFrom * model.k <= half;
  Index count = halved ? half : plan.settings.tree_rows;
  while (count < std::min(kRowsToStartFrom * model.k, plan.search_rows)) count *= 2;
  const Sample& all = sample(model, subsample);
  count = std::min(count, all.fitted.count());
  return few_.get({&all, count}, [&] {
    Few out{evenly_spaced(all.fitted.count(), count), {}};
    if (count < all.fitted.count())
      out.points = {standard_[model.scaling], take(all.rows.fitted, out.places)};
    return out;
  });
}

Labels Search::cut_tree(const Specification& model, Index subsample, Start kind, Index fewest) {
  const Few& some = few(model, subsample);
  const Index dims = std::min(tree_dims(model.q), ranks[model.scaling]);
  const WardTree& tree = trees_.get({&some, dims, static_cast<int>(kind)}, [&] {
    const Timer timer(context.profile(), "starts");
    Matrix points = take_rows(scores[model.scaling].leftCols(dims),
                              take(sample(model, subsample).rows.fitted, some.places));
    for (Index i = 0; kind == Start::TreeOfDirections && i < points.rows(); ++i)
      points.row(i).normalize();
    return WardTree(context, points);
  });
  return tree.cut(model.k, fewest);
}

Labels Search::independent_start(const Specification& model, Index subsample) {
  const Sample& all = sample(model, subsample);
  const Matrix& components = components_.get({&all, model.q, 0}, [&] {
    return two_sided_components(
        take_rows(scores[model.scaling].leftCols(model.q), all.rows.fitted));
  });
  const Index dims = std::min<Index>(model.k - 1, components.cols());
  if (dims == 0) return {};
  Random random(0, Stream::Start, {model.k, model.q, subsample});
  const Starter starter(Points<float>(components), dims, Vector::Ones(dims), true);
  return starter.draw(Start::Whitened, model.k, random).labels;
}

const Draw& Search::k_means(const Specification& model, Index subsample, Index number) {
  const Index dims = std::min<Index>(2 * model.k + 2, ranks[model.scaling]);
  const Few& own = few(model, subsample);
  return draws_.get({{&own, dims, model.k}, number}, [&] {
    const Starter& starter = starters_.get({&own, dims, 0}, [&] {
      return Starter(own.is_thinned() ? own.points : sample(model, subsample).fitted, dims,
                     standardisations[model.scaling].scale, true);
    });
    const Timer timer(context.profile(), "starts");
    Random random(0, Stream::Start, {model.k, dims, subsample, number});
    return starter.draw(Start::Scores, model.k, random);
  });
}

const Vector& Search::baseline(const Specification& model, Index subsample) {
  const Sample& own = sample(model, subsample);
  const Key<Sample> key{&own, model.q, static_cast<int>(model.covariance)};
  return baselines_.get(key, [&]() -> Vector {
    const Vector& scale = standardisations[model.scaling].scale;
    // A t under either method, since heavy tails would spoil a Gaussian's fit.
    EmRules rules = lenient({}, plan.settings);
    rules.dof = Settings().dof;
    Run<float> run(Memberships<float>::of(Labels(own.fitted.count(), 0), 1));
    Em<float>(context, own.fitted, 1, model.q, rules).advance(run, plan.tolerance(), 30);
    if (!run.alive()) return {};
    Vector unshrunk = held_out_fit(context, own.held_out, run.mixture).log_density;
    if (model.rules.roundness == 0) return unshrunk;
    Sphere(scale, model.q).pull(run.mixture.scale(0), model.rules.roundness);
    const Vector shrunk = held_out_fit(context, own.held_out, run.mixture).log_density;
    return shrunk.sum() > unshrunk.sum() ? shrunk : unshrunk;
  });
}

}  // namespace mcap::detail
