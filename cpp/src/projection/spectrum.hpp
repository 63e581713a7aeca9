#pragma once

#include "data/source.hpp"
#include "linalg/eigenpairs.hpp"

namespace mcap::detail {

/// The top of the spectrum of a centred Gram matrix, without eigenvalues that are only rounding.
struct Spectrum {
  Eigenpairs pairs;
  Matrix image;  ///< On the samples' side, the matrix times the vectors.
  Vector radii;  ///< On the samples' side, the roots of its diagonal, if it was formed.
};

/// On the samples' side `centre` may be any row near the data; on the features' it is the mean.
Spectrum top_spectrum(Context& context, const Operator& x, Side side, const Vector& centre,
                      Index count);

}  // namespace mcap::detail
