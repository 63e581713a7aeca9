// Where a call's threads come from: OpenMP, or std::thread where that is absent or unsafe.
#pragma once

#include <functional>
#include <memory>

namespace mcap::detail {

class Threads {
 public:
  explicit Threads(int count);
  Threads(const Threads&) = delete;
  Threads& operator=(const Threads&) = delete;
  ~Threads();

  int count() const { return count_; }

  /// Runs work(worker) on up to count() threads, the calling one as worker 0. It must not throw,
  /// and worker 0 must be able to do it all: the others may come late, twice or never.
  void run(const std::function<void(int)>& work);

  /// While a run() lasts: whether threads that have left its work can be made to come again, and
  /// doing so.
  bool can_recall() const { return pool_ != nullptr; }
  void recall();

  /// Runs `body` on the calling thread, inside one parallel region that serves all its run()s. Each
  /// region ends with a barrier, where a thread whose core is busy keeps the others for
  /// milliseconds.
  void hold(const std::function<void()>& body);

 private:
  class Pool;
  int count_;
  std::unique_ptr<Pool> pool_;
};

}  // namespace mcap::detail
