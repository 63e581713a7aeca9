// The parts of mcap._core. They convert, and handle the GIL and signals; the Python package checks
// types first. python/mcap/_core.pyi has the type of all that crosses.
#pragma once

#include <pybind11/stl.h>

#include "convert.hpp"

namespace mcap::bindings {

void bind_options(py::module_& module);
void bind_results(py::module_& module);
void bind_clustering(py::module_& module);
void bind_findings(py::module_& module);
/// Parts of the core that only the tests and the benchmarks call.
void bind_internals(py::module_& module);

}  // namespace mcap::bindings
