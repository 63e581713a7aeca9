#include "inference/significance.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "inference/tails.hpp"
#include "numerics/linalg/small.hpp"

namespace mcap::detail {
namespace {

constexpr std::array<Index, 10> kTestedDims{1, 2, 3, 4, 6, 8, 12, 16, 24, 32};
/// Of a variance: what is left below this share of it is rounding.
constexpr double kRounding = 1e-10;

/// The variable j that explains most of a scatter matrix S, which is Σ_l S_jl² / S_jj; of those
/// whose own scatter is above `floor`.
Index most_explaining(const Matrix& scatter, double floor, Index otherwise) {
  Index best = otherwise;
  double most = 0;
  for (Index j = 0; j < scatter.rows(); ++j) {
    const double squares = scatter.row(j).squaredNorm();
    if (scatter(j, j) > floor && squares > most * scatter(j, j))
      most = squares / scatter(j, j), best = j;
  }
  return best;
}

/// Up to `count` rows V with V S V' = I, which follow S's principal axes. A few power iterations
/// find each: the test needs only that they depend on S alone, and an eigensolver takes far longer.
Matrix principal_axes(const Matrix& scatter, Index count) {
  constexpr Index kLeading = 8, kIterations = 3;  // Later axes matter only together.
  const Index d = scatter.rows();
  const double floor = kRounding * scatter.diagonal().maxCoeff();
  Matrix axes(count, d), images(count, d), residual = scatter;  // images = axes S.
  Vector left = scatter.diagonal();
  Row shares(count), negated(d);
  Index found = 0;
  for (Index pivot = 0; found < count && left.maxCoeff(&pivot) > floor; ++found) {
    auto axis = axes.row(found), image = images.row(found);
    auto along = shares.head(found);
    // A step of Cholesky's elimination starts each axis. A pair's difference may be spread over
    // variables that each vary less than one of noise, from which a few iterations never reach it.
    if (found < kLeading) pivot = most_explaining(residual, floor, pivot);
    along = -images.col(pivot).head(found);
    axis = Row::Unit(d, pivot);
    image = scatter.row(pivot);
    add_product(along, axes.topRows(found), axis);
    add_product(along, images.topRows(found), image);
    for (Index step = 0; found < kLeading && step < kIterations; ++step) {
      axis = image * (1 / image.norm());
      along = -axis.lazyProduct(images.topRows(found).transpose());
      add_product(along, axes.topRows(found), axis);
      image.setZero();
      add_product(axis, scatter, image);
    }
    const double scale = 1 / std::sqrt(axis.dot(image));
    axis *= scale;
    image *= scale;
    left -= image.transpose().cwiseAbs2();
    negated = -image;
    if (found + 1 < std::min(count, kLeading)) add_product(negated.transpose(), image, residual);
  }
  return axes.topRows(found);
}

/// Leaves of a scatter matrix what its last `count` variables do not explain, and returns their
/// rank. They are standardised over about so many `rows`.
Index partial_out(Matrix& scatter, Index count, Index rows) {
  Index rank = 0;
  constexpr double kCollinear = 1e-9;  // Of a variance.
  for (Index c = scatter.rows() - count; c < scatter.rows(); ++c) {
    const Row pivot = scatter.row(c);
    if (pivot[c] > kCollinear * static_cast<double>(rows)) {
      for (Index l = 0; l < scatter.rows(); ++l) scatter.row(l) -= pivot[l] / pivot[c] * pivot;
      ++rank;
    }
    scatter.row(c).setZero();
    scatter.col(c).setZero();
  }
  return rank;
}

/// Of a scatter matrix in a frame where the total is the identity, and so is exact to kRounding.
Cholesky factor_of(Matrix scatter, Index dims) {
  scatter.diagonal().array() += kRounding;
  return {scatter, dims};
}

/// Entry q is half of Bartlett's (1937) statistic in the first q dimensions, less its part for the
/// clusters' differing in overall size, which heavy tails would earn. With R_j = W⁻¹ W_j for the
/// scatters W_j and their sum W, that is Σ_j ν_j / 2 (q log(tr R_j / q) - log det R_j).
Vector bartlett_statistics(const std::vector<Matrix>& scatters, const Indices& freedom,
                           Index dims) {
  Matrix sum = scatters[0];
  for (Index j = 1; j < length(scatters); ++j) sum += scatters[j];
  const Cholesky pooled = factor_of(sum, dims);
  Vector out = Vector::Zero(dims + 1);
  for (Index j = 0; j < length(scatters) && pooled.definite; ++j) {
    const Cholesky cluster = factor_of(scatters[j], dims);
    if (!cluster.definite) continue;
    const Vector terms = cluster.trace_terms(pooled);
    for (const Index q : kTestedDims) {
      if (q > dims) break;
      const double log_det = cluster.log_minors[q] - pooled.log_minors[q];
      out[q] += static_cast<double>(freedom[j]) / 2 *
                (static_cast<double>(q) * std::log(terms.head(q).mean()) - log_det);
    }
  }
  return out;
}

}  // namespace

Moments::Moments(Context& context, const std::vector<MatrixRef>& scores, const Labels& labels,
                 Index k, const Labels& batch, const Matrix& covariates)
    : context_(context),
      sizes_(k),
      freedom_(k),
      covariates_(covariates.cols()),
      scaled_(scores.size()) {
  const std::vector<Indices> members = rows_by_label(labels, k);
  const auto batch_of = [&](Index i) { return batch.empty() ? 0 : batch[i]; };
  Indices rows;
  for (const Indices& cluster : members) rows.insert(rows.end(), cluster.begin(), cluster.end());
  std::stable_sort(rows.begin(), rows.end(),
                   [&](Index i, Index j) { return batch_of(i) < batch_of(j); });
  Indices cell_of(labels.size());
  for (const Index i : rows) {
    if (cells_.empty() || cells_.back().batch != batch_of(i) ||
        cells_.back().cluster != labels[i]) {
      cells_.push_back({labels[i], batch_of(i), 0});
      --freedom_[labels[i]];
    }
    cell_of[i] = length(cells_) - 1;
    ++cells_.back().size, ++sizes_[labels[i]], ++freedom_[labels[i]];
  }
  context.parallel_for(length(scores), [&](Index s, int) {
    const Index used = scores[s].cols(), d = round_up(used + covariates_, kWidePad);
    auto& [means, scatters] = scaled_[s];
    means.setZero(length(cells_), d);
    for (const Index i : rows) {
      means.row(cell_of[i]).head(used) += scores[s].row(i);
      if (covariates_ > 0) means.row(cell_of[i]).tail(covariates_) += covariates.row(i);
    }
    for (Index c = 0; c < means.rows(); ++c) means.row(c) /= static_cast<double>(cells_[c].size);
    scatters.setZero(k * d, d);
    constexpr Index kRun = 64;
    Matrix residuals = Matrix::Zero(kRun, d);
    for (Index j = 0; j < k; ++j) {
      for (Index first = 0; first < sizes_[j]; first += kRun) {
        const Index count = std::min(kRun, sizes_[j] - first);
        for (Index r = 0; r < count; ++r) {
          const Index i = members[j][first + r];
          residuals.row(r).head(used) = scores[s].row(i) - means.row(cell_of[i]).head(used);
          if (covariates_ == 0) continue;
          residuals.row(r).tail(covariates_) =
              covariates.row(i) - means.row(cell_of[i]).tail(covariates_);
        }
        add_product(residuals.topRows(count).transpose(), residuals.topRows(count),
                    scatters.middleRows(j * d, d));
      }
    }
  });
}

/// Some clusters' cells, and the contrasts between those clusters that the batches leave.
struct Moments::CellDesign {
  CellDesign(const Moments& all, const Indices& chosen) {
    Indices place(all.sizes_.size(), -1);
    for (const Index j : chosen) {
      if (all.sizes_[j] == 0) continue;
      place[j] = length(clusters);
      clusters.push_back(j);
      sizes.push_back(all.sizes_[j]);
      freedom.push_back(all.freedom_[j]);
      within += all.sizes_[j];
    }
    for (Index c = 0; c < length(all.cells_); ++c) {
      if (place[all.cells_[c].cluster] < 0) continue;
      if (cells.empty() || all.cells_[c].batch != all.cells_[cells.back()].batch)
        batches.push_back(length(cells));
      cells.push_back(c);
    }
    within -= length(batches);
    batches.push_back(length(cells));
    // A row that is alone in its batch has no part in either statistic, so its label is no choice.
    for (Index b = 0; b + 1 < length(batches); ++b) {
      const Cell& first = all.cells_[cells[batches[b]]];
      if (batches[b + 1] - batches[b] == 1 && first.size == 1) --sizes[place[first.cluster]];
    }
    sizes.erase(std::remove(sizes.begin(), sizes.end(), 0), sizes.end());
    roots.resize(length(cells));
    Matrix indicators = Matrix::Zero(length(cells), length(clusters));
    for (Index c = 0; c < length(cells); ++c) {
      roots[c] = std::sqrt(static_cast<double>(all.cells_[cells[c]].size));
      indicators(c, place[all.cells_[cells[c]].cluster]) = 1;
    }
    contrasts = centred(indicators).transpose();
    Index rank = 0;
    for (Index j = 0; j < contrasts.rows(); ++j) {
      Row next = contrasts.row(j);
      for (Index l = 0; l < rank; ++l) next -= next.dot(contrasts.row(l)) * contrasts.row(l);
      if (next.squaredNorm() > 1e-6) contrasts.row(rank++) = next.normalized();
    }
    contrasts.conservativeResize(rank, Eigen::NoChange);
    within -= rank;
  }

  /// The cells' values less their batches' means, times the roots of their sizes.
  Matrix centred(Matrix values) const {
    for (Index b = 0; b + 1 < length(batches); ++b) {
      const auto roots_here = roots.segment(batches[b], batches[b + 1] - batches[b]);
      auto rows = values.middleRows(batches[b], roots_here.size());
      Row mean = Row::Zero(values.cols());
      for (Index c = 0; c < roots_here.size(); ++c)
        mean += roots_here[c] * roots_here[c] * rows.row(c);
      mean /= roots_here.squaredNorm();
      for (Index c = 0; c < roots_here.size(); ++c)
        rows.row(c) = roots_here[c] * (rows.row(c) - mean);
    }
    return values;
  }

  Indices clusters, sizes, freedom, cells;
  Indices batches;   ///< Where each begins among the cells, and where the last ends.
  Vector roots;      ///< Of the cells' sizes.
  Matrix contrasts;  ///< Orthonormal rows, with a column for each cell.
  Index within = 0;  ///< The degrees of freedom that are left.
};

Index Moments::present(const Indices& clusters) const {
  return std::count_if(clusters.begin(), clusters.end(), [&](Index j) { return sizes_[j] > 0; });
}

/// Under one scaling. Entry q of either vector is for the first q dimensions.
struct Moments::Statistics {
  Vector log_lambdas, bartletts;  ///< The second is empty unless covariances are tested.
  Index dims = 0, shaped = 0;     ///< The most dimensions for each.
  Index between = 0, within = 0;  ///< The degrees of freedom,
  Indices freedom;                ///< and those of each cluster.
};

Moments::Statistics Moments::statistics(const CellDesign& design, const Scaled& scaled,
                                        Differences differences) const {
  const Index d = scaled.means.cols();
  const auto scatter_of = [&](Index j) { return scaled.scatters.middleRows(j * d, d); };
  const Matrix shifts = design.centred(take_rows(scaled.means, design.cells));
  const Matrix explained = small_product(design.contrasts, shifts);
  Matrix total = small_product(shifts.transpose(), shifts), left;
  for (const Index j : design.clusters) total += scatter_of(j);

  // Covariates are taken out of the total scatter and of each that lies within it.
  Statistics out{{}, {}, 0, 0, design.contrasts.rows(), design.within, design.freedom};
  std::vector<Matrix> partial;
  if (covariates_ > 0) {
    left = total - small_product(explained.transpose(), explained);
    const Index rank = partial_out(left, covariates_, design.within);
    out.between += rank - partial_out(total, covariates_, design.within);
    out.within -= rank;
    for (const Index j : design.clusters) {
      Matrix& scatter = partial.emplace_back(scatter_of(j));
      out.freedom[partial.size() - 1] -= partial_out(scatter, covariates_, design.within);
    }
  }
  const Matrix axes = principal_axes(
      total, std::clamp<Index>((out.within + 1) / 2, 0, std::min(d, kTestedDims.back())));
  out.dims = axes.rows();
  if (out.dims == 0) return out;
  const Index width = round_up(out.dims, kWidePad);
  Matrix frame = Matrix::Zero(d, width);
  frame.leftCols(out.dims) = axes.transpose();
  const auto in_frame = [&](const MatrixRef& scatter) {
    return small_product(axes, small_product(scatter, frame));
  };

  // Wilks' (1932) lambda is det W / det T, and T is the identity in this frame.
  const Matrix along = small_product(explained, frame);
  out.log_lambdas = factor_of(covariates_ > 0 ? in_frame(left)
                                              : Matrix::Identity(width, width) -
                                                    small_product(along.transpose(), along),
                              out.dims)
                        .log_minors;
  out.shaped = std::min(out.dims, *std::min_element(out.freedom.begin(), out.freedom.end()) - 2);
  if (differences == Differences::Means || out.shaped <= 1) return out;
  std::vector<Matrix> scatters(design.clusters.size());
  for (Index j = 0; j < length(scatters); ++j)
    scatters[j] = covariates_ > 0 ? in_frame(partial[j]) : in_frame(scatter_of(design.clusters[j]));
  out.bartletts = bartlett_statistics(scatters, out.freedom, out.shaped);
  return out;
}

Test Moments::test(const Indices& clusters, Differences differences) const {
  const CellDesign design(*this, clusters);
  if (design.sizes.size() < 2 || design.within < 1) return {};
  std::vector<Statistics> all(scaled_.size());
  context_.parallel_for(
      length(all), [&](Index s, int) { all[s] = statistics(design, scaled_[s], differences); });
  Test out;
  double tries = 0;
  for (Index s = 0; s < length(all); ++s) {
    const Statistics& stats = all[s];
    const auto keep = [&](Test::Tail& least, double log_tail, Index q) {
      if (log_tail < least.log) least = {log_tail, s, q};
    };
    // From the most dimensions down, where the least tail mostly is, so that the bounds spare more.
    for (auto dims = kTestedDims.rbegin(); dims != kTestedDims.rend(); ++dims) {
      const Index q = *dims;
      if (q > stats.dims) continue;
      tries += q > 1 && q <= stats.shaped ? 2 : 1;
      if (stats.between > 1 ||
          (stats.between == 1 &&
           below_wilks_tail(stats.log_lambdas[q], q, stats.within) < out.means.log))
        keep(out.means, log_wilks_tail(stats.log_lambdas[q], q, stats.between, stats.within), q);
      if (q > 1 && q < stats.bartletts.size() &&
          below_bartlett_tail(stats.bartletts[q], q, stats.freedom) < out.covariances.log)
        keep(out.covariances, log_bartlett_tail(stats.bartletts[q], q, stats.freedom), q);
    }
  }
  out.log_tries = std::log(std::max(tries, 1.0)) + log_partitions(design.sizes);
  return out;
}

}  // namespace mcap::detail
