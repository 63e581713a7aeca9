// Variances moderated as in limma (Smyth 2004, Linear models and empirical Bayes methods). Among
// thousands of features in a few samples, some have values that happen to agree.
#pragma once

#include "support/arrays.hpp"

namespace mcap::detail {

/// (d0 s0² + d s²) / (d0 + d), for each unbiased variance s² on d degrees of freedom. The prior d0
/// and s0² match the mean and the variance of the positive ones' logs.
Vector moderated(const Vector& variances, const Vector& freedom);

}  // namespace mcap::detail
