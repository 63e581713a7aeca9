#include "data/preprocessing/assay_weights.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "numerics/linalg/products.hpp"

namespace mcap::detail {
namespace {

/// The joint axes are found in at most this many rows.
constexpr Index kJointRows = 20000;
/// What a component keeps of its weight if it is all noise.
constexpr double kLeastSignal = 0.02;
/// Assays that are this alike are one assay given twice, and share its weight.
constexpr double kCopies = 0.99;

/// The upper edge of the eigenvalues that noise would give (Marchenko and Pastur), once the
/// components above it are set aside.
double noise_edge(const Vector& eigenvalues, double total, Index rows, Index features) {
  for (Index spikes = 0;; total -= eigenvalues[spikes++]) {
    const auto n = static_cast<double>(std::max<Index>(rows - 1 - spikes, 1)),
               p = static_cast<double>(features - spikes);
    const double edge = std::max(total, 0.0) / (n * p) * std::pow(std::sqrt(n) + std::sqrt(p), 2);
    if (spikes == std::min({eigenvalues.size(), rows / 2, features / 2}) ||
        eigenvalues[spikes] <= edge)
      return edge;
  }
}

Row rescaling(const Matrix& moments, const std::vector<std::uint8_t>& has) {
  const Index count = length(has);
  Row whole = Row::Zero(moments.cols()), had = whole;
  double counted = 0, present = 0;
  for (Index a = 0; a < count; ++a) {
    if (moments.row(a * count + a).isZero(0)) continue;
    ++counted, present += has[a];
    for (Index b = 0; b < count; ++b) {
      whole += moments.row(a * count + b);
      if (has[a] != 0 && has[b] != 0) had += moments.row(a * count + b);
    }
  }
  if (present == counted || present == 0) return Row::Ones(whole.size());
  // Twice what a score needs that all assays share equally.
  const double most = 2 * counted / present;
  return (whole.array().max(had.array()).max(1e-300) / had.array().max(1e-300)).sqrt().min(most);
}

}  // namespace

Combiner::Combiner(Context& context, std::vector<OwnScores> assays, Index samples)
    : context_(context), spectra_(assays.size()) {
  std::vector<Indices> inliers(assays.size());
  Index width = 0;
  for (Index a = 0; a < length(assays); ++a) {
    Spectrum& spectrum = spectra_[a];
    spectrum.first = width;
    if (assays[a].embedding == nullptr) continue;
    const Embedding& embedding = *assays[a].embedding;
    inliers[a] = inlier_rows(embedding.scores);
    const Vector eigenvalues = sum_of_rows(take_rows(embedding.scores, inliers[a]).cwiseAbs2());
    const double total = embedding.scaling == Scaling::None
                             ? take_rows(embedding.radii, inliers[a]).squaredNorm()
                             : embedding.total;
    const double edge = noise_edge(eigenvalues, total, length(inliers[a]), assays[a].features);
    spectrum.variances = (eigenvalues / static_cast<double>(inliers[a].size())).cwiseMax(1e-290);
    spectrum.signal = (1 - edge / eigenvalues.array().max(1e-290)).max(0.0) + kLeastSignal;
    width += eigenvalues.size();
  }
  const Indices used = evenly_spaced(samples, kJointRows);
  Indices place(samples, -1);
  for (Index i = 0; i < length(used); ++i) place[used[i]] = i;
  units_.setZero(length(used), width);
  Matrix has = Matrix::Zero(length(used), length(assays));
  for (Index a = 0; a < length(assays); ++a) {
    const Row scale = spectra_[a].variances.cwiseSqrt().cwiseInverse();
    for (const Index r : inliers[a]) {
      const Index i = place[(*assays[a].samples)[r]];
      if (i < 0) continue;
      units_.row(i).segment(spectra_[a].first, scale.size()) =
          assays[a].embedding->scores.row(r).cwiseProduct(scale);
      has(i, a) = 1;
    }
  }
  shared_ = inner_products(context, has, has);
  correlations_ = inner_products(context, units_, units_);
  for (Index a = 0; a < length(assays); ++a) {
    for (Index b = 0; b < length(assays); ++b) {
      correlations_.block(spectra_[a].first, spectra_[b].first, spectra_[a].variances.size(),
                          spectra_[b].variances.size()) /= std::max(shared_(a, b), 1.0);
    }
  }
}

/// Escoufier's RV coefficient between each two assays, with these variances for their components,
/// less what chance gives. Without that, any two wide matrices of noise would be alike.
Matrix Combiner::likeness(const std::vector<Vector>& variances) const {
  const Index count = length(spectra_);
  Matrix out = Matrix::Zero(count, count);
  for (Index a = 0; a < count; ++a) {
    for (Index b = 0; b < count; ++b) {
      if (shared_(a, b) < 3) continue;
      double sum = 0;
      for (Index l = 0; l < variances[a].size(); ++l)
        sum += variances[a][l] * correlations(a, b).row(l).cwiseAbs2().dot(variances[b]);
      out(a, b) =
          std::max(sum - variances[a].sum() * variances[b].sum() / (shared_(a, b) - 1), 0.0);
    }
  }
  const Vector scale = out.diagonal().cwiseMax(1e-12).cwiseSqrt().cwiseInverse();
  out = (scale.asDiagonal() * out * scale.asDiagonal()).cwiseMin(1);
  out.diagonal().setOnes();
  return out;
}

std::vector<Vector> Combiner::weighted(Weighting weighting, const Vector& fixed) const {
  const Index count = length(spectra_);
  std::vector<Vector> out;
  out.reserve(count);
  for (const Spectrum& spectrum : spectra_)
    out.push_back(spectrum.variances.size() > 0 ? spectrum.variances.stableNormalized() : Vector());
  const Vector once =
      (likeness(out).array() >= kCopies).cast<double>().rowwise().sum().inverse().matrix();
  Vector weights = fixed.size() > 0 ? fixed : once;
  for (Index a = 0; a < count && weighting != Weighting::Equal; ++a) {
    if (weighting == Weighting::Shared && out[a].size() > 0)
      out[a].array() /= out[a].array() + out[a].mean();
    out[a].array() *= spectra_[a].signal.array();
  }
  if (weighting == Weighting::Agreement) {
    // The leading eigenvector, as in STATIS (Lavit and others 1994).
    const Matrix alike = likeness(out);
    for (int step = 0; step < 20; ++step) {
      weights = product(context_, strided(alike), weights);
      weights = weights.cwiseProduct(once) / weights.maxCoeff();
    }
  }
  for (Index a = 0; a < count; ++a) out[a] *= weights[a];
  return out;
}

Combination Combiner::combine(Weighting weighting, const Vector& fixed, Index dims) const {
  const Index count = length(spectra_);
  const std::vector<Vector> variances = weighted(weighting, fixed);
  Combination out{std::vector<Matrix>(count), {}, Vector(count)};
  Vector roots(units_.cols());
  for (Index a = 0; a < count; ++a) {
    roots.segment(spectra_[a].first, variances[a].size()) = variances[a].cwiseSqrt();
    out.weights[a] = variances[a].norm();
  }
  out.weights /= out.weights.sum();
  const Matrix all = units_ * roots.asDiagonal();
  const auto source = make_source(context_, row_major(all.data(), all.rows(), all.cols()));
  const std::vector<Embedding> found = principal_components(
      context_, *source, {std::min({dims, all.rows() - 1, all.cols()}), {Scaling::None}, false});
  dims = found.at(0).scores.cols();
  const Matrix axes = roots.asDiagonal() * found[0].finish(dims).table.leftCols(dims);
  const auto axes_of = [&](Index a) {
    return axes.middleRows(spectra_[a].first, variances[a].size());
  };
  out.moments.setZero(count * count, dims);
  for (Index a = 0; a < count; ++a) {
    if (out.weights[a] == 0) continue;
    out.mixes[a] = spectra_[a].variances.cwiseSqrt().cwiseInverse().asDiagonal() * axes_of(a);
    for (Index b = 0; b <= a; ++b) {
      if (out.weights[b] == 0) continue;
      out.moments.row(a * count + b) = out.moments.row(b * count + a) = sum_of_rows(
          product(context_, strided(correlations(a, b)), axes_of(b)).cwiseProduct(axes_of(a)));
    }
  }
  return out;
}

JointRows::JointRows(Index samples, Index dims, Index assays)
    : scores_(Matrix::Zero(samples, dims)),
      squares_(Vector::Zero(samples)),
      has_(MatrixOf<std::uint8_t>::Zero(samples, assays)) {}

void JointRows::add(Index assay, const Indices& samples, const Matrix& scores,
                    const Vector& radii) {
  for (Index r = 0; r < length(samples); ++r) {
    scores_.row(samples[r]) += scores.row(r);
    squares_[samples[r]] += radii[r] * radii[r];
    has_(samples[r], assay) = 1;
  }
}

Projected JointRows::finish(const Matrix& moments) {
  std::map<std::vector<std::uint8_t>, Row> factors;
  std::vector<std::uint8_t> has;
  for (Index i = 0; i < scores_.rows(); ++i) {
    has.assign(has_.row(i).begin(), has_.row(i).end());
    Row& factor = factors[has];
    if (factor.size() == 0) factor = rescaling(moments, has).head(scores_.cols());
    scores_.row(i).array() *= factor.array();
    squares_[i] /= std::max(has_.row(i).cast<double>().sum(), 1.0);
  }
  return {std::move(scores_), squares_.cwiseSqrt(), {}};
}

}  // namespace mcap::detail
