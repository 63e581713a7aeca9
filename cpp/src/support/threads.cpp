#include "support/threads.hpp"

#include <atomic>
#include <chrono>
#include <condition_variable>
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

// The other way round, a pool of ours would hang another library in the child. So it is ended
// first.
#if defined(__GNUC__) && !defined(__clang__) && __GNUC__ >= 9
thread_local int host_with_pool = -1;

void note_pool() {
  if (host_with_pool < 0) host_with_pool = omp_get_initial_device();
}
void end_pool() {
  if (host_with_pool >= 0 && openmp_is_safe()) omp_pause_resource(omp_pause_soft, host_with_pool);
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

/// Lives as long as one call, so that nothing is left running at a fork or at exit.
class Threads::Pool {
 public:
  explicit Pool(int helpers) {
    threads_.reserve(helpers);
    try {
      for (int worker = 1; worker <= helpers; ++worker) {
        threads_.emplace_back([this, worker] { serve(worker); });
      }
    } catch (const std::system_error&) {  // NOLINT(bugprone-empty-catch): fewer will do.
    }
  }
  Pool(const Pool&) = delete;
  Pool& operator=(const Pool&) = delete;

  ~Pool() {
    post(nullptr);
    for (std::thread& thread : threads_) thread.join();
  }

  void run(const std::function<void(int)>& work) {
    busy_ = threads_.size();
    post(&work);
    work(0);
    while (busy_ > 0) std::this_thread::yield();
  }

 private:
  void post(const std::function<void(int)>* work) {
    {
      const std::scoped_lock lock(mutex_);
      work_ = work;
      ++round_;
    }
    posted_.notify_all();
  }

  void serve(int worker) {
    using Clock = std::chrono::steady_clock;
    for (unsigned seen = 0;; ++seen) {
      // The next round often comes sooner than a sleeping thread can be woken.
      const auto patience = Clock::now() + std::chrono::milliseconds(2);
      while (round_ == seen && Clock::now() < patience) std::this_thread::yield();
      if (round_ == seen) {
        std::unique_lock lock(mutex_);
        posted_.wait(lock, [&] { return round_ != seen; });
      }
      if (work_ == nullptr) return;
      (*work_)(worker);
      --busy_;
    }
  }

  std::mutex mutex_;
  std::condition_variable posted_;
  const std::function<void(int)>* work_ = nullptr;
  std::atomic<unsigned> round_{0};
  std::atomic<std::size_t> busy_{0};
  std::vector<std::thread> threads_;
};

Threads::Threads(int count) : count_(count) {}
Threads::~Threads() = default;

void Threads::run(const std::function<void(int)>& work) {
#ifdef _OPENMP
  if (openmp_is_safe()) {
    note_pool();
#pragma omp parallel num_threads(count_)
    work(omp_get_thread_num());
    return;
  }
#endif
  if (!pool_) pool_ = std::make_unique<Pool>(count_ - 1);
  pool_->run(work);
}

}  // namespace mcap::detail
