// Whether a second cohort has a fit's clusters. The first cohort fixes the line between each two of
// them, so no search has to be paid for, and the test has far more power than the fit's own.
#pragma once

#include "clustering/prediction/model.hpp"
#include "mcap/findings.hpp"

namespace mcap::detail {

Replication replicate(Context& context, const Dataset& x, const FitResult& result,
                      const PredictOptions& given);

/// For each cluster, whether its mean differs from some other's by more than chance gives clusters
/// that differ in covariance alone.
std::vector<bool> have_own_means(Context& context, const FitResult& result);

/// Each cluster's strength and p-value, from the second cohort's `scores`.
std::vector<Replica> valleys_in(Context& context, const FitResult& result, const Model& model,
                                const MatrixRef& scores);

/// For each cluster of a fit to one matrix's principal components, Replica::correlation. `second`
/// has the moments of that cohort's clusters, in the fitted `features`.
Vector profile_correlations(Context& context, const FitResult& result, const Model& model,
                            const std::vector<Network>& second, const Indices& features);

/// The rule, for one of k clusters.
bool is_replicated(const Replica& replica, Index k);

}  // namespace mcap::detail
