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

  /// Runs work(worker) on up to count() threads, the calling one as worker 0. It must not throw.
  void run(const std::function<void(int)>& work);

 private:
  class Pool;
  int count_;
  std::unique_ptr<Pool> pool_;
};

}  // namespace mcap::detail
