// The public C++ API. CI runs this under AddressSanitizer and UBSan, so it also walks every kernel
// over awkward shapes.
#include <algorithm>
#include <cmath>
#include <iostream>
#include <mcap/mcap.hpp>
#include <numeric>
#include <random>

#include "check.hpp"
#include "groups.hpp"

namespace {

BOOST_AUTO_TEST_CASE(every_layout_and_projection_finds_the_groups) {
  for (const Groups& data : {Groups(41, 1, 2), Groups(37, 531, 2), Groups(131, 17, 2)}) {
    for (const auto& x : data.layouts()) {
      for (const auto projection : {mcap::Projection::Pca, mcap::Projection::Gaussian,
                                    mcap::Projection::Achlioptas, mcap::Projection::Li}) {
        mcap::FitOptions options;
        options.projection = projection;
        const mcap::FitResult result = mcap::fit(x, options, on_threads(1));
        BOOST_CHECK(mcap::adjusted_rand_index(result.labels, data.groups) == 1);
        BOOST_CHECK(mcap::predict(result, x) == result.labels);
        BOOST_CHECK(largest_gap(mcap::transform(result, x), result.embedding) < 1e-2);
        BOOST_CHECK(mcap::fit(x, options, on_threads(3)).responsibilities ==
                    result.responsibilities);
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(large_shapes_take_the_tiled_and_iterative_paths) {
  const Groups data(1130, 917, 3);
  mcap::FitOptions options;
  options.k = {1, 2, 3, 4};
  options.q = {2, 5};
  options.n_subsamples = 3;
  options.max_search_rows = 300;
  const mcap::FitResult result = mcap::fit(data.layouts()[1], options);
  BOOST_CHECK(result.k == 3 && result.selection.size() == 7);
  BOOST_CHECK(mcap::adjusted_rand_index(result.labels, data.groups) == 1);
}

BOOST_AUTO_TEST_CASE(k_is_chosen_and_each_level_is_its_own_fit) {
  const Groups data(75, 45, 3);
  mcap::FitOptions options;
  options.auto_k = true;
  const mcap::FitResult result = mcap::fit(data.dense(), options);
  BOOST_CHECK(result.k == 3 && mcap::adjusted_rand_index(result.labels, data.groups) == 1);
  BOOST_CHECK(result.levels.at(0).labels == result.labels && result.warnings.empty());
  BOOST_CHECK(largest_gap(result.separation, {0, 1, 1, 1, 0, 1, 1, 1, 0}) < 0.1);
  BOOST_CHECK(mcap::fit(Groups(75, 45, 1).sparse(), options).k == 1);
  options.auto_k = false;
  for (const mcap::Level& level : result.levels) {
    options.k = {level.k};
    BOOST_CHECK(mcap::fit(data.dense(), options).labels == level.labels);
  }
}

BOOST_AUTO_TEST_CASE(csc_is_the_transpose_of_csr) {
  const Groups data(30, 45, 3);
  mcap::FitOptions options;
  options.k = {3};
  options.q = {2};
  const auto sparse = mcap::csc(data.values.data(), data.indices.data(), data.starts.data(), data.p,
                                data.n, data.starts.back());
  const auto dense = mcap::column_major(data.rows.data(), data.p, data.n);
  BOOST_CHECK(largest_gap(mcap::fit(sparse, options).embedding,
                          mcap::fit(dense, options).embedding) < 1e-5);
}

BOOST_AUTO_TEST_CASE(structureless_data_gives_a_sound_result) {
  for (int trial = 0; trial < 60; ++trial) {
    const Groups data(9 + trial % 23, 2 + trial * 7 % 31, 1);
    mcap::FitOptions options;
    options.k = {1 + trial % 5};
    options.method = trial % 2 == 0 ? mcap::Method::Robust : mcap::Method::Paper;
    const auto shares =
        mcap::predict_proba(mcap::fit(data.layouts()[trial % 3], options), data.dense());
    BOOST_CHECK(std::abs(std::accumulate(shares.begin(), shares.end(), 0.0) -
                         static_cast<double>(data.n)) < 1e-9);
  }
}

BOOST_AUTO_TEST_CASE(networks_give_each_clusters_mean) {
  const Groups data(45, 103, 2);
  const mcap::FitResult result = mcap::fit(data.dense());
  double total = 0;
  for (std::int64_t i = 0; i < data.n; i += 2) total += data.rows[i * data.p];
  for (const auto estimator : {mcap::Estimator::Glasso, mcap::Estimator::Neighborhood}) {
    for (const auto& x : data.layouts()) {
      mcap::NetworkOptions options;
      options.estimator = estimator;
      options.assignment = mcap::Assignment::Hard;
      if (x.index() == 0) options.penalty = 0.2;
      const mcap::Network network = mcap::networks(x, result, options)[result.labels[0]];
      BOOST_CHECK(std::abs(network.mean[0] - total / 23) < 1e-12);
      BOOST_CHECK(network.precision.converged && network.precision.starts.size() == 104);
    }
  }
}

BOOST_AUTO_TEST_CASE(graphical_lasso_matches_its_closed_form) {
  // For two variables the estimate's inverse is S with its covariance shrunk by the penalty.
  const std::vector<double> s{2, 1, 1, 3};
  const auto p = mcap::graphical_lasso(mcap::row_major(s.data(), 2, 2), {0.5, 1.5});
  BOOST_CHECK(largest_gap(p[0].values, {3 / 5.75, -0.5 / 5.75, -0.5 / 5.75, 2 / 5.75}) < 1e-9);
  BOOST_CHECK(largest_gap(p[1].values, {1 / 2.0, 1 / 3.0}) < 1e-12);
}

BOOST_AUTO_TEST_CASE(new_rows_are_labelled_and_another_scale_is_reported) {
  constexpr std::int64_t kRows = 60, kCols = 6000;
  std::mt19937 engine(static_cast<unsigned>(kRows));  // NOLINT(bugprone-random-generator-seed)
  std::normal_distribution<double> normal;
  std::vector<double> values;
  for (std::int64_t i = 0; i < 2 * kRows; ++i) {
    const std::int64_t group = std::max<std::int64_t>(0, i % 6 - 3);
    for (std::int64_t j = 0; j < kCols; ++j)
      values.push_back(normal(engine) + (j % 3 == group ? 0.35 : 0));
  }
  mcap::FitOptions options;
  options.k = {3};
  options.scaling = mcap::Scaling::Standard;
  const mcap::FitResult result = mcap::fit(mcap::row_major(values.data(), kRows, kCols), options);
  const auto unseen = mcap::row_major(&values[kRows * kCols], kRows, kCols);
  std::string warning;
  mcap::Execution execution;
  execution.warning = [&](const std::string& text) { warning = text; };
  BOOST_CHECK(mcap::predict(result, unseen, execution) == result.labels && warning.empty());
  for (double& value : values) value *= 10;
  mcap::predict(result, unseen, execution);
  BOOST_CHECK(warning.find("another scale") != std::string::npos);
}

BOOST_AUTO_TEST_CASE(every_scaling_and_covariance_finds_the_groups) {
  for (const Groups& data : {Groups(63, 531, 3), Groups(301, 90, 3)}) {
    for (const auto scaling : {mcap::Scaling::Standard, mcap::Scaling::Variable}) {
      for (const auto covariance :
           {mcap::Covariance::Own, mcap::Covariance::Shared, mcap::Covariance::Round}) {
        mcap::FitOptions options;
        options.k = {3};
        options.scaling = scaling;
        options.covariance = covariance;
        const mcap::FitResult result =
            mcap::fit(data.layouts()[static_cast<int>(covariance) - 1], options);
        BOOST_CHECK(result.scaling == scaling && result.covariance == covariance);
        BOOST_CHECK(mcap::adjusted_rand_index(result.labels, data.groups) == 1);
        BOOST_CHECK(largest_gap(mcap::transform(result, data.dense()), result.embedding) < 1e-2);
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(bad_input_throws) {
  Groups data(30, 40, 2);
  mcap::FitResult result = mcap::fit(data.dense());
  mcap::FitOptions options;
  options.k = {29};
  REJECTS(mcap::fit(data.dense(), options), "too many clusters");
  REJECTS(mcap::fit(data.dense(), {}, on_threads(0)), "n_threads");
  REJECTS(mcap::fit(mcap::DenseView{}), "0 x 0");
  REJECTS(mcap::fit(mcap::row_major(static_cast<const float*>(nullptr), 9, 9)), "null");
  REJECTS(mcap::predict(result, Groups(30, 41, 2).dense()), "41 features");
  REJECTS(mcap::predict({}, data.dense()), "did not come from");
  REJECTS(mcap::networks(Groups(15, 40, 2).dense(), result), "15 rows");
  result.means.pop_back();
  REJECTS(mcap::predict(result, data.dense()), "altered");
  data.rows[45] = NAN;
  REJECTS(mcap::fit(data.dense()), "row 1, column 5");
  data.indices[3] = 40;
  REJECTS(mcap::fit(data.sparse()), "malformed");
  BOOST_CHECK(throws<mcap::TooLarge>(
      [&] { mcap::fit(mcap::DenseView{data.rows.data(), 2000000000, 900, 0, 0}); }, "GB"));
}

BOOST_AUTO_TEST_CASE(wide_sparse_and_mostly_zero_data_take_the_blocked_paths) {
  constexpr std::int64_t kRows = 1203, kCols = 2700;
  std::vector<float> values(kRows * kCols, 0);
  std::vector<std::int32_t> groups;
  std::uint32_t state = 1;
  for (std::int64_t i = 0; i < kRows; ++i) {
    groups.push_back(static_cast<std::int32_t>(i % 2));
    for (int e = 0; e < 70; ++e) {
      state = state * 1664525U + 1013904223U;
      values[i * kCols + (state >> 8U) % (kCols / 2) * 2 + i % 2] += 1;
    }
  }
  mcap::FitOptions options;
  options.covariance = mcap::Covariance::Round;
  options.n_subsamples = 3;
  options.max_q = 6;
  const auto x = mcap::row_major(values.data(), kRows, kCols);
  const mcap::FitResult result = mcap::fit(x, options, on_threads(3));
  BOOST_CHECK(mcap::adjusted_rand_index(result.labels, groups) == 1);
  BOOST_CHECK(largest_gap(mcap::transform(result, x), result.embedding) < 1e-3);
}

BOOST_AUTO_TEST_CASE(gaps_batches_and_strangers_in_every_layout) {
  for (const auto& [n, p] : {std::pair{61, 301}, std::pair{301, 37}}) {
    Groups data(n, p, 3);
    mcap::FitOptions options;
    options.k = {3};
    options.covariance = mcap::Covariance::Shared;
    options.allow_missing = true;
    for (int i = 0; i < n; ++i) {
      options.batch.push_back(i % 2 == 0 ? -7 : 40);
      for (std::int64_t e = data.starts[i]; e < data.starts[i + 1]; ++e) {
        const int j = data.indices[e];
        data.values[e] =
            (i * 7 + j * j) % 11 == 0 || j == 5 ? NAN : data.values[e] + i % 2 * (j % 5) * 50;
        data.rows[i * p + j] = data.values[e];
      }
    }
    REJECTS(mcap::fit(data.sparse()), "allow_missing");
    const mcap::FitResult result = mcap::fit(data.dense(), options, on_threads(3));
    BOOST_CHECK(mcap::adjusted_rand_index(result.labels, data.groups) == 1);
    BOOST_CHECK(mcap::fit(data.sparse(), options).labels == result.labels);

    mcap::PredictOptions again;
    again.allow_missing = true;
    REJECTS(mcap::predict_all(result, data.dense(), again), "batch");
    again.batch = options.batch;
    const mcap::Prediction same = mcap::predict_all(result, data.sparse(), again);
    BOOST_CHECK(largest_gap(same.embedding, result.embedding) < 1e-6);
    BOOST_CHECK(largest_gap(same.novelty, result.novelty) < 1e-6);
    for (int j = 0; j < p / 2; ++j) again.features.push_back(j);
    const mcap::DenseView half{data.rows.data(), n, p / 2, p, 1};
    BOOST_CHECK(mcap::predict_all(result, half, again).labels == result.labels);

    mcap::NetworkOptions few;
    few.features = {0, 1, 2, 3, 4, 5, 6, 7};
    const mcap::Network network = mcap::networks(data.dense(), result, few)[0];
    BOOST_CHECK(network.precision.converged);
    again.features.clear();
    for (std::int32_t& label : again.batch) ++label;
    BOOST_CHECK(mcap::predict_all(result, data.dense(), again).labels == result.labels);
    mcap::NetworkOptions means;
    means.estimator = mcap::Estimator::None;
    BOOST_CHECK(largest_gap(mcap::networks(data.dense(), result, means)[0].variance,
                            mcap::networks(data.sparse(), result, means)[0].variance) < 1e-6);
  }
}

BOOST_AUTO_TEST_CASE(a_call_can_be_cancelled_inside_a_parallel_stage) {
  const Groups data(200, 100, 2);
  mcap::FitOptions endless;
  endless.n_subsamples = 1000;
  endless.n_starts = 1000;
  endless.k.resize(20);
  std::iota(endless.k.begin(), endless.k.end(), 2);
  // The first poll of the search may come before its threads start; the next comes among them.
  bool begun = false;
  int polls = 0;
  mcap::Execution execution = on_threads(3);
  execution.progress = [&](const mcap::Progress& event) {
    begun = begun || std::string(event.stage) == "search";
  };
  execution.cancelled = [&] { return begun && ++polls > 1; };
  BOOST_CHECK(
      throws<mcap::Cancelled>([&] { mcap::fit(data.dense(), endless, execution); }, "cancelled"));
  BOOST_CHECK(mcap::fit(data.dense()).converged);
}

BOOST_AUTO_TEST_CASE(given_labels_are_tested) {
  const Groups data(60, 90, 3);
  mcap::FitOptions options;
  options.k = {3};
  const mcap::FitResult result = mcap::fit(data.dense(), options);
  std::vector<std::int32_t> labels = result.labels;
  for (std::int32_t& label : labels) label = 10 * label - 5;
  const mcap::Significance found = mcap::significance(data.dense(), labels);
  BOOST_CHECK((found.clusters == std::vector{-5, 5, 15}));
  BOOST_CHECK(found.p_value == result.p_value && found.p_value < 1e-10);
  BOOST_CHECK(found.p_values == result.p_values && found.separation == result.separation);
  for (std::size_t i = 0; i < labels.size(); ++i) labels[i] = i < 30 ? 0 : 1;
  BOOST_CHECK(mcap::significance(data.sparse(), labels).p_value == 1);
  REJECTS(mcap::significance(data.dense(), {0, 1}), "2 labels");
  REJECTS(mcap::significance(data.dense(), {}), "0 labels");
}

BOOST_AUTO_TEST_CASE(a_tree_finds_groups_within_groups) {
  const Groups data(80, 60, 4);
  mcap::TreeOptions binary;
  binary.auto_k = false;
  for (const mcap::MatrixView& x : data.layouts()) {
    const mcap::Tree tree = mcap::tree(x, binary);
    BOOST_CHECK(tree.depth > 1 && tree.nodes.size() == 7);
    BOOST_CHECK(mcap::adjusted_rand_index(mcap::cut_tree(tree, tree.leaves), data.groups) == 1);
    BOOST_CHECK(mcap::cut_tree(tree, tree.leaves, 0) == std::vector<std::int32_t>(80, 0));
    BOOST_CHECK(mcap::predict_tree(tree, x).leaves == tree.leaves);
    REJECTS(mcap::cut_tree(tree, {0}), "no leaf");
    REJECTS(mcap::cut_tree(tree, tree.leaves, -1), "negative");
  }
  BOOST_CHECK(mcap::tree(data.dense()).depth == 1);
  REJECTS(mcap::predict_tree({}, data.dense()), "did not come from");
}

BOOST_AUTO_TEST_CASE(markers_of_networks_follow_from_their_moments) {
  std::vector<mcap::Network> clusters(2);
  clusters[0].size = clusters[1].size = 1000;
  clusters[0].mean = {3, 0}, clusters[0].variance = {1, 4};
  clusters[1].mean = {1, 0}, clusters[1].variance = {1, 1};
  BOOST_CHECK(largest_gap(mcap::mean_markers(clusters, 0), {2, 0}) < 1e-12);
  BOOST_CHECK(largest_gap(mcap::variance_markers(clusters, 1), {0, -std::log(4.0)}) < 1e-12);
  REJECTS(mcap::mean_markers(clusters, 2), "cluster");
}

}  // namespace
