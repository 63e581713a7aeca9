#include "data/design/slopes.hpp"

#include <Eigen/Cholesky>
#include <cmath>

#include "data/design/composition.hpp"
#include "numerics/linalg/products.hpp"
#include "numerics/mixture/starts.hpp"

namespace mcap::detail {
namespace {

/// The least-squares fit of standardised scores to groups and covariates together.
struct Regression {
  Regression(Context& context, const Matrix& scores, const Matrix& covariates, Labels given,
             Index k)
      : groups(std::move(given)), sizes(sums_by_label(Vector::Ones(scores.rows()), groups, k)) {
    const auto n = static_cast<double>(scores.rows());
    const auto within = [&](Matrix rows) {
      const Matrix group_means = means_by_label(rows, groups, k);
      for (Index i = 0; i < rows.rows(); ++i) rows.row(i) -= group_means.row(groups[i]);
      return rows;
    };
    const Matrix z = within(covariates);
    // The ridge leaves a covariate that is the groups themselves as it was.
    Eigen::MatrixXd normal = inner_products(context, z, z);
    normal.diagonal().array() += 1e-6 * n;
    slopes = normal.ldlt().solve(Eigen::MatrixXd(inner_products(context, z, scores)));
    adjusted = scores - product(context, strided(covariates), slopes);
    means = means_by_label(adjusted, groups, k);
    noise = (sum_of_rows(within(adjusted).cwiseAbs2()).array() / n).max(1e-9);
  }

  /// Each score's gain in log-likelihood over one group's, less the price of its parameters.
  Line gains(const Line& single) const {
    const double n = sizes.sum();
    return n / 2 * (single / noise).log() - static_cast<double>(sizes.size() - 1) / 2 * std::log(n);
  }

  double evidence(const Line& single) const {
    const Eigen::ArrayXd shares = (sizes / sizes.sum()).cwiseMax(1e-300);
    return gains(single).max(0.0).sum() + (sizes.array() * shares.log()).sum();
  }

  /// Each row's nearest group, along the scores in which groups differ.
  Labels nearest(const Line& single) const {
    const Line worth = gains(single);
    const Line metric = (worth >= std::min(0.0, worth.maxCoeff())).select(1 / noise, 0);
    Labels out(groups.size());
    for (Index i = 0; i < adjusted.rows(); ++i) {
      double least = HUGE_VAL;
      for (std::int32_t j = 0; j < means.rows(); ++j) {
        const double distance = ((adjusted.row(i) - means.row(j)).array().square() * metric).sum();
        if (sizes[j] > 0 && distance < least) least = distance, out[i] = j;
      }
    }
    return out;
  }

  Labels groups;
  Vector sizes;
  Matrix slopes, adjusted, means;
  Line noise;
};

}  // namespace

Matrix restored_slopes_of(Context& context, const Matrix& scores, const Matrix& covariates,
                          const Matrix& taken) {
  Indices rows = first_indices(std::min(scores.rows(), kGroupRows));
  const Indices order = ascending(scores.col(0));
  for (Index& i : rows) i = order[i * scores.rows() / length(rows)];
  const Index n = length(rows), dims = std::min(scores.cols(), kGroupDims);
  const Standardisation units = Standardisation::robust(context, scores);
  const Matrix z = take_rows(covariates, rows), all = units.apply(take_rows(scores, rows));
  const Matrix some = all.leftCols(dims), lost = taken * units.scale.cwiseInverse().asDiagonal();
  const Line single = Regression(context, some, z, Labels(n, 0), 1).noise;

  // From two guesses: that the slopes are all the covariates' own, and that they are none.
  Labels best;
  Index groups = 1;
  double most = 0;
  for (const double back : {0.0, 1.0}) {
    const Points<float> points(some + back * product(context, strided(z), lost.leftCols(dims)));
    const Starter starter(points, dims, units.scale, true);
    for (const Index k : kGroups) {
      if (4 * k + z.cols() > n || k > 2 * groups + 2) break;
      Random random(0, Stream::Start, {k});
      Regression fit(context, some, z, starter.draw(Start::Scores, k, random).labels, k);
      for (int round = 0; round < kMostRounds; ++round) {
        Labels next = fit.nearest(single);
        if (next == fit.groups) break;
        fit = Regression(context, some, z, std::move(next), k);
      }
      if (fit.evidence(single) > most) most = fit.evidence(single), best = fit.groups, groups = k;
    }
  }
  if (groups == 1) return Matrix::Zero(taken.rows(), taken.cols());
  return -Regression(context, all, z, best, groups).slopes * units.scale.asDiagonal();
}

}  // namespace mcap::detail
