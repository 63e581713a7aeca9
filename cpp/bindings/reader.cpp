#include "reader.hpp"

#include <pybind11/stl.h>

namespace mcap::bindings {

PythonReader::PythonReader(const py::handle& reader) : reader_(reader) {
  using Pair = std::pair<Index, Index>;
  const py::object store = reader.attr("store");
  std::tie(layout_.rows, layout_.cols) = store.attr("shape").cast<Pair>();
  std::tie(layout_.chunk_rows, layout_.chunk_cols) = store.attr("chunks").cast<Pair>();
  layout_.divisible = store.attr("divisible").cast<bool>();
  layout_.starts = to_vector<std::int64_t>(store.attr("starts"));
  layout_.by_row = store.attr("by_row").cast<bool>();
  layout_.single_precision = reader.attr("single_precision").cast<bool>();
  layout_.block_entries = reader.attr("block_entries").cast<Index>();
  layout_.any_thread = true;
  positions = {to_vector<Index>(reader.attr("rows")), to_vector<Index>(reader.attr("columns"))};
}

MatrixView PythonReader::read(const Block& block, Buffer& buffer) const {
  const AnyThreadGil gil;
  // A dict in which Python keeps the block alive, and whatever it wants to use again.
  if (!buffer.other) {
    buffer.other = {py::dict().release().ptr(), [](void* kept) {
                      const AnyThreadGil held;
                      Py_DECREF(static_cast<PyObject*>(kept));
                    }};
  }
  return view_of(call_python(reader_.attr("read"),
                             py::slice(block.row, block.row + block.rows, std::nullopt),
                             py::slice(block.col, block.col + block.cols, std::nullopt),
                             py::handle(static_cast<PyObject*>(buffer.other.get()))));
}

}  // namespace mcap::bindings
