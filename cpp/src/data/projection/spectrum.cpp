// The shape of X decides how exact the solver is, and its storage only how products are taken.
// That is why dense, sparse and blocked copies of one matrix give the same embedding.
#include "data/projection/spectrum.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "numerics/linalg/products.hpp"
#include "support/errors.hpp"

namespace mcap::detail {
namespace {

constexpr Index kAlwaysExact = 256;
constexpr Index kLargestDirect = 900;
constexpr Index kLargestGram = 4096;  // Past it, forming the Gram matrix no longer pays.
constexpr double kExactTolerance = 1e-8;
constexpr double kSingleTolerance = 1e-5;  // A Gram matrix in single precision holds no more.
constexpr double kLargeTolerance = 1e-3;
constexpr Index kLargeSteps = 10;
constexpr Index kRoughSteps = 7;
constexpr double kCheapFlops = 3e8;  // Below this, single precision saves nothing worth having.
/// Single precision is too coarse if the last eigenvalue is under this share of the spectrum.
constexpr double kSingleRange = 1e-5;

struct TooCoarse : std::exception {};

void double_centre(Context& context, Eigen::Ref<Matrix> gram, const Vector& taken_out) {
  Vector means(gram.rows());
  context.parallel_ranges(gram.rows(), 256, [&](Index first, Index size) {
    means.segment(first, size) = gram.middleRows(first, size).rowwise().mean();
  });
  const double grand = means.mean();
  context.parallel_ranges(gram.rows(), 256, [&](Index first, Index size) {
    for (Index i = first; i < first + size; ++i) {
      gram.row(i).array() -=
          (means + taken_out[i] * taken_out).transpose().array() + (means[i] - grand);
    }
  });
}

void drop_below(Eigenpairs& pairs, double noise) {
  const Index rank = (pairs.values.array() > noise).count();
  pairs.values.conservativeResize(rank);
  pairs.vectors.conservativeResize(Eigen::NoChange, rank);
  pairs.image.conservativeResize(Eigen::NoChange, rank);
}

/// Ends with a weighing of all ones, whose Gram matrix gives the rows' radii with no further pass.
Bands with_unweighted(Bands bands) {
  if (bands.empty()) return bands;
  bands.weights.conservativeResize(Eigen::NoChange, bands.weights.cols() + 1);
  bands.weights.rightCols(1)
      .setOnes()
      .row(0)
      .setZero();  // The first band has the constant features.
  return bands;
}

Index rough_block(const PcaOptions& options) {
  return round_up(ceil_div(2 * options.dims, kRoughSteps), 16);
}

class Solver {
 public:
  Solver(Context& context, const Operator& x, Side side, const Vector& centre,
         const Weighing& weighing, const PcaOptions& options)
      : context_(context),
        x_(x),
        side_(side),
        centre_(centre),
        weighing_(weighing),
        options_(options),
        count_(options.dims),
        size_(samples() ? x.rows() : x.cols()),
        exact_(options.exact || size_ <= kAlwaysExact) {}

  /// Throws TooCoarse if single precision was tried and will not do.
  Spectra solve(bool precise) const {
    Spectra out =
        forms_gram(x_, side_, options_) ? from_gram(precise) : from_products(precise || exact_);
    out.precise = precise || exact_;
    return out;
  }

 private:
  bool samples() const { return side_ == Side::Samples; }
  const Bands& bands() const { return samples() ? weighing_.bands : no_bands_; }

  LanczosOptions lanczos_options(bool cheap_steps, bool precise = true) const {
    if (!exact_) return {rough_block(options_), kRoughSteps, 0};
    // A step that is a pass over X is made wide, so that there are few.
    const Index block = cheap_steps ? 16 : round_up(count_ + 4, 8);
    return size_ <= kLargestGram ? LanczosOptions{block, ceil_div(size_, block),
                                                  precise ? kExactTolerance : kSingleTolerance}
                                 : LanczosOptions{block, kLargeSteps, kLargeTolerance};
  }

  /// Turns what Operator::gram gave into each scaling's matrix, in the same layout.
  Matrix scale_grams(Matrix grams, Spectra& out) const {
    const Index n = size_;
    if (!samples()) {
      Matrix all = allocate(weighing_.count() * (n + 1), n);
      context_.parallel_for(weighing_.count(), [&](Index s, int) {
        const Vector roots = weighing_.roots(s);
        auto gram = all.middleRows(s * (n + 1), n);
        gram = roots.asDiagonal() * grams.topRows(n) * roots.asDiagonal();
        if (weighing_.levels[s] == 0) return;
        // P G P, with P = I - e e', is G - e v' - v e'.
        const Vector e = weighing_.levels[s] * (roots.array() > 0).cast<double>();
        Vector v = product(context_, strided(gram), e);
        v -= e.dot(v) / 2 * e;
        for (Index i = 0; i < n; ++i) gram.row(i) -= e[i] * v + v[i] * e;
      });
      return all;
    }
    out.sample_means.resize(n, weighing_.count());
    for (Index s = 0; s < weighing_.count(); ++s) {
      const auto sums = grams.row(s * (n + 1) + n).array();
      out.sample_means.col(s) = weighing_.levels[s] * (sums - sums.mean());
      auto gram = grams.middleRows(s * (n + 1), n);
      double_centre(context_, gram, out.sample_means.col(s));
    }
    const auto plain = grams.middleRows(grams.rows() - (n + 1), n);
    const Vector means = plain.rowwise().mean();
    out.radii = ((plain.diagonal() - 2 * means).array() + means.mean()).max(0.0).sqrt();
    return grams;
  }

  Spectra from_gram(bool precise) const {
    const auto n = static_cast<double>(size_);
    context_.begin_stage("gram matrix");
    std::optional<Timer> timer;
    timer.emplace(context_.profile(), "gram", n * static_cast<double>(x_.rows() * x_.cols()));
    Matrix grams = x_.gram(side_, centre_, with_unweighted(bands()), precise);
    Vector traces = weighing_.traces;
    if (weighing_.bands.empty()) traces[0] = grams.topRows(size_).trace();
    const double own_trace = grams.topRows(size_).trace();
    if (!precise && !(traces.minCoeff() > 1e-20 && std::max(own_trace, traces.maxCoeff()) < 1e30))
      throw TooCoarse{};
    require_finite_result(x_, grams.topRows(size_).diagonal());
    Spectra out;
    grams = scale_grams(std::move(grams), out);
    const auto gram = [&](Index s) { return grams.middleRows(s * (size_ + 1), size_); };

    const LanczosOptions steps = lanczos_options(true, precise);
    const bool direct = exact_ && size_ <= kLargestDirect;
    context_.begin_stage("eigenvectors", direct ? 0 : steps.max_steps);
    timer.emplace(context_.profile(), "eigenvectors");
    if (direct) {
      out.pairs.resize(weighing_.count());
      context_.parallel_for(weighing_.count(), [&](Index s, int) {
        out.pairs[s] = direct_eigenpairs(context_, gram(s), count_);
        out.pairs[s].image = product(context_, strided(gram(s)), out.pairs[s].vectors);
      });
    } else {
      const auto times = [&](const Matrix& b) {
        const Index width = b.cols() / weighing_.count();
        Matrix images(b.rows(), b.cols());
        for (Index s = 0; s < weighing_.count(); ++s) {
          images.middleCols(s * width, width) =
              product(context_, strided(gram(s)), b.middleCols(s * width, width));
        }
        return images;
      };
      out.pairs = lanczos_eigenpairs(context_, times, weighing_.count(), size_, count_, steps);
    }
    for (Index s = 0; s < weighing_.count(); ++s) {
      if (!precise && !reaches(out.pairs[s], s, kSingleRange * traces[s])) throw TooCoarse{};
      drop_below(out.pairs[s], (precise ? 1e-14 : kSingleRange) * traces[s]);
    }
    return out;
  }

  /// Whether the last eigenvalue that the scaling can have is above `level`.
  bool reaches(const Eigenpairs& pairs, Index s, double level) const {
    const double level_of_e = weighing_.levels[s];
    const Index rank = level_of_e > 0 ? std::lround(1 / (level_of_e * level_of_e)) - 1 : count_;
    return pairs.values[std::min(count_, rank) - 1] >= level;
  }

  Spectra from_products(bool precise) const {
    const Index scalings = weighing_.count();
    std::vector<Vector> roots(scalings);
    for (Index s = 0; s < scalings; ++s) roots[s] = weighing_.roots(s);
    Spectra out;
    if (samples()) {
      Matrix directions(x_.cols(), scalings);
      for (Index s = 0; s < scalings; ++s) directions.col(s) = weighing_.levels[s] * roots[s];
      const Matrix measured = x_.measure(centre_, directions, precise);
      out.sample_means = measured.leftCols(scalings);
      out.radii = measured.col(scalings).cwiseSqrt();
    }
    const auto times = [&](Matrix& given) {
      const Index width = given.cols() / scalings;
      context_.parallel_for(scalings, [&](Index s, int) {
        auto part = given.middleCols(s * width, width);
        if (samples()) {
          centre_rows(part);
        } else {
          weighing_.centre_samples(s, part);
          part = roots[s].asDiagonal() * part;
        }
      });
      Matrix images = x_.gram_times(side_, centre_, bands(), precise, given);
      const double size = images.norm();
      if (!precise && !(size > 1e-20 && size < 1e30)) throw TooCoarse{};
      if (precise) require_finite_result(x_, images);
      context_.parallel_for(scalings, [&](Index s, int) {
        auto part = images.middleCols(s * width, width);
        if (samples()) {
          const Vector means = out.sample_means.col(s);
          const Row along = inner_products(context_, means, given.middleCols(s * width, width));
          for (Index i = 0; i < size_; ++i) part.row(i) -= means[i] * along;
          centre_rows(part);
        } else {
          part = roots[s].asDiagonal() * part;
          weighing_.centre_samples(s, part);
        }
      });
      return images;
    };
    const LanczosOptions options = lanczos_options(false);
    context_.begin_stage("eigenvectors", options.max_steps);
    const Timer timer(context_.profile(), "eigenvectors");
    out.pairs = lanczos_eigenpairs(context_, times, scalings, size_, count_, options);
    for (Index s = 0; s < scalings; ++s) {
      const double first =
          std::max(out.pairs[s].values[0], weighing_.traces[s] / static_cast<double>(size_));
      if (!precise && !reaches(out.pairs[s], s, kSingleRange * first)) throw TooCoarse{};
      drop_below(out.pairs[s], (precise ? 1e-13 : kSingleRange) * first + 1e-290);
    }
    return out;
  }

  Context& context_;
  const Operator& x_;
  Side side_;
  const Vector& centre_;
  const Weighing& weighing_;
  const PcaOptions& options_;
  Index count_, size_;
  bool exact_;
  Bands no_bands_;
};

}  // namespace

bool forms_gram(const Operator& x, Side side, const PcaOptions& options) {
  // In flops an entry: the Gram matrix takes `size`. A step takes four for each column and about
  // one for its reading, and with few columns it waits on memory.
  const Index size = std::min(x.rows(), x.cols()),
              columns = std::max<Index>(48, rough_block(options) * length(options.scalings));
  constexpr Index kFlopsPerColumn = 5;
  if (!options.exact && x.has_fast_products() && size > kFlopsPerColumn * kRoughSteps * columns)
    return false;
  return size <= kLargestGram && x.has_gram(side);
}

Spectra top_spectra(Context& context, const Operator& x, Side side, const Vector& centre,
                    const Weighing& weighing, const PcaOptions& options) {
  const Solver solver(context, x, side, centre, weighing, options);
  const double flops =
      static_cast<double>(x.rows() * x.cols()) * static_cast<double>(std::min(x.rows(), x.cols()));
  try {
    return solver.solve(!x.single_precision() && (options.exact || flops < kCheapFlops));
  } catch (const TooCoarse&) {
    return solver.solve(true);
  }
}

}  // namespace mcap::detail
