#include "model.hpp"

#include <numeric>

namespace mcap::bindings {
namespace {

struct Part {
  const char* name;  ///< In a saved file.
  const char* axes;  ///< As python/mcap/_storage/format.py spells them.
  detail::Matrix* matrix;
};

/// The model's matrices. Any may be empty.
std::vector<Part> parts_of(detail::Model& model) {
  detail::NewRowModel& fresh = model.new_rows;
  detail::InputModel& input = model.input;
  return {{"usual_radii", "12", &model.usual_radii},
          {"new_units", "1d", &fresh.units},
          {"new_limits", "12", &fresh.limits},
          {"new_means", "kd", &fresh.means},
          {"new_scales", "Dd", &fresh.scales},
          {"fingerprints", "nf", &model.fingerprints.prints},
          {"fingerprint_units", "1f", &model.fingerprints.tolerances},
          {"fingerprint_facts", "n2", &model.fingerprints.facts},
          {"novelty_constants", "14", &model.novelty.constants},
          {"novelty_means", "Kv", &model.novelty.means},
          {"novelty_scales", "Vv", &model.novelty.scales},
          {"feature_weights", "p1", &model.map.weights},
          {"feature_variances", "p1", &model.map.variances},
          {"batch_offsets", "pg", &input.offsets},
          {"batch_restored", "GR", &model.restored},
          {"ignored", "p1", &input.ignored},
          {"fill_table", "pF", &input.fill.table},
          {"fill_weights", "p1", &input.fill.weights},
          {"fill_variances", "p1", &input.fill.variances},
          {"ridges", "1r", &input.ridges}};
}

}  // namespace

py::dict axes_of_parts() {
  detail::Model model;
  py::dict out;
  for (const Part& part : parts_of(model)) out[part.name] = part.axes;
  return out;
}

void export_model(detail::Model& model, py::dict& out) {
  out["_dof"] = model.dof;
  out["_subsample_labels"] = own_matrix(std::move(model.subsample_labels));
  out["_table"] = own_matrix(std::move(model.map.table));
  out["_sparse"] =
      model.map.sparse.width > 0 ? py::object(to_tuple(std::move(model.map.sparse))) : py::none();
  const py::dict parts;
  for (const auto& [name, axes, matrix] : parts_of(model)) {
    if (matrix->size() > 0) parts[name] = own_matrix(std::move(*matrix));
  }
  out["_parts"] = parts;
}

detail::Model import_model(const py::dict& result, Index q, Index n_batches) {
  detail::Model model;
  model.dof = result["_dof"].cast<double>();
  model.map.sparse =
      compressed_of(result["_sparse"], static_cast<Index>(py::len(result["_table"])));
  const py::dict parts = result["_parts"];
  for (const auto& [name, axes, matrix] : parts_of(model)) {
    if (parts.contains(name)) *matrix = matrix_of(parts[name].cast<Array<double>>());
  }
  // Python numbers the fitted batches from 0.
  model.input.batch_labels.resize(n_batches);
  std::iota(model.input.batch_labels.begin(), model.input.batch_labels.end(), 0);
  // A file from before ridges were kept: its components are taken to stand clear of the noise.
  if (model.input.ridges.size() == 0 && result["projection"].cast<std::string>() == "pca")
    model.input.ridges.setConstant(1, q, 0.01);
  return model;
}

}  // namespace mcap::bindings
