#include "simd/functions.hpp"

#include <numbers>

#include "core/math_use.hpp"
#include "simd/dispatch.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/functions.cpp"
#include <hwy/foreach_target.h>

#include "simd/vector-inl.hpp"

// sleef.h declares a vector function only where the whole file is compiled for its instruction set, so they are
// declared here. SIMBATCH_SLEEF defines `sleef_NAME` on Highway's vectors; it takes the parameter lists in brackets.
#undef SIMBATCH_SLEEF
#undef SIMBATCH_SLEEF_VECTOR
#define SIMBATCH_SLEEF_VECTOR(name, symbol, raw_parameters, parameters, raw_arguments) \
  extern "C" Raw symbol raw_parameters;                                                \
  Vector sleef_##name parameters {                                                     \
    MathUse::note<math_function("sleef." #name)>();                                    \
    return Vector{symbol raw_arguments};                                               \
  }
#if SIMBATCH_SLEEF_3
#define SIMBATCH_FUSED(name, kind) Sleef_finz_##name##kind
#define SIMBATCH_UNFUSED(name, kind) Sleef_cinz_##name##kind
#else
#define SIMBATCH_FUSED(name, kind) Sleef_##name##kind
#define SIMBATCH_UNFUSED(name, kind) Sleef_##name##kind
#endif
// NOLINTBEGIN(bugprone-macro-parentheses)
#if HWY_TARGET == HWY_AVX3
#define SIMBATCH_SLEEF(name, ulp, raw_parameters, parameters, raw_arguments, arguments) \
  SIMBATCH_SLEEF_VECTOR(name, SIMBATCH_FUSED(name, d8_##ulp##avx512f), raw_parameters, parameters, raw_arguments)
#elif HWY_TARGET == HWY_AVX2
#define SIMBATCH_SLEEF(name, ulp, raw_parameters, parameters, raw_arguments, arguments) \
  SIMBATCH_SLEEF_VECTOR(name, SIMBATCH_FUSED(name, d4_##ulp##avx2), raw_parameters, parameters, raw_arguments)
#elif HWY_TARGET == HWY_NEON
#define SIMBATCH_SLEEF(name, ulp, raw_parameters, parameters, raw_arguments, arguments) \
  SIMBATCH_SLEEF_VECTOR(name, SIMBATCH_FUSED(name, d2_##ulp##advsimd), raw_parameters, parameters, raw_arguments)
#else
#define SIMBATCH_SLEEF(name, ulp, raw_parameters, parameters, raw_arguments, arguments)                                \
  extern "C" Raw SIMBATCH_FUSED(name, d1_##ulp##purecfma) raw_parameters;                                              \
  extern "C" Raw SIMBATCH_UNFUSED(name, d1_##ulp##purec) raw_parameters;                                               \
  Vector sleef_##name parameters {                                                                                     \
    MathUse::note<math_function("sleef." #name)>();                                                                    \
    static const auto function =                                                                                       \
        has_fused_multiply_add() ? SIMBATCH_FUSED(name, d1_##ulp##purecfma) : SIMBATCH_UNFUSED(name, d1_##ulp##purec); \
    return [](auto... vectors) { return lane_by_lane(function, vectors...); } arguments;                               \
  }
#endif
// NOLINTEND(bugprone-macro-parentheses)
#define SIMBATCH_SLEEF_1(name, ulp) SIMBATCH_SLEEF(name, ulp, (Raw), (Vector x), (x.raw), (x))
#define SIMBATCH_SLEEF_2(name, ulp) SIMBATCH_SLEEF(name, ulp, (Raw, Raw), (Vector x, Vector y), (x.raw, y.raw), (x, y))

HWY_BEFORE_NAMESPACE();
namespace simbatch::simd::HWY_NAMESPACE {

#if HWY_TARGET == HWY_AVX3 || HWY_TARGET == HWY_AVX2 || HWY_TARGET == HWY_NEON
using Raw = decltype(Vector::raw);
#else
using Raw = double;
#endif

SIMBATCH_SLEEF_1(exp, u10)
SIMBATCH_SLEEF_1(expm1, u10)
SIMBATCH_SLEEF_1(log, u10)
SIMBATCH_SLEEF_1(log1p, u10)
SIMBATCH_SLEEF_1(log2, u10)
SIMBATCH_SLEEF_1(log10, u10)
SIMBATCH_SLEEF_1(sin, u10)
SIMBATCH_SLEEF_1(cos, u10)
SIMBATCH_SLEEF_1(tan, u10)
SIMBATCH_SLEEF_1(asin, u10)
SIMBATCH_SLEEF_1(acos, u10)
SIMBATCH_SLEEF_1(atan, u10)
SIMBATCH_SLEEF_1(sinh, u10)
SIMBATCH_SLEEF_1(cosh, u10)
SIMBATCH_SLEEF_1(tanh, u10)
SIMBATCH_SLEEF_1(asinh, u10)
SIMBATCH_SLEEF_1(acosh, u10)
SIMBATCH_SLEEF_1(atanh, u10)
SIMBATCH_SLEEF_1(cbrt, u10)
SIMBATCH_SLEEF_1(erf, u10)
SIMBATCH_SLEEF_1(erfc, u15)
#if HWY_TARGET == HWY_NEON
// Where the value underflows, SLEEF's NEON function can give -0, and all its others give 0.
extern "C" double SIMBATCH_FUSED(tgamma, d1_u10purecfma)(double);
Vector sleef_tgamma(Vector x) {
  MathUse::note<math_function("sleef.tgamma")>();
  return lane_by_lane(SIMBATCH_FUSED(tgamma, d1_u10purecfma), x);
}
#else
SIMBATCH_SLEEF_1(tgamma, u10)
#endif
SIMBATCH_SLEEF_1(lgamma, u10)
SIMBATCH_SLEEF_2(pow, u10)
SIMBATCH_SLEEF_2(atan2, u10)
SIMBATCH_SLEEF_2(hypot, u05)

namespace {

template <Vector (*function)(Vector)>
void loop(const double* x, std::size_t count, double* out) {
  for (std::size_t at = 0; at < count; at += lanes) store(function(load(x + at)), out + at);
}

/// SLEEF squares the argument, which overflows. So far out, the inverse functions are log(2 |x|).
template <Vector (*function)(Vector)>
Vector inverse_hyperbolic(Vector x) {
  const Vector near = function(x);
  const auto is_far = hn::Gt(function == sleef_asinh ? hn::Abs(x) : x, all(1e150));
  if (hn::AllFalse(Doubles(), is_far)) return near;
  return hn::IfThenElse(is_far, hn::CopySign(sleef_log(hn::Abs(x)) + all(std::numbers::ln2), x), near);
}

/// Added to a number of ordinary size, it leaves the nearest whole number in the lowest bits.
constexpr double rounder = 0x1.8p52;

/// The signed reciprocals of the factorials of `highest`, `highest - step` and so on. For a step of 2 the signs
/// alternate, as in sine and cosine.
template <std::size_t count>
constexpr std::array<double, count> taylor(int highest, int step) {
  std::array<double, count> series{};
  for (double& term : series) {
    double factorial = 1;
    for (int k = 2; k <= highest; ++k) factorial *= k;
    term = (step == 2 && highest / 2 % 2 == 1 ? -1 : 1) / factorial;
    highest -= step;
  }
  return series;
}

/// The commonest functions are computed here for ordinary arguments, where four vectors can be interleaved. Lanes whose
/// `slack` is not positive are left to SLEEF.
struct Attempt {
  Four values;
  Four slack;
};

HWY_INLINE Four magnitude(const Four& x) {
  return each([](Vector one) HWY_ATTR { return hn::Abs(one); }, x);
}

HWY_INLINE Attempt try_exp(const Four& x) {
  const Four shifted = fused(x, all(1.4426950408889634), all(rounder));
  const Four k = shifted - all(rounder);
  const Four high = fused(k, all(-0.6931471805599453), x);
  const Four low = k * all(-2.3190468138462996e-17);
  const Four r = high + low;
  constexpr auto series = taylor<12>(13, 1);
  const Four power = all(1) + (high + fused(r * r, polynomial(r, series), low));
  const auto scaled = [](Vector value, Vector bits) HWY_ATTR {
    return hn::BitCast(Doubles(), hn::BitCast(Unsigned(), value) + hn::ShiftLeft<52>(hn::BitCast(Unsigned(), bits)));
  };
  return {each(scaled, power, shifted), all(700) - magnitude(x)};
}

/// The sine of x plus some quarter turns. x less a multiple of pi / 2 is kept as r + low.
template <int quarters>
HWY_INLINE Attempt try_sine(const Four& x) {
  const Four shifted = fused(x, all(0.6366197723675814), all(rounder));
  const Four k = shifted - all(rounder);
  const Four high = fused(k, all(-1.5707963267948966), x);
  const Four r = fused(k, all(-6.123233995736766e-17), high);
  const Four low = fused(k, all(-6.123233995736766e-17), high - r);
  const Four z = r * r;
  const Four start = fused(z, all(-0.5), all(1));
  constexpr auto sine_series = taylor<8>(17, 2);
  constexpr auto cosine_series = taylor<7>(16, 2);
  const Four sine = r + fused(r * z, polynomial(z, sine_series), low * start);
  const Four cosine =
      start + fused(z * z, polynomial(z, cosine_series), fused(negated(r), low, fused(z, all(-0.5), all(1) - start)));
  const auto pick = [](Vector one_sine, Vector one_cosine, Vector bits) HWY_ATTR {
    const WordVector turns = hn::BitCast(Unsigned(), bits) + all_words(quarters);
    const Vector value =
        hn::IfThenElse(hn::RebindMask(Doubles(), hn::TestBit(turns, all_words(1))), one_cosine, one_sine);
    return hn::Xor(value, hn::And(hn::BitCast(Doubles(), hn::ShiftLeft<62>(turns)), all(-0.0)));
  };
  // Close to a multiple of pi / 2, for the size of x, two parts of that constant are too few. Large x fail this too.
  return {
      each(pick, sine, cosine, shifted),
      fused(magnitude(k), all(-1e-9), each([](Vector one) HWY_ATTR { return hn::Min(hn::Abs(one), all(0.01)); }, r))};
}

template <Attempt (*attempt)(const Four&), Vector (*function)(Vector)>
void quick_loop(const double* x, std::size_t count, double* out) {
  for (std::size_t at = 0; at < count; at += 4 * lanes) {
    const Four arguments = load_four(x + at);
    auto [values, slack] = attempt(arguments);
    Mask all_good = hn::Gt(slack.parts[0], all(0));
    for (std::size_t i = 1; i < 4; ++i) all_good = hn::And(all_good, hn::Gt(slack.parts[i], all(0)));
    if (!hn::AllTrue(Doubles(), all_good)) [[unlikely]] {
      values = each([](Vector value, Vector room, Vector argument)
                        HWY_ATTR { return hn::IfThenElse(hn::Gt(room, all(0)), value, function(argument)); },
                    values, slack, load_four(x + at));
    }
    store(values, out + at);
  }
}

/// The remainder is exact, so libm's is the same everywhere.
Vector exact_remainder(Vector x, Vector y) {
  return lane_by_lane([](double a, double b) { return std::fmod(a, b); }, x, y);
}

}  // namespace

void function_kernel(Function function, const double* x, std::size_t count, double* out) {
  // In the order of the enumeration.
  static constexpr std::array loops{quick_loop<try_exp, sleef_exp>,
                                    loop<sleef_expm1>,
                                    loop<sleef_log>,
                                    loop<sleef_log1p>,
                                    loop<sleef_log2>,
                                    loop<sleef_log10>,
                                    quick_loop<try_sine<0>, sleef_sin>,
                                    quick_loop<try_sine<1>, sleef_cos>,
                                    loop<sleef_tan>,
                                    loop<sleef_asin>,
                                    loop<sleef_acos>,
                                    loop<sleef_atan>,
                                    loop<sleef_sinh>,
                                    loop<sleef_cosh>,
                                    loop<sleef_tanh>,
                                    loop<inverse_hyperbolic<sleef_asinh>>,
                                    loop<inverse_hyperbolic<sleef_acosh>>,
                                    loop<sleef_atanh>,
                                    loop<sleef_cbrt>,
                                    loop<sleef_erf>,
                                    loop<sleef_erfc>,
                                    loop<sleef_tgamma>,
                                    loop<sleef_lgamma>};
  loops[static_cast<std::size_t>(function)](x, count, out);
}

void function2_kernel(Function2 function, Operand left, Operand right, std::size_t count, double* out) {
  static constexpr std::array functions{sleef_pow, sleef_atan2, sleef_hypot, exact_remainder};
  const auto compute = functions[static_cast<std::size_t>(function)];
  for (std::size_t at = 0; at < count; at += lanes) {
    const Vector x = load(left, at);
    const Vector y = load(right, at);
    // By the C standard, NaN^0 would be 1.
    store(hn::IfThenElse(hn::And(hn::Eq(x, x), hn::Eq(y, y)), compute(x, y), all(NAN)), out + at);
  }
}

}  // namespace simbatch::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace simbatch::simd {

HWY_EXPORT(function_kernel);
HWY_EXPORT(function2_kernel);

void apply(Function function, const double* x, std::size_t count, double* out) {
  HWY_DYNAMIC_DISPATCH(function_kernel)(function, x, count, out);
}

void apply(Function2 function, Operand left, Operand right, std::size_t count, double* out) {
  HWY_DYNAMIC_DISPATCH(function2_kernel)(function, left, right, count, out);
}

}  // namespace simbatch::simd
#endif
