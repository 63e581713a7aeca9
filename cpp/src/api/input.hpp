// X as any public call takes it.
#pragma once

#include "data/assays.hpp"
#include "data/reader.hpp"
#include "mcap/assays.hpp"

namespace mcap::detail {

/// Refers to the caller's arrays and readers.
class Input {
 public:
  using Open = std::function<std::unique_ptr<Source>(Context&, bool many_passes)>;
  using Rows = std::function<OpenRows(Context&)>;
  struct Named;

  Input(Open open, Rows rows) : open_(std::move(open)), rows_(std::move(rows)) {}
  explicit Input(const MatrixView& view);
  explicit Input(const Reader& reader, const Positions& positions = {});
  explicit Input(const Assays& assays);
  explicit Input(std::vector<Named> assays);

  std::unique_ptr<Source> open(Context& context, bool many_passes = false) const {
    return open_(context, many_passes);
  }
  /// Some rows of the source that `open` gave.
  OpenRows rows(Context& context, const Source& opened) const;

 private:
  Open open_;
  Rows rows_;
};

/// As an Assay.
struct Input::Named {
  std::string name;
  Input x;
  Indices samples;
};

}  // namespace mcap::detail
