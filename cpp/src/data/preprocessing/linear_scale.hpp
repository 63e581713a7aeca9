// Whether values are on a linear scale, as counts, TPM and intensities are, or on a log scale.
#pragma once

#include "data/sources/source.hpp"

namespace mcap::detail {

/// What some evenly spaced rows and columns of X show of its values.
struct Magnitudes {
  /// Of about so many entries.
  Magnitudes(const Source& x, Index entries);

  /// Noise takes an unlogged array a little under zero. Centred data is there half the time.
  bool mostly_positive() const;
  /// Whether the top thousandth of the positive values dwarfs their median, as no logs' does.
  bool heavy_tailed() const;
  /// Whether variance rises faster than the mean, among the features with a mean over the median.
  bool overdispersed() const;
  /// Whether each row's values are whole multiples of its smallest, as scaled counts are.
  bool in_steps() const;

  Indices rows;
  Matrix values;  ///< Features x those rows; NaN where an entry is not finite.
  double median = 0, top = 0,
         largest = 0;  ///< Of the positive values; `top` is the 99.9th centile.
  double positive_sum = 0, negative_sum = 0;
  Index positives = 0;
  bool whole = true;
  bool bounded = false;  ///< Whether they pile up near the top, as shares and indicators do.
};

/// Entries for a first look, a closer one, and the closest.
constexpr Index kGlance = 2048, kLook = 16384, kProbe = 400000;

/// `seen` is a glance at x, which settles most data. Where it does not, it becomes a closer look.
bool is_linear(const Source& x, Magnitudes& seen);

}  // namespace mcap::detail
