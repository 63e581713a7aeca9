// The verdicts as a result reports them. The test's null hypothesis is one Gaussian, and
// measurements are not one. So near copies count once, and clusters that no valley parts must pass
// on the rows' spatial signs too.
#pragma once

#include <memory>
#include <mutex>

#include "inference/signs.hpp"
#include "inference/verdicts.hpp"

namespace mcap::detail {

struct Report {
  double p_value = 1;
  Matrix p_values, separation;
  Matrix in_position;  ///< The separation, with shapes left aside.
};

/// One population has no valley in position, whatever its tails, so that makes the signs needless.
enum class Apart : std::uint8_t { No, InShape, InPosition };

class Reporter {
 public:
  /// The first five are as for Verdicts, and `copies` as near_copies gives them.
  Reporter(Context& context, const std::vector<MatrixRef>& scores, const Labels& labels, Index k,
           const Study& study, const Labels& copies);

  /// Of all the clusters, or of any merging of them.
  double p_value();
  /// That, and both verdicts on each pair.
  Report report();

 private:
  /// Of the rows that count.
  Verdicts& counted() { return counted_ ? *counted_ : all_; }
  Verdicts& of_signs();

  bool is_cloud(Index cluster) { return counted().size(cluster) >= kSmallCluster; }
  Apart apart(ClusterPair pair);
  /// The most that any two neighbouring clusters are.
  Apart apart();
  double p_value(ClusterPair pair);
  double or_merged(double p_value, Apart most);
  void test_clouds(Report& report);

  Context& context_;
  std::vector<MatrixRef> scores_;
  const Study& study_;
  Labels given_, labels_;  ///< Of all rows, and of those that count.
  Verdicts all_;
  std::unique_ptr<Verdicts> counted_;
  std::mutex signs_mutex_;  ///< They are made when first needed.
  std::unique_ptr<Signs> signs_;
  std::unique_ptr<Verdicts> of_signs_;
};

}  // namespace mcap::detail
