#include "core/extended.hpp"

#include <array>
#include <bit>
#include <boost/test/unit_test.hpp>
#include <cfloat>
#include <cmath>
#include <cstdint>
#include <random>

#include "core/hypotenuse.hpp"

BOOST_AUTO_TEST_SUITE(core_extended)

using simbatch::Extended;
using simbatch::hypotenuse;

/// Up to 64 bits, often with long runs of ones or zeros, which bring results close to midway between two numbers.
long double awkward_number(std::mt19937_64& random) {
  std::uint64_t bits = random();
  if (random() % 4 != 0) {
    bits = random() % 2 == 0 ? 0 : ~std::uint64_t{0};
    for (std::uint64_t flips = random() % 3; flips > 0; --flips) bits ^= std::uint64_t{1} << random() % 64;
    bits ^= random() % 4;
  }
  const int exponent = static_cast<int>(random() % 70) - 100;
  const long double size = std::ldexp(static_cast<long double>(bits | std::uint64_t{1} << 63U), exponent);
  return random() % 2 == 0 ? size : -size;
}

template <class Number>
std::array<long double, 5> all_operations(Number a, Number b) {
  using std::abs, std::sqrt;
  return {static_cast<long double>(a + b), static_cast<long double>(a - b), static_cast<long double>(a * b),
          static_cast<long double>(a / b), static_cast<long double>(sqrt(abs(a)))};
}

#ifdef __x86_64__
BOOST_AUTO_TEST_CASE(rounding_from_113_bits_gives_what_the_hardware_does) {
  using Emulated = simbatch::ExtendedIn<__float128>;
  std::mt19937_64 random(1);
  int rounded_twice = 0;
  for (int i = 0; i < 200'000; ++i) {
    const long double a = awkward_number(random);
    const long double b = awkward_number(random);
    BOOST_REQUIRE(all_operations<Emulated>(a, b) == all_operations(a, b));
    rounded_twice += static_cast<long double>(static_cast<__float128>(a) + b) != a + b ? 1 : 0;
  }
  BOOST_TEST(rounded_twice > 20, "the numbers must be ones for which plain rounding goes wrong");
}
#endif

// The sum is that of x86's hardware.
BOOST_AUTO_TEST_CASE(every_cpu_gives_the_same_bits) {
  std::mt19937_64 random(2);
  std::uint64_t sum = 0;
  for (int i = 0; i < 50'000; ++i) {
    const Extended a = awkward_number(random);
    for (const long double result : all_operations<Extended>(a, awkward_number(random))) {
      const auto high = static_cast<double>(result);
      sum = 3 * sum + std::bit_cast<std::uint64_t>(high) +
            std::bit_cast<std::uint64_t>(static_cast<double>(result - high));
    }
  }
  BOOST_TEST(sum == 6977090347403934674U);
}

BOOST_AUTO_TEST_CASE(special_values_pass_through) {
  BOOST_TEST(isinf(Extended(1) / 0));
  BOOST_TEST(std::isnan(static_cast<double>(Extended(HUGE_VAL) - HUGE_VAL)));
  BOOST_TEST(std::isnan(static_cast<double>(sqrt(Extended(-1)))));
  BOOST_TEST(!(Extended(NAN) >= 0));
  BOOST_TEST(static_cast<double>(sqrt(Extended(DBL_MAX) * DBL_MAX)) == DBL_MAX);
}

BOOST_AUTO_TEST_CASE(a_hypotenuse_is_within_an_ulp_at_any_scale) {
  std::mt19937_64 random(3);
  for (int i = 0; i < 20'000; ++i) {
    const int scale = static_cast<int>(random() % 1900) - 1000;
    const double x = std::ldexp(static_cast<double>(random()), scale);
    const double y = -std::ldexp(static_cast<double>(random()), scale - static_cast<int>(random() % 8 * (i % 9)));
    const long double truth = std::sqrt(static_cast<long double>(x) * x + static_cast<long double>(y) * y);
    BOOST_REQUIRE(std::abs(hypotenuse(x, y) - truth) < std::ldexp(1.0L, std::ilogb(truth) - 52));
  }
  BOOST_TEST(hypotenuse(0.0, -0.0) == 0);
  BOOST_TEST(hypotenuse(3 * DBL_TRUE_MIN, 4 * DBL_TRUE_MIN) == 5 * DBL_TRUE_MIN);
  BOOST_TEST(hypotenuse<double>(NAN, -HUGE_VAL) == HUGE_VAL);
  BOOST_TEST(std::isnan(hypotenuse<double>(NAN, 1)));
}

BOOST_AUTO_TEST_SUITE_END()
