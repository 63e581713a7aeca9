#include "data/design/means.hpp"

#include <algorithm>
#include <utility>

#include "numerics/linalg/products.hpp"
#include "support/errors.hpp"

namespace mcap::detail {

constexpr Index kFeaturesPerTask = 1024;

std::unique_ptr<Source> gaps_of(const Source& x) {
  Adjustment adjustment;
  adjustment.indicator = true;
  return x.adjusted(std::move(adjustment));
}

Vector missing_counts(const Source& x, bool allowed) {
  if (!allowed) return {};
  Vector counts = gaps_of(x)->transposed_times(Vector::Zero(x.cols()), Matrix::Ones(x.rows(), 1));
  if (counts.maxCoeff() == 0) counts.resize(0);
  return counts;
}

ObservedMeans observed_means(const Source& x, Adjustment adjustment, const MatrixRef& weights,
                             const Vector& centre) {
  if (adjustment.empty()) return {weighted_means(x, weights, centre), {}};
  if (!adjustment.fills())
    return {weighted_means(*x.adjusted(std::move(adjustment)), weights, centre), {}};
  adjustment.mean = centre;  // So that NaN adds nothing to the sums.
  const auto filled = x.adjusted(std::move(adjustment));
  const Matrix sums = filled->transposed_times(centre, weights);
  require_finite_result(*filled, sums);
  Matrix seen = 1 - gaps_of(x)->transposed_times(Vector::Zero(x.cols()), weights).array();
  seen = (seen.array() > 1e-9).select(seen, 0);
  Matrix means = (seen.array() > 0).select(sums.cwiseQuotient(seen), 0);
  means.colwise() += centre;
  return {std::move(means), std::move(seen)};
}

Batches::Batches(const Labels& given, Index rows) : labels(given) {
  require(given.empty() || length(given) == rows, "batch has ", given.size(), " labels, but X has ",
          rows, " rows. Give one for each sample.");
  std::sort(labels.begin(), labels.end());
  labels.erase(std::unique(labels.begin(), labels.end()), labels.end());
  sizes.resize(labels.size());
  for (const std::int32_t label : given) {
    const auto place = std::lower_bound(labels.begin(), labels.end(), label) - labels.begin();
    of_row.push_back(static_cast<std::int32_t>(place));
    ++sizes[place];
  }
}

void Batches::require_none_alone(const Labels& known) const {
  for (Index i = 0; i < length(of_row); ++i) {
    if (sizes[of_row[i]] > 1 || std::count(known.begin(), known.end(), labels[of_row[i]]) > 0)
      continue;
    reject("alone_in_batch", "Row ", Listed{{Subject::Rows, {i}}},
           Meant{Subject::Batches, {labels[of_row[i]]}},
           " of X (counting from 0) is alone in its batch, so taking out the batch's mean would "
           "leave nothing of it. Give it the label of a like batch, or drop it.");
  }
}

Matrix Batches::offsets(Context& context, const Source& x, Adjustment filling,
                        const Indices& wanted, const Vector& centre) const {
  Indices place(labels.size(), -1);
  for (Index b = 0; b < length(wanted); ++b) place[wanted[b]] = b;
  Labels group = of_row;
  for (std::int32_t& code : group) code = static_cast<std::int32_t>(place[code]);
  Eigen::Array<double, 1, Eigen::Dynamic> counts(length(wanted));
  for (Index b = 0; b < counts.size(); ++b) counts[b] = static_cast<double>(sizes[wanted[b]]);
  if (wanted.empty()) return Matrix(x.cols(), 0);

  filling.mean = filling.fills() ? centre : Vector();  // So that NaN adds nothing to the sums.
  const auto filled = filling.empty() ? nullptr : x.adjusted(filling);
  Matrix out = (filled ? *filled : x).group_sums(centre, group, counts.size());
  if (filling.fills()) {
    require_finite_result(*filled, out);
    const Matrix gaps = gaps_of(x)->group_sums(Vector::Zero(x.cols()), group, counts.size());
    const Matrix seen = (-gaps.array()).rowwise() + counts;
    return (seen.array() > 0.5).select(out.cwiseQuotient(seen), 0);
  }
  const Row shares = counts.inverse();
  Vector totals(out.rows());
  context.parallel_ranges(out.rows(), kFeaturesPerTask, [&](Index first, Index size) {
    for (Index j = first; j < first + size; ++j)
      totals[j] = (out.row(j).array() *= shares.array()).sum();
  });
  require_finite_result(x, totals);
  return out;
}

Adjustment batch_centring(Context& context, const Source& x, const Batches& batches,
                          const Vector& gaps) {
  const auto n = static_cast<double>(x.rows());
  Adjustment out;
  if (gaps.size() > 0) {
    require_variety(gaps.minCoeff() < n, "X is all NaN. Check that the right values were loaded.");
    if (gaps.maxCoeff() == n) out.ignored = (gaps.array() == n).cast<double>();
    // The second round, about the first one's answer, makes a constant feature's mean exact.
    out.mean.setZero(x.cols());
    const Matrix evenly = Matrix::Constant(x.rows(), 1, 1);
    for (int round = 0; round < 2; ++round) {
      const auto filled = x.adjusted(out);
      const Vector sums = filled->transposed_times(out.mean, evenly);
      require_finite_result(*filled, sums);
      out.mean.array() += sums.array() / (n - gaps.array()).max(1.0);
    }
  }
  const Index count = length(batches.labels);
  if (count < 2) return out;
  out.offsets =
      batches.offsets(context, x, out, first_indices(count), out.fills() ? out.mean : x.row(0));
  if (!out.fills()) {
    // The batches' means give the mean of all, which saves a pass.
    const Vector shares =
        Eigen::Map<const VectorOf<Index>>(batches.sizes.data(), count).cast<double>() / n;
    context.parallel_ranges(x.cols(), kFeaturesPerTask, [&](Index first, Index size) {
      for (Index j = first; j < first + size; ++j)
        out.offsets.row(j).array() -= out.offsets.row(j).dot(shares);
    });
    out.levels = true;
  }
  out.batch = batches.of_row;
  return out;
}

}  // namespace mcap::detail
