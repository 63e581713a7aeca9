#include "clustering/pipeline/assay_reports.hpp"

#include "clustering/search/agreement.hpp"
#include "clustering/search/members.hpp"
#include "clustering/search/t_mixture.hpp"
#include "inference/verdicts.hpp"

namespace mcap::detail {
namespace {

constexpr Index kFolds = 4, kAgreementRows = 2000;

/// Minus the log of the test's tail, with no price for the search, beyond what noise reaches.
double log_evidence(Context& context, const Preprocessor::Part& part, const Matrix& scores,
                    const FitResult& result, const Labels& labels) {
  const Test test = Verdicts(context, {scores}, labels, result.k, part.study)
                        .test_of(first_indices(result.k), result.covariance != Covariance::Own
                                                              ? Differences::Means
                                                              : Differences::MeansOrCovariances);
  constexpr double kTries = 10;  // The dimensions that are tested.
  return std::max(std::log(kAlpha / kTries) - std::min(test.means.log, test.covariances.log), 0.0);
}

struct HeldOut {
  Labels given, found;
};

/// The model is fitted to the other folds' labels, and labels each fold in turn.
HeldOut held_out_labels(Context& context, const Matrix& all, const FitResult& result,
                        const Labels& all_labels) {
  // By cluster, so that every fold has its share of each.
  Indices order = ascending(all.col(0));
  std::stable_sort(order.begin(), order.end(),
                   [&](Index i, Index j) { return all_labels[i] < all_labels[j]; });
  const Indices rows = take(order, evenly_spaced(all.rows(), kAgreementRows));
  const Labels labels = take(all_labels, rows);
  const Index q = std::min<Index>(result.q, all.cols());
  const Standardisation units = Standardisation::robust(context, all.leftCols(q));
  const Matrix scores = units.apply(take_rows(all.leftCols(q), rows));
  Labels found(labels.size());
  for (Index fold = 0; fold < std::min(kFolds, length(rows)); ++fold) {
    Indices fitted, held_out;
    for (Index i = 0; i < length(rows); ++i) (i % kFolds == fold ? held_out : fitted).push_back(i);
    const Batches seen(take(labels, fitted), length(fitted));
    const Index k = length(seen.labels);
    const Points<float> points(scores, fitted);
    Run<float> run(Memberships<float>::of(seen.of_row, k));
    if (!Em<float>(context, points, k, q, lenient(t_mixture(result.covariance)), units.scale)
             .describe(run, 2))
      return {labels, Labels(labels.size(), 0)};
    const Labels given = classifier(context, run.mixture)({scores, held_out});
    for (Index i = 0; i < length(held_out); ++i) found[held_out[i]] = seen.labels[given[i]];
  }
  return {labels, found};
}

/// For each cluster, the share of the samples that the assay puts there which belong there.
Row precisions(const HeldOut& held_out, Index k) {
  Row right = Row::Zero(k), all = Row::Constant(k, 1e-300);
  for (Index i = 0; i < length(held_out.given); ++i) {
    ++all[held_out.found[i]];
    right[held_out.found[i]] += held_out.found[i] == held_out.given[i] ? 1 : 0;
  }
  return right.cwiseQuotient(all);
}

}  // namespace

void report_assays(Context& context, const Preprocessor& joint, Index dims, Index embedding,
                   FitResult& result) {
  std::vector<AssayReport> out(joint.parts().size());
  Matrix trust = Matrix::Zero(length(out), result.k);
  context.parallel_for(length(out), [&](Index a, int) {
    const Preprocessor::Part& part = joint.parts()[a];
    out[a] = {part.data.name, part.data.cols, length(part.data.samples),
              joint.combination(dims, embedding).weights[a]};
    const Embedding* alone = joint.alone(dims, embedding, a);
    if (alone == nullptr || result.k == 1) return;
    const Labels labels = take(result.labels, part.data.samples);
    out[a].share = log_evidence(context, part, alone->scores, result, labels);
    const HeldOut held_out = held_out_labels(context, alone->scores, result, labels);
    out[a].agreement = adjusted_rand(held_out.given, held_out.found);
    trust.row(a) = precisions(held_out, result.k);
  });
  double total = 1e-300;
  for (const AssayReport& report : out) total += report.share;
  for (AssayReport& report : out) report.share /= total;
  result.assays = std::move(out);
  if (result.k == 1) return;

  // Every member guesses alike for a sample that lacks the assay which tells its cluster.
  const Index n = length(result.labels);
  Vector best = Vector::Zero(n);
  Indices has(n);
  Index counted = 0;
  for (Index a = 0; a < trust.rows(); ++a) {
    if (!joint.parts()[a].prepared) continue;
    ++counted;
    for (const Index i : joint.parts()[a].data.samples)
      ++has[i], best[i] = std::max(best[i], trust(a, result.labels[i]));
  }
  for (Index i = 0; i < n; ++i) {
    if (has[i] < counted)
      result.sample_stability[i] = std::min(result.sample_stability[i], best[i]);
  }
}

}  // namespace mcap::detail
