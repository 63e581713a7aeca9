// mcap._core. Conversion, the GIL and signals only; the Python package checks types first.
// python/mcap/_core.pyi has the type of every dict that crosses.
#include <pybind11/stl.h>

#include "api/networks.hpp"
#include "api/predict.hpp"
#include "block.hpp"
#include "internals.hpp"
#include "model.hpp"
#include "options.hpp"
#include "preparation/ranks.hpp"
#include "selection/constants.hpp"
#include "sources.hpp"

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
  return work(context, *input.open(context, many_passes));
}

py::dict fit(const py::handle& data, const FitOptions& options, const py::handle& n_threads,
             const py::handle& progress, const std::optional<detail::Recipe>& recipe,
             detail::Profile* profile) {
  FitResult result = on_source(
      data, execution_of(n_threads, progress),
      [&](Context& context, const Source& x) {
        return detail::fit(context, x, options,
                           recipe.value_or(detail::Recipe::of(options.method)));
      },
      true, profile);
  // This is the model's only owner, so its arrays can move to Python without a copy.
  detail::Model& model = *std::const_pointer_cast<detail::Model>(result.model);
  const Index n = length(result.labels), k = result.k, q = result.q;
  py::list selection;
  for (const Candidate& row : result.selection) {
    selection.append(py::make_tuple(row.k, row.q, row.stability, row.gain));
  }
  const auto name = [](auto choice) -> py::object { return py::cast(choice).attr("name"); };
  py::list evidence;
  for (const Evidence& row : result.evidence) {
    evidence.append(py::make_tuple(row.candidate.k, row.candidate.q, name(row.scaling),
                                   name(row.covariance), row.n_subsamples, row.candidate.stability,
                                   row.candidate.gain, row.agreement, row.score));
  }
  py::dict out;
  out["scaling"] = name(result.scaling);
  out["covariance"] = name(result.covariance);
  out["method"] = name(options.method);
  out["projection"] = name(options.projection);
  out["seed"] = options.seed;
  out["labels"] = own(std::move(result.labels));
  out["responsibilities"] = own(std::move(result.responsibilities), {n, k});
  out["embedding"] = own(std::move(result.embedding), {n, q});
  out["weights"] = own(std::move(result.weights));
  out["means"] = own(std::move(result.means), {k, q});
  out["covariances"] = own(std::move(result.covariances), {k, q, q});
  out["log_likelihood"] = result.log_likelihood;
  out["converged"] = result.converged;
  out["n_iter"] = result.n_iter;
  out["sample_stability"] = own(std::move(result.sample_stability));
  out["separation"] = own(std::move(result.separation), {k, k});
  const py::dict levels;
  for (Index l = 1; l < length(result.levels); ++l)
    levels[py::int_(result.levels[l].k)] = own(std::move(result.levels[l].labels));
  out["_levels"] = levels;
  out["_novelty"] = own(std::move(result.novelty));
  out["_outliers"] = own(std::move(result.outliers));
  export_model(model, out);
  return py::dict("fields"_a = out, "selection"_a = selection, "evidence"_a = evidence,
                  "warnings"_a = result.warnings);
}

py::dict predict(const py::handle& data, const py::dict& fitted, Index n_batches,
                 const PredictOptions& options, const py::handle& n_threads) {
  FitResult result;
  result.weights = to_vector<double>(fitted["weights"]);
  result.means = to_vector<double>(fitted["means"]);
  result.covariances = to_vector<double>(fitted["covariances"]);
  result.k = static_cast<int>(result.weights.size());
  result.q = static_cast<int>(matrix_of(fitted["means"].cast<Array<double>>()).cols());
  const detail::Model model = import_model(fitted, result.q, n_batches);
  const auto table = fitted["_table"].cast<Array<double>>();
  Prediction prediction =
      on_source(data, execution_of(n_threads, py::none()), [&](Context& context, const Source& x) {
        return detail::predict(context, x, result, model, matrix_of(table), options);
      });
  py::dict out;
  const Index n = length(prediction.labels);
  out["scores"] = own(std::move(prediction.embedding), {n, result.q});
  out["labels"] = own(std::move(prediction.labels));
  out["responsibilities"] = own(std::move(prediction.responsibilities), {n, result.k});
  out["novelty"] = own(std::move(prediction.novelty));
  out["log_likelihood"] = prediction.log_likelihood;
  out["warnings"] = prediction.warnings;
  return out;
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
                  const std::vector<std::string>& names, const NetworkOptions& options,
                  const py::handle& n_threads, const py::handle& progress) {
  py::list all;
  for (Network& network :
       on_source(data, execution_of(n_threads, progress), [&](Context& context, const Source& x) {
         return detail::networks(context, x, matrix_of(responsibilities), options, names);
       })) {
    const Index f = length(network.mean);
    const py::dict out;
    out["size"] = network.size;
    out["mean"] = own(std::move(network.mean));
    out["variance"] = own(std::move(network.variance));
    out["separation"] = own(std::move(network.separation));
    out["_kurtosis"] = own(std::move(network.kurtosis));
    out["_observed"] = own_or_none(std::move(network.observed), {f});
    out["_scores"] = own_or_none(std::move(network.marker_scores), {f});
    out["penalty"] = options.estimator == Estimator::None ? py::none() : py::cast(network.penalty);
    out["cv_penalties"] = own(network.cv_penalties);
    out["cv_errors"] = own(network.cv_errors);
    all.append(py::dict("fields"_a = out, "precision"_a = csr_parts(std::move(network.precision)),
                        "correlation"_a = own_or_none(std::move(network.correlation), {f, f}),
                        "warnings"_a = network.warnings));
  }
  return all;
}

py::array standards(const py::handle& data, const Array<double>& weights,
                    const NetworkOptions& options, const py::handle& n_threads) {
  return own_matrix(
      on_source(data, execution_of(n_threads, py::none()), [&](Context& context, const Source& x) {
        return detail::standards(context, x, matrix_of(weights), options);
      }));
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
  // NOLINTNEXTLINE(performance-unnecessary-value-param): pybind11 fixes the signature.
  py::register_local_exception_translator([](std::exception_ptr error) {
    try {
      if (error) std::rethrow_exception(error);
    } catch (const TooLarge& too_large) {
      PyErr_SetString(PyExc_MemoryError, too_large.what());
    }
  });
  module.attr("APART") = detail::kApart;
  module.attr("PARTS") = bindings::axes_of_parts();
  bindings::bind_options(module);
  bindings::bind_internals(module);
  module.def("fit", bindings::fit, py::arg("data"), py::arg("options"), py::arg("n_threads"),
             py::arg("progress"), py::arg("recipe") = py::none(), py::arg("profile") = py::none());
  module.def("on_block", bindings::on_block);
  module.def("score_ranks", bindings::score_ranks);
  module.def("predict", bindings::predict);
  module.def("networks", bindings::networks);
  module.def("standards", bindings::standards);
  module.def("graphical_lasso", bindings::graphical_lasso);
  module.def("adjusted_rand_index", [](const py::handle& a, const py::handle& b) {
    return adjusted_rand_index(bindings::to_vector<std::int32_t>(a),
                               bindings::to_vector<std::int32_t>(b));
  });
}
