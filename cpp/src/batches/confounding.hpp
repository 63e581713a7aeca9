// Where the data cannot tell a batch's shift from a cluster.
#pragma once

#include <string>

#include "mcap/fit.hpp"
#include "preparation/means.hpp"
#include "projection/projection.hpp"
#include "support/words.hpp"

namespace mcap::detail {

/// "batch [3]" or "batches [0, 2]", with their labels. Python puts names in place of the brackets.
Diagnostic name_batches(const Batches& batches, const Indices& which);

/// A warning if some batches share no cluster with the others, or else nothing. `counts` is batches
/// x clusters.
Diagnostics unlinked_warning(const Batches& batches, const Matrix& counts);

/// The gravest doubt about a fit's batches, or nothing. `offsets` were taken out of X to give the
/// `embedding`. `clouds` names the first cluster that each is not apart from. `found_none` if
/// clusters were sought and none convinced.
Diagnostics confounding_warning(const Batches& batches, const Matrix& offsets,
                                const Embedding& embedding, const FitResult& result,
                                const Labels& clouds, bool found_none);

}  // namespace mcap::detail
