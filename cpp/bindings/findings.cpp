// Networks, markers, edges that differ, and a second cohort.
#include "diagnostics.hpp"
#include "findings/comparisons/differences.hpp"
#include "findings/comparisons/markers.hpp"
#include "findings/networks/networks.hpp"
#include "inference/one_cloud.hpp"
#include "module.hpp"
#include "sources.hpp"

namespace mcap::bindings {
namespace {

using py::literals::operator""_a;  // NOLINT(misc-unused-using-decls): it is used.

py::dict csr_parts(Precision precision) {
  return py::dict("values"_a = to_array(std::move(precision.values)),
                  "indices"_a = to_array(std::move(precision.indices)),
                  "starts"_a = to_array(std::move(precision.starts)),
                  "converged"_a = precision.converged);
}

/// None for an array that was not filled.
py::object array_or_none(std::vector<double> values, std::vector<Index> shape) {
  return values.empty() ? py::none() : py::object(to_array(std::move(values), std::move(shape)));
}

py::list estimate_networks(const py::handle& data, const Array<double>& responsibilities,
                           const NetworkOptions& options, const py::handle& n_threads,
                           const py::handle& progress) {
  py::list all;
  for (Network& network : with_dataset(data, detail::Passes::Few, n_threads, progress,
                                       [&](detail::Context& context, const detail::Dataset& x) {
                                         return detail::networks(
                                             context, x, matrix_of(responsibilities), options);
                                       })) {
    const Index f = detail::length(network.mean);
    const py::dict out;
    out["size"] = network.size;
    out["mean"] = to_array(std::move(network.mean));
    out["variance"] = to_array(std::move(network.variance));
    out["_moderated_variance"] = to_array(std::move(network.moderated_variance));
    out["_kurtosis"] = to_array(std::move(network.kurtosis));
    out["_observed"] = array_or_none(std::move(network.observed), {f});
    out["_measured"] = array_or_none(std::move(network.measured), {f});
    out["_samples"] = to_array(std::move(network.samples));
    out["_freedom"] = network.freedom;
    out["penalty"] = options.estimator == Estimator::None ? py::none() : py::cast(network.penalty);
    out["cv_penalties"] = to_array(network.cv_penalties);
    out["cv_errors"] = to_array(network.cv_errors);
    all.append(py::dict("fields"_a = out, "precision"_a = csr_parts(std::move(network.precision)),
                        "correlation"_a = array_or_none(std::move(network.correlation), {f, f}),
                        "diagnostics"_a = diagnostics_of(network.diagnostics)));
  }
  return all;
}

py::array standardised_values(const py::handle& data, const Array<double>& weights,
                              const NetworkOptions& options, const detail::Indices& rows,
                              const py::handle& n_threads) {
  return matrix_array(with_dataset(data, detail::Passes::Few, n_threads, py::none(),
                                   [&](detail::Context& context, const detail::Dataset& x) {
                                     return detail::standardised(context, x, matrix_of(weights),
                                                                 options, rows);
                                   }));
}

py::list solve_glasso(const py::handle& s, const std::vector<double>& penalties, double tol,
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

template <class Entry, class T>
py::array column_of(const std::vector<Entry>& table, T Entry::* field) {
  py::array_t<T> out(detail::length(table));
  T* next = out.mutable_data();
  for (const Entry& row : table) *next++ = row.*field;
  return std::move(out);
}

/// One of the attributes of a Python Network that may be None.
template <class T>
std::vector<T> optional_values(const py::handle& network, const char* name) {
  const py::object values = network.attr(name);
  return values.is_none() ? std::vector<T>() : to_vector<T>(values);
}

py::tuple find_markers(const py::handle& data, const py::handle& labels, const py::handle& source,
                       const MarkerOptions& options, const py::handle& n_threads,
                       const py::handle& progress) {
  const detail::Labels codes = to_vector<std::int32_t>(labels);
  const auto* fit = py::isinstance<FitResult>(source) ? source.cast<const FitResult*>() : nullptr;
  const auto* tree = py::isinstance<Tree>(source) ? source.cast<const Tree*>() : nullptr;
  const Markers found =
      with_dataset(data, detail::Passes::Few, n_threads, progress,
                   [&](detail::Context& context, const detail::Dataset& x) {
                     return tree != nullptr ? detail::markers(context, x, *tree, options)
                                            : detail::markers(context, x, codes, fit, options);
                   });
  py::dict out;
  out["cluster"] = column_of(found.table, &Marker::cluster);
  out["i"] = column_of(found.table, &Marker::feature);
  for (const auto& [name, field] : {std::pair{"mean", &Marker::mean},
                                    {"mean_rest", &Marker::mean_rest},
                                    {"auc", &Marker::auc},
                                    {"nonzero", &Marker::nonzero},
                                    {"nonzero_rest", &Marker::nonzero_rest},
                                    {"score", &Marker::score},
                                    {"seen", &Marker::seen},
                                    {"seen_rest", &Marker::seen_rest}})
    out[name] = column_of(found.table, field);
  return py::make_tuple(out, diagnostics_of(found.diagnostics));
}

detail::Indices one_cloud_with(const py::handle& separation, const py::handle& p_values,
                               const detail::Indices& sizes) {
  const Index k = detail::length(sizes);
  const auto square = [k](const py::handle& given) {
    const std::vector<double> values = to_vector<double>(given);
    if (detail::length(values) != k * k) throw py::value_error("The verdicts must be k x k.");
    return detail::Matrix(Eigen::Map<const detail::Matrix>(values.data(), k, k));
  };
  return detail::one_cloud_with(square(separation), square(p_values), sizes);
}

py::array marker_scores(const py::sequence& networks, int cluster, bool by_variance) {
  std::vector<Network> all(networks.size());
  for (Index c = 0; c < detail::length(all); ++c) {
    const py::object given = networks[c];
    Network& network = all[c];
    network.size = given.attr("size").cast<double>();
    network.mean = optional_values<double>(given, "mean");
    network.variance = optional_values<double>(given, "variance");
    network.observed = optional_values<double>(given, "_observed");
    network.measured = optional_values<double>(given, "_measured");
    network.moderated_variance = optional_values<double>(given, "_moderated_variance");
    network.kurtosis = optional_values<double>(given, "_kurtosis");
  }
  return to_array((by_variance ? variance_markers : mean_markers)(all, cluster));
}

Network with_edges(const py::handle& given, bool with_samples) {
  Network out;
  const py::object precision = given.attr("precision").attr("tocsr")();
  out.precision = {to_vector<std::int64_t>(precision.attr("indptr")),
                   to_vector<std::int32_t>(precision.attr("indices")),
                   to_vector<double>(precision.attr("data"))};
  out.size = given.attr("size").cast<double>();
  out.freedom = given.attr("_freedom").cast<double>();
  if (with_samples) out.samples = optional_values<float>(given, "_samples");
  return out;
}

py::tuple compare_edges(const py::handle& first, const py::handle& second, bool test, double fdr,
                        const detail::Indices& names, const py::handle& n_threads) {
  const Network a = with_edges(first, test), b = with_edges(second, test);
  const Execution execution = execution_of(n_threads, py::none());
  const EdgeDifferences found = [&] {
    const WithoutGil released;
    detail::Context context(execution);
    return detail::edge_differences(context, a, b, {test, fdr}, {names.at(0), names.at(1)});
  }();
  py::dict out;
  out["i"] = column_of(found.table, &EdgeDifference::i);
  out["j"] = column_of(found.table, &EdgeDifference::j);
  out["weight_a"] = column_of(found.table, &EdgeDifference::weight_a);
  out["weight_b"] = column_of(found.table, &EdgeDifference::weight_b);
  out["p_value"] = column_of(found.table, &EdgeDifference::p_value);
  out["fdr"] = column_of(found.table, &EdgeDifference::fdr);
  return py::make_tuple(out, diagnostics_of(found.diagnostics));
}

py::tuple replicate_in(const FitResult& result, const py::handle& x, const PredictOptions& options,
                       const py::handle& n_threads) {
  const Replication found =
      with_data(x, n_threads, py::none(), [&](const Data& data, const Execution& execution) {
        return replicate(result, data, options, execution);
      });
  py::dict out;
  out["size"] = column_of(found.clusters, &Replica::size);
  out["strength"] = column_of(found.clusters, &Replica::strength);
  out["p_value"] = column_of(found.clusters, &Replica::p_value);
  out["replicated"] = column_of(found.clusters, &Replica::replicated);
  out["correlation"] = column_of(found.clusters, &Replica::correlation);
  return py::make_tuple(out, diagnostics_of(found.diagnostics));
}

}  // namespace

void bind_findings(py::module_& module) {
  module.def("networks", estimate_networks);
  module.def("standardised", standardised_values);
  module.def("graphical_lasso", solve_glasso);
  module.def("one_cloud_with", one_cloud_with);
  module.def("markers", find_markers);
  module.def("marker_scores", marker_scores);
  module.def("differences", compare_edges);
  module.def("replicate", replicate_in);
}

}  // namespace mcap::bindings
