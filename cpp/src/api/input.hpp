// X as any public call takes it.
#pragma once

#include "data/reader.hpp"
#include "data/slabs.hpp"

namespace mcap::detail {

/// Refers to the caller's view or reader.
class Input {
 public:
  explicit Input(const MatrixView& view) : view_(view) {}
  explicit Input(const Reader& reader, Positions positions = {})
      : reader_(&reader), positions_(std::move(positions)) {}

  std::unique_ptr<Source> open(Context& context, bool many_passes = false) const {
    if (reader_ != nullptr) return make_source(context, *reader_, positions_);
    return many_passes ? make_fastest_source(context, view_) : make_source(context, view_);
  }
  OpenRows rows(Context& context) const {
    return reader_ != nullptr ? rows_of(context, *reader_, positions_) : rows_of(context, view_);
  }

 private:
  MatrixView view_;
  const Reader* reader_ = nullptr;
  Positions positions_;
};

}  // namespace mcap::detail
