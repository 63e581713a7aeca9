#include "support/threads.hpp"

#include <chrono>
#include <exception>
#include <system_error>
#include <utility>

#include "support/machine.hpp"

#ifdef _OPENMP
#include <omp.h>
#ifndef _WIN32
#include <pthread.h>
#endif
#endif

namespace mcap::detail {
namespace {

#ifdef _OPENMP
// libgomp keeps a pool for each thread that starts teams. A forked child inherits the record of
// that pool but not its threads, and would wait for them for ever. The pool may be another
// library's, and the fork may have come before this one was loaded.
std::atomic<bool> forked_since_loading{false};

bool openmp_is_safe() {
  static const bool forked_before = is_forked_child();
  return !forked_before && !forked_since_loading;
}

// A region inside one that this thread holds would have no helpers.
thread_local bool holding = false;

bool openmp_is_free() { return !holding && openmp_is_safe(); }

// The other way round, a pool of ours would hang another library in the child. So it is ended
// first.
#if defined(__GNUC__) && !defined(__clang__) && __GNUC__ >= 9
thread_local int host_with_pool = -1;

void note_pool() {
  if (host_with_pool < 0) host_with_pool = omp_get_initial_device();
}
void end_pool() {
  if (host_with_pool >= 0 && openmp_is_free()) omp_pause_resource(omp_pause_soft, host_with_pool);
}
#else
void note_pool() {}
[[maybe_unused]] void end_pool() {}
#endif

#ifndef _WIN32
[[maybe_unused]] const int fork_hook =
    pthread_atfork(end_pool, nullptr, [] { forked_since_loading = true; });
#endif
#endif

}  // namespace

Threads::~Threads() {
  dismissed_ = true;
  wake();
  for (std::thread& thread : threads_) thread.join();
}

void Threads::run(const std::function<void(int)>& work) {
  if (!std::exchange(has_helpers_, true)) {
    try {
      for (int worker = 1; worker < count_; ++worker)
        threads_.emplace_back([this, worker] { serve(worker); });
    } catch (const std::system_error&) {  // NOLINT(bugprone-empty-catch): fewer will do.
    }
  }
  work_ = &work;
  wake();
  work(0);
  work_ = nullptr;
  while (working_ > 0) std::this_thread::yield();
}

void Threads::wake() {
  {
    const std::scoped_lock lock(mutex_);
    ++round_;
  }
  woken_.notify_all();
}

void Threads::serve(int worker) {
  using Clock = std::chrono::steady_clock;
  // The next round often comes sooner than a sleeping thread can be woken.
  constexpr auto kSpin = std::chrono::milliseconds(2);
  for (unsigned seen = 0; !dismissed_;) {
    const auto until = Clock::now() + kSpin;
    while (round_ == seen && Clock::now() < until) std::this_thread::yield();
    if (round_ == seen) {
      std::unique_lock lock(mutex_);
      woken_.wait(lock, [&] { return round_ != seen; });
    }
    seen = round_;
    ++working_;
    if (const std::function<void(int)>* work = work_) (*work)(worker);
    --working_;
  }
}

void Threads::hold(const std::function<void()>& body) {
#ifdef _OPENMP
  if (!has_helpers_ && count_ > 1 && openmp_is_free()) {
    note_pool();
    std::exception_ptr error;
    holding = has_helpers_ = true;
#pragma omp parallel num_threads(count_)
    if (omp_get_thread_num() > 0) {
      serve(omp_get_thread_num());
    } else {
      try {
        body();
      } catch (...) {
        error = std::current_exception();
      }
      dismissed_ = true;
      wake();
    }
    holding = has_helpers_ = dismissed_ = false;
    if (error) std::rethrow_exception(error);
    return;
  }
#endif
  body();
}

}  // namespace mcap::detail
