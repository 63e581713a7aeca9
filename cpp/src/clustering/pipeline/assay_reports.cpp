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
  const Test test =
      Verdicts(context, {scores}, labels, result.k, part.study)
          .test_of(first_indices(result.k), result.covariance != Covariance::Own ? Differences::Means
                                                     : Differences::MeansOrCovariances);
  constexpr double kTries = 10;  // The dimensions that are tested.
  return std::max(std::log(kAlpha / kTries) - std::min(test.means.log, test.covariances.log), 0.0);
}

/// The model is fitted to the other folds' labels, and labels each fold in turn.
double held_out_agreement(Context& context, const Matrix& all, const FitResult& result,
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
      return 0;
    const Labels given = classifier(context, run.mixture)({scores, held_out});
    for (Index i = 0; i < length(held_out); ++i) found[held_out[i]] = seen.labels[given[i]];
  }
  return adjusted_rand(labels, found);
}

}  // namespace

std::vector<AssayReport> assay_reports(Context& context, const Preprocessor& joint, Index dims,
                                       Index embedding, const FitResult& result) {
  std::vector<AssayReport> out(joint.parts().size());
  context.parallel_for(length(out), [&](Index a, int) {
    const Preprocessor::Part& part = joint.parts()[a];
    out[a] = {part.data.name, part.data.cols, length(part.data.samples),
              joint.combination(dims, embedding).weights[a]};
    const Embedding* alone = joint.alone(dims, embedding, a);
    if (alone == nullptr || result.k == 1) return;
    const Labels labels = take(result.labels, part.data.samples);
    out[a].share = log_evidence(context, part, alone->scores, result, labels);
    out[a].agreement = held_out_agreement(context, alone->scores, result, labels);
  });
  double total = 1e-300;
  for (const AssayReport& report : out) total += report.share;
  for (AssayReport& report : out) report.share /= total;
  return out;
}

}  // namespace mcap::detail
