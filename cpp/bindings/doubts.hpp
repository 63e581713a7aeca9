// Diagnostics and errors, in the form that mcap._support.doubts words for Python.
#pragma once

#include "convert.hpp"
#include "support/words.hpp"

namespace mcap::bindings {

py::list doubts_of(const detail::Diagnostics& diagnostics);

void translate_errors();

}  // namespace mcap::bindings
