// Batches may differ in each feature's spread as well as its mean. As in ComBat (Johnson, Li and
// Rabinovic 2007), each batch's scales are shrunk towards one another and then evened out.
#pragma once

#include "data/design/means.hpp"

namespace mcap::detail {

/// Features x batches: the log of what each feature's deviations are multiplied by. Empty if the
/// batches differ no more than chance allows, or are too small or too many to tell. `centred` is X
/// less its batches' offsets, and has the given `mean`.
Matrix log_gains(Context& context, const Source& centred, const Batches& batches,
                 const Vector& mean);

/// Makes an adjustment that read x - effect read mean + gain (x - effect - mean).
void apply_gains(const Matrix& logs, const Vector& mean, Adjustment& adjustment);

/// Whether log_gains could give any.
bool can_tell_spreads(const Batches& batches);

}  // namespace mcap::detail
