#pragma once

#include "convert.hpp"

namespace mcap::bindings {

/// The parts that tests and benchmarks reach on their own. Not for users.
void bind_internals(py::module_& module);

}  // namespace mcap::bindings
