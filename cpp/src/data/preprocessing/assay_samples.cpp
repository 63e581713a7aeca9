#include "data/preprocessing/assay_samples.hpp"

#include <algorithm>

#include "data/design/means.hpp"
#include "support/errors.hpp"

namespace mcap::detail {

std::pair<AssayData, bool> without_empty_rows(const AssayData& assay, bool allow_missing) {
  if (!allow_missing || !assay.x) return {assay, false};
  if (assay.name.empty()) return {assay, true};  // Its empty rows are an error, found later.
  const Vector gaps =
      gaps_of(*assay.x)->times(Vector::Zero(assay.cols), Matrix::Ones(assay.cols, 1));
  Indices kept;
  bool any = false;
  for (Index r = 0; r < gaps.size(); ++r) {
    if (gaps[r] == static_cast<double>(assay.cols)) continue;
    kept.push_back(r);
    any = any || gaps[r] > 0;
  }
  return {assay.only(kept), any};
}

void require_linked(const std::vector<AssayData>& assays, Index samples) {
  std::vector<bool> reached(samples), linked(assays.size());
  const auto is_reached = [&](Index i) { return reached[i]; };
  for (Index round = 0; round < length(assays); ++round) {
    for (Index a = 0; a < length(assays); ++a) {
      const Indices& held = assays[a].samples;
      if (linked[a] || (a > 0 && std::none_of(held.begin(), held.end(), is_reached))) continue;
      linked[a] = true;
      for (const Index i : held) reached[i] = true;
    }
  }
  const auto apart = std::find(linked.begin(), linked.end(), false);
  if (apart == linked.end()) return;
  reject("no_common_samples", "Assays '", assays[0].name, "' and '",
         assays[apart - linked.begin()].name,
         "' have no samples in common, so nothing relates them. Check that samples are rows, and "
         "that each has the same name in every assay.");
}

void require_assays(const std::vector<AssayData>& assays, Index samples, bool allow_missing) {
  Indices counts(samples);
  for (const AssayData& assay : assays) {
    std::vector<bool> has(samples);
    for (const Index i : assay.samples) has[i] = true, ++counts[i];
    if (allow_missing || length(assay.samples) == samples) continue;
    reject("lacks_assay", "Assay '", assay.name, "' lacks ", samples - length(assay.samples),
           " of the ", samples, " samples, first sample ",
           Listed{{Subject::Rows, {std::find(has.begin(), has.end(), false) - has.begin()}}},
           " (counting from 0). To place them by the assays that they have, ", kAllowMissing,
           "; or drop them from the other assays.");
  }
  const auto none = std::find(counts.begin(), counts.end(), 0);
  if (none == counts.end()) return;
  reject("no_assay", "Sample ", Listed{{Subject::Rows, {none - counts.begin()}}},
         " (counting from 0) has no assay at all: it is missing from each one that has weight. "
         "Drop it.");
}

}  // namespace mcap::detail
