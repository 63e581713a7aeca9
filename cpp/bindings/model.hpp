// A fit's Model to and from the private fields of a Python Result.
#pragma once

#include "api/fit.hpp"
#include "convert.hpp"

namespace mcap::bindings {

py::dict axes_of_parts();

/// Moves the model's arrays into `out`.
void export_model(detail::Model& model, py::dict& out);

/// All but the table, which is large, and the subsamples' labels, which predict does not read.
detail::Model import_model(const py::dict& result, Index q, Index n_batches);

}  // namespace mcap::bindings
