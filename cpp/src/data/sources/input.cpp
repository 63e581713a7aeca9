#include "data/sources/input.hpp"

#include <set>

#include "data/sources/slabs.hpp"
#include "support/errors.hpp"

namespace mcap::detail {

StoredMatrix StoredMatrix::of(const MatrixView& view) {
  return {[view](Context& context, Passes passes) {
            return passes == Passes::Many ? make_fastest_source(context, view)
                                          : make_source(context, view);
          },
          [view](Context& context) { return rows_of(context, view); },
          [view](Context& context, Passes passes) { return logs_of(context, view, passes); }, true};
}

StoredMatrix StoredMatrix::of(const Reader& reader, const Positions& positions) {
  return {[&reader, positions](Context& context, Passes) {
            return make_source(context, reader, positions);
          },
          [&reader, positions](Context& context) { return rows_of(context, reader, positions); },
          [&reader, positions](Context& context, Passes) -> OpenLogs {
            return [&context, &reader, positions](const Vector& factors) {
              return rows_of(context, reader, positions, factors);
            };
          }};
}

Input::Input(std::vector<StoredAssay> assays) : assays_(std::move(assays)) {
  require(!assays_.empty(), "X has no assays. Give at least one.");
  std::set<std::string> names;
  for (const StoredAssay& assay : assays_) {
    require(!assay.name.empty() && names.insert(assay.name).second,
            "Each assay needs a name of its own; got '", assay.name, "'.");
  }
}

void Input::read(Context& context, Passes passes,
                 const std::function<void(const Dataset&)>& work) const {
  const auto open_and_work = [&] {
    std::vector<AssayData> opened;
    for (const StoredAssay& stored : assays_) {
      AssayData& assay = opened.emplace_back(AssayData{stored.name, {}, {}, stored.samples});
      assay.x = assay.naming([&] { return stored.x.open(context, passes); });
      assay.open = stored.x.rows(context);
      assay.open_logs = stored.x.logs(context, passes);
    }
    work(Dataset::join(context, std::move(opened)));
  };
  const auto in_memory = [](const StoredAssay& assay) { return assay.x.in_memory; };
  try {
    // A host's reader may use OpenMP itself, and would have no helpers inside our region.
    std::all_of(assays_.begin(), assays_.end(), in_memory) ? context.hold_threads(open_and_work)
                                                           : open_and_work();
  } catch (const std::bad_alloc&) {
    throw TooLarge(diagnostic("too_large",
                              "This call ran out of memory. Use fewer features, samples or "
                              "covariates, or allow the process more."));
  }
}

}  // namespace mcap::detail
