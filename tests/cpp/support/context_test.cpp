// Context::parallel_for, and above all loops inside loops.
#include "support/context.hpp"

#include <atomic>
#include <chrono>
#include <stdexcept>
#include <thread>
#include <vector>

#include "check.hpp"
#include "groups.hpp"

namespace {

using namespace mcap;
using namespace mcap::detail;

/// Whether `condition` comes true. The limit only keeps a failure from hanging.
template <class Condition>
bool comes_true(const Condition& condition) {
  const auto limit = std::chrono::steady_clock::now() + std::chrono::seconds(60);
  while (!condition() && std::chrono::steady_clock::now() < limit) std::this_thread::yield();
  return condition();
}

BOOST_AUTO_TEST_CASE(each_task_of_nested_loops_runs_once) {
  for (const int threads : {1, 2, 5}) {
    Context context(on_threads(threads));
    std::vector<int> runs(Index{3} * 4 * 7, 0);
    std::atomic<bool> shared_a_worker{false};
    const auto loops = [&] {
      context.parallel_for(3, [&](Index a, int) {
        context.parallel_for(4, [&](Index b, int) {
          std::vector<std::atomic<int>> busy(threads);
          context.parallel_for(7, [&](Index c, int worker) {
            if (++busy.at(worker) > 1) shared_a_worker = true;
            std::this_thread::yield();
            ++runs[(a * 4 + b) * 7 + c];
            --busy[worker];
          });
        });
      });
    };
    for (int round = 0; round < 50; ++round) context.hold_threads(loops);
    loops();
    BOOST_CHECK(runs == std::vector<int>(runs.size(), 51));
    BOOST_CHECK(!shared_a_worker);
  }
}

/// Runs two tasks in an inner loop, once the outer loop has no more to give.
void in_last_task(Context& context, const Context::Task& task) {
  context.hold_threads([&] {
    context.parallel_for(2, [&](Index outer, int) {
      if (outer == 1) context.parallel_for(2, task);
    });
  });
}

BOOST_AUTO_TEST_CASE(an_idle_thread_joins_an_inner_loop) {
  Context context(on_threads(2));
  std::atomic<int> begun{0}, met{0};
  in_last_task(context, [&](Index, int) {
    ++begun;
    met += comes_true([&] { return begun == 2; }) ? 1 : 0;
  });
  BOOST_CHECK(met == 2);
}

BOOST_AUTO_TEST_CASE(an_inner_error_stops_the_other_tasks_and_reaches_the_caller) {
  Context context(on_threads(2));
  for (const Index failing : {0, 1}) {
    std::atomic<int> begun{0};
    std::atomic<bool> ran_on{false};
    const auto task = [&](Index own, int) {
      ++begun;
      comes_true([&] { return begun == 2; });
      if (own == failing) throw std::runtime_error("from within");
      comes_true([&] {
        context.check();
        return false;
      });
      ran_on = true;
    };
    BOOST_CHECK(throws<std::runtime_error>([&] { in_last_task(context, task); }, "from within"));
    BOOST_CHECK(!ran_on);
  }
  std::atomic<int> runs{0};
  in_last_task(context, [&](Index, int) { ++runs; });
  BOOST_CHECK(runs == 2);
}

}  // namespace
