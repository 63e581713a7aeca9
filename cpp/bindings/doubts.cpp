#include "doubts.hpp"

#include <pybind11/stl.h>

#include <filesystem>

namespace mcap::bindings {
namespace {

py::tuple doubt_of(const Diagnostic& own) {
  py::list parts;
  if (own.words) {
    for (const auto& [key, text, items] : own.words->parts)
      parts.append(py::make_tuple(key, text, items));
  } else {
    parts.append(py::make_tuple("", own.message, py::list()));
  }
  return py::make_tuple(own.code, parts, own.rows, own.features, own.clusters, own.batches,
                        own.node);
}

void raise_as(PyObject* kind, const Diagnostic& own) {
  const py::object make = py::module_::import("mcap._support.doubts").attr("error_from");
  PyErr_SetObject(kind, make(py::handle(kind), doubt_of(own)).ptr());
}

}  // namespace

py::list doubts_of(const detail::Diagnostics& diagnostics) {
  py::list out;
  for (const Diagnostic& own : diagnostics) out.append(doubt_of(own));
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
