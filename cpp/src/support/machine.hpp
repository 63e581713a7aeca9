// What this process may use of the machine.
#pragma once

#include <cstddef>
#include <string>

#include "mcap/diagnostic.hpp"

namespace mcap::detail {

/// A container's limits; infinity where there is none.
struct Quota {
  double cpus;
  double bytes;
};

/// The tightest limits on the way up the process's cgroup (version 1 or 2), read under `root`.
Quota read_quota(const std::string& root);

int default_thread_count();

/// Whether this process was forked and has not called exec. Only Linux tells.
bool is_forked_child();

double memory_limit();

/// Throws TooLarge, naming `what` and the `cure`, if `bytes` cannot fit.
void require_memory(double bytes, const std::string& what, const char* cure);
/// The same, with a cure that has terms in it.
void require_memory(double bytes, const std::string& what, const Diagnostic& cure);

/// Asks for huge pages under a large fresh array, whose first touch is otherwise slow.
void prefer_huge_pages(void* data, std::size_t bytes);

}  // namespace mcap::detail
