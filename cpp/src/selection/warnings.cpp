// What a fit has to say against itself.
#include <algorithm>
#include <cmath>

#include "selection/choice.hpp"
#include "selection/clustering.hpp"
#include "support/errors.hpp"

namespace mcap::detail {
namespace {

constexpr double kUnstableBelow = 0.7;

double two_digits(double value) { return std::round(100 * value) / 100; }

}  // namespace

std::vector<std::string> Clustering::warnings(const Labels& labels) const {
  std::vector<std::string> out;
  const Index n = length(labels), k = chosen->k();
  const bool few = n < kSmallCluster * std::max<Index>(k, 2) ||
                   (n <= kSmallStudy && n < kSmallCluster * plan_.ks.back());
  if (plain_ && !plain_->decisive()) {
    out.push_back(message("With ", n,
                          " samples, there are too few to test the clusters. They were split by "
                          "distance: the nearest samples of two clusters are ",
                          two_digits(plain_->ratio),
                          " times as far apart as the farthest within one."));
  } else if (!plain_ && few && plan_.ks.back() > 1) {
    out.push_back(message("With ", n,
                          " samples, there are too few to find or count clusters that are not "
                          "plainly separate. Treat k = ",
                          k, " and the labels as a guess."));
  }

  const bool structure = std::any_of(ranking_.begin(), ranking_.end(), [&](const Cell* cell) {
    return cell->k() == k && cell->evidence.n_subsamples >= options_.n_subsamples &&
           shows_structure(*cell, search_->recipe);
  });
  const double stability = chosen->evidence.candidate.stability;
  if (k > 1 && !structure && !(plain_ && plain_->marked())) {
    out.push_back(message("No cluster structure was found: on held-out samples, ", k,
                          " clusters fit no better than one. The labels may be an arbitrary cut."));
  } else if (!plain_ && stability < kUnstableBelow) {
    out.push_back(message(
        "The partition is unstable: fits to subsamples agree with an adjusted Rand index of only ",
        two_digits(stability),
        ". Judge each sample by sample_stability, not by its "
        "responsibilities, and consider another k."));
  }

  if (run.outcome != Outcome::Converged) {
    out.push_back(message("EM did not converge in ", options_.max_iter,
                          " iterations. Raise max_iter or tol."));
  }
  std::vector<bool> used(k);
  for (const auto label : labels) used[label] = true;
  if (const auto empty = std::count(used.begin(), used.end(), false); empty > 0) {
    out.push_back(
        message("No sample is labelled with ", empty, " of the ", k, " clusters. Lower k."));
  }
  if (const Index rank = chosen->view->rows.cols(); !plan_.default_qs && plan_.qs.back() > rank) {
    out.push_back(message("X has rank ", rank, " once projected, so q = ", plan_.qs.back(),
                          " was lowered to that."));
  }
  if (regularised_) {
    out.emplace_back(
        "Some cluster has too few distinct samples for a covariance of its own, so the "
        "covariances were regularised and tiny clusters allowed. Lower k or q.");
  }
  return out;
}

}  // namespace mcap::detail
