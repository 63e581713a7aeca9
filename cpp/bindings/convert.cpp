#include "convert.hpp"

#include "support/errors.hpp"

namespace mcap::bindings {
namespace {

using detail::require;

template <class Narrow, class Wide>
std::variant<const Narrow*, const Wide*> pointer_of(const py::handle& object) {
  const auto array = py::reinterpret_borrow<py::array>(object);
  if (py::isinstance<py::array_t<Narrow>>(object)) return static_cast<const Narrow*>(array.data());
  require(py::isinstance<py::array_t<Wide>>(object),
          "The core was given an array of the wrong type.");
  return static_cast<const Wide*>(array.data());
}

}  // namespace

Eigen::Map<const detail::Matrix> matrix_of(const Array<double>& array) {
  require(array.ndim() == 2, "The core expected a 2-D array.");
  return {array.data(), array.shape(0), array.shape(1)};
}

MatrixView view_of(const py::handle& data) {
  if (py::isinstance<py::tuple>(data)) {
    const auto parts = py::reinterpret_borrow<py::tuple>(data);
    return SparseView{pointer_of<float, double>(parts[0]),
                      pointer_of<std::int32_t, std::int64_t>(parts[1]),
                      pointer_of<std::int32_t, std::int64_t>(parts[2]),
                      parts[3].cast<Index>(),
                      parts[4].cast<Index>(),
                      static_cast<Index>(py::len(parts[0])),
                      parts[5].cast<bool>()};
  }
  const ValuePointer values = pointer_of<float, double>(data);
  const auto array = py::reinterpret_borrow<py::array>(data);
  return DenseView{values, array.shape(0), array.shape(1), array.strides(0) / array.itemsize(),
                   array.strides(1) / array.itemsize()};
}

detail::Compressed compressed_of(const py::handle& parts, Index lines) {
  const auto tuple = parts.cast<py::tuple>();
  detail::Compressed w{tuple[3].cast<Index>(), to_vector<std::int64_t>(tuple[0]),
                       to_vector<std::int32_t>(tuple[1]), to_vector<double>(tuple[2])};
  require(w.is_sound(lines), "The core was given a malformed sparse projection.");
  return w;
}

py::tuple to_tuple(detail::Compressed matrix) {
  return py::make_tuple(to_array(std::move(matrix.starts)), to_array(std::move(matrix.indices)),
                        to_array(std::move(matrix.values)), matrix.width);
}

Execution execution_of(const py::handle& n_threads, const py::handle& progress) {
  Execution execution;
  if (!n_threads.is_none()) execution.n_threads = n_threads.cast<int>();
  execution.cancelled = [] {
    const WithGil gil;
    int status = 0;
    or_sleep_at_exit([&] { status = PyErr_CheckSignals(); });
    if (status != 0) throw py::error_already_set();
    return false;
  };
  if (!progress.is_none()) {
    execution.progress = [progress](const Progress& event) {
      const WithGil gil;
      call_python(progress, event.stage, event.done, event.total);
    };
  }
  return execution;
}

}  // namespace mcap::bindings
