// Expectation-maximisation for full-covariance Gaussian and t mixtures.
#pragma once

#include <cmath>

#include "numerics/mixture/mixture.hpp"

namespace mcap::detail {

/// What EM estimates. The defaults are Gaussian maximum likelihood.
struct EmRules {
  double dof = 0;       ///< Of the t components; 0 for Gaussian ones.
  double pooling = 0;   ///< Pull of a scale matrix to the mean of all, in samples per dimension.
  bool shared = false;  ///< One scale matrix for all. Then `pooling` and `leave_out` do nothing.
  /// The share of that matrix that is replaced by a sphere in the unstandardised scores.
  double roundness = 0;

  double ridge = 0;  ///< Added to the standardised variances. If 0, singular means collapsed.
  /// Judge each sample by components fitted without it. In many dimensions a component bends to
  /// its own members, and ordinary EM then hardly leaves its start.
  bool leave_out = false;
  /// A component has collapsed at min_mass + min_mass_per_dim * q samples or fewer.
  double min_mass = 0;
  double min_mass_per_dim = 0;

  double lightest(double dims) const { return min_mass + min_mass_per_dim * dims; }
};

/// Of one step, for so many components with scale matrices of their own.
inline double step_flops(Index components, Index rows, Index dims) {
  return static_cast<double>(components * dims * (rows * (6 * dims + 24) + dims * dims)) / 3;
}

/// The shape that is a sphere in the unstandardised scores.
class Sphere {
 public:
  /// `scale` is what standardised them.
  Sphere(const Vector& scale, Index dims);
  /// Moves a scale matrix `roundness` of the way to the sphere of equal trace.
  void pull(Eigen::Ref<Matrix> matrix, double roundness) const;

 private:
  Vector variances_;
};

enum class Outcome : std::uint8_t { Running, Converged, Collapsed };

/// One run of EM, which can be paused and taken up again.
template <class T>
struct Run {
  Memberships<T> memberships;  ///< The start, and from then on those under `mixture`.
  Mixture mixture;
  double log_likelihood = -HUGE_VAL;  ///< Per sample. Minus infinity once collapsed.
  int iterations = 0;
  Outcome outcome = Outcome::Running;

  explicit Run(Memberships<T> start = {}) : memberships(std::move(start)) {}
  bool alive() const { return log_likelihood > -HUGE_VAL; }
};

/// The workspace for runs of one shape on one set of points.
template <class T>
class Em {
 public:
  /// `scale` is what standardised each dimension; only `roundness` needs it.
  Em(Context& context, const Points<T>& points, Index k, Index dims, const EmRules& rules,
     const Vector& scale = {});

  /// Steps until the log-likelihood changes by less than `tolerance`, or `iterations` in all.
  void advance(Run<T>& run, double tolerance, int iterations);

  /// Fits the components while the responsibilities stay as they are. False if one collapses.
  bool describe(Run<T>& run, int rounds);

 private:
  bool maximise(Run<T>& run);
  bool maximise_shared(Run<T>& run);
  void regularise(Mixture& mixture);
  bool expect(Run<T>& run);

  Context& context_;
  Coordinates<T> points_;
  EmRules rules_;
  Density<T> density_;
  MatrixOf<T> scratch_;
  Matrix pooled_;
  Sphere sphere_;
  Row centre_;
  Matrix masses_, gaps_;
  Vector totals_;    ///< Each component's summed weights.
  Vector retained_;  ///< The share of each component's own scatter in its scale matrix.
};

}  // namespace mcap::detail
