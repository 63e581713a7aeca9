#include "clustering/search/consensus.hpp"

#include <algorithm>
#include <cmath>

#include "numerics/kernels/kernels.hpp"

namespace mcap::detail {
namespace {

constexpr int kVotingRounds = 2;
/// Partitions are compared on this many rows, or so many a cluster, which gives an index to 0.02.
constexpr Index kComparedRows = 384, kComparedPerCluster = 8;

/// Each of a partition's clusters votes for each of ours by the cosine between their indicators.
Labels voted(const Partitions& partitions, const std::vector<VectorOf<float>>& inverse_roots,
             const Labels& ours, Index k) {
  const Index count = length(partitions), n = length(ours), width = round_up(k, kLongPad);
  MatrixOf<float> tables(count * k, width);
  Eigen::RowVectorXf columns = Eigen::RowVectorXf::Zero(width);
  const Indices sizes = label_counts(ours, k);
  for (Index j = 0; j < k; ++j)
    columns[j] = 1 / std::sqrt(static_cast<float>(std::max<Index>(sizes[j], 1)));
  std::vector<const std::int32_t*> theirs;
  MatrixOf<std::int32_t> counts(k, width);
  for (Index v = 0; v < count; ++v) {
    theirs.push_back(partitions[v]->data());
    counts.setZero();
    count_pairs(theirs[v], ours.data(), n, width, counts.data());
    for (Index j = 0; j < k; ++j)
      tables.row(v * k + j) =
          inverse_roots[v][j] * counts.row(j).cast<float>().cwiseProduct(columns);
  }
  Labels out(n);
  kernels().most_voted(theirs.data(), count, n, tables.data(), k, width, out.data());
  return out;
}

}  // namespace

Consensus consensus(Context& context, const Partitions& partitions, Index k) {
  const Index count = length(partitions);
  const Indices compared =
      evenly_spaced(length(*partitions[0]), std::max(kComparedRows, kComparedPerCluster * k));
  std::vector<Compared> shortened;
  std::vector<VectorOf<float>> inverse_roots;
  for (const Labels* labels : partitions) {
    shortened.emplace_back(take(*labels, compared), k);
    const Indices sizes = label_counts(*labels, k);
    inverse_roots.emplace_back(Eigen::Map<const VectorOf<Index>>(sizes.data(), k)
                                   .cast<float>()
                                   .cwiseMax(1)
                                   .array()
                                   .rsqrt());
  }
  Matrix indices = Matrix::Zero(count, count);
  context.parallel_for(count, [&](Index a, int) {
    indices.row(a).head(a) = shortened[a].adjusted_rand(shortened.data(), a);
  });
  indices += indices.transpose().eval();

  Consensus out;
  Index medoid = 0;
  indices.rowwise().sum().maxCoeff(&medoid);
  indices(medoid, medoid) = HUGE_VAL;
  out.central = ascending(-indices.row(medoid));
  out.central.resize(1 + count / 2);
  for (Index j = 1; j < length(out.central); ++j) out.agreement += indices(medoid, out.central[j]);
  out.agreement /= static_cast<double>(out.central.size() - 1);

  out.labels = *partitions[medoid];
  for (int round = 0; round < kVotingRounds; ++round) {
    Labels next = voted(partitions, inverse_roots, out.labels, k);
    if (next == out.labels) break;
    out.labels = std::move(next);
  }
  out.clusters = renumber(out.labels);
  out.indices = Compared(take(out.labels, compared), k).adjusted_rand(shortened.data(), count);
  return out;
}

}  // namespace mcap::detail
