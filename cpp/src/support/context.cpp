#include "support/context.hpp"

#include <algorithm>
#include <exception>
#include <mutex>
#include <utility>
#include <vector>

#include "support/errors.hpp"
#include "support/machine.hpp"

namespace mcap::detail {
namespace {

constexpr int kMaxThreads = 1024;
constexpr auto kPollInterval = std::chrono::milliseconds(50);

int thread_count(const Execution& execution) {
  if (execution.n_threads) require_between("n_threads", *execution.n_threads, 1, kMaxThreads);
  return execution.n_threads ? *execution.n_threads : default_thread_count();
}

}  // namespace

/// One parallel_for in flight. One that a task starts is an inner team of that task's team.
class Context::Team {
 public:
  Team(Context& context, Index first, Index count, const Task& task)
      : context_(context),
        outer_(current.team),
        outermost_(outer_ != nullptr ? outer_->outermost_ : *this),
        count_(count),
        task_(task),
        next_(first),
        finished_(first) {}

  /// Whether a loop that starts here can count on other threads. Inside a task it can once the
  /// outermost loop has no more tasks to give them.
  static bool can_share(const Context& context) {
    const Team* team = current.team;
    if (team == nullptr) return context.threads() > 1;
    return &team->context_ == &context && !team->outermost_.has_tasks();
  }

  /// Whether the current task, or one around it, belongs to a loop that has failed.
  static bool has_failed() {
    const Team* team = current.team;
    while (team != nullptr && !team->failed_) team = team->outer_;
    return team != nullptr;
  }

  void run() {
    if (outer_ == nullptr) {
      const auto starter = std::this_thread::get_id();
      context_.threads_.run(
          [&](int worker) { work(worker, std::this_thread::get_id() == starter); });
    } else {
      outermost_.open(this);
      context_.threads_.wake();
      work(current.worker, true);
      outermost_.close(this);
      while (guests_ > 0) std::this_thread::yield();
    }
    if (error_) std::rethrow_exception(error_);
  }

 private:
  struct Place {
    Team* team;
    int worker;
  };
  static inline thread_local Place current{};

  bool has_tasks() const { return next_ < count_ && !failed_; }

  void work(int worker, bool to_the_end) noexcept {
    const Place before = std::exchange(current, {this, worker});
    try {
      for (Index task = next_++; task < count_; task = next_++) {
        context_.check();
        task_(task, worker);
        ++finished_;
      }
      while (help(worker)) continue;
      if (to_the_end) supervise(worker);
    } catch (...) {
      const std::scoped_lock lock(mutex_);
      if (!error_) error_ = std::current_exception();
      failed_ = true;
    }
    current = before;
  }

  /// Waits for the last task, and helps with inner loops meanwhile. It keeps polling, since only
  /// the calling thread may run the hooks.
  void supervise(int worker) {
    constexpr auto kPatience = std::chrono::milliseconds(5);
    for (auto idle_since = Clock::now(); finished_ < count_;) {
      context_.check();
      if (help(worker)) {
        idle_since = Clock::now();
      } else if (Clock::now() < idle_since + kPatience) {
        std::this_thread::yield();
      } else {
        std::this_thread::sleep_for(std::chrono::microseconds(200));
      }
    }
  }

  /// Works for a team within this one, if any has tasks. Another's might wait for a lock that this
  /// thread holds.
  bool help(int worker) {
    if (outermost_.open_count_ == 0) return false;
    std::unique_lock lock(outermost_.mutex_);
    for (Team* inner : outermost_.open_) {
      if (!inner->has_tasks() || !inner->is_within(this)) continue;
      ++inner->guests_;
      lock.unlock();
      inner->work(worker, false);
      --inner->guests_;
      return true;
    }
    return false;
  }

  bool is_within(const Team* team) const {
    return outer_ != nullptr && (outer_ == team || outer_->is_within(team));
  }

  void open(Team* inner) {
    const std::scoped_lock lock(mutex_);
    open_.push_back(inner);
    ++open_count_;
  }

  void close(const Team* inner) {
    const std::scoped_lock lock(mutex_);
    open_.erase(std::find(open_.begin(), open_.end(), inner));
    --open_count_;
  }

  Context& context_;
  Team* outer_;
  Team& outermost_;
  Index count_;
  const Task& task_;
  std::atomic<Index> next_, finished_;
  std::atomic<bool> failed_{false};
  std::atomic<int> guests_{0};  ///< Threads that have come from an outer team to help.
  std::mutex mutex_;
  std::exception_ptr error_;
  std::vector<Team*> open_;  ///< The outermost team lists all inner ones.
  std::atomic<int> open_count_{0};
};

Context::Context(Execution execution, Profile* profile)
    : execution_(std::move(execution)), profile_(profile), threads_(thread_count(execution_)) {}

Context::Loop::Loop(Context& context, Index parts) : parts_(parts) {
  if (!context.execution_.progress || std::this_thread::get_id() != context.owner_ || parts < 2 ||
      context.loop_ != nullptr || context.counts_steps_ || context.held_)
    return;
  context_ = &context;
  context.loop_ = this;
}

Context::Loop::~Loop() {
  if (context_ != nullptr) context_->loop_ = nullptr;
}

void Context::parallel_for(Index count, const Task& task) {
  Loop loop(*this, count);
  if (loop.context_ == nullptr) return share(count, task);
  share(count, [&](Index i, int worker) { task(i, worker), loop.advance(); });
}

void Context::share(Index count, const Task& task) {
  for (Index i = 0; i < count; ++i) {
    if (count - i > 1 && Team::can_share(*this)) {
      Team(*this, i, count, task).run();
      return;
    }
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
  if (Team::has_failed()) throw Cancelled();
  if (std::this_thread::get_id() != owner_) return;
  const auto now = Clock::now();
  if (now < next_poll_) return;
  next_poll_ = now + kPollInterval;
  if (execution_.cancelled && execution_.cancelled()) throw Cancelled();
  if (loop_ != nullptr && !held_) {
    if (loop_->first_ < 0) loop_->first_ = done_;
    const Index left = total_ - loop_->first_;
    done_ = loop_->first_ + 2 * left * loop_->done_ / (3 * loop_->parts_);
  }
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
  constexpr Index kLoopSteps = 1000;
  counts_steps_ = total > 0;
  total_ = counts_steps_ ? total : kLoopSteps;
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
