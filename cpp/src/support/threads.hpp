// One call's helper threads. They come from an OpenMP region while one is held; and otherwise, or
// in a forked child, from std::thread.
#pragma once

#include <atomic>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace mcap::detail {

class Threads {
 public:
  explicit Threads(int count) : count_(count) {}
  Threads(const Threads&) = delete;
  Threads& operator=(const Threads&) = delete;
  ~Threads();

  int count() const { return count_; }

  /// Runs work(worker) on up to count() threads, the calling one as worker 0. It must not throw,
  /// and worker 0 must be able to do it all: the others may come late, twice or never. So a helper
  /// whose core is taken by another program delays nothing that it has not begun.
  void run(const std::function<void(int)>& work);

  /// Has the helpers that have left the current run()'s work come to it again.
  void wake();

  /// Runs `body` on the calling thread, inside one OpenMP region that serves all its run()s. A
  /// region for each would end with a barrier, where a busy core holds the others for milliseconds.
  void hold(const std::function<void()>& body);

 private:
  void serve(int worker);

  int count_;
  bool has_helpers_ = false;
  std::vector<std::thread>
      threads_;  ///< They end with the call, so none is left at a fork or exit.
  std::mutex mutex_;
  std::condition_variable woken_;
  std::atomic<const std::function<void(int)>*> work_{nullptr};
  std::atomic<unsigned> round_{0};
  std::atomic<int> working_{0};
  std::atomic<bool> dismissed_{false};
};

}  // namespace mcap::detail
