// The assays' InputModels as one, with a row for each of their features in turn, and back. What an
// assay does not have is zeros there, and its ridges are a row of their own.
#pragma once

#include "data/preprocessing/prepared.hpp"
#include "data/sources/dataset.hpp"

namespace mcap::detail {

/// Adds one assay's offsets, slopes and ignored features to `all`, which has its batches' labels
/// and so many `features`.
void stack_effects(const InputModel& of_assay, const AssayData& assay, Index features,
                   InputModel& all);

/// The same for every assay's `fill` and `ridges`.
void stack_fillings(std::vector<InputModel> of_assays, const std::vector<AssayData>& assays,
                    InputModel& all);

/// That of the assay at this `place`, whose features are `count` from `first`. Throws if `all`,
/// which may come from a file, does not reach so far.
InputModel unstacked(const InputModel& all, Index place, Index first, Index count);

/// One assay's share of the offsets of these `batches`, and of the slopes.
Effects effects_of(const Effects& all, const AssayData& assay, const Labels& batches);

}  // namespace mcap::detail
