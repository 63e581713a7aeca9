// Step 5: the mixture that is the answer.
#pragma once

#include "clustering/search/solution.hpp"

namespace mcap::detail {

/// EM from the consensus, in the view where it stays closest to it, and then on all rows. It has
/// solution.k components. Not alive() if they cannot be fitted.
Answer last_mixture(Context& context, const Plan& plan, const Sample& sample,
                    const std::vector<Embedding>& embeddings, const Solution& solution);

/// EM on all rows in double precision, from a mixture of their white scores. It leaves no row out,
/// so that the labels are those that predict gives.
Run<double> converge(Context& context, const Matrix& scores, const Standardisation& units,
                     const Mixture& start, EmRules rules, double tolerance, int steps);

/// Each kept member's labels for all rows (a member a row), renamed to match `labels`.
MatrixOf<std::int32_t> member_labels(Context& context, const Sample& sample,
                                     const std::vector<Embedding>& embeddings,
                                     const Solution& solution, const Labels& labels);

}  // namespace mcap::detail
