#include "clustering/prediction/fingerprints.hpp"

#include <algorithm>
#include <cmath>

#include "support/errors.hpp"

namespace mcap::detail {
namespace {

constexpr Index kFingerprintDims = 8;
/// In standard deviations of a score, for a row that is half missing.
constexpr double kBlur = 0.1;

/// Of a score's standard deviation: far above rounding, and far below the distance between rows.
double tolerance(Index rows, Index dims) {
  // A print has less room as rows crowd the scores, but always more than rounding takes.
  constexpr double kOverRows = 20, kTightest = 1e-3, kLoosestPerDim = 0.005;
  return std::clamp(kOverRows / static_cast<double>(rows), kTightest,
                    kLoosestPerDim * static_cast<double>(dims));
}

double missing_odds(const Vector& shares, Index i) {
  constexpr double kMostOdds = 4;  // With less than a fifth of a row left, any print would match.
  return shares.size() > 0 ? std::min(1 / shares[i] - 1, kMostOdds) : 0;
}

Matrix prints_of(const Fingerprints& known, const Matrix& scores) {
  return scores.leftCols(known.tolerances.size()) *
         known.tolerances.row(0).cwiseInverse().asDiagonal();
}

}  // namespace

Fingerprints take_fingerprints(const Embedding& embedding, const Vector& eigenvalues,
                               const Vector& novelty) {
  const Index n = embedding.scores.rows(), dims = std::min(eigenvalues.size(), kFingerprintDims);
  Fingerprints out;
  out.tolerances = tolerance(n, dims) *
                   (eigenvalues.head(dims) / static_cast<double>(n)).cwiseSqrt().transpose();
  const Indices order = ascending(embedding.scores.col(0));
  out.prints = take_rows(prints_of(out, embedding.scores), order);
  out.facts.resize(n, 2);
  out.facts << take_rows(embedding.radii, order), take_rows(novelty, order);
  return out;
}

Indices recognise(Context& context, const Fingerprints& known, const Matrix& scores,
                  const Vector& shares) {
  const Index dims = known.tolerances.size(), n = known.prints.rows();
  if (n == 0) return Indices(scores.rows(), -1);  // A model that was saved without its samples.
  require(dims > 0 && dims <= scores.cols() && known.prints.cols() == dims, kAltered);
  const Matrix prints = prints_of(known, scores);
  const Vector keys = known.prints.col(0);
  const double blur = static_cast<double>(dims) * std::pow(kBlur / tolerance(n, dims), 2);
  Indices matches(prints.rows(), -1);
  context.parallel_ranges(prints.rows(), 64, [&](Index first, Index size) {
    for (Index i = first; i < first + size; ++i) {
      double best = 1 + blur * missing_odds(shares, i);
      // Outward from the row's own place, as far as a nearer print could lie.
      const Index place = std::lower_bound(keys.begin(), keys.end(), prints(i, 0)) - keys.begin();
      for (const Index step : {1, -1}) {
        for (Index j = step > 0 ? place : place - 1; j >= 0 && j < n; j += step) {
          if ((keys[j] - prints(i, 0)) * (keys[j] - prints(i, 0)) >= best) break;
          const double distance = (known.prints.row(j) - prints.row(i)).squaredNorm();
          if (distance < best) best = distance, matches[i] = j;
          if (best < 1e-6) break;  // Rounding: no other can be nearer.
        }
      }
    }
  });
  return matches;
}

Indices surely_fitted(Context& context, const Fingerprints& known, const Matrix& scores,
                      const Vector& shares) {
  const Indices matches = recognise(context, known, scores, shares);
  const Index n = known.prints.rows();
  if (n < 2) return {};
  const Matrix prints = prints_of(known, scores);
  // Gaps blur a print beyond recognition, so every row is then compared, if that is affordable.
  constexpr Index kMostPairs = 4000000;
  const bool blurred = shares.size() > 0 && n * prints.rows() <= kMostPairs;
  constexpr double kRounding = 1e-4, kSure = 1e-4, kLikely = 1e-2, kPossible = 0.1;
  Indices sure, possible;
  Index likely = 0;
  for (Index i = 0; i < length(matches); ++i) {
    if (matches[i] < 0 && !blurred) continue;
    context.check();
    double chance = 0, nearest = 0;
    if (matches[i] < 0 ||
        (known.prints.row(matches[i]) - prints.row(i)).squaredNorm() > kRounding) {
      // In d dimensions, the nearest is within r times the next one's distance in r^d of cases.
      Vector squares = (known.prints.rowwise() - prints.row(i)).rowwise().squaredNorm();
      std::partial_sort(squares.begin(), squares.begin() + 2, squares.end());
      nearest = squares[0];
      chance = std::pow(squares[0] / squares[1], static_cast<double>(prints.cols()) / 2);
    }
    if (chance < kSure) sure.push_back(i);
    // A new row has shrunk to nearly nothing in the later scores, where a fitted one has not.
    const bool shrunk = 2 * nearest > prints.row(i).tail(prints.cols() / 2).squaredNorm();
    if (chance < kSure || (chance < kPossible && !shrunk)) possible.push_back(i);
    if (chance >= kSure && chance < kLikely && !shrunk) ++likely;
  }
  // Far more likely ones than chance gives show that the cohorts overlap, and the possible ones
  // then count too: to lose a new row does less harm than to keep a fitted one.
  const double expected = kLikely * static_cast<double>(prints.rows());
  return static_cast<double>(likely) > 5 + 3 * expected ? possible : sure;
}

void recall_novelty(const Fingerprints& known, const Indices& matches, const Vector& radii,
                    const Vector& shares, Vector& novelty) {
  require(known.facts.rows() == known.prints.rows() &&
              (known.facts.cols() == 2 || known.facts.rows() == 0),
          kAltered);
  for (Index i = 0; i < length(matches); ++i) {
    if (matches[i] < 0) continue;
    const double radius = known.facts(matches[i], 0);
    // As shares of the radius: what rounded values change, and what filled gaps do.
    constexpr double kSameRadius = 0.01, kPerRootOdds = 0.05;
    if (std::abs(radii[i] - radius) <=
        (kSameRadius + kPerRootOdds * std::sqrt(missing_odds(shares, i))) * radius)
      novelty[i] = known.facts(matches[i], 1);
  }
}

}  // namespace mcap::detail
