#include "data/sources/sparse.hpp"

#include <cmath>

#include "data/sources/adjusted.hpp"
#include "data/sources/strip.hpp"
#include "support/machine.hpp"

namespace mcap::detail {

const Tiles* SparseSource::tiles() const {
  if (!tiles_ && passes_ == Passes::Many && x_.stored() <= Tiles::kMostEntries)
    tiles_.emplace(context_, x_);
  return tiles_ ? &*tiles_ : nullptr;
}

// With few rows a dense column costs less than its part in the products of an exact iteration. But
// each block of columns takes a pass over the entries, so they must not be very many.
bool SparseSource::has_gram(Side side) const {
  return side == Side::Samples && rows() <= 256 && cols() <= 100000;
}

Matrix SparseSource::gram(Side /*side*/, const Vector& centre, const Bands& bands,
                          bool precise) const {
  constexpr Index kBlock = 4096;
  const Vector counts = stored_counts();
  Indices varying;
  for (Index j = 0; j < cols(); ++j) {
    if (counts[j] > 0 || centre[j] != 0) varying.push_back(j);
  }
  Matrix out = Matrix::Zero(bands.weighings() * (rows() + 1), rows());
  for (Index first = 0; first < length(varying); first += kBlock) {
    const Indices some(varying.begin() + first,
                       varying.begin() + std::min(first + kBlock, length(varying)));
    const Matrix columns = gather(first_indices(rows()), some);
    const Vector centres = take_rows(centre, some);
    const Strided<double> dense = transposed(strided(columns));
    const Shift shift{nullptr, centres.data()};
    const Bands chosen_bands{take(bands.of_column, some), bands.weights};
    out += precise ? weighted_grams<double>(context_, dense, shift, chosen_bands)
                   : weighted_grams<float>(context_, dense, shift, chosen_bands);
  }
  return out;
}

// What lies between the two products stays in single precision, and is never copied.
Matrix SparseSource::gram_times(Side side, const Vector& centre, const Bands& bands, bool precise,
                                const MatrixRef& b) const {
  if (precise || tiles() == nullptr) return Source::gram_times(side, centre, bands, precise, b);
  const Side other = side == Side::Samples ? Side::Features : Side::Samples;
  const Vector gaps = x_.offsets() - centre;
  const MatrixOf<float> weights = bands.spread_over(b.cols());
  Matrix out = allocate(b.rows(), b.cols());
  Strip<float> given, between;
  for (Index left = 0; left < b.cols(); left += given.kWidest) {
    const Index used = std::min(given.kWidest, b.cols() - left);
    given.load(context_, other, gaps, b.middleCols(left, used));
    between.rows = tiles()->times(context_, !along_lines(other), given.rows);
    const VectorOf<float> base = given.base.cast<float>();
    between.prepare(context_, side, gaps, used, [&](Index r) {
      const auto gap = static_cast<float>(other == Side::Samples ? 1 : gaps[r]);
      const float* weight = &weights(bands.band(r), left);
      float* row = &between.rows(r, 0);
      for (Index l = 0; l < used; ++l) row[l] = weight[l] * (row[l] + gap * base[l]);
    });
    between.finish(context_, side, gaps, tiles()->times(context_, !along_lines(side), between.rows),
                   out.middleCols(left, used));
  }
  return out;
}

template <class Work>
Matrix SparseSource::multiply(Side side, const Vector& centre, const MatrixRef& b,
                              Index spare) const {
  const TypedKernels<Work>& kernel = typed_kernels<Work>();
  const Vector gaps = x_.offsets() - centre;
  Matrix out = allocate(size_of(side), b.cols() + spare);
  // In double precision the tiles must hold X exactly, and are worth making only to go across.
  const bool tiled =
      (sizeof(Work) == sizeof(float) || (x_.single_precision() && !along_lines(side))) &&
      tiles() != nullptr;
  Strip<Work> given;
  const MatrixOf<Work>& strip = given.rows;
  for (Index left = 0; left < b.cols(); left += given.kWidest) {
    const Index used = std::min(given.kWidest, b.cols() - left);
    given.load(context_, side, gaps, b.middleCols(left, used));
    auto target = out.middleCols(left, used);
    if (tiled) {
      given.finish(context_, side, gaps, tiles()->times(context_, !along_lines(side), strip),
                   target);
      continue;
    }
    const Index width = strip.cols();
    if (along_lines(side)) {
      context_.parallel_for(length(runs_) - 1, [&](Index run, int) {
        const Index first = runs_[run], last = runs_[run + 1];
        MatrixOf<Work> sums = MatrixOf<Work>::Zero(last - first, width);
        for (Index part = 0; part < x_.stretches(); ++part) {
          x_.for_each_line<Work>(
              first, last, part,
              [&](Index line, const auto* indices, const Work* values, Index count) {
                kernel.gather_strip(indices, values, count, strip.data(), width,
                                    &sums(line - first, 0));
              });
        }
        for (Index line = first; line < last; ++line) {
          target.row(line) = sums.row(line - first).head(used).template cast<double>() +
                             given.centring(side, gaps, line);
        }
      });
      continue;
    }
    context_.parallel_ranges(out.rows(), kRowsPerTask, [&](Index first, Index size) {
      for (Index r = first; r < first + size; ++r) target.row(r) = given.centring(side, gaps, r);
    });
    across_lines<Work>(
        x_.stretches(), x_.stretch(), width,
        [&](Index first, Index last, Index part, MatrixOf<Work>& sums) {
          x_.for_each_line<Work>(
              first, last, part,
              [&](Index line, const auto* indices, const Work* values, Index count) {
                kernel.scatter_strip(indices, values, count, strip.row(line).data(), width,
                                     sums.data());
              });
        },
        [&](Index top, const auto& sums) {
          target.middleRows(top, sums.rows()) += sums.leftCols(used).template cast<double>();
        });
  }
  return out;
}

Matrix SparseSource::times(const Vector& centre, const MatrixRef& w) const {
  return multiply<double>(Side::Samples, centre, w);
}

Matrix SparseSource::transposed_times(const Vector& centre, const MatrixRef& u) const {
  return multiply<double>(Side::Features, centre, u);
}

Matrix SparseSource::side_times(Side side, const Vector& centre, const MatrixRef& b,
                                bool precise) const {
  return precise ? multiply<double>(side, centre, b) : multiply<float>(side, centre, b);
}

Matrix SparseSource::measure(const Vector& centre, const MatrixRef& w, bool precise) const {
  const Vector gaps = x_.offsets() - centre;
  const Matrix squares = tally(Side::Samples, 1, [&](Index, Index j, double value, double* sum) {
    *sum += value * (value + 2 * gaps[j]);
  });
  Matrix out = precise ? multiply<double>(Side::Samples, centre, w, 1)
                       : multiply<float>(Side::Samples, centre, w, 1);
  out.rightCols(1) = (squares.array() + gaps.squaredNorm()).max(0.0);
  return out;
}

Matrix SparseSource::moments(const Vector& centre) const {
  const Vector gaps = x_.offsets() - centre;
  const Matrix stored = tally(Side::Features, 3, [&](Index, Index j, double value, double* sums) {
    const double gap = value + gaps[j];
    sums[0] += gap;
    sums[1] += gap * gap;
    ++sums[2];
  });
  const Vector of_zeros = (static_cast<double>(rows()) - stored.col(2).array()) * gaps.array();
  Matrix out(cols(), 2);
  out << stored.col(0) + of_zeros, stored.col(1) + of_zeros.cwiseProduct(gaps);
  return out;
}

Matrix SparseSource::times_sparse(const Vector& centre, const Compressed& w) const {
  const auto add = [&](Index, Index j, double value, double* sums) {
    for (Index l = w.starts[j]; l < w.starts[j + 1]; ++l) sums[w.indices[l]] += value * w.values[l];
  };
  Row base = Row::Zero(w.width);
  for (Index j = 0; j < cols(); ++j) add(0, j, x_.offsets()[j] - centre[j], base.data());
  Matrix out = tally(Side::Samples, w.width, add);
  out.rowwise() += base;
  return out;
}

Matrix SparseSource::spread(const MatrixRef& weights, const MatrixRef& means) const {
  const Index k = weights.cols();
  // For each cluster: squares, fourth powers, and the weight and number of the rows stored.
  const Matrix stored =
      tally(Side::Features, 4 * k, [&](Index i, Index j, double value, double* sums) {
        for (Index c = 0; c < k; ++c, sums += 4) {
          const double weight = weights(i, c), gap = value - (means(j, c) - x_.offsets()[j]);
          if (weight == 0) continue;
          sums[0] += weight * gap * gap;
          sums[1] += weight * gap * gap * gap * gap;
          sums[2] += weight;
          ++sums[3];
        }
      });
  Matrix out = allocate(cols(), 2 * k);
  for (Index c = 0; c < k; ++c) {
    const double total = weights.col(c).sum();
    const auto members = static_cast<double>((weights.col(c).array() != 0).count());
    for (Index j = 0; j < cols(); ++j) {
      const double* sums = &stored(j, 4 * c);
      const double mean = means(j, c) - x_.offsets()[j];
      const double of_zeros = sums[3] < members ? std::max(0.0, total - sums[2]) * mean * mean : 0;
      out(j, c) = sums[0] + of_zeros;
      out(j, k + c) = sums[1] + of_zeros * mean * mean;
    }
  }
  return out;
}

Matrix SparseSource::group_sums(const Vector& centre, const Labels& group, Index count) const {
  Row sizes = Row::Zero(count);
  for (const Index g : group) {
    if (g >= 0) ++sizes[g];
  }
  Matrix out = allocate(cols(), count);
  context_.parallel_ranges(cols(), kRowsPerTask, [&](Index first, Index size) {
    for (Index j = first; j < first + size; ++j) out.row(j) = (x_.offsets()[j] - centre[j]) * sizes;
  });
  // On one thread, since each would need sums of its own, which many groups make large.
  for (Index run = 0; run + 1 < length(runs_); ++run) {
    context_.check();
    x_.for_each_entry(runs_[run], runs_[run + 1], [&](Index i, Index j, double value) {
      if (group[i] >= 0) out(j, group[i]) += value;
    });
  }
  return out;
}

Matrix SparseSource::gather(const Indices& rows, const Indices& cols) const {
  Indices row_at(this->rows(), -1), col_at(this->cols(), -1);
  for (Index i = 0; i < length(rows); ++i) row_at[rows[i]] = i;
  Matrix out = allocate(length(cols), length(rows));
  for (Index f = 0; f < length(cols); ++f) {
    col_at[cols[f]] = f;
    out.row(f).setConstant(x_.offsets()[cols[f]]);
  }
  const Indices& line_at = x_.by_row() ? row_at : col_at;
  context_.parallel_for(length(runs_) - 1, [&](Index run, int) {
    for (Index line = runs_[run]; line < runs_[run + 1]; ++line) {
      if (line_at[line] < 0) continue;
      x_.for_each_entry(line, line + 1, [&](Index i, Index j, double value) {
        if (row_at[i] >= 0 && col_at[j] >= 0) out(col_at[j], row_at[i]) += value;
      });
    }
  });
  return out;
}

Vector SparseSource::stored_counts() const {
  const Vector counts = tally(Side::Features, 1, [](Index, Index, double, double* sum) { ++*sum; });
  return (x_.offsets().array() == 0).select(counts, static_cast<double>(rows()));
}

void SparseSource::for_each_stored(const Indices& cols, const Visit& visit) const {
  Indices place(this->cols(), -1), shifted, all = first_indices(rows());
  for (Index f = 0; f < length(cols); ++f) {
    if (x_.offsets()[cols[f]] == 0) place[cols[f]] = f;
    if (place[cols[f]] < 0) shifted.push_back(f);
  }
  for (Index line = 0; line < x_.count(); ++line) {
    if (line % 1024 == 0) context_.check();
    if (!x_.by_row() && place[line] < 0) continue;
    x_.for_each_entry(line, line + 1, [&](Index i, Index j, double value) {
      if (place[j] >= 0) visit(i, place[j], value);
    });
  }
  // Columns that are held less an offset are full.
  const Matrix full = shifted.empty() ? Matrix() : gather(all, take(cols, shifted));
  for (Index f = 0; f < full.rows(); ++f) {
    for (const Index i : all) visit(i, shifted[f], full(f, i));
  }
}

std::unique_ptr<Source> SparseSource::adjusted(Adjustment adjustment) const {
  return adjust(context_, x_, passes_, std::move(adjustment));
}

namespace {

/// Judged on an even sample of entries.
bool mostly_zeros(const DenseView& view) {
  constexpr Index kProbes = 16384, kDensest = kProbes / 10;
  Index nonzeros = 0;
  std::visit(
      [&](const auto* values) {
        if (values == nullptr) nonzeros = kProbes;
        for (Index probe = 0; probe < kProbes && nonzeros <= kDensest; ++probe) {
          const Index i = probe * 7919 % kProbes * view.rows / kProbes,
                      j = probe * view.cols / kProbes;
          nonzeros += values[i * view.row_stride + j * view.col_stride] != 0 ? 1 : 0;
        }
      },
      view.values);
  return nonzeros <= kDensest;
}

}  // namespace

std::unique_ptr<Source> make_source(Context& context, const SparseView& view, Origin origin) {
  return std::make_unique<SparseSource>(context, view.rows, view.cols, Passes::Few, view, origin);
}

std::unique_ptr<Source> make_fastest_source(Context& context, const MatrixView& view) {
  if (const auto* sparse = std::get_if<SparseView>(&view)) {
    return std::make_unique<SparseSource>(context, sparse->rows, sparse->cols, Passes::Many,
                                          *sparse, Origin{});
  }
  std::unique_ptr<Source> source = make_source(context, view);
  // With fewer, a dense Gram matrix costs less than the sparse products. A matrix that is large
  // for the machine may be a mapped file, which must not be copied.
  constexpr Index kShortestSide = 1200;
  const auto* dense = &std::get<DenseView>(view);
  if (std::min(dense->rows, dense->cols) < kShortestSide ||
      (dense->row_stride != 1 && dense->col_stride != 1) ||
      16 * static_cast<double>(dense->rows * dense->cols) > memory_limit() ||
      !mostly_zeros(*dense)) {
    return source;
  }
  return std::make_unique<SparseSource>(context, dense->rows, dense->cols, Passes::Many, *dense);
}

}  // namespace mcap::detail
