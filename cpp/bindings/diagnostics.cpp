#include "diagnostics.hpp"

#include <pybind11/stl.h>

#include <filesystem>

namespace mcap::bindings {
namespace {

py::tuple tuple_of(const Diagnostic& found) {
  py::list parts;
  if (found.words) {
    for (const auto& [key, text, items] : found.words->parts)
      parts.append(py::make_tuple(key, text, items));
  } else {
    parts.append(py::make_tuple("", found.message, py::list()));
  }
  return py::make_tuple(found.code, parts, found.rows, found.features, found.clusters,
                        found.batches, found.node);
}

void raise_as(PyObject* kind, const Diagnostic& found) {
  const py::object make = py::module_::import("mcap._support.diagnostics").attr("error_from");
  PyErr_SetObject(kind, make(py::handle(kind), tuple_of(found)).ptr());
}

}  // namespace

py::list diagnostics_of(const detail::Diagnostics& diagnostics) {
  py::list out;
  for (const Diagnostic& found : diagnostics) out.append(tuple_of(found));
  return out;
}

void translate_errors() {
  // NOLINTNEXTLINE(performance-unnecessary-value-param): pybind11 fixes the signature.
  py::register_local_exception_translator([](std::exception_ptr error) {
    try {
      if (error) std::rethrow_exception(error);
    } catch (const InvalidInput& invalid) {
      raise_as(PyExc_ValueError, invalid.diagnostic());
    } catch (const TooLarge& too_large) {
      raise_as(PyExc_MemoryError, too_large.diagnostic());
    } catch (const std::filesystem::filesystem_error& refused) {
      const int number = refused.code().default_error_condition().value();
      PyErr_SetObject(PyExc_OSError, py::make_tuple(number, refused.code().message()).ptr());
    }
  });
}

}  // namespace mcap::bindings
