#include "support/machine.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <fstream>
#include <limits>
#include <sstream>
#include <thread>

#include "mcap/execution.hpp"
#include "support/errors.hpp"

#ifdef _OPENMP
#include <omp.h>
#endif
#ifdef _WIN32
#define NOMINMAX
#include <windows.h>
#else
#include <sched.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>
#endif

namespace mcap::detail {
namespace {

constexpr double kUnlimited = std::numeric_limits<double>::infinity();

/// The file's `position`th number. "max", -1 and a missing file all mean no limit.
double read_limit(const std::string& path, int position = 1) {
  std::ifstream file(path);
  file.imbue(std::locale::classic());
  double value = 0;
  for (int i = 0; i < position; ++i) file >> value;
  return file && value > 0 ? value : kUnlimited;
}

double cpu_share(double quota, double period) {
  return std::isfinite(period) ? quota / period : kUnlimited;
}

/// Applies the limits of one group of the hierarchy that has these `controllers`.
void tighten(Quota& quota, const std::string& mount, const std::string& controllers,
             const std::string& group) {
  const auto has = [&](const char* name) {
    return ("," + controllers + ",").find(message(",", name, ",")) != std::string::npos;
  };
  const std::string folder = mount + group;
  if (controllers.empty()) {  // Version 2.
    quota.cpus = std::min(
        quota.cpus, cpu_share(read_limit(folder + "/cpu.max"), read_limit(folder + "/cpu.max", 2)));
    quota.bytes = std::min(quota.bytes, read_limit(folder + "/memory.max"));
    return;
  }
  // Controllers that are mounted together have a folder for all, and mostly a link for each.
  const auto read = [&](const char* controller, const char* file) {
    if (!has(controller)) return kUnlimited;
    return std::min(read_limit(message(mount, "/", controller, group, "/", file)),
                    read_limit(message(mount, "/", controllers, group, "/", file)));
  };
  quota.cpus = std::min(
      quota.cpus, cpu_share(read("cpu", "cpu.cfs_quota_us"), read("cpu", "cpu.cfs_period_us")));
  quota.bytes = std::min(quota.bytes, read("memory", "memory.limit_in_bytes"));
}

const Quota& process_quota() {
  static const Quota quota = read_quota("");
  return quota;
}

double physical_memory() {
#ifdef _WIN32
  MEMORYSTATUSEX status{};
  status.dwLength = sizeof status;
  return GlobalMemoryStatusEx(&status) ? static_cast<double>(status.ullTotalPhys) : kUnlimited;
#else
  const auto pages = static_cast<double>(sysconf(_SC_PHYS_PAGES));
  return pages > 0 ? pages * static_cast<double>(sysconf(_SC_PAGESIZE)) : kUnlimited;
#endif
}

}  // namespace

Quota read_quota(const std::string& root) {
  Quota quota{kUnlimited, kUnlimited};
  const std::string mount = root + "/sys/fs/cgroup";
  // In a container, the root of each hierarchy is the container's own group.
  for (const char* controllers : {"", "cpu", "memory"}) tighten(quota, mount, controllers, "");
  std::ifstream groups(root + "/proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {
    const std::size_t first = line.find(':'), second = line.find(':', first + 1);
    if (second == std::string::npos) continue;
    const std::string controllers = line.substr(first + 1, second - first - 1);
    for (std::string group = line.substr(second + 1); !group.empty() && group[0] == '/';
         group.erase(group.rfind('/'))) {
      tighten(quota, mount, controllers, group);
    }
    tighten(quota, mount, controllers, "");
  }
  return quota;
}

int default_thread_count() {
#ifdef _OPENMP
  const double allowed = std::min(omp_get_max_threads(), omp_get_num_procs());
#else
  double allowed = std::thread::hardware_concurrency();
#ifdef __linux__
  cpu_set_t affinity;
  if (sched_getaffinity(0, sizeof affinity, &affinity) == 0) allowed = CPU_COUNT(&affinity);
#endif
  const char* variable = std::getenv("OMP_NUM_THREADS");
  const double asked =
      variable != nullptr ? static_cast<double>(std::strtol(variable, nullptr, 10)) : 0;
  if (asked > 0) allowed = std::min(allowed, asked);
#endif
  return static_cast<int>(std::max(1.0, std::min(allowed, std::ceil(process_quota().cpus))));
}

bool is_forked_child() {
  constexpr unsigned kForkedWithoutExec = 0x40;
  std::ifstream file("/proc/self/stat");
  std::string line, skipped;
  if (!std::getline(file, line)) return false;
  // The flags are the seventh field after the name, which may hold anything.
  std::istringstream fields(line.substr(line.rfind(')') + 1));
  fields.imbue(std::locale::classic());
  for (int i = 0; i < 6; ++i) fields >> skipped;
  unsigned flags = 0;
  return fields >> flags && (flags & kForkedWithoutExec) != 0;
}

double memory_limit() {
  static const double limit = std::min(physical_memory(), process_quota().bytes);
#ifndef _WIN32
  if (rlimit addresses{}; getrlimit(RLIMIT_AS, &addresses) == 0)
    return std::min(limit, static_cast<double>(addresses.rlim_cur));
#endif
  return limit;
}

void require_memory(double bytes, const std::string& what, const char* cure) {
  if (bytes > memory_limit()) require_memory(bytes, what, diagnostic("", cure));
}

void require_memory(double bytes, const std::string& what, const Diagnostic& cure) {
  if (bytes <= memory_limit()) return;
  const auto gigabytes = [](double count) { return std::round(count / 1e8) / 10; };
  throw TooLarge(diagnostic("too_large", what, " needs about ", gigabytes(bytes),
                            " GB, and this process may have ", gigabytes(memory_limit()), " GB. ",
                            cure));
}

void prefer_huge_pages([[maybe_unused]] void* data, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
  constexpr std::size_t kHugePage = std::size_t{1} << 21U;
  if (bytes < 2 * kHugePage) return;
  const std::size_t skip = kHugePage - reinterpret_cast<std::uintptr_t>(data) % kHugePage;
  madvise(static_cast<char*>(data) + skip, bytes - skip, MADV_HUGEPAGE);
#endif
}

}  // namespace mcap::detail
