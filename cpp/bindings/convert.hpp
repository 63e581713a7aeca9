// NumPy arrays to and from the core's types, and Python's signals and callbacks as an Execution.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <memory>
#include <utility>

#include "gil.hpp"
#include "mcap/execution.hpp"
#include "mcap/matrix.hpp"
#include "support/arrays.hpp"

namespace mcap::bindings {

using detail::Index;

template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;

/// An array that takes over a container's memory.
template <class Container>
py::array to_array(Container container, std::vector<Index> shape = {}) {
  auto held = std::make_unique<Container>(std::move(container));
  if (shape.empty()) shape = {detail::length(*held)};
  const py::capsule owner(held.get(), [](void* data) { delete static_cast<Container*>(data); });
  const auto* data = held.release()->data();
  return py::array(shape, data, owner);
}

template <class T>
py::array matrix_array(detail::MatrixOf<T> matrix) {
  std::vector<Index> shape{matrix.rows(), matrix.cols()};
  return to_array(std::move(matrix), std::move(shape));
}

template <class T>
std::vector<T> to_vector(const py::handle& object) {
  const auto array = object.cast<Array<T>>();
  return {array.data(), array.data() + array.size()};
}

Eigen::Map<const detail::Matrix> matrix_of(const Array<double>& array);

/// From a 2-D float array, or (values, indices, starts, rows, cols, by_row). Borrows the arrays.
MatrixView view_of(const py::handle& data);

/// From (starts, indices, values, width).
detail::Compressed compressed_of(const py::handle& parts, Index lines);
py::tuple to_tuple(detail::Compressed matrix);

/// Ctrl-C cancels it. `progress` is None or takes (stage, done, total), and must outlive the call.
Execution execution_of(const py::handle& n_threads, const py::handle& progress);

}  // namespace mcap::bindings
