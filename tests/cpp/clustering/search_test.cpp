// The five steps of the search, each on its own and on scores that are made by hand.
#include "clustering/search/search.hpp"

#include <Eigen/SVD>
#include <cmath>

#include "check.hpp"
#include "clustering/search/consensus.hpp"
#include "clustering/search/ensembles.hpp"
#include "clustering/search/last_mixture.hpp"
#include "clustering/search/levels.hpp"
#include "inference/tails.hpp"
#include "noise.hpp"

namespace {

using namespace mcap;
using namespace mcap::detail;

/// Unit noise, in which group j lies `distance` along axis j.
Matrix shifted(const Labels& groups, double distance) {
  Matrix scores = noise(length(groups), 12);
  for (Index i = 0; i < scores.rows(); ++i) scores(i, groups[i]) += distance;
  centre_rows(scores);
  return scores;
}

/// What the search has of some scores.
struct Scene {
  Scene(const Matrix& scores, const Labels& all_groups, FitOptions given)
      : options(std::move(given)),
        plan(options, scores.rows(), scores.cols(), 0, false),
        embeddings{{scores, scores.rowwise().norm(), nullptr}},
        sample(context, plan, embeddings, Study()),
        groups(take(all_groups, sample.rows)) {}

  Context context{{}};
  FitOptions options;
  Plan plan;
  std::vector<Embedding> embeddings;
  Sample sample;
  Labels groups;  ///< Of the searched rows.
};

FitOptions with_k(int k) {
  FitOptions options;
  options.k = {k};
  return options;
}

Indices every_other(Index n) { return evenly_spaced(n, n / 2); }

BOOST_AUTO_TEST_CASE(a_small_distant_group_stays_in_a_capped_search) {
  FitOptions options;
  options.max_search_rows = 400;
  const Labels groups = runs_of({3990, 10});
  const Scene scene(shifted(groups, 30), groups, options);
  BOOST_CHECK(scene.groups.size() == 400);
  BOOST_CHECK(std::count(scene.groups.begin(), scene.groups.end(), 1) == 10);
}

BOOST_AUTO_TEST_CASE(members_of_means_label_the_rows_that_they_did_not_see) {
  Context context({});
  const Labels groups = runs_of({40, 30, 20});
  const Points<float> points(shifted(groups, 14));
  const Clusterings found = by_means(context, points, every_other(90), {2, 3});
  BOOST_CHECK(adjusted_rand(found.at(1).labels, groups) == 1);
  BOOST_CHECK(found.at(1).classify(points) == found.at(1).labels);
  BOOST_CHECK(found.at(0).labels == by_means(context, points, every_other(90), {2}).at(0).labels);
}

BOOST_AUTO_TEST_CASE(members_of_covariances_part_groups_with_one_mean) {
  Context context({});
  Matrix scores = noise(240, 8);
  scores.topLeftCorner(120, 4) *= 0.1;
  scores.bottomRightCorner(120, 4) *= 0.1;
  Points<float> directions(scores);
  directions.normalise();
  const Clusterings found =
      by_covariances(context, Points<float>(scores), directions, every_other(240), {2});
  BOOST_CHECK(adjusted_rand(found.at(0).labels, runs_of({120, 120})) > 0.95);
}

BOOST_AUTO_TEST_CASE(hidden_members_find_a_shift_along_no_axis) {
  Context context({});
  const Labels groups = runs_of({150, 150});
  Matrix scores = noise(300, 5);
  for (Index i = 0; i < 300; ++i) scores(i, 0) = 0.15 * scores(i, 0) + 2 * groups[i] - 1;
  const Eigen::JacobiSVD<Eigen::MatrixXd> turn(noise(5, 5, 2), Eigen::ComputeFullU);
  const Points<float> white(Matrix(scores * turn.matrixU()));
  BOOST_CHECK(adjusted_rand(by_hidden_means(context, white, every_other(300), {2}).at(0).labels,
                            groups) == 1);
}

BOOST_AUTO_TEST_CASE(the_consensus_mends_what_each_member_has_wrong) {
  Context context({});
  const Labels groups = runs_of({20, 20, 20});
  std::vector<Labels> members(6, groups);
  Partitions partitions;
  for (Index j = 0; j < 6; ++j) {
    members[j][10 * j] = (groups[10 * j] + 1) % 3;
    for (std::int32_t& label : members[j]) label = static_cast<std::int32_t>((label + j) % 3);
    partitions.push_back(&members[j]);
  }
  for (Index i = 0; i < 60; ++i) members[5][i] = static_cast<std::int32_t>(i % 3);
  const Consensus found = consensus(context, partitions, 3);
  BOOST_CHECK(adjusted_rand(found.labels, groups) == 1 && found.central.size() == 4);
  double sum = 0;
  for (Index j = 1; j < 4; ++j)
    sum += adjusted_rand(members[found.central[0]], members[found.central[j]]);
  BOOST_CHECK(std::count(found.central.begin(), found.central.end(), 5) == 0);
  BOOST_CHECK(std::abs(found.agreement - sum / 3) < 1e-6);
  BOOST_CHECK(std::abs(found.indices[5] - adjusted_rand(members[5], groups)) < 1e-6);
}

BOOST_AUTO_TEST_CASE(only_clusters_that_pass_have_support) {
  Context context({});
  const Study study;
  Labels groups = runs_of({60, 40});
  const std::vector<Matrix> scores{shifted(groups, 14)};
  const Scorer scorer(scores, study);
  const double small = -0.4 * std::log(0.4), both = small - 0.6 * std::log(0.6);
  BOOST_CHECK(std::abs(scorer.supported_entropy(context, groups, 2, Differences::Means) - both) <
              1e-9);
  for (Index i = 0; i < 60; i += 2) groups[i] = 2;
  BOOST_CHECK(std::abs(scorer.supported_entropy(context, groups, 3, Differences::Means) - small) <
              1e-9);
  BOOST_CHECK(std::abs(score_of(Ensemble::Hidden, 0.5, 2) - 0.35) < 1e-12);
}

// Pairs of fewer and of more rows than scores take different ways to their principal components.
BOOST_AUTO_TEST_CASE(a_pairs_evidence_is_that_of_its_singular_vectors) {
  Context context({});
  const Study study;
  for (const Index half : {10, 60}) {
    const Index n = 2 * half;
    Matrix scores = noise(n, 32);
    scores.col(3).head(half).array() += half == 10 ? 7 : 4;
    const double ours =
        PairTest({scores}, study).evidence(context, runs_of({half, half}), 2, {{0, 1}})[0];
    centre_rows(scores);
    const Eigen::MatrixXd u =
        Eigen::JacobiSVD<Eigen::MatrixXd>(scores, Eigen::ComputeThinU).matrixU();
    const auto rows = static_cast<double>(n);
    const Vector explained = 4 / rows * u.topRows(half).colwise().sum().cwiseAbs2();
    double least = 0;
    for (Index q = 1; q <= std::min<Index>(32, (n - 1) / 2); q *= 2)
      least = std::min(least, log_wilks_tail(std::log1p(-explained.head(q).sum()), q, 1, n - 2));
    const double asked = log_gamma(rows + 1) - 2 * log_gamma(rows / 2 + 1) + std::log(120 * rows);
    BOOST_CHECK(ours > kChanceEvidence && ours < kFullEvidence);
    BOOST_CHECK(std::abs(ours + least / asked) < 1e-3);
  }
}

BOOST_AUTO_TEST_CASE(further_levels_are_unlike_the_first_and_favour_a_long_branch) {
  const Labels best = runs_of({25, 25, 25, 25}), alike = runs_of({25, 25, 25, 24, 1}),
               left = runs_of({50, 25, 25}), right = runs_of({25, 25, 50});
  BOOST_CHECK((choose_levels({{&left, 0.6, 1}, {&alike, 0.9, 1}, {&best, 1, 1}, {&right, 0.5, 1}},
                             3) == Indices{2, 0, 3}));
  BOOST_CHECK(
      (choose_levels({{&left, 0.6, 1}, {&best, 1, 1}, {&right, 0.5, 2}}, 2) == Indices{1, 2}));
}

BOOST_AUTO_TEST_CASE(the_widest_valley_is_the_longest_link_of_a_spanning_tree) {
  const Matrix separation{{0, 0.1, 0.9}, {0.1, 0, 0.4}, {0.9, 0.4, 0}};
  BOOST_CHECK(widest_valley(separation, {0, 1, 2}) == 0.4);
  BOOST_CHECK(widest_valley(separation, {0, 2}) == 0.9);
  BOOST_CHECK((joined({{1, 3}, {3, 4}}, 5) == Labels{0, 1, 2, 1, 1}));
}

BOOST_AUTO_TEST_CASE(the_last_mixture_has_the_groups_weights_whatever_a_few_labels_say) {
  const Labels groups = runs_of({150, 50});
  Scene scene(shifted(groups, 14), groups, with_k(2));
  Solution solution{2, Ensemble::Means, scene.groups, 2};
  for (Index i = 0; i < 200; i += 40) solution.labels[i] = 1 - solution.labels[i];
  const Answer answer =
      last_mixture(scene.context, scene.plan, scene.sample, scene.embeddings, solution);
  BOOST_CHECK(answer.run.alive() && answer.covariance == Covariance::Shared);
  BOOST_CHECK(std::abs(answer.run.mixture.weights[0] - 0.75) < 0.01);
}

BOOST_AUTO_TEST_CASE(k_is_chosen_and_the_costlier_ensembles_wait_for_a_low_score) {
  FitOptions options;
  options.auto_k = true;
  const Labels groups = runs_of({50, 30, 30, 10});
  Scene apart(shifted(groups, 14), groups, options), cloud(shifted(groups, 0), groups, options);
  const Choice found = search(apart.context, apart.plan, apart.sample, 3),
               none = search(cloud.context, cloud.plan, cloud.sample, 3);
  BOOST_CHECK(adjusted_rand(found.tried.at(found.levels.at(0)).labels, apart.groups) == 1);
  BOOST_CHECK(found.tried.back().ensemble == Ensemble::Means && found.tried.back().k == 24);
  BOOST_CHECK(none.tried.back().ensemble == Ensemble::Hidden);
  BOOST_CHECK(none.tried.at(none.levels.at(0)).score < 0.1);
}

BOOST_AUTO_TEST_CASE(the_cheap_bounds_are_below_their_tails) {
  for (const Indices& freedom : {Indices{5, 5}, {9, 300}, {40, 50, 60}, {4000, 5000}}) {
    for (Index q = 2; q <= std::min<Index>(freedom[0] - 2, 32); ++q) {
      for (int power = -2; power < 16; ++power) {
        const double statistic = std::exp2(power), log_lambda = -statistic / 2000;
        BOOST_CHECK(below_bartlett_tail(statistic, q, freedom) <=
                    log_bartlett_tail(statistic, q, freedom));
        BOOST_CHECK(below_wilks_tail(log_lambda, q, freedom[1]) <=
                    log_wilks_tail(log_lambda, q, 1, freedom[1]) + 1e-9);
      }
    }
  }
}

}  // namespace
