#include "model.hpp"

namespace mcap::bindings {
namespace {

/// The model's matrices, by their names in a saved file. Any may be empty.
std::vector<std::pair<const char*, detail::Matrix*>> parts_of(detail::Model& model) {
  detail::NewRowModel& fresh = model.new_rows;
  return {{"usual_radii", &model.usual_radii},     {"new_units", &fresh.units},
          {"new_limits", &fresh.limits},           {"new_means", &fresh.means},
          {"new_scales", &fresh.scales},           {"fingerprints", &fresh.fingerprints},
          {"fingerprint_units", &fresh.tolerances}};
}

}  // namespace

void export_model(detail::Model& model, py::dict& out) {
  out["_dof"] = model.dof;
  out["_subsample_labels"] = own_matrix(std::move(model.subsample_labels));
  out["_table"] = own_matrix(std::move(model.map.table));
  out["_sparse"] =
      model.map.sparse.width > 0 ? py::object(to_tuple(std::move(model.map.sparse))) : py::none();
  const py::dict parts;
  for (const auto& [name, matrix] : parts_of(model)) {
    if (matrix->size() > 0) parts[name] = own_matrix(std::move(*matrix));
  }
  out["_parts"] = parts;
}

detail::Model import_model(const py::handle& result) {
  detail::Model model;
  model.dof = result.attr("_dof").cast<double>();
  model.map.sparse =
      compressed_of(result.attr("_sparse"), static_cast<Index>(py::len(result.attr("_table"))));
  const py::dict parts = result.attr("_parts");
  for (const auto& [name, matrix] : parts_of(model)) {
    if (parts.contains(name)) *matrix = matrix_of(parts[name].cast<Array<double>>());
  }
  return model;
}

}  // namespace mcap::bindings
