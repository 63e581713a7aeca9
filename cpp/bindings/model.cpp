#include "model.hpp"

#include <numeric>

namespace mcap::bindings {
namespace {

/// The model's matrices, by their names in a saved file. Any may be empty.
std::vector<std::pair<const char*, detail::Matrix*>> parts_of(detail::Model& model) {
  detail::NewRowModel& fresh = model.new_rows;
  detail::InputModel& input = model.input;
  return {{"usual_radii", &model.usual_radii},
          {"new_units", &fresh.units},
          {"new_limits", &fresh.limits},
          {"new_means", &fresh.means},
          {"new_scales", &fresh.scales},
          {"fingerprints", &model.fingerprints.prints},
          {"fingerprint_units", &model.fingerprints.tolerances},
          {"fingerprint_facts", &model.fingerprints.facts},
          {"novelty_constants", &model.novelty.constants},
          {"novelty_means", &model.novelty.means},
          {"novelty_scales", &model.novelty.scales},
          {"feature_weights", &model.map.weights},
          {"feature_variances", &model.map.variances},
          {"batch_offsets", &input.offsets},
          {"ignored", &input.ignored},
          {"fill_table", &input.fill.table},
          {"fill_weights", &input.fill.weights},
          {"fill_variances", &input.fill.variances},
          {"ridges", &input.ridges}};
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
  // Python numbers the fitted batches from 0.
  const py::object names = result.attr("_batch_names");
  model.input.batch_labels.resize(names.is_none() ? 0 : py::len(names));
  std::iota(model.input.batch_labels.begin(), model.input.batch_labels.end(), 0);
  // A file from before ridges were kept: its components are taken to stand clear of the noise.
  if (model.input.ridges.size() == 0 && result.attr("projection").cast<std::string>() == "pca")
    model.input.ridges.setConstant(1, result.attr("q").cast<Index>(), 0.01);
  return model;
}

}  // namespace mcap::bindings
