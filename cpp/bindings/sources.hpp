// X as Python holds it: in memory, in a file, or as blocks that Dask's workers sum over.
#pragma once

#include "api/input.hpp"
#include "reader.hpp"

namespace mcap::bindings {

/// Made and destroyed with the GIL; its methods are called without it.
class Input {
 public:
  /// A matrix; or a list of assays, each a name, a matrix and its samples.
  explicit Input(const py::handle& data) : input_(input_of(data)) {}

  const detail::Input& operator*() const { return input_; }
  const detail::Input* operator->() const { return &input_; }

 private:
  detail::Input input_of(const py::handle& data);

  std::vector<std::unique_ptr<PythonReader>> readers_;
  detail::Input input_;
};

}  // namespace mcap::bindings
