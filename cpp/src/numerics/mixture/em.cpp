#include "numerics/mixture/em.hpp"

namespace mcap::detail {
namespace {

constexpr Index kParallelRows = 1024;

}  // namespace

Sphere::Sphere(const Vector& scale, Index dims) {
  const auto used = scale.head(std::min(dims, scale.size()));
  if (used.size() > 0) variances_ = (used / used.maxCoeff()).cwiseAbs2().cwiseMax(1e-12);
}

void Sphere::pull(Eigen::Ref<Matrix> matrix, double roundness) const {
  const Index dims = matrix.rows();
  const double radius = matrix.diagonal().dot(variances_) / static_cast<double>(dims);
  for (Index l = 0; l < dims; ++l) {
    matrix.row(l).tail(dims - l) *= 1 - roundness;
    matrix(l, l) += roundness * radius / variances_[l];
  }
}

template <class T>
Em<T>::Em(Context& context, const Points<T>& points, Index k, Index dims, const EmRules& rules,
          const Vector& scale)
    : context_(context),
      points_(points.first(dims)),
      rules_(rules),
      density_(context, points, k, dims),
      scratch_(points.count() > kParallelRows && !rules.shared ? k : 1, (dims + 2) * kScatterRun),
      sphere_(scale, rules.roundness > 0 ? dims : 0),
      totals_(k),
      retained_(k) {}

template <class T>
bool Em<T>::describe(Run<T>& run, int rounds) {
  const auto dof = static_cast<T>(rules_.dof), dims = static_cast<T>(points_.dims);
  const Index n = points_.count;
  run.mixture = Mixture(totals_.size(), points_.dims, rules_.dof, rules_.shared);
  for (int round = 1; maximise(run); ++round) {
    if (!density_.measure(run.mixture)) break;
    if (round == rounds) return true;
    run.memberships.weights.leftCols(n) = run.memberships.responsibilities.leftCols(n).array() *
                                          (dof + dims) /
                                          (dof + density_.distances.leftCols(n).array());
  }
  return false;
}

template <class T>
void Em<T>::advance(Run<T>& run, double tolerance, int iterations) {
  Timer timer(context_.profile(), "em");
  const Index k = totals_.size(), dims = points_.dims;
  if (run.mixture.k() == 0) run.mixture = Mixture(k, dims, rules_.dof, rules_.shared);
  while (run.outcome == Outcome::Running && run.iterations < iterations) {
    constexpr Index kStepsPerCheck = 16,
                    kSlowStep = 20000;  // Reading the clock costs as much as a tiny step.
    if (++run.iterations % kStepsPerCheck == 0 || k * points_.count * dims > kSlowStep)
      context_.check();
    timer.add(step_flops(rules_.shared ? 1 : k, points_.count, dims));
    const double before = run.log_likelihood;
    if (!maximise(run) || !expect(run)) {
      run.outcome = Outcome::Collapsed;
      run.log_likelihood = -HUGE_VAL;
    } else if (std::abs(run.log_likelihood - before) < tolerance) {
      run.outcome = Outcome::Converged;
    }
  }
}

template <class T>
bool Em<T>::expect(Run<T>& run) {
  if (!density_.measure(run.mixture) || (rules_.ridge == 0 && density_.singular())) return false;
  for (Index j = 0; rules_.leave_out && !rules_.shared && j < totals_.size(); ++j) {
    typed_kernels<T>().leave_out(density_.distances.row(j).data(),
                                 run.memberships.weights.row(j).data(), points_.count,
                                 static_cast<T>(1 / totals_[j]), static_cast<T>(retained_[j]));
  }
  run.log_likelihood = density_.posterior(run.memberships, rules_.dof);
  return std::isfinite(run.log_likelihood);
}

template <class T>
bool Em<T>::maximise(Run<T>& run) {
  const TypedKernels<T>& kernel = typed_kernels<T>();
  const Memberships<T>& members = run.memberships;
  Mixture& mixture = run.mixture;
  const Index k = mixture.k(), dims = points_.dims;
  const double lightest = rules_.lightest(static_cast<double>(dims));
  for (Index j = 0; j < k; ++j) {
    mixture.weights[j] = kernel.total(members.responsibilities.row(j).data(), points_.count);
    if (k > 1 && !(mixture.weights[j] > lightest)) return false;
  }
  if (rules_.shared) return maximise_shared(run);
  const auto update = [&](Index j, int) {
    totals_[j] = kernel.scatter(
        points_, members.weights.row(j).data(), members.responsibilities.row(j).data(),
        scratch_.row(j % scratch_.rows()).data(), mixture.means.row(j).data(),
        mixture.scale(j).data(), mixture.scales.cols());
  };
  if (scratch_.rows() > 1) {
    context_.parallel_for(k, update);
  } else {
    for (Index j = 0; j < k; ++j) update(j, 0);
  }
  if (!(totals_.minCoeff() > 0)) return false;
  regularise(mixture);
  mixture.weights /= mixture.weights.sum();
  return true;
}

/// The scatter within clusters is that of all samples, less that of the means: one product, not k.
template <class T>
bool Em<T>::maximise_shared(Run<T>& run) {
  const TypedKernels<T>& kernel = typed_kernels<T>();
  const MatrixOf<T>& weights = run.memberships.weights;
  Mixture& mixture = run.mixture;
  const Index k = mixture.k(), dims = points_.dims, ld = mixture.means.cols();
  // A part's rows are its scatter about its own mean, the clusters' sums, and that mean.
  const Index run_length =
      std::clamp<Index>(round_up(points_.count / 4, kScatterRun), kScatterRun, 8000);
  const Index parts = points_.count > 2 * kParallelRows ? ceil_div(points_.count, run_length) : 1,
              height = dims + k + 1;
  pooled_.resize(parts * height, ld);
  masses_.resize(parts, k);
  const auto add_part = [&](Index part, T* scratch) {
    const Index first = part * run_length,
                end = part + 1 < parts ? first + run_length : points_.count;
    kernel.shared_scatter({points_.data + first, end - first, dims, points_.stride},
                          &weights(0, first), k, scratch, &masses_(part, 0),
                          &pooled_(part * height, 0), ld);
  };
  if (parts == 1) {
    add_part(0, scratch_.data());
  } else {
    context_.parallel_for(
        parts, [&](Index part, int) { add_part(part, VectorOf<T>(scratch_.cols()).data()); });
  }
  totals_ = masses_.row(0);
  for (Index part = 1; part < parts; ++part) totals_ += masses_.row(part);
  if (!(totals_.minCoeff() > 0)) return false;
  const double total = totals_.sum();
  for (Index part = 1; part < parts; ++part)
    kernels().axpy(1, &pooled_(part * height, 0), pooled_.data(), (dims + k) * ld);
  centre_.setZero(ld);
  for (Index j = 0; j < k; ++j)
    kernels().axpy(1 / total, &pooled_(dims + j, 0), centre_.data(), ld);

  // Plus the scatter of the parts' means, less that of the clusters'.
  gaps_.resize(2 * (k + parts), ld);
  for (Index i = 0; i < k + parts; ++i) {
    if (i < k) mixture.means.row(i) = pooled_.row(dims + i) * (1 / totals_[i]);
    const double* mean = i < k ? &mixture.means(i, 0) : &pooled_((i - k + 1) * height - 1, 0);
    const double mass = i < k ? -totals_[i] : masses_.row(i - k).sum();
    gaps_.row(i) = Eigen::Map<const Row>(mean, ld) - centre_;
    gaps_.row(k + parts + i) = mass * gaps_.row(i);
  }
  kernels().f64.accumulate({gaps_.data(), dims, k + parts, 1, ld}, &gaps_(k + parts, 0), ld,
                           pooled_.data());
  mixture.scales = pooled_.topRows(dims) * (1 / total);
  auto scale = mixture.scale(0);
  scale.diagonal() = scale.diagonal().cwiseMax(0);
  if (rules_.roundness > 0) sphere_.pull(scale, rules_.roundness);
  scale.diagonal().array() += rules_.ridge;
  mixture.weights /= mixture.weights.sum();
  return true;
}

/// Turns scatters into scale matrices, while `mixture.weights` still holds masses in samples.
/// Dividing a scatter by its summed t weights rather than its mass leaves the likelihood's maxima
/// where they are, and reaches them sooner.
template <class T>
void Em<T>::regularise(Mixture& mixture) {
  const Index dims = points_.dims, ld = mixture.scales.cols();
  const double shared = rules_.pooling * static_cast<double>(dims);
  const double samples = mixture.weights.sum();
  pooled_.setZero(dims, ld);
  for (Index j = 0; shared > 0 && j < mixture.k(); ++j) {
    kernels().axpy(shared * mixture.weights[j] / (samples * totals_[j]), mixture.scale(j).data(),
                   pooled_.data(), dims * ld);
  }
  for (Index j = 0; j < mixture.k(); ++j) {
    const double mass = mixture.weights[j], all = mass + shared;
    retained_[j] = (mass + shared * mass / samples) / all;
    Eigen::Map<Vector> entries(mixture.scale(j).data(), dims * ld);
    entries = mass / (all * totals_[j]) * entries +
              1 / all * Eigen::Map<const Vector>(pooled_.data(), dims * ld);
    mixture.scale(j).diagonal().array() += rules_.ridge;
  }
}

template class Em<float>;
template class Em<double>;

}  // namespace mcap::detail
