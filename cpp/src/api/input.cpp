#include "api/input.hpp"

#include "data/slabs.hpp"
#include "support/errors.hpp"

namespace mcap::detail {
namespace {

std::vector<Input::Named> inputs_of(const Assays& assays) {
  std::vector<Input::Named> out;
  for (const auto& [name, x, samples] : assays) {
    const auto* reader = std::get_if<const Reader*>(&x);
    require(reader == nullptr || *reader != nullptr, "Assay '", name, "' has a null reader.");
    out.push_back(
        {name, reader != nullptr ? Input(**reader) : Input(std::get<MatrixView>(x)), samples});
  }
  return out;
}

}  // namespace

Input::Input(const MatrixView& view)
    : open_([view](Context& context, bool many_passes) {
        return many_passes ? make_fastest_source(context, view) : make_source(context, view);
      }),
      rows_([view](Context& context) { return rows_of(context, view); }) {}

Input::Input(const Reader& reader, const Positions& positions)
    : open_([&reader, positions](Context& context, bool) {
        return make_source(context, reader, positions);
      }),
      rows_(
          [&reader, positions](Context& context) { return rows_of(context, reader, positions); }) {}

Input::Input(const Assays& assays) : Input(inputs_of(assays)) {}

Input::Input(std::vector<Named> assays)
    : open_([assays = std::move(assays)](Context& context, bool many_passes) {
        std::vector<AssayData> all;
        for (const Named& given : assays) {
          AssayData& own = all.emplace_back(AssayData{given.name, {}, {}, given.samples});
          own.x = own.naming([&] { return given.x.open(context, many_passes); });
          own.open = given.x.rows(context, *own.x);
        }
        return join(context, std::move(all));
      }) {}

OpenRows Input::rows(Context& context, const Source& opened) const {
  const JoinedSource* joined = as_assays(opened);
  return joined != nullptr ? joined->open_rows() : rows_(context);
}

}  // namespace mcap::detail
