// A result's members as NumPy arrays and back, with no copy; and saving and loading them.
#pragma once

#include "convert.hpp"
#include "storage/member.hpp"

namespace mcap::bindings {

/// They must own their data.
py::dict arrays_of(const detail::Archive& members);

/// Made and destroyed with the GIL. Its members borrow from the arrays.
struct Borrowed {
  explicit Borrowed(const py::dict& arrays);

  /// A table of loadings, in double precision.
  Eigen::Map<const detail::Matrix> table(const std::string& name);

  detail::Archive members;

 private:
  py::dict held_;
};

void bind_storage(py::module_& module);

}  // namespace mcap::bindings
