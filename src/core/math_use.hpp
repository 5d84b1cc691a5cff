#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <cstdint>
#include <string_view>

// Which mathematical functions of the site's libraries this process has used. Their last digits differ between sites,
// so sums may be added up only where those that went into them agree.

/// The functions of the C library that round, by their count of arguments. The linker sends every call of them through
/// math_use.cpp, and src/CMakeLists.txt reads these lists for that.
// clang-format off
#define SIMBATCH_LIBM_1(X) \
  X(exp) X(exp2) X(expm1) X(log) X(log2) X(log10) X(log1p) X(sin) X(cos) X(tan) X(asin) X(acos) X(atan) X(sinh) \
  X(cosh) X(tanh) X(asinh) X(acosh) X(atanh) X(cbrt) X(erf) X(erfc) X(tgamma) X(lgamma)
#define SIMBATCH_LIBM_2(X) X(pow) X(atan2)
// clang-format on

namespace simbatch {

/// Result files hold these names. SLEEF has the same functions as the C library, but for `exp2` and `hypot`.
inline constexpr auto math_function_names = std::to_array<std::string_view>({
#define SIMBATCH_NAMES(name) "libm." #name, "sleef." #name,
    SIMBATCH_LIBM_1(SIMBATCH_NAMES) SIMBATCH_LIBM_2(SIMBATCH_NAMES) "sleef.hypot", "boost.math"
#undef SIMBATCH_NAMES
});

/// A set, with a bit for each of those names.
using MathFunctions = std::uint64_t;
static_assert(math_function_names.size() < 64);

/// The set of this function alone, which is empty if there is none of that name.
constexpr MathFunctions math_function(std::string_view name) {
  const auto place =
      static_cast<std::size_t>(std::ranges::find(math_function_names, name) - math_function_names.begin());
  return place < math_function_names.size() ? MathFunctions{1} << place : 0;
}

constexpr MathFunctions math_functions_of(std::string_view library) {
  MathFunctions functions = 0;
  for (const std::string_view name : math_function_names)
    functions |= name.starts_with(library) ? math_function(name) : 0;
  return functions;
}

class MathUse {
 public:
  template <MathFunctions functions>
  static void note() {
    static_assert(functions != 0);
    if ((so_far() & functions) != functions && pauses == 0) [[unlikely]]
      add(functions);
  }

  static MathFunctions so_far() { return used.load(std::memory_order_relaxed); }
  static void add(MathFunctions functions) { used.fetch_or(functions, std::memory_order_relaxed); }
  static void forget() { used = 0; }

  /// While one lives, nothing that its thread computes goes into any sums, so no use is noted.
  class Pause {
   public:
    // Not inline: a compiler takes `exp` for free of side effects, and would drop the count around it.
    Pause();
    Pause(const Pause&) = delete;
    Pause& operator=(const Pause&) = delete;
    ~Pause();
  };

 private:
  static inline std::atomic<MathFunctions> used = 0;
  static inline thread_local int pauses = 0;
};

}  // namespace simbatch
