// Counts, TPM and linear intensities become log(1 + target x / size), before anything else reads X.
#pragma once

#include "data/sources/dataset.hpp"
#include "mcap/fit.hpp"

namespace mcap::detail {

/// What was done to one assay.
struct LogScale {
  double target =
      0;  ///< The size that every sample is scaled to. 0 if the assay was left as it is.
  double largest = 0;  ///< About its largest value, as it was given.
};

/// What a fit keeps, to do the same to new rows.
struct Normalization {
  std::vector<Normalize> applied(Index assays) const;

  Normalize asked = Normalize::None;
  std::vector<LogScale> scales = {};  ///< One for each assay. Empty if None was asked for.
  /// p x 1, or empty if nothing was logged: each feature's mean share of a sample's size, and 0 for
  /// those that do not count.
  Matrix shares = {};
};

struct Normalized {
  Dataset x;
  Normalization how;
  Indices totals = {};  ///< The samples that are the sum of the others, which scaling hides.
};

/// Each assay is judged alone. Refers to what x does.
Normalized normalized(const Dataset& x, Normalize asked);
/// The paper's method takes X as it is, unless logs are asked for.
Normalized normalized(const Dataset& x, const FitOptions& options);

/// Whether Normalize::Auto would log x.
bool is_linear(const Source& x);

/// New rows of the `fitted` assays. `features` are as in PredictOptions. Throws if an assay
/// looks logged where the fit's was linear.
Dataset normalized_as(const Dataset& x, const Normalization& how,
                      const std::vector<AssayReport>& fitted, const Indices& features);

/// Throws for the other way round. It may take a pass, so it is only for rows that are in doubt.
void refuse_unlogged(const Dataset& x, const Normalization& how,
                     const std::vector<AssayReport>& fitted);

}  // namespace mcap::detail
