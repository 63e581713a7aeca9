// X as every call takes it, and what is known of its rows.
// Set fields by name: new ones are added at the end.
#pragma once

#include <cstdint>
#include <initializer_list>
#include <memory>
#include <string>
#include <vector>

#include "mcap/assays.hpp"

namespace mcap {

namespace detail {
class Input;
}

/// A view, a reader or several assays, each of which converts to it. A matrix is one assay with no
/// name. It refers to the caller's arrays and readers, and copies neither.
class Data {
 public:
  Data(const DenseView& view) : Data(MatrixView(view)) {}
  Data(const SparseView& view) : Data(MatrixView(view)) {}
  Data(const MatrixView& view);
  Data(const Reader& reader);
  Data(const Assays& assays);
  Data(std::initializer_list<Assay> assays) : Data(Assays(assays)) {}

  explicit Data(std::shared_ptr<const detail::Input> input) : input_(std::move(input)) {}
  const detail::Input& input() const { return *input_; }

 private:
  std::shared_ptr<const detail::Input> input_;
};

/// Something known of each sample, whose effect on the features is taken out. A number's effect may
/// be curved.
struct Covariate {
  std::string name;
  std::vector<double> values;  ///< One for each sample.
  /// If there are any, the covariate is categorical, and each value is a place among these.
  std::vector<std::string> levels = {};
  /// The one assay that a fit takes it out of, as for that assay's own batches. Empty: all of them.
  std::string assay = {};
};

using Covariates = std::vector<Covariate>;

/// Whether each sample is scaled by its size, and then logged.
enum class Normalize : std::uint8_t {
  Auto,  ///< If the values are counts, TPM or linear intensities. Each assay is judged alone.
  Log,
  None,
};

/// What is known of the rows. Every struct of options begins with it.
struct Design {
  bool allow_missing = false;  ///< NaN is a missing value, and not an error.
  /// Empty, or any label for each row. Each batch's shift is taken out, and its groups are left in.
  std::vector<std::int32_t> batch = {};
  Covariates covariates = {};
  /// With a fit, Auto repeats what that fit did. New rows always get that.
  Normalize normalize = Normalize::Auto;
};

}  // namespace mcap
