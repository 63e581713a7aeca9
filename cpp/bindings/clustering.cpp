// Finding clusters, testing them, and labelling new rows.
#include "clustering/pipeline/fit.hpp"
#include "clustering/pipeline/significance.hpp"
#include "data/preprocessing/ranks.hpp"
#include "diagnostics.hpp"
#include "mcap/tree.hpp"
#include "module.hpp"
#include "sources.hpp"

namespace mcap::bindings {
namespace {

using detail::Context;
using detail::Dataset;
using detail::length;
using detail::Passes;
using py::literals::operator""_a;  // NOLINT(misc-unused-using-decls): it is used.

FitResult fit_profiled(const py::handle& x, const FitOptions& options, const py::handle& n_threads,
                       const py::handle& progress, detail::Profile* profile) {
  return with_dataset(
      x, Passes::Many, n_threads, progress,
      [&](Context& context, const Dataset& opened) {
        return detail::fit(context, opened, options);
      },
      profile);
}

py::dict predict_rows(const FitResult& result, const py::handle& x, const PredictOptions& options,
                      const py::handle& n_threads) {
  Prediction out =
      with_data(x, n_threads, py::none(), [&](const Data& data, const Execution& execution) {
        return predict_all(result, data, options, execution);
      });
  const Index n = length(out.labels);
  return py::dict("scores"_a = to_array(std::move(out.embedding), {n, result.q}),
                  "labels"_a = to_array(std::move(out.labels)),
                  "responsibilities"_a = to_array(std::move(out.responsibilities), {n, result.k}),
                  "novelty"_a = to_array(std::move(out.novelty)),
                  "log_likelihood"_a = out.log_likelihood,
                  "diagnostics"_a = diagnostics_of(out.diagnostics));
}

/// Some of the k clusters may be empty.
py::dict test_labels(const py::handle& x, const py::handle& labels, Index k, const Design& design,
                     const py::handle& n_threads, const py::handle& progress) {
  const detail::Labels codes = to_vector<std::int32_t>(labels);
  Significance out = with_dataset(x, Passes::Many, n_threads, progress,
                                  [&](Context& context, const Dataset& opened) {
                                    return detail::significance(context, opened, codes, k, design);
                                  });
  return py::dict("p_value"_a = out.p_value,
                  "p_values"_a = to_array(std::move(out.p_values), {k, k}),
                  "separation"_a = to_array(std::move(out.separation), {k, k}));
}

Tree grow_tree(const py::handle& x, const FitOptions& options, const py::handle& n_threads,
               const py::handle& progress) {
  TreeOptions of_tree;
  static_cast<FitOptions&>(of_tree) = options;
  return with_data(x, n_threads, progress, [&](const Data& data, const Execution& execution) {
    return tree(data, of_tree, execution);
  });
}

py::tuple descend_tree(const Tree& grown, const py::handle& x, const PredictOptions& options,
                       const py::handle& n_threads) {
  TreePrediction out =
      with_data(x, n_threads, py::none(), [&](const Data& data, const Execution& execution) {
        return predict_tree(grown, data, options, execution);
      });
  return py::make_tuple(to_array(std::move(out.leaves)), diagnostics_of(out.diagnostics));
}

py::array gather_rows(const py::handle& x, const detail::Indices& rows,
                      const py::handle& n_threads) {
  return matrix_array(
      with_dataset(x, Passes::Few, n_threads, py::none(), [&](Context&, const Dataset& opened) {
        return opened.source().gather(rows, detail::first_indices(opened.cols()));
      }));
}

py::array normal_scores(const py::array& x, const std::vector<double>& scores) {
  py::array out(x.dtype(), {x.shape(0), x.shape(1)});
  const bool single = py::isinstance<py::array_t<float>>(x);
  void* const values = out.mutable_data();
  with_dataset(
      x, Passes::Few, py::none(), py::none(), [&](Context& context, const Dataset& opened) {
        single ? score_ranks(context, opened.source(), scores, static_cast<float*>(values))
               : score_ranks(context, opened.source(), scores, static_cast<double*>(values));
        return true;
      });
  return out;
}

}  // namespace

void bind_clustering(py::module_& module) {
  module.def("fit", fit_profiled, "data"_a, "options"_a, "n_threads"_a, "progress"_a,
             "profile"_a = py::none());
  module.def("predict", predict_rows);
  module.def("significance", test_labels);
  module.def("tree", grow_tree);
  module.def("predict_tree", descend_tree);
  module.def("cut_tree", [](const Tree& grown, const py::handle& leaves, std::optional<int> depth) {
    return to_array(cut_tree(grown, to_vector<std::int32_t>(leaves), depth));
  });
  module.def("is_linear", [](const py::handle& x, const py::handle& n_threads) {
    return with_dataset(x, Passes::Few, n_threads, py::none(), [](Context&, const Dataset& opened) {
      return detail::is_linear(opened.source());
    });
  });
  module.def("gather", gather_rows);
  module.def("score_ranks", normal_scores);
  module.def("adjusted_rand_index", [](const py::handle& a, const py::handle& b) {
    return adjusted_rand_index(to_vector<std::int32_t>(a), to_vector<std::int32_t>(b));
  });
}

}  // namespace mcap::bindings
