#include "findings.hpp"

#include <pybind11/stl.h>

#include "api/findings.hpp"
#include "doubts.hpp"
#include "findings/differences.hpp"
#include "members.hpp"
#include "networks/contrasts.hpp"
#include "sources.hpp"
#include "storage/results.hpp"

namespace mcap::bindings {
namespace {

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

py::tuple find_markers(const py::handle& data, const py::handle& labels,
                       const py::handle& separation, const MarkerOptions& options,
                       const py::handle& n_threads, const py::handle& progress) {
  const Input input(data);
  const detail::Labels codes = to_vector<std::int32_t>(labels);
  const std::vector<double> apart = to_vector<double>(separation);
  const Execution execution = execution_of(n_threads, progress);
  const Markers found = [&] {
    const WithoutGil released;
    detail::Context context(execution);
    return detail::markers(context, *input, codes, apart, options);
  }();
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
  return py::make_tuple(out, doubts_of(found.diagnostics));
}

py::array nearest_contrasts(const py::sequence& networks, Index cluster) {
  std::vector<Network> all(networks.size());
  for (Index c = 0; c < detail::length(all); ++c) {
    const py::object given = networks[c];
    Network& own = all[c];
    own.size = given.attr("size").cast<double>();
    own.mean = optional_values<double>(given, "mean");
    own.variance = optional_values<double>(given, "variance");
    own.observed = optional_values<double>(given, "_observed");
    own.measured = optional_values<double>(given, "_measured");
    const std::size_t features = all[0].mean.size();
    detail::require(own.mean.size() == features && own.variance.size() == features &&
                        own.observed.size() == (all[0].observed.empty() ? 0 : features) &&
                        (own.measured.empty() || own.measured.size() == features),
                    "The networks have different features. Take them all from one call.");
  }
  detail::require_between<Index>("The cluster", cluster, 0, detail::length(all) - 1);
  return own(detail::Contrasts(all, cluster).nearest());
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

py::tuple compare_edges(const py::handle& first, const py::handle& second, bool test,
                        const detail::Indices& names, const py::handle& n_threads) {
  const Network a = with_edges(first, test), b = with_edges(second, test);
  const Execution execution = execution_of(n_threads, py::none());
  const EdgeDifferences found = [&] {
    const WithoutGil released;
    detail::Context context(execution);
    return detail::edge_differences(context, a, b, test, {names.at(0), names.at(1)});
  }();
  py::dict out;
  out["i"] = column_of(found.table, &EdgeDifference::i);
  out["j"] = column_of(found.table, &EdgeDifference::j);
  out["weight_a"] = column_of(found.table, &EdgeDifference::weight_a);
  out["weight_b"] = column_of(found.table, &EdgeDifference::weight_b);
  out["p_value"] = column_of(found.table, &EdgeDifference::p_value);
  out["fdr"] = column_of(found.table, &EdgeDifference::fdr);
  return py::make_tuple(out, doubts_of(found.diagnostics));
}

py::tuple replicate_in(const py::handle& data, const py::dict& fitted,
                       const detail::Labels& batches, Covariance covariance,
                       const PredictOptions& options, const py::handle& n_threads) {
  Borrowed given(fitted);
  FitResult result = detail::predictor_in(given.members, batches);
  result.labels = given.members.at("labels").values<std::int32_t>();
  result.embedding = given.members.at("embedding").values<double>();
  result.covariance = covariance;
  const auto table = given.table("table");
  const Input input(data);
  const Execution execution = execution_of(n_threads, py::none());
  const Replication found = [&] {
    const WithoutGil released;
    detail::Context context(execution);
    return detail::replicate(context, *input->open(context), result, *result.model, table, options);
  }();
  py::dict out;
  out["size"] = column_of(found.clusters, &Replica::size);
  out["strength"] = column_of(found.clusters, &Replica::strength);
  out["p_value"] = column_of(found.clusters, &Replica::p_value);
  out["replicated"] = column_of(found.clusters, &Replica::replicated);
  out["correlation"] = column_of(found.clusters, &Replica::correlation);
  return py::make_tuple(out, doubts_of(found.diagnostics));
}

}  // namespace

void bind_findings(py::module_& module) {
  py::class_<MarkerOptions>(module, "MarkerOptions")
      .def(py::init<>())
      .def_readwrite("top", &MarkerOptions::top)
      .def_readwrite("against", &MarkerOptions::against)
      .def_readwrite("lowered", &MarkerOptions::lowered)
      .def_readwrite("features", &MarkerOptions::features)
      .def_readwrite("allow_missing", &MarkerOptions::allow_missing)
      .def_readwrite("batch", &MarkerOptions::batch)
      .def_readwrite("covariates", &MarkerOptions::covariates);
  module.def("markers", find_markers);
  module.def("nearest_contrasts", nearest_contrasts);
  module.def("differences", compare_edges);
  module.def("replicate", replicate_in);
}

}  // namespace mcap::bindings
