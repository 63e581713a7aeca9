#include "clustering/search/evidence.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "inference/tails.hpp"
#include "numerics/linalg/orthonormal.hpp"
#include "numerics/linalg/small.hpp"
#include "numerics/mixture/k_means.hpp"
#include "numerics/mixture/mixture.hpp"

namespace mcap::detail {
namespace {

constexpr Index kWidth = kSmallEigen;
/// Of the scatter's trace: a smaller eigenvalue is rounding.
constexpr float kNegligible = 2e-6F;
/// The statistics that the level is shared between: one for each q.
constexpr double kStatistics = 6;

using Block = Eigen::Matrix<float, Eigen::Dynamic, kWidth, Eigen::RowMajor>;

/// The rows of two clusters, and the model of no difference: a mean for each batch, and a slope for
/// each covariate.
class Pair {
 public:
  Pair(const Indices& first, const Indices& second, const Study& study) : rows(first) {
    rows.insert(rows.end(), second.begin(), second.end());
    const Index n = length(rows);
    batch_ = take(study.batch(), rows);
    if (!batch_.empty()) batches_ = renumber(batch_);
    side = VectorOf<float>::Zero(n);
    side.head(length(first)).setOnes();
    if (batches_ == 1 && study.covariates.size() == 0) {
      side.array() -= side.mean();
    } else {
      batch_.resize(n, 0);
      side = within_batches(side.cast<double>()).cast<float>();
      if (study.covariates.size() > 0) {
        const Matrix covariates = within_batches(take_rows(study.covariates, rows));
        slopes_ = covariates.lazyProduct(orthonormalising(covariates)).cast<float>().transpose();
      }
      for (const auto& slope : slopes_.rowwise()) side -= slope.dot(side) * slope.transpose();
    }
    freedom = side.squaredNorm() > kNegligible ? n - batches_ - slopes_.rows() : 0;
    side.normalize();

    // A batch's mean takes up one of its rows, so small batches leave less to choose.
    const auto all = static_cast<double>(n), some = static_cast<double>(first.size());
    const double partitions = log_gamma(all + 1) - log_gamma(some + 1) - log_gamma(all - some + 1);
    asked = partitions * static_cast<double>(n - batches_) / (all - 1) +
            std::log(kStatistics * all / kAlpha);
  }

  /// What that model leaves of the rows' scores.
  MatrixOf<float> residuals(const MatrixOf<float>& scores) const {
    MatrixOf<float> values(length(rows), kWidth);
    Eigen::Map<Block> out(values.data(), values.rows(), kWidth);
    Eigen::Matrix<float, 1, kWidth> sum = decltype(sum)::Zero();
    for (Index i = 0; i < out.rows(); ++i) sum += out.row(i) = scores.row(rows[i]).head<kWidth>();
    if (batches_ == 1) {
      out.rowwise() -= (sum / static_cast<float>(out.rows())).eval();
    } else {
      const MatrixOf<float> means = cluster_centres(values, kWidth, batch_, batches_);
      for (Index i = 0; i < out.rows(); ++i) out.row(i) -= means.row(batch_[i]).head<kWidth>();
    }
    for (const auto& slope : slopes_.rowwise())
      out -= slope.transpose().lazyProduct(slope.lazyProduct(out).eval());
    return values;
  }

  Indices rows;
  VectorOf<float> side;  ///< What it leaves of the first cluster's indicator, at unit length.
  Index freedom;         ///< The degrees of freedom that it leaves.
  double asked;          ///< Minus the log tail that the level asks for, among all partitions.

 private:
  Matrix within_batches(const Matrix& values) const {
    return values -
           take_rows(means_by_label(values, batch_, batches_), {batch_.begin(), batch_.end()});
  }

  Labels batch_;
  Index batches_ = 1;
  MatrixOf<float> slopes_;  ///< Orthonormal rows.
};

/// The principal components of up to kLongPad pairs, one in each lane. They come from the rows'
/// inner products if the rows are few, and else from their scatter.
class Components {
 public:
  explicit Components(Index size)
      : size_(size),
        triangles_(Lanes::Zero(size * (size + 1) / 2, kLongPad)),
        sides_(Lanes::Zero(size, kLongPad)),
        values_(size, kLongPad) {}

  void set(Index lane, const Pair& pair, const MatrixOf<float>& scores) {
    const MatrixOf<float> y = pair.residuals(scores);
    const Index n = y.rows(), size = std::min(n, kWidth);
    alignas(64) Eigen::Matrix<float, kWidth + 1, kWidth, Eigen::RowMajor> products;
    products.setZero();
    if (n < kWidth) {
      alignas(64) Eigen::Matrix<float, kWidth, kWidth, Eigen::RowMajor> turned;
      turned.setZero().leftCols(n) = Eigen::Map<const Block>(y.data(), n, kWidth).transpose();
      add_product(y, turned, products);
    } else {
      add_product(y.transpose(), y, products);
      add_product(pair.side.transpose(), y, products.row(kWidth));
    }
    const float scale = 1 / (products.diagonal().sum() + 1e-30F), root = std::sqrt(scale);
    float* entry = &triangles_(0, lane);
    for (Index i = 0; i < size; ++i) {
      sides_(i, lane) = n < kWidth ? pair.side[i] : root * products(kWidth, i);
      for (Index j = 0; j <= i; ++j, entry += kLongPad) *entry = scale * products(i, j);
    }
  }

  void solve() {
    kernels().small_eigenproblems(triangles_.data(), size_, sides_.data(), values_.data());
  }

  /// The share of the pair's indicator that each component explains, from the first down.
  Vector explained(Index lane, const Pair& pair) const {
    std::array<std::pair<float, float>, kWidth> found{};
    for (Index i = 0; i < size_; ++i) found[i] = {-values_(i, lane), sides_(i, lane)};
    std::sort(found.begin(), found.begin() + size_);
    Vector shares = Vector::Zero(kWidth);
    for (Index i = 0; i < size_ && -found[i].first > kNegligible; ++i) {
      const auto [negated, along] = found[i];
      shares[i] = along * along / (length(pair.rows) < kWidth ? 1 : -negated);
    }
    return shares;
  }

 private:
  using Lanes = MatrixOf<float>;
  Index size_;
  Lanes triangles_, sides_, values_;
};

/// Tails are worked out only where they can lie between chance and full evidence.
double evidence_of(const Vector& explained, const Pair& pair, Index scores) {
  double most = kChanceEvidence;
  for (Index q = 1; q <= std::min({kWidth, scores, pair.freedom / 2}) && most < kFullEvidence;
       q *= 2) {
    const double log_lambda = std::log(std::max(1 - explained.head(q).sum(), 1e-12));
    if (-below_wilks_tail(log_lambda, q, pair.freedom - 1) > most * pair.asked)
      most = std::max(most, -log_wilks_tail(log_lambda, q, 1, pair.freedom - 1) / pair.asked);
  }
  return most;
}

}  // namespace

PairTest::PairTest(const std::vector<MatrixRef>& scores, const Study& study)
    : study_(study), frames_(frames_of(scores, study)) {
  for (const Frame& frame : frames_) {
    std::vector<MatrixOf<float>>& all = leading_.emplace_back();
    for (const MatrixRef& scaling : frame.scores) {
      const auto used = scaling.leftCols(std::min(scaling.cols(), kWidth));
      all.emplace_back(MatrixOf<float>::Zero(scaling.rows(), kWidth)).leftCols(used.cols()) =
          (used * (1 / (used.cwiseAbs().maxCoeff() + 1e-300))).cast<float>();
    }
  }
}

Vector PairTest::evidence(Context& context, const Labels& labels, Index k,
                          const std::vector<ClusterPair>& pairs) const {
  Vector out = Vector::Constant(length(pairs), kChanceEvidence);
  for (Index f = 0; f < length(frames_); ++f) {
    const std::vector<Indices> members = rows_by_label(frames_[f].within(labels), k);
    std::vector<Pair> tested;
    Indices places;  // Of those, among the pairs.
    Vector sizes(length(pairs));
    for (Index p = 0; p < length(pairs); ++p)
      sizes[p] =
          -static_cast<double>(members[pairs[p].first].size() + members[pairs[p].second].size());
    // From the largest down, so that pairs of like size are solved together.
    for (const Index p : ascending(sizes)) {
      const auto& [a, b] = pairs[p];
      if (members[a].empty() || members[b].empty()) continue;
      tested.emplace_back(members[a], members[b], study_).asked +=
          std::log(static_cast<double>(frames_.size()));
      places.push_back(p);
    }
    // While the pairs fill more than one batch of lanes, each scaling takes only those that the
    // earlier ones left short of full evidence.
    const Index scalings = length(leading_[f]);
    for (Index next = 0; next < scalings;) {
      Indices open;
      for (Index t = 0; t < length(tested); ++t) {
        if (out[places[t]] < kFullEvidence) open.push_back(t);
      }
      const Index step = length(open) * (scalings - next) <= kLongPad ? scalings - next : 1;
      Vector found(length(open) * step);
      context.parallel_ranges(found.size(), kLongPad, [&](Index first, Index count) {
        const auto pair = [&](Index lane) -> const Pair& {
          return tested[open[(first + lane) / step]];
        };
        const auto scaling = [&](Index lane) { return next + (first + lane) % step; };
        Components components(std::min(length(pair(0).rows), kWidth));
        for (Index l = 0; l < count; ++l) components.set(l, pair(l), leading_[f][scaling(l)]);
        components.solve();
        for (Index l = 0; l < count; ++l) {
          found[first + l] = evidence_of(components.explained(l, pair(l)), pair(l),
                                         frames_[f].scores[scaling(l)].cols());
        }
      });
      for (Index t = 0; t < found.size(); ++t)
        out[places[open[t / step]]] = std::max(out[places[open[t / step]]], found[t]);
      next += step;
    }
  }
  return out.cwiseMin(kFullEvidence);
}

}  // namespace mcap::detail
