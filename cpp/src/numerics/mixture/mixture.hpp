// A mixture's parameters, and its density at a set of points (the E-step).
#pragma once

#include "numerics/mixture/points.hpp"
#include "support/context.hpp"

namespace mcap::detail {

/// By Stirling's series. std::lgamma writes a global, so threads cannot share it.
double log_gamma(double x);
/// The log density at the centre of a standard t, or of a Gaussian if `dof` is 0.
double log_normaliser(double dof, double dims);

struct Mixture {
  Mixture() = default;
  Mixture(Index k, Index dims, double dof, bool shared = false)
      : dims(dims),
        dof(dof),
        shared(shared),
        weights(Vector::Zero(k)),
        means(Matrix::Zero(k, round_up(dims, 2 * kPad))),
        scales(Matrix::Zero((shared ? 1 : k) * dims, means.cols())) {}

  Index k() const { return weights.size(); }
  auto scale(Index j) { return scales.block(shared ? 0 : j * dims, 0, dims, dims); }
  auto scale(Index j) const { return scales.block(shared ? 0 : j * dims, 0, dims, dims); }
  /// The components in the order in which a result numbers them.
  Indices heaviest_first() const { return ascending(-weights); }

  Index dims = 0;
  double dof = 0;       ///< Of the t components; 0 for Gaussian ones.
  bool shared = false;  ///< One scale matrix serves all.
  Vector weights;
  Matrix means;   ///< k rows, padded with zeros.
  Matrix scales;  ///< Upper triangles, stacked and padded. Use scale(j).
};

/// What an E-step gives: two k x (padded n) matrices.
template <class T>
struct Memberships {
  MatrixOf<T> responsibilities;
  MatrixOf<T> weights;  ///< Responsibilities times t weights, which discount far samples.

  /// Each sample wholly in the component that it is labelled with, or in none if that is -1.
  static Memberships of(const Labels& labels, Index k) {
    MatrixOf<T> ones = MatrixOf<T>::Zero(k, round_up(length(labels), kLongPad));
    for (Index i = 0; i < length(labels); ++i) {
      if (labels[i] >= 0) ones(labels[i], i) = 1;
    }
    return {ones, ones};
  }

  Labels labels(Index count) const {
    Labels labels(count, 0);
    VectorOf<T> best = responsibilities.row(0);
    for (std::int32_t j = 1; j < responsibilities.rows(); ++j) {
      const T* row = responsibilities.row(j).data();
      for (Index i = 0; i < count; ++i) {
        labels[i] = row[i] > best[i] ? j : labels[i];
        best[i] = std::max(row[i], best[i]);
      }
    }
    return labels;
  }
};

/// Evaluates mixtures of one shape at one set of points, reusing its buffers.
template <class T>
class Density {
 public:
  Density(Context& context, const Points<T>& points, Index k, Index dims);

  /// Fills `distances`. False if a scale matrix is not positive definite.
  bool measure(const Mixture& mixture);
  /// After measure(): whether a component is flat in some direction, to within rounding.
  bool singular() const { return singular_; }

  /// After measure(): the mean log density, for tails of `dof` and scales times `inflation`.
  double posterior(Memberships<T>& out, double dof, double inflation = 1);

  /// Both steps, for a mixture that is known to be sound.
  Memberships<T> evaluate(const Mixture& mixture);

  MatrixOf<T> distances;  ///< Squared Mahalanobis distances, k x (padded n).
  VectorOf<T> log_density;

 private:
  bool factorise(const Mixture& mixture);
  template <class Body>
  void for_each_run(const Body& body);

  Context& context_;
  Coordinates<T> points_;
  MatrixOf<T> means_, factors_;
  Vector pivots_, log_heights_;
  VectorOf<T> log_scales_;
  double dof_ = -1, log_normaliser_ = 0;
  bool singular_ = false;
};

/// The rows' Mahalanobis distances, with a row for each component. Empty if one is singular.
Matrix squared_distances(Context& context, const Mixture& mixture, const MatrixRef& rows);

}  // namespace mcap::detail
