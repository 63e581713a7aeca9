#include "data/preprocessing/normalization.hpp"

#include <algorithm>
#include <cmath>

#include "data/design/means.hpp"
#include "data/preprocessing/assay_samples.hpp"
#include "data/preprocessing/linear_scale.hpp"
#include "support/errors.hpp"

namespace mcap::detail {
namespace {

/// A feature that holds this share of a sample on average is left out of the sizes. It may be a
/// row of unassigned reads, and would in any case set them alone.
constexpr double kDominantShare = 0.05;
/// With fewer features left than this, their sum is biology and no size: the values are only
/// logged.
constexpr Index kFewestToSize = 20;
/// Values that are not counts have a pseudocount of at least 1, or of a part per million if that is
/// less, as in log(1 + TPM).
constexpr double kPerMillion = 1e6;
/// No log is larger: this is log2 of four billion.
constexpr double kLargestLog = 32;
/// New rows are on a linear scale only if many are this many times the largest fitted value.
constexpr double kBeyondFitted = 3;

/// X with zeros in its gaps, for sums over the entries that are there.
class Observed {
 public:
  explicit Observed(const Source& x) : x_(x), zeros_(Vector::Zero(x.cols())) {}

  /// Each row's sum of the features that have a positive share, over the shares of those that it
  /// has. So a gap, even in an abundant feature, does not make a sample look small.
  Vector sizes(const Vector& shares) {
    if (shares.maxCoeff() <= 0) return Vector::Ones(x_.rows());
    const Vector counted = (shares.array() > 0).cast<double>();
    Vector sums = values().times(zeros_, counted);
    if (!filled_ && !sums.allFinite()) {
      filled_ = x_.adjusted({zeros_, {}, {}, {}, {}, {}, {}});
      sums = filled_->times(zeros_, counted);
    }
    require_finite_result(values(), sums);
    Eigen::ArrayXd held = Eigen::ArrayXd::Constant(x_.rows(), shares.sum());
    if (filled_) held -= gaps_of(x_)->times(zeros_, shares).col(0).array();
    return (held > 1e-9 * shares.sum()).select(sums.array() / held, 0);
  }

  /// Each feature's mean share of these sizes, in the rows that have it.
  Vector shares(const Vector& sizes) const {
    const Vector sized = (sizes.array() > 0).cast<double>();
    const Vector sums = values().transposed_times(
        zeros_, Vector((sizes.array() > 0).select(sizes.cwiseInverse(), 0)));
    Vector counts = Vector::Constant(x_.cols(), sized.sum());
    if (filled_) counts -= gaps_of(x_)->transposed_times(zeros_, sized);
    return sums.cwiseQuotient(counts.cwiseMax(1)).cwiseMax(0);
  }

 private:
  const Source& values() const { return filled_ ? *filled_ : x_; }

  const Source& x_;
  Vector zeros_;
  std::unique_ptr<Source> filled_;
};

/// Normalization::shares for one assay. They sum to 1, or are all 0.
Vector size_shares(Observed& x, Index cols) {
  Vector shares = x.shares(x.sizes(Vector::Constant(cols, 1 / static_cast<double>(cols))));
  shares = (shares.array() < kDominantShare * shares.sum()).select(shares, 0);
  if ((shares.array() > 0).count() < kFewestToSize) return Vector::Zero(cols);
  return shares / shares.sum();
}

/// The size at which the pseudocount is 1. For counts that is the median size. Other values have
/// no unit, so the least that a sample shows stands for one count; or the noise under zero does.
double target_size(const Magnitudes& probe, const Vector& sizes) {
  const auto median_of = [](const std::vector<double>& values) {
    return values.empty() ? 1 : median(Eigen::Map<const Vector>(values.data(), length(values)));
  };
  std::vector<double> positive, noise, steps;
  std::copy_if(sizes.begin(), sizes.end(), std::back_inserter(positive),
               [](double size) { return size > 0; });
  const double usual = median_of(positive);
  for (Index r = 0; r < length(probe.rows); ++r) {
    const double size = sizes[probe.rows[r]];
    double least = HUGE_VAL;
    for (const double value : probe.values.col(r)) {
      if (value < 0 && size > 0) noise.push_back(size / -value);
      if (value > 0) least = std::min(least, value);
    }
    if (size > 0 && least < HUGE_VAL) steps.push_back(size / least);
  }
  // A stray negative value is no background.
  if (100 * length(noise) > probe.values.size()) return median_of(noise);
  return probe.whole ? usual : std::min(median_of(steps), std::max(usual, kPerMillion));
}

/// An empty row stays empty.
Vector factors_for(double target, const Vector& sizes) {
  return (sizes.array() > 0)
      .select(target / sizes.array(), target / std::max(sizes.maxCoeff(), 1.0));
}

/// The row that is the sum of the others, or -1.
Index row_of_totals(const Vector& sizes) {
  constexpr double kRounded = 1e-3;  // Totals may have been written with few digits.
  Index row = 0;
  const double largest = sizes.maxCoeff(&row);
  return sizes.size() > 3 && std::abs(2 * largest - sizes.sum()) < kRounded * largest ? row : -1;
}

void require_linear(const Source& x) {
  const auto like_logs = [&](Index entries) {
    const Magnitudes seen(x, entries);
    return seen.negative_sum > seen.positive_sum / 2 ||
           (seen.largest < kLargestLog && !seen.heavy_tailed() && !seen.whole && !seen.in_steps());
  };
  if (!like_logs(kGlance) || !like_logs(kProbe)) return;
  reject("other_scale",
         "The fit scaled and logged its X, which was on a linear scale, but these rows look "
         "logged or centred already. Pass them as the fitted ones were given: as counts, TPM or "
         "intensities.");
}

}  // namespace

std::vector<Normalize> Normalization::applied(Index assays) const {
  std::vector<Normalize> out(std::max<Index>(assays, 1), Normalize::None);
  for (Index a = 0; a < std::min(length(scales), length(out)); ++a)
    out[a] = scales[a].target > 0 ? Normalize::Log : Normalize::None;
  return out;
}

bool is_linear(const Source& x) {
  Magnitudes seen(x, kGlance);
  return is_linear(x, seen);
}

Normalized normalized(const Dataset& x, Normalize asked) {
  require(asked <= Normalize::None, "normalize must be Auto, Log or None.");
  Normalization how{asked};
  if (asked == Normalize::None) return {x, how};
  std::vector<Vector> factors;
  Indices totals;
  for (const AssayData& assay : x.assays()) {
    factors.push_back(assay.naming([&]() -> Vector {
      Magnitudes look(*assay.x, kGlance);
      const bool linear = asked == Normalize::Log || is_linear(*assay.x, look);
      LogScale& scale = how.scales.emplace_back(LogScale{0, look.largest});
      if (!linear) return {};
      // Only counts have a target that does not depend on the look.
      if (!look.whole || look.negative_sum > 0) look = Magnitudes(*assay.x, kLook);
      require(look.mostly_positive(),
              "X has too many negative values to be logged. If it is centred or logged already, "
              "leave normalize at its default.");
      Observed observed(*assay.x);
      const Vector shares = size_shares(observed, assay.cols), sizes = observed.sizes(shares);
      if (how.shares.size() == 0) how.shares.setZero(x.cols(), 1);
      how.shares.middleRows(assay.first, assay.cols) = shares;
      if (const Index row = row_of_totals(sizes); row >= 0) totals.push_back(assay.samples[row]);
      scale.target = target_size(look, sizes);
      return factors_for(scale.target, sizes);
    }));
  }
  return {x.logged(factors), std::move(how), std::move(totals)};
}

Normalized normalized(const Dataset& x, const FitOptions& options) {
  const bool as_published = options.method == Method::Paper && options.normalize == Normalize::Auto;
  return normalized(x, as_published ? Normalize::None : options.normalize);
}

Dataset normalized_as(const Dataset& x, const Normalization& how,
                      const std::vector<AssayReport>& fitted, const Indices& features) {
  // What does not match the fit is refused by transform_rows, which says why.
  if (how.scales.empty() || x.has_assays() == fitted.empty() ||
      (!features.empty() && length(features) != x.cols()))
    return x;
  require(length(how.scales) == std::max<Index>(length(fitted), 1), kAltered);
  std::vector<Vector> factors;
  for (const AssayData& assay : x.assays()) {
    const Index a = x.has_assays() ? find_assay(fitted, assay.name) : 0;
    Index first = 0;
    for (Index b = 0; b < a; ++b) first += fitted[b].features;
    const Index width = x.has_assays() ? fitted[a].features : how.shares.rows();
    factors.push_back(assay.naming([&]() -> Vector {
      if (!(how.scales[a].target > 0) || (features.empty() && assay.cols != width)) return {};
      if (how.asked == Normalize::Auto) require_linear(*assay.x);
      const Indices places = features.empty()
                                 ? first_indices(width, first)
                                 : take(features, first_indices(assay.cols, assay.first));
      for (const Index j : places)
        require_between<Index>("Each of features", j, 0, how.shares.rows() - 1);
      return factors_for(how.scales[a].target,
                         Observed(*assay.x).sizes(take_rows(how.shares, places)));
    }));
  }
  return x.logged(factors);
}

void refuse_unlogged(const Dataset& x, const Normalization& how,
                     const std::vector<AssayReport>& fitted) {
  if (how.asked != Normalize::Auto || how.scales.empty()) return;
  for (const AssayData& assay : x.assays()) {
    const LogScale& scale = how.scales[x.has_assays() ? find_assay(fitted, assay.name) : 0];
    if (scale.target > 0) continue;
    assay.naming([&] {
      const Magnitudes probe(*assay.x, kProbe);
      if (!probe.heavy_tailed() || probe.top <= kBeyondFitted * scale.largest) return;
      reject("other_scale", "These rows look like counts, TPM or intensities, with values up to ",
             probe.largest, ", but the fit's X was not on a linear scale: it went up to about ",
             scale.largest, ". Scale and log them as that was, or fit on the unlogged values.");
    });
  }
}

}  // namespace mcap::detail
