#include "data/design/study.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "data/design/means.hpp"
#include "data/projection/projection.hpp"
#include "numerics/linalg/products.hpp"

namespace mcap::detail {
namespace {

/// Blocks are sought in this many evenly spaced columns, and must hold so many of those and of the
/// rows. Each costs a projection, so there is a limit to their number.
constexpr Index kProbes = 256, kFewestProbes = 4, kFewestRows = 3, kMostBlocks = 8;
constexpr Index kPanelDims = 32;

/// For each block of gaps, a column that marks the rows which lack it. Columns whose gaps are alike
/// make a block if the rows that lack them all account for most of those gaps. Values that are
/// missing for being low do not: they thin out by degrees.
Matrix lacking_rows(Context& context, const Source& x) {
  const Index n = x.rows(), count = std::min(x.cols(), kProbes);
  Indices probes(count);
  for (Index f = 0; f < count; ++f) probes[f] = f * x.cols() / count;
  const Matrix gaps = x.gather(first_indices(n), probes).array().isNaN().cast<double>();
  const Matrix both = product(context, strided(gaps), gaps.transpose());
  const Vector sizes = both.diagonal();
  const auto rows = static_cast<double>(n);
  const auto alike = [&](Index a, Index b) {
    const double spread = sizes[a] * (rows - sizes[a]) * sizes[b] * (rows - sizes[b]);
    return rows * both(a, b) - sizes[a] * sizes[b] > 0.5 * std::sqrt(spread);
  };
  Matrix out(n, 0);
  std::vector<bool> taken(count);
  for (const Index seed : ascending(sizes)) {
    if (taken[seed] || out.cols() == kMostBlocks) continue;
    Indices block;
    for (Index f = 0; f < count; ++f) {
      if (!taken[f] && alike(seed, f)) block.push_back(f);
    }
    if (length(block) < kFewestProbes) continue;
    const Row missing = mean_of_rows(take_rows(gaps, block));
    const Vector lacks = (missing.array() > 1 - 1e-9).cast<double>();
    if (lacks.sum() < kFewestRows || 2 * lacks.sum() < missing.sum()) continue;
    for (const Index f : block) taken[f] = true;
    out.conservativeResize(n, out.cols() + 1);
    out.rightCols(1) = lacks;
  }
  return out;
}

}  // namespace

Study Study::of(const Design& design, const CovariateCoding& coding, Index rows) {
  return {design.allow_missing, {design.batch, rows}, coding.columns(design.covariates, rows)};
}

Study Study::only(const Indices& rows) const {
  Labels labels = take(batch(), rows);
  for (std::int32_t& label : labels) label = batches.labels[label];
  Study out{allow_missing,
            {labels, length(rows)},
            covariates.size() > 0 ? take_rows(covariates, rows) : Matrix()};
  out.evens_spreads = evens_spreads;
  for (const Panel& panel : panels)
    out.panels.push_back({take_rows(panel.scores, rows), take(panel.has, rows)});
  return out;
}

Vector Study::leverages(Context& context) const {
  if (batches.labels.size() < 2 && covariates.size() == 0) return {};
  const Index n = std::max(length(batch()), covariates.rows());
  const Batches groups(batch().empty() ? Labels(n, 0) : batch(), n);
  Vector out = Vector::Zero(n);
  if (covariates.size() > 0)
    out = WithinBatches(context, covariates, groups.of_row, length(groups.labels))
              .basis.rowwise()
              .squaredNorm();
  for (Index i = 0; i < n; ++i) out[i] += 1 / static_cast<double>(groups.sizes[groups.of_row[i]]);
  return out;
}

Labels Study::patterns() const {
  if (panels.empty()) return {};
  std::vector<std::uint8_t> has(panels.size(), 1);
  std::map<std::vector<std::uint8_t>, std::int32_t> numbers{{has, 0}};
  Labels out(panels[0].has.size());
  for (Index i = 0; i < length(out); ++i) {
    for (Index b = 0; b < length(panels); ++b) has[b] = panels[b].has[i];
    out[i] = numbers.try_emplace(has, numbers.size()).first->second;
  }
  return out;
}

std::vector<Panel> panels_in(Context& context, const Source& x, const Adjustment& filling) {
  const Matrix lacking = lacking_rows(context, x);
  const Index n = x.rows(), blocks = lacking.cols();
  if (blocks == 0) return {};
  // A feature goes with the largest block whose rows all lack it, or else with those of no block.
  const Row sizes = sum_of_rows(lacking);
  const Matrix gaps = gaps_of(x)->transposed_times(Vector::Zero(x.cols()), lacking);
  Indices block_of(x.cols(), blocks);
  for (const Index b : ascending(sizes.transpose())) {
    for (Index j = 0; j < x.cols(); ++j) block_of[j] = gaps(j, b) == sizes[b] ? b : block_of[j];
  }
  std::vector<Panel> panels;
  for (Index b = 0; b <= blocks; ++b) {
    Adjustment blanked = filling;
    blanked.ignored.resize(x.cols());
    for (Index j = 0; j < x.cols(); ++j) {
      blanked.ignored[j] = block_of[j] != b || filling.ignores(j) ? 1 : 0;
      if (blanked.ignores(j) && blanked.offsets.size() > 0) blanked.offsets.row(j).setZero();
      if (blanked.ignores(j) && blanked.slopes.size() > 0) blanked.slopes.row(j).setZero();
    }
    Panel panel{Matrix::Zero(n, 1), std::vector<std::uint8_t>(n, 1)};
    for (Index i = 0; i < n && b < blocks; ++i) panel.has[i] = lacking(i, b) == 0 ? 1 : 0;
    const Index dims = std::min({kPanelDims, n - 1, x.cols() - std::lround(blanked.ignored.sum())});
    std::vector<Embedding> found;
    if (dims > 0) {
      found = principal_components(context, *x.adjusted(std::move(blanked)),
                                   {dims, {Scaling::Standard}, false, true});
    }
    if (!found.empty()) panel.scores = std::move(found[0].scores);
    if (!found.empty() || b < blocks) panels.push_back(std::move(panel));
  }
  return panels;
}

}  // namespace mcap::detail
