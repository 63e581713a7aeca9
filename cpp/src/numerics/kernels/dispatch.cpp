#include <cstdlib>
#include <string>
#include <vector>

#include "numerics/kernels/kernels.hpp"
#include "support/errors.hpp"

#ifdef MCAP_X86_LEVELS
#include <cpuid.h>
#endif

namespace mcap::detail {

namespace baseline {
extern const Kernels table;
}
namespace avx2 {
extern const Kernels table;
}
namespace avx512 {
extern const Kernels table;
}

namespace {

/// The levels that the build has, the CPU has, and the system saves the registers of. Best last.
std::vector<const Kernels*> usable_levels() {
  std::vector<const Kernels*> levels{&baseline::table};
#ifdef MCAP_X86_LEVELS
  const auto has = [](unsigned bits, unsigned needed) { return (bits & needed) == needed; };
  unsigned a = 0, b = 0, c = 0, d = 0, saved = 0;
  if (__get_cpuid(1, &a, &b, &c, &d) == 0 || !has(c, bit_FMA | bit_OSXSAVE | bit_AVX))
    return levels;
  __asm__ volatile("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
  if (__get_cpuid_count(7, 0, &a, &b, &c, &d) == 0) return levels;
  if (has(saved, 0x06U) && has(b, bit_AVX2)) levels.push_back(&avx2::table);
  if (has(saved, 0xe6U) && has(b, bit_AVX2 | bit_AVX512F | bit_AVX512DQ | bit_AVX512VL)) {
    levels.push_back(&avx512::table);
  }
#endif
  return levels;
}

const Kernels& choose() {
  const std::vector<const Kernels*> levels = usable_levels();
  const char* variable = std::getenv("MCAP_SIMD");
  const std::string forced = variable != nullptr ? variable : "";
  std::string names;
  for (const Kernels* level : levels) {
    if (forced == level->level) return *level;
    names += message(names.empty() ? "'" : ", '", level->level, "'");
  }
  require(forced.empty(), "MCAP_SIMD is '", forced,
          "', which this machine does not run. Unset it, or use one of ", names, ".");
  return *levels.back();
}

}  // namespace

const Kernels& kernels() {
  static const Kernels& chosen = choose();
  return chosen;
}

}  // namespace mcap::detail
