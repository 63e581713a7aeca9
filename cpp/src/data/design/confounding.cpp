#include "data/design/confounding.hpp"

#include <algorithm>
#include <cmath>

#include "data/design/covariates.hpp"
#include "data/design/placing.hpp"
#include "support/errors.hpp"

namespace mcap::detail {
namespace {

/// Up to this share of a batch or a cluster may be strays, which link nothing.
constexpr double kStrays = 0.05;
/// A smaller batch holds one kind of sample by chance.
constexpr Index kFewestToTell = 8;
/// Batches differ if their means lie this many times as far out, squared, as chance puts them.
constexpr double kBeyondChance = 2;
/// A covariate is nearly the clusters if they explain this share of its variance. Two halves
/// explain 0.64 of a Gaussian's, and 0.75 of an even gradient's.
constexpr double kNearlyTheClusters = 0.8;

Diagnostics with_cure(const Diagnostic& warning) {
  return {diagnostic(warning.code, warning, " Compare with a fit without ", kBatchOption,
                     ". Only samples of one kind in several batches can tell the two apart.")};
}

/// The batches that a chain of shared clusters links to the largest.
std::vector<bool> linked_batches(const Matrix& counts) {
  const Vector batches = counts.rowwise().sum(), clusters = sum_of_rows(counts);
  const auto holds = [&](Index b, Index c) {
    return counts(b, c) > kStrays * std::min(batches[b], clusters[c]);
  };
  Indices queue{ascending(-batches)[0]};
  std::vector<bool> linked(counts.rows()), seen(counts.cols());
  linked[queue[0]] = true;
  for (Index next = 0; next < length(queue); ++next) {
    for (Index c = 0; c < counts.cols(); ++c) {
      if (seen[c] || !holds(queue[next], c)) continue;
      seen[c] = true;
      for (Index b = 0; b < counts.rows(); ++b) {
        if (!linked[b] && holds(b, c)) linked[b] = true, queue.push_back(b);
      }
    }
  }
  return linked;
}

/// Those that one cluster ties to the others, where a shift not much longer than their own would
/// make it another.
Indices could_be_elsewhere(const Matrix& counts, const Matrix& shifts, const FitResult& result,
                           const Labels& clouds) {
  const Eigen::Map<const Matrix> means(result.means.data(), result.k, result.q);
  const Vector clusters = sum_of_rows(counts);
  Indices out;
  for (Index b = 0; b < counts.rows(); ++b) {
    Index label = 0;
    const Vector shared = counts.row(b).cwiseMin(clusters.transpose() - counts.row(b));
    const double tie = shared.maxCoeff(&label);
    if (counts.row(b).sum() < kFewestToTell || shared.sum() - tie > kStrays * tie) continue;
    // From the other batches, and not from the mean of all.
    const Row shift = shifts.row(b).head(result.q) / (1 - counts.row(b).sum() / clusters.sum());
    Vector others = (means.rowwise() - (means.row(label) + shift)).rowwise().norm();
    for (Index c = 0; c < result.k; ++c) {
      if (clouds[c] == label) others[c] = HUGE_VAL;
    }
    if (!far_shorter(shift.norm(), others.minCoeff())) out.push_back(b);
  }
  return out;
}

bool batches_differ(const Batches& batches, const Matrix& offsets, const Vector& radii) {
  const Index count = length(batches.sizes), n = radii.size();
  double between = 0;
  for (Index b = 0; b < count; ++b)
    between += static_cast<double>(batches.sizes[b]) * offsets.col(b).squaredNorm();
  return between * static_cast<double>(n - count) >
         kBeyondChance * radii.squaredNorm() * static_cast<double>(count - 1);
}

/// The share of a column's variance that lies between groups, less what chance would give.
double between_share(const Vector& column, const Labels& groups, Index k) {
  const Vector centred = column.array() - column.mean(), means = means_by_label(centred, groups, k);
  const auto n = static_cast<double>(column.size());
  double within = 0;
  for (Index i = 0; i < column.size(); ++i) within += std::pow(centred[i] - means[groups[i]], 2);
  if (centred.squaredNorm() == 0 || column.size() <= k) return 0;
  return 1 - within / (n - static_cast<double>(k)) / (centred.squaredNorm() / (n - 1));
}

/// Whether its values fall into two groups, as a category's do.
bool has_two_groups(const Vector& column) {
  Labels sides(column.size());
  double cut = (column.minCoeff() + column.maxCoeff()) / 2;
  for (int round = 0; round < 5; ++round) {
    for (Index i = 0; i < column.size(); ++i) sides[i] = column[i] > cut ? 1 : 0;
    cut = means_by_label(column, sides, 2).mean();
  }
  return between_share(column, sides, 2) > kNearlyTheClusters;
}

}  // namespace

StrongEffects::StrongEffects(const Study& study, const Effects& taken, const Embedding& embedding) {
  const Index n = embedding.radii.size();
  batches =
      taken.offsets.size() > 0 && batches_differ(study.batches, taken.offsets, embedding.radii);
  // Chance gives one column a row's worth of the scatter, give or take the first component's.
  const double scatter = embedding.radii.squaredNorm(),
               total = embedding.scaling == Scaling::None ? scatter : embedding.total;
  constexpr double kChiSquareTail = 10;  // With one degree of freedom, about one time in 600.
  const double limit =
      scatter / static_cast<double>(n) *
      (kBeyondChance + kChiSquareTail * embedding.scores.col(0).squaredNorm() / total);
  for (Index c = 0; c < taken.slopes.cols(); ++c) {
    if (taken.slopes.col(c).squaredNorm() * study.covariates.col(c).squaredNorm() > limit)
      covariates.push_back(c);
  }
}

void StrongEffects::add(const StrongEffects& other) {
  batches = batches || other.batches;
  covariates.insert(covariates.end(), other.covariates.begin(), other.covariates.end());
}

Diagnostics covariate_warning(const CovariateCoding& coding, const Matrix& columns,
                              const StrongEffects& strong, const FitResult& result,
                              bool found_none) {
  const Indices owners = coding.column_owners();
  const char* const cure = " Compare with a fit without that covariate.";
  for (Index c = 0; c < length(owners) && result.k > 1; ++c) {
    const double share = between_share(columns.col(c), result.labels, result.k);
    if (share <= kNearlyTheClusters) continue;
    return {diagnostic("confounded_covariate", "The clusters and covariate '",
                       coding.names[owners[c]], "' are confounded: they explain ",
                       std::round(100 * share),
                       "% of its variance, so what differs between them may be either.", cure)};
  }
  for (const Index c : found_none ? strong.covariates : Indices()) {
    const bool curve = c > 0 && owners[c - 1] == owners[c] && !coding.knots_of(owners[c]).empty();
    if (curve || !has_two_groups(columns.col(c))) continue;
    return {diagnostic("confounded_covariate", "No clusters were found once covariate '",
                       coding.names[owners[c]],
                       "' was taken out, which divides the samples into groups that differ. If "
                       "those are the clusters, the two are confounded, and the clusters went with "
                       "it.",
                       cure)};
  }
  return {};
}

void reword_for_factor(const std::string& name, Diagnostics& warnings) {
  for (Diagnostic& warning : warnings) {
    const bool none = warning.code == "none_within_batches";
    if (!none && warning.code != "confounded_batches") continue;
    warning = diagnostic(
        "confounded_covariate",
        none ? "No clusters were found within the levels of"
             : "Too few clusters are shared by the levels of",
        " covariate '", name,
        "'. If each level holds one kind of sample, the two are confounded, and what differs "
        "between the clusters went with it. Compare with a fit without that covariate.");
  }
}

Diagnostics numbered_warning(const Covariates& covariates, const FitResult& result) {
  // The share of the clusters' variance that such a column must explain, as labels.
  constexpr double kFollowed = 0.3;
  for (const auto& [name, values, levels, assay] : covariates) {
    const auto is_whole = [](double value) {
      return std::abs(value) < 1e9 && value == std::floor(value);
    };
    if (result.k == 1 || !levels.empty() || !std::all_of(values.begin(), values.end(), is_whole))
      continue;
    const Batches numbers({values.begin(), values.end()}, length(values));
    const Index count = length(numbers.labels);
    if (count < 3 || 4 * count > length(values)) continue;
    const Eigen::Map<const VectorOf<std::int32_t>> labels(result.labels.data(), length(values));
    double share = 0;
    for (std::int32_t j = 0; j < result.k; ++j)
      share += result.weights[j] *
               between_share((labels.array() == j).cast<double>(), numbers.of_row, count);
    if (share <= kFollowed) continue;
    return {diagnostic("numbered_covariate", "The clusters follow covariate '", name, "', whose ",
                       count,
                       " whole numbers were read as amounts. If they are labels, such as those of "
                       "plates, no smooth curve takes them out: make it categorical.")};
  }
  return {};
}

Diagnostic name_batches(const Batches& batches, const Indices& which) {
  Listed listed{{Subject::Batches, {}}};
  for (const Index b : which) listed.items.push_back(batches.labels[b]);
  return diagnostic("", which.size() == 1 ? "batch " : "batches ", listed);
}

Diagnostics unlinked_warning(const Batches& batches, const Matrix& counts) {
  const std::vector<bool> linked = linked_batches(counts);
  Indices inside, outside;
  for (Index b = 0; b < counts.rows(); ++b) {
    if (counts.row(b).sum() > 0) (linked[b] ? inside : outside).push_back(b);
  }
  if (outside.empty()) return {};
  return {diagnostic("confounded_batches",
                     "Clusters and batches are confounded: no cluster lies both in ",
                     name_batches(batches, outside), " and in ", name_batches(batches, inside),
                     ", so what differs between them may be the clusters or the batches.")};
}

Diagnostics confounding_warning(const Batches& batches, const StrongEffects& strong,
                                const Embedding& embedding, const FitResult& result,
                                const Labels& clouds, bool found_none) {
  const Index count = length(batches.labels), n = length(result.labels);
  if (count < 2) return {};
  if (found_none) {
    // Many small batches are subjects or plates, which are expected to differ.
    const bool subjects = result.k == 1 && count >= kFewestToTell && n < kFewestToTell * count;
    if (subjects || !strong.batches) return {};
    return with_cure(diagnostic(
        "none_within_batches", "No clusters were found within ",
        name_batches(batches, first_indices(count)),
        ", which differ from one another. If each holds one kind of sample, clusters "
        "and batches are confounded, and the clusters were taken out with the batches."));
  }
  if (result.k == 1) return {};
  Matrix counts = Matrix::Zero(count, result.k);
  for (Index i = 0; i < n; ++i) ++counts(batches.of_row[i], clouds[result.labels[i]]);
  if (const Diagnostics found = unlinked_warning(batches, counts); !found.empty())
    return with_cure(found[0]);
  const Indices doubtful = could_be_elsewhere(counts, embedding.shifts, result, clouds);
  if (doubtful.empty()) return {};
  return with_cure(diagnostic(
      "confounded_batches", "Clusters and batches are confounded: only one cluster ties ",
      name_batches(batches, doubtful),
      " to the other batches, and another shift would make it another cluster."));
}

}  // namespace mcap::detail
