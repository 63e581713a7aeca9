// Growing a tree, predicting with it and cutting it.
#pragma once

#include "convert.hpp"

namespace mcap::bindings {

void bind_tree(py::module_& module);

}  // namespace mcap::bindings
