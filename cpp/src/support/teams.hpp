// Two teams of threads that take turns at reading, so that one works while the other reads.
#pragma once

#include "support/context.hpp"

namespace mcap::detail {

struct Relay {
  /// Each of these gets a task, its team (0 or 1), and that team's threads.
  using Step = std::function<void(Index task, int team, Context& threads)>;

  Step read;    ///< One task at a time, in order.
  Step work;    ///< Beside the other team's steps.
  Step finish;  ///< One task at a time, in order.
};

/// Team 0 is the calling thread. What the earliest task threw is rethrown.
void run_in_two_teams(Context& context, Index tasks, const Relay& relay);

}  // namespace mcap::detail
