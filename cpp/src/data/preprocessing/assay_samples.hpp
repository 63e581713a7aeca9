// Which samples have which assays.
#pragma once

#include "data/sources/dataset.hpp"
#include "support/errors.hpp"

namespace mcap::detail {

/// A named assay without its rows of NaN, if gaps are allowed; and whether any gaps may be left.
std::pair<AssayData, bool> without_empty_rows(const AssayData& assay, bool allow_missing);

/// The place of the one with this name. Throws if there is none.
template <class Named>
Index find_assay(const std::vector<Named>& assays, const std::string& name) {
  std::string names;
  for (Index a = 0; a < length(assays); ++a) {
    if (assays[a].name == name) return a;
    names += message(a == 0 ? "'" : ", '", assays[a].name, "'");
  }
  reject("unknown_assay", "The fit has no assay '", name, "'. Its assays are ", names,
         ". Rename it, or leave it out.");
}

/// Throws unless a chain of common samples links all the assays.
void require_linked(const std::vector<AssayData>& assays, Index samples);

/// Throws if a sample has none of the assays; or, unless that is allowed, lacks one.
void require_assays(const std::vector<AssayData>& assays, Index samples, bool allow_missing);

}  // namespace mcap::detail
