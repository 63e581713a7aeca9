#include "numerics/linalg/gram.hpp"

#include <algorithm>
#include <numeric>
#include <type_traits>

#include "support/machine.hpp"

namespace mcap::detail {
namespace {

/// The sums over a run of columns, and the space to make them in.
template <class Work>
class GramSums {
 public:
  GramSums(Context& context, Index rows, Index depth, const Bands& bands)
      : context_(context),
        bands_(bands),
        rows_(rows),
        depth_(depth),
        panels_(ceil_div(rows, kernel_.panel)),
        height_(panels_ * kernel_.panel + 1),
        packed_(MatrixOf<Work>::Zero(panels_, depth * kernel_.panel)),
        positions_(depth) {
    // The spare columns keep rows from falling on the same sets of the cache.
    const Index ld = round_up(height_, 2 * kLongPad) + kLongPad;
    sums_.resize(bands.weighings() * height_, ld);
    prefer_huge_pages(sums_.data(), sums_.size() * sizeof(Work));
  }

  template <class T>
  void sum(Strided<T> a, Shift shift, Index begin, Index end) {
    context_.parallel_ranges(sums_.rows(), 256, [&](Index first, Index size) {
      sums_.middleRows(first, size).setZero();
    });
    Context::Loop loop(context_, ceil_div(end - begin, depth_));
    for (Index first = begin; first < end; first += depth_, loop.advance()) {
      const Index depth = std::min(depth_, end - first);
      sort_columns(first, depth);
      context_.parallel_for(panels_, [&](Index i, int) {
        const Index top = i * kernel_.panel;
        const Strided<T> source = block(a, top, first, size_of(i), depth);
        if constexpr (std::is_same_v<T, float>) {
          kernel_.pack_floats(source, from_corner(shift, top, first), positions_.data(), panel(i));
        } else {
          kernel_.pack_doubles(source, from_corner(shift, top, first), positions_.data(), panel(i));
        }
        if (!bands_.empty())
          kernel_.panel_sums(panel(i), segments_.data(), length(segments_), at(height_ - 1, top));
      });
      multiply();
    }
  }

  /// Upper triangles only.
  void add_to(Matrix& out, bool first_slab) const {
    context_.parallel_ranges(out.rows(), 64, [&](Index first, Index size) {
      for (Index r = first; r < first + size; ++r) {
        const Index s = r / (rows_ + 1), i = r % (rows_ + 1), width = i < rows_ ? rows_ - i : rows_;
        auto target = out.row(r).tail(width);
        if (first_slab) target.setZero();
        target += sums_.row(s * height_ + (i < rows_ ? i : height_ - 1))
                      .segment(rows_ - width, width)
                      .template cast<double>();
      }
    });
  }

 private:
  Index size_of(Index i) const { return std::min(kernel_.panel, rows_ - i * kernel_.panel); }
  Work* panel(Index i) { return packed_.row(i).data(); }
  Stack<Work> at(Index row, Index col) {
    return {&sums_(row, col), bands_.weighings(), height_ * sums_.cols(), sums_.cols()};
  }

  void sort_columns(Index first, Index depth) {
    if (bands_.empty()) {
      std::iota(positions_.begin(), positions_.end(), 0);
      segments_ = {{depth, {1}}};
      return;
    }
    const std::int32_t* band = &bands_.of_column[first];
    Labels next(bands_.weights.rows() + 1, 0);
    for (Index l = 0; l < depth; ++l) ++next[band[l] + 1];
    segments_.clear();
    for (Index b = 0; b < bands_.weights.rows(); ++b) {
      next[b + 1] += next[b];
      if (next[b + 1] == next[b]) continue;
      segments_.push_back({next[b + 1], {}});
      std::copy_n(&bands_.weights(b, 0), bands_.weighings(), segments_.back().weights);
    }
    for (Index l = 0; l < depth; ++l) positions_[l] = next[band[l]]++;
  }

  /// A task keeps a few panels in the cache while a share of the others passes them.
  void multiply() {
    const Index kept = std::max<Index>(1, 400000 / (packed_.cols() * Index{sizeof(Work)}));
    const Index passing = std::max<Index>(kept, 768 / kernel_.panel);
    std::vector<std::pair<Index, Index>> tasks;
    for (Index left = (panels_ - 1) / kept * kept; left >= 0; left -= kept) {
      for (Index top = 0; top < std::min(panels_, left + kept); top += passing)
        tasks.emplace_back(top, left);
    }
    context_.parallel_for(length(tasks), [&](Index task, int) {
      const auto [top, left] = tasks[task];
      for (Index i = top; i < top + passing; ++i) {
        for (Index j = std::max(i, left); j < std::min(panels_, left + kept); ++j) {
          kernel_.panel_products(panel(i), size_of(i), panel(j), size_of(j), segments_.data(),
                                 length(segments_), at(i * kernel_.panel, j * kernel_.panel));
        }
      }
    });
  }

  const TypedKernels<Work>& kernel_ = typed_kernels<Work>();
  Context& context_;
  const Bands& bands_;
  Index rows_, depth_, panels_, height_;
  MatrixOf<Work> packed_, sums_;
  Labels positions_;
  std::vector<Segment> segments_;
};

void mirror_upper(Context& context, Eigen::Ref<Matrix> a) {
  constexpr Index kTile = 32;
  context.parallel_ranges(a.rows(), kTile, [&](Index first, Index size) {
    for (Index j = 0; j < first + size; ++j) {
      for (Index i = std::max(first, j + 1); i < first + size; ++i) a(i, j) = a(j, i);
    }
  });
}

}  // namespace

MatrixOf<float> Bands::spread_over(Index width) const {
  MatrixOf<float> out(std::max<Index>(1, weights.rows()), width);
  for (Index band = 0; band < out.rows(); ++band) {
    for (Index l = 0; l < width; ++l)
      out(band, l) = empty() ? 1 : static_cast<float>(weights(band, l / (width / weighings())));
  }
  return out;
}

template <class Work, class T>
Matrix weighted_grams(Context& context, Strided<T> a, Shift shift, const Bands& bands) {
  // Up to this many rows each thread takes its own columns; beyond, all work on the same ones.
  constexpr Index kFewRows = 400;
  constexpr Index kLongestSlab = 65536;  // Bounds the rounding of sums in single precision.
  const Index n = a.rows, bytes = sizeof(Work);
  const bool few = n <= kFewRows;
  const Index depth = std::min(
      round_up(a.cols, kLongPad),
      few ? round_up(std::clamp<Index>(400000 / (n * bytes), 128, 1024), kLongPad) : 4096 / bytes);
  const Index slab =
      few ? round_up(std::clamp(a.cols / 256, 4 * depth, kLongestSlab), depth) : kLongestSlab;
  const Index slabs = ceil_div(a.cols, slab);

  Matrix out = allocate(bands.weighings() * (n + 1), n);
  std::vector<std::unique_ptr<GramSums<Work>>> workers(context.threads());
  std::atomic<Index> turn{0};
  const auto add_slab = [&](Index i, int worker) {
    auto& sums = workers[worker];
    if (!sums) sums = std::make_unique<GramSums<Work>>(context, n, depth, bands);
    sums->sum(a, shift, i * slab, std::min(a.cols, (i + 1) * slab));
    context.await_turn(turn, i);
    sums->add_to(out, i == 0);
    ++turn;
  };
  if (few) {
    context.parallel_for(slabs, add_slab);
  } else {
    for (Index i = 0; i < slabs; ++i) add_slab(i, 0);
  }
  for (Index s = 0; s < bands.weighings(); ++s)
    mirror_upper(context, out.middleRows(s * (n + 1), n));
  return out;
}

Matrix gram(Context& context, const MatrixRef& a) {
  Matrix out = weighted_grams<double>(context, strided(a), {}, {});
  out.conservativeResize(a.rows(), a.rows());
  return out;
}

template Matrix weighted_grams<float>(Context&, Strided<float>, Shift, const Bands&);
template Matrix weighted_grams<float>(Context&, Strided<double>, Shift, const Bands&);
template Matrix weighted_grams<double>(Context&, Strided<float>, Shift, const Bands&);
template Matrix weighted_grams<double>(Context&, Strided<double>, Shift, const Bands&);

}  // namespace mcap::detail
