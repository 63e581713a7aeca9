// X as Python holds it: in memory, or as blocks that Python fetches and sums over.
#pragma once

#include "convert.hpp"
#include "data/source.hpp"

namespace mcap::bindings {

/// Made with the GIL; open() is then called without it.
class Input {
 public:
  explicit Input(const py::handle& data);
  std::unique_ptr<detail::Source> open(detail::Context& context, bool many_passes = false) const;

 private:
  py::handle blocks_;
  MatrixView view_;
  Index rows_ = 0, cols_ = 0;
};

}  // namespace mcap::bindings
