// One call's threads, cancellation and progress. All threading goes through here.
#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <thread>
#include <utility>

#include "mcap/execution.hpp"
#include "support/index.hpp"
#include "support/profile.hpp"
#include "support/threads.hpp"

namespace mcap::detail {

class Context {
 public:
  using Task = std::function<void(Index task, int worker)>;

  explicit Context(Execution execution, Profile* profile = nullptr);

  int threads() const { return threads_.count(); }
  Profile* profile() const { return profile_; }

  /// Runs tasks [0, count), handed out in order; `worker` is below threads(). Inside another
  /// parallel_for, it gets the threads that this leaves idle. The first exception stops the other
  /// tasks and is rethrown here.
  void parallel_for(Index count, const Task& task);

  /// Runs body(begin, size) over [0, count) in pieces of `piece`.
  void parallel_ranges(Index count, Index piece, const std::function<void(Index, Index)>& body);

  /// See Threads::hold.
  void hold_threads(const std::function<void()>& body) { threads_.hold(body); }

  /// Throws if the call is to stop. Cheap; every long loop calls it, on whatever thread.
  void check();

  /// Returns once `turn` equals `mine`. Tasks that add to one sum take turns, so that the order
  /// of additions, and with it the rounding, is the same on any number of threads.
  void await_turn(const std::atomic<Index>& turn, Index mine);

  /// Ends the current stage and starts one of `total` steps, or with 0 one that its loops move.
  /// Outside parallel_for only.
  void begin_stage(const char* name, Index total = 0);
  void end_stage();
  void advance(Index steps = 1) { done_ += held_ ? 0 : steps; }

  /// While one is alive, the current stage stands for all work: other stages and steps are ignored.
  class HeldStage {
   public:
    explicit HeldStage(Context& context)
        : context_(context), was_held_(std::exchange(context.held_, true)) {}
    HeldStage(const HeldStage&) = delete;
    HeldStage& operator=(const HeldStage&) = delete;
    ~HeldStage() { context_.held_ = was_held_; }

   private:
    Context& context_;
    bool was_held_;
  };

  /// Counts the parts of a long loop in a stage that has no steps of its own. More loops may
  /// follow, so one that outlasts a poll stands for most of what is left. Only the outermost one
  /// counts.
  class Loop {
   public:
    Loop(Context& context, Index parts);
    Loop(const Loop&) = delete;
    Loop& operator=(const Loop&) = delete;
    ~Loop();
    void advance() { ++done_; }

   private:
    friend Context;
    Context* context_ = nullptr;  ///< Null unless this one counts.
    Index parts_;
    std::atomic<Index> done_{0};
    Index first_ = -1;  ///< The stage's steps that were done when it was first polled.
  };

 private:
  using Clock = std::chrono::steady_clock;
  class Team;

  void share(Index count, const Task& task);
  void report(Index done) const;

  Execution execution_;
  Profile* profile_;
  Threads threads_;
  std::thread::id owner_ = std::this_thread::get_id();
  Clock::time_point next_poll_;
  const char* stage_ = nullptr;
  Index total_ = 0;
  bool held_ = false, counts_steps_ = false;
  Loop* loop_ = nullptr;
  std::atomic<Index> done_{0};
};

}  // namespace mcap::detail
