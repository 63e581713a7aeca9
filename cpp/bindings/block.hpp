// A Source's operations on one block in memory, for mcap._input.blocks to call.
#pragma once

#include <string>

#include "convert.hpp"

namespace mcap::bindings {

/// `operands` are the block's parts of those that sources.cpp names.
py::array on_block(const py::handle& data, const std::string& name, const py::dict& operands,
                   const py::handle& n_threads);

}  // namespace mcap::bindings
