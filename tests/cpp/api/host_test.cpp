// What a host uses beside fit: readers, diagnostics, and each half of a fit alone.
#include <thread>

#include "check.hpp"
#include "groups.hpp"

namespace {

/// Hands out copies, so that the sanitizers see any use of a block that is no longer valid.
struct DataReader final : mcap::Reader {
  DataReader(const Groups& data, bool sparse) : data(data) {
    own.rows = data.n, own.cols = data.p, own.block_entries = 900;
    if (sparse) own.starts = data.starts;
  }

  mcap::Layout layout() const override { return own; }
  mcap::MatrixView read(const mcap::Block& block, mcap::Buffer& buffer) const override {
    elsewhere = elsewhere || std::this_thread::get_id() != caller;
    if (++reads == fails_at) throw std::runtime_error("the disk is gone");
    buffer.doubles = std::vector<double>();
    buffer.indices = std::vector<std::int32_t>();
    buffer.starts = {0};
    for (std::int64_t i = block.row; i < block.row + block.rows; ++i) {
      for (std::int32_t j = 0; j < block.cols; ++j) {
        const double x = data.rows[i * data.p + block.col + j];
        if (x != 0 || own.starts.empty()) buffer.doubles.push_back(x), buffer.indices.push_back(j);
      }
      buffer.starts.push_back(static_cast<std::int64_t>(buffer.doubles.size()));
    }
    largest = std::max(largest, buffer.starts.back());
    if (own.starts.empty())
      return mcap::row_major(buffer.doubles.data(), block.rows, block.cols - lacks);
    return mcap::csr(buffer.doubles.data(), buffer.indices.data(), buffer.starts.data(), block.rows,
                     block.cols, buffer.starts.back());
  }

  const Groups& data;
  mcap::Layout own;
  std::thread::id caller = std::this_thread::get_id();
  std::int64_t fails_at = 0, lacks = 0;
  mutable std::int64_t largest = 0, reads = 0;
  mutable bool elsewhere = false;
};

template <class Call>
mcap::Diagnostic error_of(const Call& call) {
  try {
    call();
  } catch (const mcap::InvalidInput& error) {
    return error.diagnostic();
  }
  return {};
}

BOOST_AUTO_TEST_CASE(every_call_gives_a_reader_what_it_gives_a_view) {
  for (const Groups& data : {Groups(45, 130, 3), Groups(130, 21, 3)}) {
    mcap::FitOptions options;
    options.k = {3}, options.q = {2};
    const mcap::FitResult expected = mcap::fit(data.dense(), options);
    mcap::NetworkOptions graph;
    graph.penalty = 0.3, graph.features = {20, 3, 9};
    for (const int kind : {0, 1, 2}) {
      DataReader reader(data, kind == 2);
      if (kind == 1) reader.own.chunk_rows = 7, reader.own.chunk_cols = 16;
      const mcap::FitResult result = mcap::fit(reader, options, on_threads(3));
      BOOST_CHECK(result.labels == expected.labels && !reader.elsewhere);
      BOOST_CHECK(largest_gap(result.embedding, expected.embedding) < 1e-5);
      BOOST_CHECK(largest_gap(mcap::transform(expected, reader), expected.embedding) < 1e-8);
      BOOST_CHECK(mcap::predict(expected, reader) == expected.labels);
      BOOST_CHECK(mcap::predict_all(expected, reader).responsibilities ==
                  mcap::predict_proba(expected, reader));
      BOOST_CHECK(mcap::significance(reader, data.groups).p_value < 1e-9);
      BOOST_CHECK(largest_gap(mcap::networks(reader, expected, graph)[1].precision.values,
                              mcap::networks(data.dense(), expected, graph)[1].precision.values) <
                  1e-3);
      const mcap::Tree tree = mcap::tree(reader);
      BOOST_CHECK(mcap::adjusted_rand_index(tree.leaves, data.groups) == 1);
      BOOST_CHECK(mcap::predict_tree(tree, reader).leaves == tree.leaves);
      BOOST_CHECK(reader.largest <= reader.own.block_entries);
      reader.own.any_thread = true;
      BOOST_CHECK(mcap::fit(reader, options, on_threads(3)).embedding == result.embedding);
    }
  }
}

BOOST_AUTO_TEST_CASE(a_readers_faults_come_through) {
  Groups data(45, 130, 3);
  for (const bool any_thread : {false, true}) {
    DataReader reader(data, false);
    reader.own.any_thread = any_thread;
    reader.fails_at = 4;
    BOOST_CHECK(
        throws<std::runtime_error>([&] { mcap::fit(reader, {}, on_threads(2)); }, "disk is gone"));
    reader.lacks = 1;
    REJECTS(mcap::fit(reader), "was asked for");
    reader.own.chunk_rows = 0;
    REJECTS(mcap::fit(reader), "must be positive");
  }
  DataReader sparse(data, true);
  sparse.own.starts.pop_back();
  REJECTS(mcap::fit(sparse), "malformed");
  data.rows[31 * 130 + 99] = NAN;
  for (const bool is_sparse : {false, true}) {
    const mcap::Diagnostic found = error_of([&] { mcap::fit(DataReader(data, is_sparse)); });
    BOOST_CHECK(found.code == "missing_value" && found.rows.at(0) == 31 &&
                found.features.at(0) == 99);
    BOOST_CHECK(found.message.find("set allow_missing") != std::string::npos);
  }
}

BOOST_AUTO_TEST_CASE(warnings_are_data_too) {
  Groups data(40, 60, 1);
  const mcap::FitResult cut = mcap::fit(data.dense());
  BOOST_CHECK(cut.diagnostics.size() == cut.warnings.size());
  BOOST_CHECK(cut.diagnostics.at(0).code == "no_structure" &&
              cut.diagnostics[0].message == cut.warnings[0]);
  for (double& x : data.rows) x *= 50;
  std::vector<std::string> codes;
  mcap::Execution execution;
  execution.diagnostic = [&](const mcap::Diagnostic& own) { codes.push_back(own.code); };
  mcap::predict(cut, data.dense(), execution);
  BOOST_CHECK(codes == std::vector<std::string>{"another_scale"});
}

BOOST_AUTO_TEST_CASE(the_components_are_eigenvectors_of_the_scatter) {
  const Groups data(30, 70, 3);
  mcap::ProjectOptions options;
  options.dims = 4;
  const mcap::Components found = mcap::project(data.dense(), options);
  const auto centred = [&](int i, int j) { return data.rows[i * 70 + j] - found.mean[j]; };
  for (int l = 0; l < found.dims; ++l) {
    // With s = C w, C' s = |s|^2 w.
    std::vector<double> scores(30), given(30), image(70), scaled(70);
    double squares = 0;
    for (int i = 0; i < 30; ++i) {
      for (int j = 0; j < 70; ++j) scores[i] += centred(i, j) * found.loadings[j * 4 + l];
      for (int j = 0; j < 70; ++j) image[j] += centred(i, j) * scores[i];
      given[i] = found.scores[i * 4 + l];
      squares += scores[i] * scores[i];
    }
    for (int j = 0; j < 70; ++j) scaled[j] = squares * found.loadings[j * 4 + l];
    BOOST_CHECK(largest_gap(scores, given) < 1e-8 && largest_gap(image, scaled) < 1e-8 * squares);
  }
  BOOST_CHECK(found.dims == 4 && mcap::project(data.dense()).dims == 29);
  BOOST_CHECK(largest_gap(mcap::project(DataReader(data, false), options).scores, found.scores) <
              1e-6);
  options.scaling = mcap::Scaling::Auto;
  REJECTS(mcap::project(data.dense(), options), "only a fit can choose");
}

BOOST_AUTO_TEST_CASE(given_scores_are_clustered_as_a_fit_clusters_its_own) {
  const Groups data(60, 90, 3);
  mcap::Components found = mcap::project(data.dense());
  const mcap::DenseView scores = mcap::row_major(found.scores.data(), data.n, found.dims);
  mcap::FitOptions options;
  options.auto_k = true, options.scaling = mcap::Scaling::None;
  const mcap::FitResult whole = mcap::fit(data.dense(), options),
                        half = mcap::cluster(scores, options);
  BOOST_CHECK(half.k == 3 && half.q == whole.q &&
              mcap::adjusted_rand_index(half.labels, data.groups) == 1);
  BOOST_CHECK(largest_gap(half.embedding, whole.embedding) < 1e-6 && half.p_value < 1e-9);
  BOOST_CHECK(mcap::predict(half, scores) == half.labels && half.warnings.empty());
  for (std::int64_t i = 0; i < data.n; ++i) found.scores[i * found.dims + 2] = 7;
  REJECTS(mcap::cluster(scores), "Column 2 of the scores");
  options.allow_missing = true;
  REJECTS(mcap::cluster(scores, options), "as they are");
}

BOOST_AUTO_TEST_CASE(assays_have_their_own_storage_and_samples) {
  const Groups a(60, 40, 3), b(45, 130, 3);
  const DataReader reader(b, false);
  mcap::Assays assays{{"a", a.sparse()}, {"b", &reader}};
  for (std::int64_t r = 0; r < b.n; ++r) assays[1].samples.push_back((r + 30) % 60);
  mcap::TreeOptions options;
  BOOST_CHECK(error_of([&] { mcap::fit(assays, options); }).code == "lacks_assay");
  options.allow_missing = true;
  options.covariates = {{"site", {}, {"north", "south"}}};
  for (int i = 0; i < 60; ++i) options.covariates[0].values.push_back(i % 2);
  const mcap::FitResult result = mcap::fit(assays, options);
  BOOST_CHECK(mcap::adjusted_rand_index(result.labels, a.groups) == 1 && result.warnings.empty());
  BOOST_CHECK(result.assays.at(1).samples == 45 && result.assays[1].agreement == 1);
  mcap::PredictOptions reading;
  reading.allow_missing = true, reading.covariates = options.covariates;
  BOOST_CHECK(largest_gap(mcap::predict_all(result, assays, reading).embedding, result.embedding) <
              1e-8);
  BOOST_CHECK(mcap::predict_all(result, {assays[0]}, reading).labels == result.labels);
  const mcap::Tree tree = mcap::tree(assays, options);
  BOOST_CHECK(tree.depth == 1 && mcap::predict_tree(tree, assays, reading).leaves == tree.leaves);
  mcap::NetworkOptions graph;
  graph.estimator = mcap::Estimator::None;
  BOOST_CHECK(std::abs(mcap::networks(assays, result, graph)[0].observed.at(40) - 15) < 1e-6);
  assays[1].name = "c";
  BOOST_CHECK(error_of([&] { mcap::predict_all(result, assays, reading); }).code ==
              "unknown_assay");
  assays[1].samples[1] = assays[1].samples[0];
  REJECTS(mcap::fit(assays, options), "a different number for each");
  options.covariates[0].values[0] = 2;
  REJECTS(mcap::fit(a.dense(), options), "place among them");
}

BOOST_AUTO_TEST_CASE(findings_come_from_any_input) {
  const Groups data(90, 30, 3);
  const DataReader reader(data, true);
  mcap::FitOptions options;
  options.k = {3};
  const mcap::FitResult result = mcap::fit(data.dense(), options);
  std::vector<std::int32_t> labels = data.groups;
  for (std::int32_t& label : labels) label = 10 * label - 10;
  for (const mcap::Markers& found :
       {mcap::markers(data.dense(), labels), mcap::markers(reader, labels)}) {
    BOOST_CHECK(found.table.size() == 60 && found.warnings.empty());
    BOOST_CHECK(found.table[20].cluster == 0 && found.table[20].feature % 3 == 1 &&
                found.table[20].auc == 1);
  }
  mcap::MarkerOptions one;
  one.against = 2, one.top = 1;
  BOOST_CHECK(mcap::markers(mcap::Assays{{"a", data.sparse()}}, result, one).table.size() == 2);
  for (const mcap::Replica& own : mcap::replicate(result, Groups(60, 30, 3).dense()).clusters)
    BOOST_CHECK(own.replicated && own.size == 20);
  mcap::NetworkOptions graph;
  graph.penalty = 0.3;
  graph.keep_samples = false;
  const std::vector<mcap::Network> bare = mcap::networks(reader, result, graph);
  REJECTS(mcap::differences(bare[0], bare[1], {true}), "keep_samples");
  graph.keep_samples = true;
  const std::vector<mcap::Network> nets = mcap::networks(reader, result, graph);
  const std::vector<mcap::EdgeDifference> edges =
      mcap::differences(nets[0], nets[1], {true, 1}).table;
  BOOST_CHECK(!edges.empty() && edges[0].p_value < 1);
  BOOST_CHECK(
      std::all_of(edges.begin(), edges.end(), [](const auto& edge) { return edge.fdr > 0.05; }));
}

}  // namespace
