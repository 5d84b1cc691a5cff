#include "running/fingerprint.hpp"

#include <fmt/format.h>
#include <sys/utsname.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <map>
#include <span>

#include "core/hash.hpp"
#include "simd/dispatch.hpp"
#include "simd/functions.hpp"
#include "stats/boost_probe.hpp"

namespace simbatch {
namespace {

/// Two builds of a good library can differ for as few as one argument in 2,000.
constexpr std::size_t probe_count = 16'384;

/// Most lie between 1/64 and 16, and a quarter are negative. The two lists serve as first and second arguments.
simd::Column probe_arguments(std::uint64_t list) {
  std::uint64_t state = list;
  const auto next_bits = [&](unsigned bits) {
    state = state * 6364136223846793005U + 1442695040888963407U;
    return state >> (64 - bits);
  };
  simd::Column arguments(probe_count);
  for (std::size_t i = 0; i < probe_count; ++i) {
    const auto spread = static_cast<int>(next_bits(16));
    const int exponent = i % 8 == 0 ? spread % 80 - 40 : i % 8 == 1 ? spread % 6 + 4 : spread % 10 - 6;
    const double size = std::ldexp(1 + static_cast<double>(next_bits(52)) * 0x1p-52, exponent);
    arguments[i] = next_bits(2) == 0 ? -size : size;
  }
  return arguments;
}

void probe_libm(MathFunctions function, const simd::Column& x, const simd::Column& y, simd::Column& values) {
#define SIMBATCH_PROBE(name, ...)                \
  if (function == math_function("libm." #name))  \
    std::ranges::transform(x, y, values.begin(), \
                           [](double a, [[maybe_unused]] double b) { return std::name(__VA_ARGS__); });
#define SIMBATCH_PROBE_1(name) SIMBATCH_PROBE(name, a)
#define SIMBATCH_PROBE_2(name) SIMBATCH_PROBE(name, a, b)
  SIMBATCH_LIBM_1(SIMBATCH_PROBE_1)
  SIMBATCH_LIBM_2(SIMBATCH_PROBE_2)
}

void probe_sleef(std::string_view name, const simd::Column& x, const simd::Column& y, simd::Column& values) {
  using One = simd::Function;
  using Two = simd::Function2;
  static const std::map<std::string_view, One> of_one{
      {"exp", One::exp},     {"expm1", One::expm1},  {"log", One::log},      {"log2", One::log2}, {"log10", One::log10},
      {"log1p", One::log1p}, {"sin", One::sin},      {"cos", One::cos},      {"tan", One::tan},   {"asin", One::asin},
      {"acos", One::acos},   {"atan", One::atan},    {"sinh", One::sinh},    {"cosh", One::cosh}, {"tanh", One::tanh},
      {"asinh", One::asinh}, {"acosh", One::acosh},  {"atanh", One::atanh},  {"cbrt", One::cbrt}, {"erf", One::erf},
      {"erfc", One::erfc},   {"tgamma", One::gamma}, {"lgamma", One::lgamma}};
  static const std::map<std::string_view, Two> of_two{{"pow", Two::pow}, {"atan2", Two::atan2}, {"hypot", Two::hypot}};
  if (const auto one = of_one.find(name); one != of_one.end())
    simd::apply(one->second, x.data(), probe_count, values.data());
  if (const auto two = of_two.find(name); two != of_two.end())
    simd::apply(two->second, simd::Operand::of(x.data()), simd::Operand::of(y.data()), probe_count, values.data());
}

std::string c_library_version() {
  std::array<char, 64> text{};
#ifdef _CS_GNU_LIBC_VERSION
  confstr(_CS_GNU_LIBC_VERSION, text.data(), text.size());
#endif
  return text[0] == 0 ? "an unknown C library" : text.data();
}

}  // namespace

std::string fingerprint(MathFunctions function) {
  const MathUse::Pause pause;
  static const simd::Column x = probe_arguments(1);
  static const simd::Column y = probe_arguments(2);
  const std::string_view name = math_function_names.at(std::countr_zero(function));
  Hasher hasher;
  if (name == "boost.math") {
    // A few probes cannot cover all of its functions, so another version always counts as different.
    const std::string version = boost_version();
    hasher.add(std::as_bytes(std::span(version)));
    for (std::size_t i = 2; i < 512; i += 8) {
      const auto values = probe_boost(0.5 + std::abs(x[i]), 0.5 + std::abs(y[i]), static_cast<double>(i) / 512);
      hasher.add(std::as_bytes(std::span(values)));
    }
  } else {
    simd::Column values(probe_count);
    name.starts_with("libm.") ? probe_libm(function, x, y, values)
                              : probe_sleef(name.substr(name.find('.') + 1), x, y, values);
    // The sign of a NaN depends on the CPU.
    std::ranges::replace_if(
        values, [](double value) { return std::isnan(value); }, NAN);
    hasher.add(std::as_bytes(std::span(values.data(), probe_count)));
  }
  return hasher.hex().substr(0, 12);
}

std::string math_libraries() {
  utsname system{};
  uname(&system);
  return fmt::format("{}, SLEEF {} and Boost {} on {}{}", c_library_version(), simd::sleef_version(), boost_version(),
                     std::string_view(system.machine),
                     simd::has_fused_multiply_add() ? "" : " without fused multiply-add");
}

}  // namespace simbatch
