// A matrix in a file, as mcap._input.disk.DiskReader reads it.
#pragma once

#include "convert.hpp"
#include "data/sources/cells.hpp"

namespace mcap::bindings {

/// Made with the GIL. Its methods take it themselves.
class PythonReader final : public Reader {
 public:
  explicit PythonReader(const py::handle& reader);

  Layout layout() const override { return layout_; }
  MatrixView read(const Block& block, Buffer& buffer) const override;

  detail::Positions positions;

 private:
  py::handle reader_;
  Layout layout_;
};

}  // namespace mcap::bindings
