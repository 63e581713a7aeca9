// The steps of the choice, each on its own and on scores that are made by hand. tests/test_tails.py
// holds the test's statistics and Ward's tree to SciPy's.
#include <array>
#include <cmath>
#include <random>

#include "check.hpp"
#include "data/slabs.hpp"
#include "mixture/together.hpp"
#include "selection/levels.hpp"
#include "selection/splits.hpp"
#include "selection/tails.hpp"

namespace {

using namespace mcap;
using namespace mcap::detail;

Matrix noise(Index rows, Index cols, unsigned seed = 1) {
  std::mt19937 engine(seed);
  std::normal_distribution<double> normal;
  return Matrix::NullaryExpr(rows, cols, [&] { return normal(engine); });
}

Labels runs_of(const Indices& sizes) {
  Labels labels;
  for (std::int32_t j = 0; j < length(sizes); ++j) labels.insert(labels.end(), sizes[j], j);
  return labels;
}

/// A search in unit noise, where group j lies `distance` along axis j.
struct Scene {
  Scene(const Indices& sizes, double distance, FitOptions given = {})
      : options(std::move(given)),
        plan(options, one_scaling(), length(runs_of(sizes)), 12),
        search(context, plan, {embedding(runs_of(sizes), distance)}, {}) {
    for (const Index i : search.rows) groups.push_back(runs_of(sizes)[i]);
  }

  static Settings one_scaling() {
    Settings settings;
    settings.scalings = {Scaling::None};
    return settings;
  }
  static Embedding embedding(const Labels& groups, double distance) {
    Matrix scores = noise(length(groups), 12);
    for (Index i = 0; i < scores.rows(); ++i) scores(i, groups[i]) += distance;
    centre_rows(scores);
    return {scores, scores.rowwise().norm(), nullptr};
  }
  Specification model(int k) const { return first_models(plan, k, search.ranks)[0]; }
  Choice choose() {
    return choose_k([&](int k) { return std::make_unique<Clustering>(search, k); }, plan, 3);
  }

  Context context{{}};
  FitOptions options;
  Plan plan;
  Search search;
  Labels groups;  ///< Of the searched rows.
};

FitOptions automatic() {
  FitOptions options;
  options.auto_k = true;
  return options;
}

void the_first_subsamples_hold_out_each_row_once() {
  const FitOptions options;
  const Plan plan(options, {}, 100, 10);
  Indices held;
  for (Index b = 0; b < plan.first_subsamples; ++b) {
    const Subsample own = draw_subsample(plan, b);
    CHECK(own.fitted.size() == 75);
    held.insert(held.end(), own.held_out.begin(), own.held_out.end());
  }
  std::sort(held.begin(), held.end());
  CHECK(held == first_indices(100));
}

void a_small_distant_group_stays_in_a_capped_search() {
  FitOptions options;
  options.max_search_rows = 400;
  const Scene scene({3990, 10}, 30, options);
  CHECK(scene.groups.size() == 400);
  CHECK(std::count(scene.groups.begin(), scene.groups.end(), 1) == 10);
}

void an_evaluation_gives_the_partition_its_stability_and_its_gain() {
  Scene apart({100, 100}, 14), cloud({200}, 0);
  Evaluation found{apart.model(2)}, cut{cloud.model(2)};
  evaluate(apart.search, {&found}, 4);
  evaluate(cloud.search, {&cut}, 4);
  CHECK(adjusted_rand_index(found.whole.labels, apart.groups) == 1 && found.stability == 1);
  // Two unit normals 14 root 2 apart, against the one normal that fits them best.
  CHECK(std::abs(found.gain - (std::log(99.0) / 2 - std::log(2.0))) < 0.3);
  CHECK(std::abs(found.entropy - std::log(2.0)) < 0.01);
  CHECK(cut.stability < 0.7 && cut.gain < 0.05);
}

Evaluation made_up(const Indices& sizes, int q, double stability, double gain) {
  Evaluation own{{0, Covariance::Shared, 2, q, {}, {}}};
  own.whole.labels = runs_of(sizes);
  own.stability = stability;
  own.gain = gain;
  own.entropy = std::log(2.0);
  return own;
}

void the_vote_goes_to_the_partition_that_others_agree_with() {
  Evaluation lone = made_up({10, 90}, 2, 1, 2), wide = made_up({50, 50}, 8, 0.9, 2),
             narrow = made_up({50, 50}, 4, 0.9, 2), collapsed = made_up({50, 50}, 3, NAN, NAN);
  const Evaluations models{&lone, &wide, &narrow, &collapsed};
  score_by_vote(models, {});
  CHECK((by_score(models) == Evaluations{&narrow, &wide, &lone}));
  const double index = adjusted_rand_index(lone.whole.labels, wide.whole.labels);
  CHECK(std::abs(wide.agreement - (2 * 0.81 + index) / (2 * 0.81 + 1)) < 1e-9);
}

void a_challenger_needs_the_margin() {
  Evaluation winner = made_up({50, 50}, 4, 0.5, 0.4), close = made_up({20, 80}, 4, 0.7, 0.4),
             clear = made_up({20, 80}, 4, 0.8, 0.4);
  winner.score = 0.7;
  score_challengers({&close, &clear}, winner, {});
  CHECK((by_score({&winner, &close, &clear}) == Evaluations{&clear, &winner, &close}));
}

void only_clusters_that_pass_have_support() {
  Scene scene({60, 40}, 14);
  Support whole(scene.search, scene.model(2), scene.groups);
  CHECK(std::abs(whole.entropy() + 0.6 * std::log(0.6) + 0.4 * std::log(0.4)) < 1e-9);
  CHECK(whole.gap() > 0.9 && whole.cuts(0.1).empty());

  Labels halved = scene.groups;
  for (Index i = 0; i < length(halved); ++i) {
    if (halved[i] == 0 && scene.search.scores[0](i, 5) > 0) halved[i] = 2;
  }
  Support cut(scene.search, scene.model(3), halved);
  CHECK(std::abs(cut.entropy() + 0.4 * std::log(0.4)) < 0.1);
  CHECK((cut.cuts(0.1) == std::vector<ClusterPair>{{0, 2}}));
  CHECK(cut.verdicts.separation({0, 2}) < 0.1 && cut.verdicts.separation({1, 2}) > 0.9);
}

void a_spanning_tree_keeps_the_shortest_links() {
  const std::vector<ClusterPair> pairs{{0, 1}, {0, 2}, {1, 2}, {2, 3}};
  const auto kept = spanning_tree(pairs, Vector{{3.0, 1.0, 2.0, 9.0}}, 5);
  CHECK((kept == std::vector<ClusterPair>{{0, 2}, {1, 2}, {2, 3}}));
  CHECK((joined({{1, 3}, {3, 4}}, 5) == Labels{0, 1, 2, 1, 1}));
}

void a_split_is_found_where_there_is_one() {
  CHECK((best_threshold(Vector{{0.0, 9.0, 0.2, -0.1, 9.3, 0.1, -0.3}}) == Indices{1, 4}));
  Scene scene({100, 100, 4}, 14);
  Labels merged = scene.groups;
  std::replace(merged.begin(), merged.end(), 2, 1);
  const Support support(scene.search, scene.model(2), merged);
  const std::vector<Split> splits = find_splits(scene.search, support.verdicts, 0);
  CHECK(splits.size() == 1 && splits.at(0).cluster == 1 && splits.at(0).moved.size() == 4);
  for (const Index i : splits.at(0).moved) CHECK(scene.groups[i] == 2);
}

void k_is_chosen() {
  Scene groups({50, 30, 30, 6}, 14, automatic()), cloud({120}, 0, automatic());
  const Choice found = groups.choose(), none = cloud.choose();
  CHECK(found.levels.at(0) == 4);
  CHECK(adjusted_rand_index(found.trials.at(4).clustering->labels(), groups.groups) == 1);
  CHECK(found.trials.rbegin()->first == 4 + Settings().patience);
  CHECK(none.levels == std::vector{1} && none.near_miss == 0);
}

bool agree(const Matrix& a, const Matrix& b) { return a.isApprox(b, 1e-9); }

/// Every operation, on a source and on the same values in one piece.
void compare(const Source& x, const Source& whole) {
  const Index n = whole.rows(), p = whole.cols();
  const Vector centre = noise(p, 1, 2);
  const Matrix w = noise(p, 2, 3), u = noise(n, 2, 4).cwiseAbs();
  Compressed sparse;
  sparse.width = 2;
  for (Index j = 0; j < p; ++j) sparse.add(j % 2, w(j, 0)), sparse.end_line();
  CHECK(agree(x.times(centre, w), whole.times(centre, w)));
  CHECK(agree(x.measure(centre, w, true), whole.measure(centre, w, true)));
  CHECK(agree(x.measure(centre, Matrix(p, 0), true), whole.measure(centre, Matrix(p, 0), true)));
  CHECK(agree(x.times_sparse(centre, sparse), whole.times_sparse(centre, sparse)));
  CHECK(agree(x.transposed_times(centre, u), whole.transposed_times(centre, u)));
  CHECK(agree(x.moments(centre), whole.moments(centre)));
  CHECK(agree(x.spread(u, w), whole.spread(u, w)));
  CHECK(agree(x.gather({1, n - 1}, {p - 1, 0, 3}), whole.gather({1, n - 1}, {p - 1, 0, 3})));
  for (const Side side : {Side::Samples, Side::Features}) {
    const Matrix& b = side == Side::Samples ? u : w;
    CHECK(agree(x.gram_times(side, centre, {}, true, b),
                whole.gram_times(side, centre, {}, true, b)));
    if (x.has_gram(side))
      CHECK(agree(x.gram(side, centre, {}, true), whole.gram(side, centre, {}, true)));
  }
}

void slabs_of_some_rows_are_those_rows() {
  Context context({});
  for (const Index p : {9, 70}) {
    const Matrix all = noise(40, p), turned = all.transpose();
    Labels along_rows, along_columns, row_starts, column_starts;
    for (std::int32_t e = 0; e <= all.size(); ++e) {
      along_rows.push_back(static_cast<std::int32_t>(e % p));
      along_columns.push_back(e % 40);
      if (e % p == 0) row_starts.push_back(e);
      if (e % 40 == 0) column_starts.push_back(e);
    }
    Indices rows;
    for (Index i = 1; i < 40; i += 1 + i % 2) rows.push_back(i);
    const Matrix some = take_rows(all, rows);
    const auto whole = make_source(context, row_major(some.data(), some.rows(), p));
    Adjustment filled{noise(p, 1, 5),
                      noise(some.rows(), 2, 6),
                      noise(p, 2, 7),
                      noise(some.rows(), 1, 8),
                      runs_of({5, some.rows() - 5}),
                      noise(p, 2, 9),
                      {}};
    for (const MatrixView& view : std::vector<MatrixView>{
             row_major(all.data(), 40, p), column_major(turned.data(), 40, p),
             csr(all.data(), along_rows.data(), row_starts.data(), 40, p, all.size()),
             csc(turned.data(), along_columns.data(), column_starts.data(), 40, p, all.size())}) {
      for (const Index bytes : {Index{400}, kSlabBytes}) {
        const auto x = rows_of(context, view, bytes)(rows);
        compare(*x, *whole);
        compare(*x->adjusted(filled), *whole->adjusted(filled));
      }
    }
  }
}

void runs_that_are_advanced_together_are_those_of_em() {
  Context context({});
  EmRules rules;
  rules.dof = 4, rules.pooling = 0.3, rules.ridge = 1e-5, rules.min_mass = 1.5;
  for (const auto [n, q, k] : {std::array<Index, 3>{41, 1, 2}, {70, 7, 3}, {512, 48, 5}}) {
    rules.leave_out = q > 1;
    const Points<float> points(noise(n, q + 2));
    std::vector<Run<float>> together;
    for (Index r = 0; r < 5; ++r) {
      Random random(0, Stream::Start, {r});
      Labels labels =
          Starter(points, q, Vector::Ones(q), false).draw(Start::Random, k, random).labels;
      if (r == 2) std::replace(labels.begin(), labels.end(), 1, 0);  // It collapses.
      together.emplace_back(Memberships<float>::of(labels, k));
    }
    std::vector<Run<float>> alone = together;
    CHECK(can_advance_together(points.first(q), 5, k, rules));
    advance_together(context, points.first(q), rules, together, 0, 4);
    for (Index r = 0; r < 5; ++r) {
      Em<float>(context, points, k, q, rules).advance(alone[r], 0, 4);
      CHECK(together[r].alive() == (r != 2) && alone[r].alive() == (r != 2));
      if (r == 2) continue;
      CHECK(std::abs(together[r].log_likelihood - alone[r].log_likelihood) < 1e-3);
      const MatrixOf<float> gaps = together[r].memberships.weights - alone[r].memberships.weights;
      CHECK(gaps.cwiseAbs().maxCoeff() < 2e-3);
    }
  }
}

void the_cheap_bound_is_below_bartletts_tail() {
  for (const Indices& freedom : {Indices{5, 5}, {9, 300}, {40, 50, 60}, {4000, 5000}}) {
    for (Index q = 2; q <= std::min<Index>(freedom[0] - 2, 32); ++q) {
      for (int power = -2; power < 16; ++power) {
        const double statistic = std::exp2(power);
        CHECK(below_bartlett_tail(statistic, q, freedom) <=
              log_bartlett_tail(statistic, q, freedom));
      }
    }
  }
}

}  // namespace

int main() {
  return run({the_first_subsamples_hold_out_each_row_once,
              a_small_distant_group_stays_in_a_capped_search,
              an_evaluation_gives_the_partition_its_stability_and_its_gain,
              the_vote_goes_to_the_partition_that_others_agree_with, a_challenger_needs_the_margin,
              only_clusters_that_pass_have_support, a_spanning_tree_keeps_the_shortest_links,
              a_split_is_found_where_there_is_one, k_is_chosen,
              runs_that_are_advanced_together_are_those_of_em,
              the_cheap_bound_is_below_bartletts_tail, slabs_of_some_rows_are_those_rows});
}
