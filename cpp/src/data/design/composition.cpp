#include "data/design/composition.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <utility>

#include "numerics/linalg/products.hpp"
#include "numerics/linalg/small.hpp"
#include "numerics/mixture/starts.hpp"

namespace mcap::detail {
namespace {

using Line = Eigen::Array<double, 1, Eigen::Dynamic>;

/// Groups need not be the clusters: they may be finer, so that steps of root two will do.
constexpr std::array<Index, 7> kGroups{2, 3, 4, 6, 8, 11, 16};
/// They are sought in this many scores and rows,
constexpr Index kGroupDims = 16, kGroupRows = 1000;
/// and in at least so many rows of every batch.
constexpr Index kRowsOfABatch = 10;
constexpr int kMostRounds = 20;
/// Prior degrees of freedom of the batch effects' variance along a score, whose prior scale is that
/// along most scores.
constexpr double kPriorFreedom = 8;
/// Groups may explain this many times as much between batches as within them, as at 91:9; and more
/// only as they stand clear of the noise. A few strays in each batch would otherwise bring its
/// whole shift back.
constexpr double kLopsided = 2;
/// Make-up is uneven at this many standard errors, which chance gives one of kGroupDims scores
/// about one time in twenty.
constexpr double kBeyondLuck = 2;
/// Centring blurs the groups if it adds this share to their variance, for each group past the
/// first: the more there are, the more of a shift passes for composition.
constexpr double kBlur = 0.5;
/// Under this mean size, batches' means hold so much of the rows that they are always given back.
constexpr double kSmallBatches = 10;
/// Noise spreads fitted rows by root (p / n) times as much as it does the batches' means. Any more
/// than this, and those means are only rounding.
constexpr double kMostGrowth = 100;

Line squares_of(const Matrix& rows, const Vector& weights) {
  return (weights.asDiagonal() * rows.cwiseAbs2()).colwise().sum();
}

/// Batches' means as the principal components of rows with this much `noise` would have them: of
/// the size that chance gives, and uncorrelated as far as their number allows.
Matrix as_by_chance(Matrix means, const Vector& sizes, const Line& noise) {
  const Index free = means.rows() - 1;
  Matrix units = (sizes.cwiseSqrt().asDiagonal() * means).transpose();
  for (Index l = 0; l < units.rows(); ++l) {
    for (Index earlier = l - l % free; earlier < l; ++earlier)
      units.row(l) -= units.row(l).dot(units.row(earlier)) * units.row(earlier);
    const double size = std::sqrt(static_cast<double>(free) * noise[l]);
    units.row(l) /= std::max(units.row(l).norm(), size / kMostGrowth);
    means.col(l) = size * units.row(l).transpose().cwiseQuotient(sizes.cwiseSqrt());
  }
  return means;
}

/// A mixture with a shift for each batch, fitted by variational EM.
class Shifted {
 public:
  /// One group, until it is given more.
  Shifted(Context& context, const Batched& rows)
      : context_(&context),
        rows_(&rows),
        n_(static_cast<double>(rows.within.rows())),
        terms_(static_cast<double>(rows.means.rows())),
        squares_(rows.within.colwise().squaredNorm()) {
    const Line total = (squares_ / (n_ - terms_)).max(1e-12);
    const Line between = squares_of(rows.means, rows.sizes);
    // How many times what chance gives the batches differ by, in most scores.
    const double usual = median((between / total).transpose()) / (terms_ - 2.0 / 3);
    excess_ = std::max(usual - 1, 0.0) * total;
    shifts = rows.means;
    describe(Matrix::Ones(rows.within.rows(), 1), 1);
    // Groups get no credit for explaining a shift: the rows within batches must show them.
    single_ = fit_with(between_.min((terms_ - 1) * (noise_ + excess_)));
  }

  /// Takes turns at the groups' means and the shifts, from the shifts as they are.
  void describe(Matrix responsibilities, int rounds) {
    const Batched& rows = *rows_;
    groups = std::move(responsibilities);
    counts_ = rows.sums(*context_, groups);
    const Vector sizes = sum_of_rows(counts_.topRows(rows.batches())).array() + 1e-9;
    const Matrix within = inner_products(*context_, groups, rows.within);
    const Matrix shares = rows.sizes.cwiseInverse().asDiagonal() * counts_;
    for (int round = 0; round < rounds; ++round) {
      means_ = sizes.cwiseInverse().asDiagonal() *
               (within + inner_products(*context_, counts_, rows.means - shifts));
      explained_ = product(*context_, strided(shares), means_);
      const Matrix left = rows.means - explained_;
      const Line spread = squares_of(means_, sizes) - squares_of(explained_, rows.sizes);
      const Line along = within.cwiseProduct(means_).colwise().sum();
      noise_ = ((squares_ - 2 * along + spread).max(1e-6 * squares_) / (n_ - terms_)).max(1e-12);
      between_ = squares_of(left, rows.sizes);
      const Line expected = kPriorFreedom * (noise_ + excess_);
      const Line variance = (between_ + expected) / (kPriorFreedom + terms_ - 1);
      shifts = left.array().rowwise() * (1 - noise_ / variance).max(0.0);
    }
  }

  /// Runs EM from `start`, and sets the evidence.
  void fit(Matrix start, int most_rounds) {
    describe(std::move(start), 1);
    for (int round = 0; round < most_rounds; ++round) {
      constexpr double kTolerance = 2e-3;  // Nats a row.
      const double before = evidence;
      describe(assign(*rows_, shifts), 2);
      if (round > 0 && std::abs(evidence - before) < kTolerance * n_) break;
    }
  }

  /// The responsibilities of these rows or others, which may have more dimensions.
  Matrix assign(const Batched& rows, const Matrix& offsets) {
    const Index dims = means_.cols();
    // Groups differ only along the scores where that is worth its parameters.
    const double price = 0.5 * static_cast<double>(groups.cols() - 1) * std::log(n_);
    const Line gains = fit_with(between_) - single_ - price;
    const Line metric = (gains >= std::min(0.0, gains.maxCoeff())).select(1 / noise_, 0);
    Matrix priors;
    evidence = gains.max(0.0).sum() + weigh(priors) - price + entropy_;

    const Matrix pulls = (means_.array().rowwise() * metric).transpose();
    Matrix logs = product(*context_, strided((rows.means - offsets).leftCols(dims).eval()), pulls);
    priors.rowwise() -= 0.5 * pulls.cwiseProduct(means_.transpose()).colwise().sum();
    logs.topRows(rows.batches()) += priors;
    Matrix out = product(*context_, strided(rows.within.leftCols(dims)), pulls);
    rows.add(logs, out);
    Matrix shares = out;
    const double log_totals = softmax_rows(shares);
    entropy_ = log_totals - shares.cwiseProduct(out).sum();
    return shares;
  }

  /// As restored_means, from what `describe` found.
  Matrix restored_means() const {
    const Line total = squares_ / (n_ - terms_), shown = (total - noise_).max(0.0);
    Line moved = squares_of(explained_, rows_->sizes);
    const Line reach = n_ * shown * (kLopsided + shown / noise_);
    // Groups that are mostly the batches over again say nothing of their composition.
    const double believed =
        2 * (moved > reach).select(moved / total, 0).sum() < (moved / total).sum() ? 1 : 0;
    const Matrix explained = believed * explained_;
    moved *= believed;
    const bool uneven = (moved > std::pow(std::sqrt(terms_ - 1) + kBeyondLuck, 2) * total).any();
    const bool blurs =
        (moved > n_ * kBlur * std::max(static_cast<double>(means_.rows() - 1), 1.0) * noise_).any();
    const Matrix left = rows_->means - explained;
    if (n_ < kSmallBatches * terms_) return explained + as_by_chance(left, rows_->sizes, noise_);
    if (!uneven && !blurs) return 0 * left;
    const Line variance = squares_of(left, rows_->sizes) + kPriorFreedom * (noise_ + excess_);
    const Line kept = (noise_ * (kPriorFreedom + terms_ - 1) / variance).min(1.0).sqrt();
    return explained.array() + left.array().rowwise() * kept;
  }

  Matrix groups;        ///< Responsibilities: n x groups.
  Matrix shifts;        ///< batches x d.
  double evidence = 0;  ///< Over one group's, less the price of the parameters.

 private:
  /// Each score's log-likelihood, with a t prior on the shifts.
  Line fit_with(const Line& between) const {
    const Line expected = kPriorFreedom * (noise_ + excess_);
    return -0.5 * ((n_ - terms_) * noise_.log() + (terms_ - 1) * expected.log() +
                   (kPriorFreedom + terms_ - 1) * (between / expected).log1p());
  }

  /// Each batch's log weights: its own or those of all, whichever make the groups likelier. Returns
  /// how likely.
  double weigh(Matrix& logs) const {
    const auto k = static_cast<double>(counts_.cols());
    const auto counts = counts_.topRows(rows_->batches());
    const Line sizes = sum_of_rows(counts).array() + 1e-9, prior = k / n_ * sizes;
    const double even = (sizes * (sizes / n_).log()).sum();
    logs = counts.array().rowwise() + prior;
    // A batch that has none of a group adds nothing for it, and small batches have few groups.
    const Line empty = prior.unaryExpr(&log_gamma), log_prior = prior.log();
    double uneven = static_cast<double>(counts.rows()) * log_gamma(k), last_size = 0, of_size = 0;
    for (Index b = 0; b < logs.rows(); ++b) {
      if (rows_->sizes[b] != last_size) of_size = log_gamma((last_size = rows_->sizes[b]) + k);
      uneven -= of_size;
      for (Index c = 0; c < logs.cols(); ++c) {
        if (counts(b, c) > 1e-6) uneven += log_gamma(logs(b, c)) - empty[c];
      }
    }
    if (even >= uneven) {
      logs.rowwise() = log_prior.matrix();
    } else {
      logs = logs.array().log();
    }
    // Groups that follow a covariate are likelier by about half its chi-square with them.
    const Eigen::ArrayXd follows =
        0.5 * (counts_.bottomRows(rows_->covariates.cols()).array().square().rowwise() / sizes)
                  .rowwise()
                  .sum();
    const double gain = (follows - 0.5 * (k - 1) * std::log(n_)).max(0.0).sum();
    return std::min(std::max(even, uneven) + gain, 0.0);
  }

  Context* context_;
  const Batched* rows_;
  double n_, terms_;
  Line squares_;
  Line
      excess_;  ///< What shifts usually add to the noise, in a batch's size times its squared mean.
  Matrix counts_, means_, explained_;
  Line noise_, between_, single_;
  double entropy_ = 0;
};

Indices rows_to_group(const Batched& rows) {
  const Index each = std::max(kRowsOfABatch, kGroupRows / rows.batches());
  Indices taken(rows.batches()), out;
  for (const Index i : Random(0, Stream::SearchRows).permutation(length(rows.batch))) {
    if (taken[rows.batch[i]]++ < each || length(rows.batch) <= kGroupRows) out.push_back(i);
  }
  return out;
}

/// EM from two guesses: that the batches' means are all shift, and that they are none.
Shifted best_mixture(Context& context, const Batched& rows, const Vector& units) {
  const Shifted single(context, rows);
  const Index n = rows.within.rows(), dims = rows.within.cols();
  const std::array<Matrix, 2> guesses{rows.means, 0 * rows.means};
  std::vector<Starter> starters;
  starters.reserve(guesses.size());
  for (const Matrix& shifts : guesses) {
    Matrix scores = rows.within;
    rows.add(rows.means - shifts, scores);
    starters.emplace_back(Points<float>(scores), dims, units, true);
  }
  Shifted best = single;
  for (const Index k : kGroups) {
    if (4 * k > std::max<Index>(n, 8) || k > 2 * best.groups.cols() + 2) break;
    for (Index g = 0; g < length(guesses); ++g) {
      Random random(0, Stream::Start, {k, g});
      const auto start = starters[g].draw(Start::Scores, k, random).memberships(k).responsibilities;
      Shifted next = single;
      next.shifts = guesses[g];
      next.fit(start.leftCols(n).transpose().cast<double>(), kMostRounds);
      if (next.evidence > best.evidence) best = std::move(next);
    }
  }
  return best;
}

}  // namespace

Batched::Batched(Matrix within, Matrix means, Labels batch, Matrix covariates)
    : within(std::move(within)),
      means(std::move(means)),
      batch(std::move(batch)),
      covariates(std::move(covariates)),
      sizes(this->means.rows()) {
  sizes << sums_by_label(Vector::Ones(length(this->batch)), this->batch, batches()),
      sum_of_rows(this->covariates.cwiseAbs2()).transpose().cwiseMax(1e-9);
}

Matrix Batched::sums(Context& context, const Matrix& values) const {
  Matrix out(means.rows(), values.cols());
  out.topRows(batches()) = sums_by_label(values, batch, batches());
  if (covariates.size() > 0)
    out.bottomRows(covariates.cols()) = inner_products(context, covariates, values);
  return out;
}

void Batched::add(const MatrixRef& by_term, Matrix& rows) const {
  for (Index i = 0; i < rows.rows(); ++i) {
    rows.row(i) += by_term.row(batch[i]);
    for (Index c = 0; c < covariates.cols(); ++c)
      rows.row(i) += covariates(i, c) * by_term.row(batches() + c);
  }
}

// Filled gaps, or a sample of the rows, leave a little of each effect in.
void Batched::settle(Context& context) {
  const Matrix left = sizes.cwiseInverse().asDiagonal() * sums(context, within);
  add(-left, within);
  means += left;
}

std::vector<Composition> restored_means(Context& context, std::vector<Batched> embeddings) {
  const Index count = length(embeddings);
  std::vector<Vector> units(count);
  std::vector<std::optional<Batched>> some(count);
  std::vector<std::optional<Shifted>> found(count);
  context.parallel_for(count, [&](Index e, int) {
    Batched& rows = embeddings[e];
    units[e] = Standardisation::robust(context, rows.within).scale;
    const Standardisation scaling{0 * units[e], units[e]};
    rows.within = scaling.apply(rows.within), rows.means = scaling.apply(rows.means);
    rows.settle(context);
    const Indices used = rows_to_group(rows);
    const Index dims = std::min(units[e].size(), kGroupDims);
    some[e]
        .emplace(take_rows(rows.within.leftCols(dims), used), rows.means.leftCols(dims),
                 take(rows.batch, used), take_rows(rows.covariates, used))
        .settle(context);
    found[e] = best_mixture(context, some[e].value(), units[e]);
  });
  std::vector<Composition> out(count);
  context.parallel_for(count, [&](Index e, int) {
    Shifted best = found[e].value();
    // An embedding that shows the groups faintly may need another's as a start.
    for (Index other = 0; other < count; ++other) {
      const Matrix& start = found[other].value().groups;
      if (other == e || start.cols() == 1) continue;
      Shifted next(context, some[e].value());
      next.describe(start, kMostRounds);
      next.fit(start, kMostRounds);
      if (next.evidence > best.evidence) best = std::move(next);
    }
    Shifted all(context, embeddings[e]);
    if (best.groups.cols() > 1) {
      all.shifts.leftCols(best.shifts.cols()) = best.shifts;
      all.describe(best.assign(embeddings[e], all.shifts), kMostRounds);
    }
    out[e] = {all.restored_means() * units[e].asDiagonal(), Labels(all.groups.rows())};
    for (Index i = 0; i < all.groups.rows(); ++i) all.groups.row(i).maxCoeff(&out[e].groups[i]);
  });
  return out;
}

}  // namespace mcap::detail
