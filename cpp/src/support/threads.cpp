#include "support/threads.hpp"

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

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

/// Helpers that join in whatever work is posted. The caller waits only for those that have joined,
/// so a helper whose core is taken by another program delays nothing that it has not begun.
class Threads::Pool {
 public:
  Pool() = default;
  Pool(const Pool&) = delete;
  Pool& operator=(const Pool&) = delete;

  ~Pool() {
    dismiss();
    for (std::thread& thread : threads_) thread.join();
  }

  /// They live as long as one call, so that nothing is left running at a fork or at exit.
  void start_threads(int helpers) {
    threads_.reserve(helpers);
    try {
      for (int worker = 1; worker <= helpers; ++worker) {
        threads_.emplace_back([this, worker] { serve(worker); });
      }
    } catch (const std::system_error&) {  // NOLINT(bugprone-empty-catch): fewer will do.
    }
  }

  void run(const std::function<void(int)>& work) {
    work_ = &work;
    post();
    work(0);
    work_ = nullptr;
    while (joined_ > 0) std::this_thread::yield();
  }

  void serve(int worker) {
    using Clock = std::chrono::steady_clock;
    for (unsigned seen = 0; !dismissed_;) {
      // The next round often comes sooner than a sleeping thread can be woken.
      const auto patience = Clock::now() + std::chrono::milliseconds(2);
      while (round_ == seen && Clock::now() < patience) std::this_thread::yield();
      if (round_ == seen) {
        std::unique_lock lock(mutex_);
        posted_.wait(lock, [&] { return round_ != seen; });
      }
      seen = round_;
      ++joined_;
      if (const std::function<void(int)>* work = work_) (*work)(worker);
      --joined_;
    }
  }

  void dismiss() {
    dismissed_ = true;
    post();
  }

  void post() {
    {
      const std::scoped_lock lock(mutex_);
      ++round_;
    }
    posted_.notify_all();
  }

 private:
  std::mutex mutex_;
  std::condition_variable posted_;
  std::atomic<const std::function<void(int)>*> work_{nullptr};
  std::atomic<unsigned> round_{0};
  std::atomic<int> joined_{0};
  std::atomic<bool> dismissed_{false};
  std::vector<std::thread> threads_;
};

Threads::Threads(int count) : count_(count) {}
Threads::~Threads() = default;

void Threads::run(const std::function<void(int)>& work) {
#ifdef _OPENMP
  if (!pool_ && openmp_is_free()) {
    note_pool();
#pragma omp parallel num_threads(count_)
    work(omp_get_thread_num());
    return;
  }
#endif
  if (!pool_) (pool_ = std::make_unique<Pool>())->start_threads(count_ - 1);
  pool_->run(work);
}

void Threads::recall() { pool_->post(); }

void Threads::hold(const std::function<void()>& body) {
#ifdef _OPENMP
  if (!pool_ && count_ > 1 && openmp_is_free()) {
    note_pool();
    pool_ = std::make_unique<Pool>();
    std::exception_ptr error;
    holding = true;
#pragma omp parallel num_threads(count_)
    if (omp_get_thread_num() > 0) {
      pool_->serve(omp_get_thread_num());
    } else {
      try {
        body();
      } catch (...) {
        error = std::current_exception();
      }
      pool_->dismiss();
    }
    holding = false;
    pool_.reset();
    if (error) std::rethrow_exception(error);
    return;
  }
#endif
  body();
}

}  // namespace mcap::detail
