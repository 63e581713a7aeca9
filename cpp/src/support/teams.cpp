#include "support/teams.hpp"

#include <condition_variable>
#include <exception>
#include <mutex>

namespace mcap::detail {

void run_in_two_teams(Context& context, Index tasks, const Relay& relay) {
  Execution half;
  half.n_threads = (context.threads() + 1) / 2;
  std::mutex reading, finishing;
  std::condition_variable turn;
  Index next = 0, finished = 0;
  std::exception_ptr error;
  std::atomic<bool> failed{false};
  Context::Loop loop(context, tasks);

  const auto run = [&](int team) {
    Context threads(half);
    while (true) {
      std::unique_lock read_lock(reading);
      if (failed || next == tasks) return;
      const Index task = next++;
      std::exception_ptr thrown;
      const auto attempt = [&](const auto& step) {
        try {
          if (!thrown) step();
        } catch (...) {
          thrown = std::current_exception();
          failed = true;
        }
      };
      attempt([&] { relay.read(task, team, threads); });
      read_lock.unlock();
      attempt([&] { relay.work(task, team, threads); });
      if (team == 0) attempt([&] { context.check(); });
      std::unique_lock lock(finishing);
      turn.wait(lock, [&] { return finished == task; });
      attempt([&] { relay.finish(task, team, threads); });
      if (!error) error = thrown;
      ++finished, loop.advance();
      turn.notify_all();
    }
  };
  std::thread second(run, 1);
  run(0);
  second.join();
  if (error) std::rethrow_exception(error);
}

}  // namespace mcap::detail
