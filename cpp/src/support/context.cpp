#include "support/context.hpp"

#include <algorithm>
#include <exception>
#include <mutex>
#include <utility>

#include "support/errors.hpp"
#include "support/machine.hpp"

namespace mcap::detail {
namespace {

constexpr int kMaxThreads = 1024;
constexpr auto kPollInterval = std::chrono::milliseconds(50);

thread_local bool in_team = false;

int thread_count(const Execution& execution) {
  if (execution.n_threads) require_between("n_threads", *execution.n_threads, 1, kMaxThreads);
  return execution.n_threads ? *execution.n_threads : default_thread_count();
}

}  // namespace

/// One parallel_for in flight.
class Context::Team {
 public:
  Team(Context& context, Index count, const Task& task)
      : context_(context), count_(count), task_(task) {}

  void run() {
    context_.threads_.run([this](int worker) { work(worker); });
    context_.stopping_ = false;
    if (error_) std::rethrow_exception(error_);
  }

 private:
  void work(int worker) noexcept {
    in_team = true;
    guarded([&] {
      for (Index task = next_++; task < count_; task = next_++) {
        context_.check();
        task_(task, worker);
        ++finished_;
      }
    });
    in_team = false;
    if (std::this_thread::get_id() == context_.owner_) supervise();
  }

  /// Only the calling thread may run the hooks, so it keeps polling while others finish.
  void supervise() noexcept {
    guarded([&] {
      const auto patience = Clock::now() + std::chrono::milliseconds(5);
      while (finished_ < count_) {
        context_.check();
        if (Clock::now() < patience) {
          std::this_thread::yield();
        } else {
          std::this_thread::sleep_for(std::chrono::microseconds(200));
        }
      }
    });
  }

  template <class Body>
  void guarded(const Body& body) noexcept {
    try {
      body();
    } catch (...) {
      const std::scoped_lock lock(mutex_);
      if (!error_) error_ = std::current_exception();
      context_.stopping_ = true;
    }
  }

  Context& context_;
  Index count_;
  const Task& task_;
  std::atomic<Index> next_{0};
  std::atomic<Index> finished_{0};
  std::mutex mutex_;
  std::exception_ptr error_;
};

Context::Context(Execution execution, Profile* profile)
    : execution_(std::move(execution)), profile_(profile), threads_(thread_count(execution_)) {}

void Context::parallel_for(Index count, const Task& task) {
  if (threads() > 1 && count > 1 && !in_team) {
    Team(*this, count, task).run();
    return;
  }
  for (Index i = 0; i < count; ++i) {
    check();
    task(i, 0);
  }
}

void Context::parallel_ranges(Index count, Index piece,
                              const std::function<void(Index, Index)>& body) {
  parallel_for((count + piece - 1) / piece,
               [&](Index task, int) { body(task * piece, std::min(piece, count - task * piece)); });
}

void Context::check() {
  if (stopping_.load(std::memory_order_relaxed)) throw Cancelled();
  if (std::this_thread::get_id() != owner_) return;
  const auto now = Clock::now();
  if (now < next_poll_) return;
  next_poll_ = now + kPollInterval;
  if (execution_.cancelled && execution_.cancelled()) throw Cancelled();
  const Index done = done_;
  if (done > 0 && done < total_) report(done);
}

void Context::await_turn(const std::atomic<Index>& turn, Index mine) {
  while (turn != mine) {
    check();
    std::this_thread::yield();
  }
}

void Context::begin_stage(const char* name, Index total) {
  if (held_) return;
  end_stage();
  stage_ = name;
  total_ = total;
  done_ = 0;
  report(0);
}

void Context::end_stage() {
  if (held_) return;
  report(total_);
  stage_ = nullptr;
}

void Context::report(Index done) const {
  if (stage_ != nullptr && execution_.progress) execution_.progress({stage_, done, total_});
}

}  // namespace mcap::detail
