// A result as the members of a file, and back.
#pragma once

#include "prediction/model.hpp"
#include "storage/member.hpp"

namespace mcap::detail {

/// They borrow from the result.
Archive members_of(const FitResult& result);
/// They take its arrays, and those of its model, which nothing else may share.
Archive take_members(FitResult& result);

/// What predict needs, but for the table of loadings, which may be large. Its batches have these
/// labels, in the file's order.
FitResult predictor_in(const Archive& members, Labels batch_labels);

/// All of it. The members are those that `opened` gave.
FitResult result_in(const Archive& members, Labels batch_labels);

/// The integers that the batches' names spell, or else their places.
Labels batch_labels_in(const Archive& members);

}  // namespace mcap::detail
