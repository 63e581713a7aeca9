// Several measurements of the same samples.
// Set fields by name: new ones are added at the end.
#pragma once

#include <cstdint>
#include <string>
#include <variant>
#include <vector>

#include "mcap/matrix.hpp"
#include "mcap/reader.hpp"

namespace mcap {

/// One kind of measurement, on its own scale and in its own storage. The features of several
/// assays are numbered one after another, as if their matrices stood side by side.
struct Assay {
  std::string name;
  std::variant<MatrixView, const Reader*> x;
  /// Which sample each of its rows is, counting from 0. Empty: the first, the second, and so on.
  /// Under allow_missing a sample lacks the assay if it has no row here, or a row of NaN.
  std::vector<std::int64_t> samples = {};
};

using Assays = std::vector<Assay>;

/// How assays are weighed against each other.
enum class Weighting : std::uint8_t {
  Auto,       ///< The evidence chooses. Also what a fit to one matrix reports.
  Equal,      ///< Each counts alike, whatever its scale and its number of features.
  Agreement,  ///< Each counts by how far it agrees with the others.
  Shared,     ///< Strong components count alike, so that those which assays share come first.
};

/// What a fit found of one assay.
struct AssayReport {
  std::string name;
  std::int64_t features = 0;
  std::int64_t samples = 0;  ///< That have it.
  double weight = 0;         ///< In the projection. They sum to 1.
  double share = 0;  ///< Of the assays' evidence that the clusters differ. 0 if there is none.
  /// The adjusted Rand index between the clusters and the labels that it alone gives to held-out
  /// samples.
  double agreement = 0;
};

}  // namespace mcap
