#include <cstdlib>
#include <string>

#include "kernels/kernels.hpp"
#include "support/errors.hpp"

#ifdef MCAP_HAS_AVX2
#include <cpuid.h>
#endif

namespace mcap::detail {

namespace baseline {
extern const Kernels table;
}
namespace avx2 {
extern const Kernels table;
}

namespace {

/// Null unless the build has the level, the CPU has it, and the system saves its registers.
const Kernels* usable_avx2() {
#ifdef MCAP_HAS_AVX2
  unsigned a = 0, b = 0, c = 0, d = 0;
  constexpr unsigned kNeeded = bit_FMA | bit_OSXSAVE | bit_AVX;
  if (__get_cpuid(1, &a, &b, &c, &d) == 0 || (c & kNeeded) != kNeeded) return nullptr;
  __asm__ volatile("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
  if ((a & 6U) != 6U) return nullptr;
  if (__get_cpuid_count(7, 0, &a, &b, &c, &d) != 0 && (b & bit_AVX2) != 0) return &avx2::table;
#endif
  return nullptr;
}

const Kernels& choose() {
  const Kernels* fast = usable_avx2();
  const char* variable = std::getenv("MCAP_SIMD");
  const std::string forced = variable != nullptr ? variable : "";
  if (fast != nullptr && (forced.empty() || forced == fast->level)) return *fast;
  require(forced.empty() || forced == baseline::table.level, "MCAP_SIMD is '", forced,
          "', which this machine does not run. Unset it, or use 'baseline'",
          fast != nullptr ? " or 'avx2'." : ".");
  return baseline::table;
}

}  // namespace

const Kernels& kernels() {
  static const Kernels& chosen = choose();
  return chosen;
}

}  // namespace mcap::detail
