#pragma once

#include "convert.hpp"

namespace mcap::bindings {

void bind_findings(py::module_& module);

}  // namespace mcap::bindings
