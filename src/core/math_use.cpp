#include "core/math_use.hpp"

#include <cmath>

#include "core/hypotenuse.hpp"

namespace simbatch {

MathUse::Pause::Pause() { ++pauses; }
MathUse::Pause::~Pause() { --pauses; }

}  // namespace simbatch

// With --wrap=exp, the linker turns calls of `exp` into calls of `__wrap_exp`, and calls the library's `__real_exp`.
// NOLINTBEGIN(bugprone-reserved-identifier, readability-identifier-naming, bugprone-macro-parentheses)
#define SIMBATCH_WRAP(name, parameters, arguments)                     \
  extern "C" double __real_##name parameters;                          \
  extern "C" double __wrap_##name parameters {                         \
    simbatch::MathUse::note<simbatch::math_function("libm." #name)>(); \
    return __real_##name arguments;                                    \
  }
#define SIMBATCH_WRAP_1(name) SIMBATCH_WRAP(name, (double x), (x))
#define SIMBATCH_WRAP_2(name) SIMBATCH_WRAP(name, (double x, double y), (x, y))

SIMBATCH_LIBM_1(SIMBATCH_WRAP_1)
SIMBATCH_LIBM_2(SIMBATCH_WRAP_2)

/// Compilers make this call out of a sine and a cosine.
extern "C" void __real_sincos(double x, double* sine, double* cosine);
extern "C" void __wrap_sincos(double x, double* sine, double* cosine) {
  simbatch::MathUse::note<simbatch::math_function("libm.sin") | simbatch::math_function("libm.cos")>();
  __real_sincos(x, sine, cosine);
}

extern "C" double __wrap_hypot(double x, double y) { return simbatch::hypotenuse(x, y); }
// NOLINTEND(bugprone-reserved-identifier, readability-identifier-naming, bugprone-macro-parentheses)
