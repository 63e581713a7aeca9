// Progress through one cluster's network, whose cost is not known in advance.
#pragma once

#include <atomic>
#include <cmath>

#include "support/context.hpp"

namespace mcap::detail {

/// Each stage has a share of the cluster's steps, which it approaches as its work passes what was
/// expected. So the count keeps moving, and never runs out.
class Meter {
 public:
  static constexpr Index kSteps = 1000;

  explicit Meter(Context& context) : context_(context) {}

  /// Ends the stage before. The next reaches `share` of all steps, after some `expected` work.
  void begin(double share, double expected) {
    reach(end_);
    start_ = end_;
    end_ = static_cast<Index>(share * kSteps);
    expected_ = expected;
    work_ = 0;
  }

  /// From any thread.
  void add(Index work) {
    const double done = static_cast<double>(work_ += work) / expected_;
    reach(start_ + static_cast<Index>(static_cast<double>(end_ - start_) * done /
                                      std::sqrt(1 + done * done)));
  }

  void finish() { reach(kSteps); }

 private:
  void reach(Index step) {
    Index before = shown_;
    while (before < step && !shown_.compare_exchange_weak(before, step)) continue;
    if (before < step) context_.advance(step - before);
  }

  Context& context_;
  Index start_ = 0, end_ = 0;
  double expected_ = 1;
  std::atomic<Index> work_{0}, shown_{0};
};

}  // namespace mcap::detail
