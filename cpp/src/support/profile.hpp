// Time and arithmetic by stage, for bench/stages.py. Costs nothing unless a call asks for it.
#pragma once

#include <chrono>
#include <map>
#include <mutex>
#include <string>
#include <utility>

namespace mcap::detail {

struct Profile {
  std::mutex mutex;
  std::map<std::string, std::pair<double, double>> seconds_and_flops;
};

class Timer {
 public:
  Timer(Profile* profile, const char* stage, double flops = 0)
      : profile_(profile), stage_(stage), flops_(flops) {
    if (profile_ != nullptr) start_ = Clock::now();
  }
  Timer(const Timer&) = delete;
  Timer& operator=(const Timer&) = delete;

  ~Timer() {
    if (profile_ == nullptr) return;
    const std::chrono::duration<double> elapsed = Clock::now() - start_;
    const std::scoped_lock lock(profile_->mutex);
    auto& [seconds, flops] = profile_->seconds_and_flops[stage_];
    seconds += elapsed.count();
    flops += flops_;
  }

  void add(double flops) { flops_ += flops; }

 private:
  using Clock = std::chrono::steady_clock;
  Profile* profile_;
  const char* stage_;
  double flops_;
  Clock::time_point start_;
};

}  // namespace mcap::detail
