// The shape of X decides how exact the solver is, and its storage only how products are taken.
// That is why dense, sparse and blocked copies of one matrix give the same embedding.
#include "projection/spectrum.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "linalg/products.hpp"
#include "support/errors.hpp"

namespace mcap::detail {
namespace {

constexpr Index kLargestDirect = 900;
constexpr Index kLargestExact = 4096;  // Past it, forming the Gram matrix no longer pays.
constexpr double kExactTolerance = 1e-8;
constexpr double kLargeTolerance = 1e-3;
constexpr Index kLargeSteps = 10;

Matrix centred(const MatrixRef& a) { return a.rowwise() - a.colwise().mean(); }

void double_centre(Context& context, Matrix& gram) {
  Vector means(gram.rows());
  context.parallel_ranges(gram.rows(), 256, [&](Index first, Index size) {
    means.segment(first, size) = gram.middleRows(first, size).rowwise().mean();
  });
  const double grand = means.mean();
  context.parallel_ranges(gram.rows(), 256, [&](Index first, Index size) {
    for (Index i = first; i < first + size; ++i) {
      gram.row(i).array() -= means.transpose().array() + (means[i] - grand);
    }
  });
}

void drop_below(Eigenpairs& pairs, double noise) {
  const Index rank = (pairs.values.array() > noise).count();
  pairs.values.conservativeResize(rank);
  pairs.vectors.conservativeResize(Eigen::NoChange, rank);
}

/// Empty if single precision was tried and proved too coarse.
std::optional<Spectrum> from_gram(Context& context, const Operator& x, Side side,
                                  const Vector& centre, Index count, bool precise) {
  const auto n = static_cast<double>(side == Side::Samples ? x.rows() : x.cols());
  context.begin_stage("gram matrix");
  std::optional<Timer> timer;
  timer.emplace(context.profile(), "gram", n * static_cast<double>(x.rows() * x.cols()));
  Matrix gram = x.gram(side, centre, precise);
  const double trace = gram.trace();
  if (!precise && !(std::isfinite(trace) && trace > 1e-20)) return std::nullopt;
  require_finite_result(x, gram.diagonal());
  if (side == Side::Samples) double_centre(context, gram);

  context.begin_stage("eigenvectors");
  timer.emplace(context.profile(), "eigenvectors");
  const auto times = [&](const Matrix& b) {
    timer->add(2 * n * static_cast<double>(b.size()));
    return product(context, strided(gram), b);
  };
  Spectrum spectrum;
  if (side == Side::Samples) spectrum.radii = gram.diagonal().cwiseMax(0).cwiseSqrt();
  if (gram.rows() <= kLargestDirect) {
    timer->add(n * n * (4 * n / 3 + 2 * static_cast<double>(count)));
    spectrum.pairs = direct_eigenpairs(context, gram, count);
  } else {
    spectrum.pairs =
        lanczos_eigenpairs(context, times, gram.rows(), count, {12, gram.rows(), kExactTolerance});
  }
  if (!precise && spectrum.pairs.values[count - 1] < 1e-5 * trace) return std::nullopt;
  drop_below(spectrum.pairs, 1e-14 * trace);
  if (side == Side::Samples && spectrum.pairs.values.size() > 0) {
    spectrum.image = times(spectrum.pairs.vectors);
  }
  return spectrum;
}

Spectrum from_products(Context& context, const Operator& x, Side side, const Vector& centre,
                       Index count) {
  const Index size = side == Side::Samples ? x.rows() : x.cols();
  // A step is a pass over X, so blocks are wide and steps few.
  const Index block = round_up(count + 4, 12);
  const LanczosOptions options = size <= kLargestExact
                                     ? LanczosOptions{block, ceil_div(size, block), kExactTolerance}
                                     : LanczosOptions{block, kLargeSteps, kLargeTolerance};
  context.begin_stage("eigenvectors", options.max_steps);
  const Timer timer(context.profile(), "eigenvectors");
  const auto times = [&](const Matrix& b) {
    Matrix image = side == Side::Samples ? centred(x.gram_times(side, centre, centred(b)))
                                         : x.gram_times(side, centre, b);
    require_finite_result(x, image);
    return image;
  };
  Spectrum spectrum{lanczos_eigenpairs(context, times, size, count, options), {}, {}};
  drop_below(spectrum.pairs, 1e-13 * spectrum.pairs.values[0] + 1e-290);
  if (side == Side::Samples && spectrum.pairs.values.size() > 0) {
    spectrum.image = times(spectrum.pairs.vectors);
  }
  return spectrum;
}

}  // namespace

Spectrum top_spectrum(Context& context, const Operator& x, Side side, const Vector& centre,
                      Index count) {
  if (std::min(x.rows(), x.cols()) > kLargestExact || !x.has_gram(side)) {
    return from_products(context, x, side, centre, count);
  }
  std::optional<Spectrum> spectrum;
  for (bool precise = !x.single_precision(); !spectrum; precise = true) {
    spectrum = from_gram(context, x, side, centre, count, precise);
  }
  return std::move(*spectrum);
}

}  // namespace mcap::detail
