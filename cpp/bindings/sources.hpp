// X as Python holds it: in memory, in a file, or as blocks that Dask's workers sum over.
#pragma once

#include "api/input.hpp"
#include "reader.hpp"

namespace mcap::bindings {

/// Made with the GIL; its methods are then called without it.
class Input {
 public:
  explicit Input(const py::handle& data);
  std::unique_ptr<detail::Source> open(detail::Context& context, bool many_passes = false) const;
  detail::OpenRows rows(detail::Context& context) const;

 private:
  py::handle blocks_;
  std::unique_ptr<PythonReader> reader_;
  detail::Input local_{MatrixView()};
  Index rows_ = 0, cols_ = 0;
};

}  // namespace mcap::bindings
