#pragma once

#include "data/projection/projection.hpp"
#include "data/projection/scaling.hpp"
#include "numerics/linalg/eigenpairs.hpp"

namespace mcap::detail {

/// For each scaling, the top of the spectrum of A A' or A' A, without eigenvalues that are only
/// rounding. The means and radii are filled on the samples' side alone.
struct Spectra {
  std::vector<Eigenpairs> pairs;  ///< With their images.
  Matrix sample_means;            ///< C D e: a column for each scaling.
  Vector radii;                   ///< The lengths of C's rows.
  bool precise = true;            ///< False if single precision proved enough.
};

/// Whether the solver will form a Gram matrix, rather than work from products.
bool forms_gram(const Operator& x, Side side, const PcaOptions& options);

/// On the samples' side `centre` may be any row near the data; on the features' it is the mean.
/// Unless it is to be exact, a large problem gets single precision and a few steps, which leaves
/// components that stand out from the noise accurate and those within it approximate.
Spectra top_spectra(Context& context, const Operator& x, Side side, const Vector& centre,
                    const Weighing& weighing, const PcaOptions& options);

}  // namespace mcap::detail
