// Diagnostics and errors, in the form that mcap._support.diagnostics words for Python.
#pragma once

#include "convert.hpp"
#include "support/diagnostics.hpp"

namespace mcap::bindings {

py::list diagnostics_of(const detail::Diagnostics& diagnostics);

void translate_errors();

}  // namespace mcap::bindings
