// mcap._core. Conversion, the GIL and signals only; the Python package checks types first.
// python/mcap/_core.pyi has the type of every dict that crosses.
#include <pybind11/stl.h>

#include "api/networks.hpp"
#include "api/predict.hpp"
#include "api/significance.hpp"
#include "block.hpp"
#include "doubts.hpp"
#include "findings.hpp"
#include "inference/thresholds.hpp"
#include "internals.hpp"
#include "members.hpp"
#include "options.hpp"
#include "preparation/ranks.hpp"
#include "sources.hpp"
#include "storage/results.hpp"
#include "tree.hpp"

namespace mcap::bindings {
namespace {

using detail::Context;
using detail::length;
using detail::Source;
using py::literals::operator""_a;  // NOLINT(misc-unused-using-decls): it is used.

/// Runs work(context, source) without the GIL.
template <class Work>
auto on_source(const py::handle& data, const Execution& execution, const Work& work,
               bool many_passes = false, detail::Profile* profile = nullptr) {
  const Input input(data);
  const WithoutGil released;
  Context context(execution, profile);
  return work(context, *input->open(context, many_passes));
}

py::dict fit(const py::handle& data, const FitOptions& options, const py::handle& n_threads,
             const py::handle& progress, detail::Profile* profile) {
  FitResult result = on_source(
      data, execution_of(n_threads, progress),
      [&](Context& context, const Source& x) { return detail::fit(context, x, options); }, true,
      profile);
  const py::list doubts = doubts_of(result.diagnostics);
  return py::dict("members"_a = arrays_of(detail::take_members(result)), "doubts"_a = doubts);
}

py::dict predict(const py::handle& data, const py::dict& fitted, const detail::Labels& batches,
                 const PredictOptions& options, const py::handle& n_threads) {
  Borrowed given(fitted);
  const FitResult result = detail::predictor_in(given.members, batches);
  const auto table = given.table("table");
  Prediction prediction =
      on_source(data, execution_of(n_threads, py::none()), [&](Context& context, const Source& x) {
        return detail::predict(context, x, result, *result.model, table, options);
      });
  py::dict out;
  const Index n = length(prediction.labels);
  out["scores"] = own(std::move(prediction.embedding), {n, result.q});
  out["labels"] = own(std::move(prediction.labels));
  out["responsibilities"] = own(std::move(prediction.responsibilities), {n, result.k});
  out["novelty"] = own(std::move(prediction.novelty));
  out["log_likelihood"] = prediction.log_likelihood;
  out["doubts"] = doubts_of(prediction.diagnostics);
  return out;
}

py::dict significance(const py::handle& data, const py::handle& labels, Index k,
                      const SignificanceOptions& options, const py::handle& n_threads,
                      const py::handle& progress) {
  const detail::Labels codes = to_vector<std::int32_t>(labels);
  Significance out = on_source(
      data, execution_of(n_threads, progress),
      [&](Context& context, const Source& x) {
        return detail::significance(context, x, codes, k, options);
      },
      true);
  return py::dict("p_value"_a = out.p_value, "p_values"_a = own(std::move(out.p_values), {k, k}),
                  "separation"_a = own(std::move(out.separation), {k, k}));
}

py::dict csr_parts(Precision precision) {
  return py::dict("values"_a = own(std::move(precision.values)),
                  "indices"_a = own(std::move(precision.indices)),
                  "starts"_a = own(std::move(precision.starts)),
                  "converged"_a = precision.converged);
}

/// None for an array that was not filled.
py::object own_or_none(std::vector<double> values, std::vector<Index> shape) {
  return values.empty() ? py::none() : py::object(own(std::move(values), std::move(shape)));
}

py::list networks(const py::handle& data, const Array<double>& responsibilities,
                  const NetworkOptions& options, const py::handle& n_threads,
                  const py::handle& progress) {
  py::list all;
  for (Network& network :
       on_source(data, execution_of(n_threads, progress), [&](Context& context, const Source& x) {
         return detail::networks(context, x, matrix_of(responsibilities), options);
       })) {
    const Index f = length(network.mean);
    const py::dict out;
    out["size"] = network.size;
    out["mean"] = own(std::move(network.mean));
    out["variance"] = own(std::move(network.variance));
    out["separation"] = own(std::move(network.separation));
    out["_kurtosis"] = own(std::move(network.kurtosis));
    out["_observed"] = own_or_none(std::move(network.observed), {f});
    out["_measured"] = own_or_none(std::move(network.measured), {f});
    out["_samples"] = own(std::move(network.samples));
    out["_freedom"] = network.freedom;
    out["penalty"] = options.estimator == Estimator::None ? py::none() : py::cast(network.penalty);
    out["cv_penalties"] = own(network.cv_penalties);
    out["cv_errors"] = own(network.cv_errors);
    all.append(py::dict("fields"_a = out, "precision"_a = csr_parts(std::move(network.precision)),
                        "correlation"_a = own_or_none(std::move(network.correlation), {f, f}),
                        "doubts"_a = doubts_of(network.diagnostics)));
  }
  return all;
}

py::array standardised(const py::handle& data, const Array<double>& weights,
                       const NetworkOptions& options, const detail::Indices& rows,
                       const py::handle& n_threads) {
  return own_matrix(
      on_source(data, execution_of(n_threads, py::none()), [&](Context& context, const Source& x) {
        return detail::standardised(context, x, matrix_of(weights), options, rows);
      }));
}

py::array gather(const py::handle& data, const detail::Indices& rows, const py::handle& n_threads) {
  return own_matrix(on_source(
      data, execution_of(n_threads, py::none()),
      [&](Context&, const Source& x) { return x.gather(rows, detail::first_indices(x.cols())); }));
}

py::list graphical_lasso(const py::handle& s, const std::vector<double>& penalties, double tol,
                         int max_iter, const py::handle& n_threads) {
  const auto view = std::get<DenseView>(view_of(s));
  const Execution execution = execution_of(n_threads, py::none());
  std::vector<Precision> precisions = [&] {
    const WithoutGil released;
    return mcap::graphical_lasso(view, penalties, {tol, max_iter}, execution);
  }();
  py::list all;
  for (Precision& precision : precisions) all.append(csr_parts(std::move(precision)));
  return all;
}

py::array score_ranks(const py::array& data, const std::vector<double>& scores) {
  py::array out(data.dtype(), {data.shape(0), data.shape(1)});
  const bool single = py::isinstance<py::array_t<float>>(data);
  void* const values = out.mutable_data();
  on_source(data, execution_of(py::none(), py::none()), [&](Context& context, const Source& x) {
    single ? detail::score_ranks(context, x, scores, static_cast<float*>(values))
           : detail::score_ranks(context, x, scores, static_cast<double*>(values));
  });
  return out;
}

}  // namespace
}  // namespace mcap::bindings

PYBIND11_MODULE(_core, module) {
  namespace py = pybind11;
  using namespace mcap;
  bindings::translate_errors();
  module.attr("ALPHA") = detail::kAlpha;
  module.attr("APART") = detail::kApart;
  bindings::bind_storage(module);
  bindings::bind_options(module);
  bindings::bind_internals(module);
  module.def("fit", bindings::fit, py::arg("data"), py::arg("options"), py::arg("n_threads"),
             py::arg("progress"), py::arg("profile") = py::none());
  module.def("on_block", bindings::on_block);
  module.def("gather", bindings::gather);
  module.def("score_ranks", bindings::score_ranks);
  module.def("predict", bindings::predict);
  module.def("significance", bindings::significance);
  bindings::bind_tree(module);
  bindings::bind_findings(module);
  module.def("networks", bindings::networks);
  module.def("standardised", bindings::standardised);
  module.def("graphical_lasso", bindings::graphical_lasso);
  module.def("adjusted_rand_index", [](const py::handle& a, const py::handle& b) {
    return adjusted_rand_index(bindings::to_vector<std::int32_t>(a),
                               bindings::to_vector<std::int32_t>(b));
  });
}
