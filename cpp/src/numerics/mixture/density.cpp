#include <cmath>
#include <utility>

#include "numerics/mixture/mixture.hpp"
#include "support/errors.hpp"

namespace mcap::detail {
namespace {

constexpr double kPi = 3.14159265358979323846;
constexpr Index kRun = 1024;

}  // namespace

double log_normaliser(double dof, double dims) {
  if (dof <= 0) return -dims / 2 * std::log(2 * kPi);
  return log_gamma((dof + dims) / 2) - log_gamma(dof / 2) - dims / 2 * std::log(dof * kPi);
}

double log_gamma(double x) {
  double product = 1;
  while (x < 16) product *= x++;
  const double r = 1 / (x * x);
  return (x - 0.5) * std::log(x) - x + std::log(std::sqrt(2 * kPi) / product) +
         (1.0 / 12 - r * (1.0 / 360 - r * (1.0 / 1260 - r / 1680))) / x;
}

template <class T>
Density<T>::Density(Context& context, const Points<T>& points, Index k, Index dims)
    : distances(k, points.stride()),
      log_density(points.stride()),
      context_(context),
      points_(points.first(dims)),
      pivots_(dims),
      log_heights_(k),
      log_scales_(k) {}

template <class T>
bool Density<T>::factorise(const Mixture& mixture) {
  const Index dims = points_.dims;
  means_ = mixture.means.cast<T>();
  singular_ = false;
  const Index count = mixture.shared ? 1 : mixture.k();
  if (factors_.rows() < count * round_up(dims, kPad))
    factors_.setZero(count * round_up(dims, kPad), round_up(dims, 2 * kPad));
  for (Index j = 0; j < count; ++j) {
    const auto scale = mixture.scale(j);
    if (!typed_kernels<T>().cholesky(scale.data(), dims, factors_.cols(),
                                     factors_.row(j * round_up(dims, kPad)).data(),
                                     pivots_.data())) {
      return false;
    }
    double log_determinant = 0, product = 1;
    for (Index l = 0; l < dims; ++l) {
      constexpr double kNoise = sizeof(T) == sizeof(float) ? 1e-6 : 1e-13;
      singular_ = singular_ || pivots_[l] < kNoise * (scale(l, l) + kNoise);
      product *= pivots_[l];
      if (product < 1e-50 || product > 1e50) log_determinant += std::log(std::exchange(product, 1));
    }
    log_heights_[j] = std::log(mixture.weights[j] / std::sqrt(product)) - log_determinant / 2;
  }
  for (Index j = 1; mixture.shared && j < mixture.k(); ++j) {
    log_heights_[j] = log_heights_[0] + std::log(mixture.weights[j] / mixture.weights[0]);
  }
  return true;
}

template <class T>
template <class Body>
void Density<T>::for_each_run(const Body& body) {
  if (points_.count <= kRun) {
    body(0, points_.count);
  } else {
    context_.parallel_ranges(points_.count, kRun, body);
  }
}

template <class T>
bool Density<T>::measure(const Mixture& mixture) {
  if (!factorise(mixture)) return false;
  const Index dims = points_.dims;
  if (mixture.shared)
    typed_kernels<T>().whiten_means(means_.data(), means_.rows(), dims, factors_.data(),
                                    factors_.cols());
  for_each_run([&](Index first, Index size) {
    if (mixture.shared) {
      typed_kernels<T>().shared_distances({points_.data + first, size, dims, points_.stride},
                                          means_.data(), means_.rows(), factors_.data(),
                                          factors_.cols(), &distances(0, first));
      return;
    }
    for (Index j = 0; j < distances.rows(); ++j) {
      typed_kernels<T>().distances(
          {points_.data + first, size, dims, points_.stride}, means_.row(j).data(),
          factors_.row(j * round_up(dims, kPad)).data(), factors_.cols(), &distances(j, first));
    }
  });
  return true;
}

template <class T>
double Density<T>::posterior(Memberships<T>& out, double dof, double inflation) {
  const auto dims = static_cast<double>(points_.dims);
  if (std::exchange(dof_, dof) != dof) log_normaliser_ = log_normaliser(dof, dims);
  const double shared = log_normaliser_ - dims / 2 * std::log(inflation);
  log_scales_ = (log_heights_.array() + shared).template cast<T>();
  out.responsibilities.resizeLike(distances);
  out.weights.resizeLike(distances);
  for_each_run([&](Index first, Index size) {
    typed_kernels<T>().posterior(
        &distances(0, first), distances.rows(), size, points_.stride, log_scales_.data(),
        static_cast<T>(1 / inflation), static_cast<T>(dof), static_cast<T>(dims),
        &out.responsibilities(0, first), &out.weights(0, first), &log_density[first]);
  });
  return typed_kernels<T>().total(log_density.data(), points_.count) /
         static_cast<double>(points_.count);
}

template <class T>
Memberships<T> Density<T>::evaluate(const Mixture& mixture) {
  require(measure(mixture),
          "A cluster's covariance is not positive definite: the result has been "
          "altered. Fit again.");
  Memberships<T> out;
  posterior(out, mixture.dof);
  return out;
}

template class Density<float>;
template class Density<double>;

Matrix squared_distances(Context& context, const Mixture& mixture, const MatrixRef& rows) {
  const Points<double> points(rows);
  Density<double> density(context, points, mixture.k(), mixture.dims);
  return density.measure(mixture) ? Matrix(density.distances.leftCols(rows.rows())) : Matrix();
}

}  // namespace mcap::detail
