#include <boost/math/special_functions/erf.hpp>
#include <cfloat>
#include <cmath>
#include <random>

#include "formula/operations.hpp"
#include "simd/distances.hpp"
#include "simd/sums.hpp"
#include "simd/variates.hpp"
#include "support/support.hpp"

using namespace simbatch;
using namespace simbatch::testing;

BOOST_AUTO_TEST_SUITE(simd_kernels)

using simd::Column;
using simd::Operand;

/// Special values, and ordinary ones of very different sizes side by side.
Column awkward_values(unsigned seed) {
  Column values{0.0,       -0.0, 1,       -1,      0.5,    -0.5, 1.5,   2.5, HUGE_VAL,
                -HUGE_VAL, NAN,  DBL_MAX, DBL_MIN, 5e-324, 1e22, 709.5, -745};
  std::mt19937 random(seed);
  while (values.size() < 3001) {
    values.push_back(std::normal_distribution()(random) *
                     std::pow(10, static_cast<double>(random() % 3 == 0 ? random() % 19 : 3) - 3));
  }
  std::ranges::shuffle(values, random);
  return values;
}

BOOST_AUTO_TEST_CASE(every_operation_has_the_same_bits_at_every_width) {
  const std::array<Column, 3> in{awkward_values(1), awkward_values(2), awkward_values(3)};
  std::vector<formula::NamedOperation> all(formula::named_operations().begin(), formula::named_operations().end());
  all.insert(all.end(), {{"pow", simd::Function2::pow}, {"fmod", simd::Function2::fmod}});
  for (const formula::NamedOperation& named : all) {
    Column first;
    on_each_instruction_set([&] {
      Column out(in[0].size());
      formula::execute(named.operation,
                       {Operand::of(in[0].data()), Operand::of(in[1].data()), Operand::of(in[2].data())}, out.size(),
                       out.data());
      if (first.empty()) first = out;
      BOOST_TEST(same_bits(first, out), named.name);
    });
  }
}

BOOST_AUTO_TEST_CASE(functions_agree_with_the_standard_library) {
  using Plain = double (*)(double);
  const std::map<std::string_view, Plain> plain{
      {"exp", std::exp},     {"expm1", std::expm1},   {"log", std::log},       {"log1p", std::log1p},
      {"log2", std::log2},   {"log10", std::log10},   {"sin", std::sin},       {"cos", std::cos},
      {"tan", std::tan},     {"asin", std::asin},     {"acos", std::acos},     {"atan", std::atan},
      {"sinh", std::sinh},   {"cosh", std::cosh},     {"tanh", std::tanh},     {"asinh", std::asinh},
      {"acosh", std::acosh}, {"atanh", std::atanh},   {"cbrt", std::cbrt},     {"erf", std::erf},
      {"erfc", std::erfc},   {"tgamma", std::tgamma}, {"lgamma", std::lgamma}, {"sqrt", std::sqrt},
      {"floor", std::floor}, {"ceil", std::ceil},     {"trunc", std::trunc},   {"round", std::nearbyint},
      {"abs", std::fabs}};
  for (const auto& [name, operation] : formula::named_operations()) {
    if (!plain.contains(name)) continue;
    for (const double x : {-20.3, -2.5, -0.7, 1e-9, 0.3, 1.7, 12.25, 150.5, 1e9}) {
      const double expected = plain.at(name)(x);
      const double got = formula::fold(operation, {x});
      const bool close = got == expected || std::abs(got - expected) <= 1e-14 * std::abs(expected) ||
                         (std::isnan(got) && std::isnan(expected));
      BOOST_TEST(close, name << "(" << x << ") = " << got << ", not " << expected);
    }
  }
}

BOOST_AUTO_TEST_CASE(exp_sine_and_cosine_are_within_one_ulp) {
  std::mt19937_64 random(1);
  Column x = awkward_values(4);
  for (int i = 0; i < 300'000; ++i) {
    const double value = std::uniform_real_distribution(-1.0, 1.0)(random) * std::pow(10, i % 9 - 1);
    // Every third is close to a multiple of pi / 2.
    x.push_back(i % 3 == 0 ? std::round(value) * std::numbers::pi / 2 + std::pow(10, -(i % 17)) : value);
  }
  using Precise = long double (*)(long double);
  for (const auto& [function, precise] : {std::pair<simd::Function, Precise>{simd::Function::exp, expl},
                                          {simd::Function::sin, sinl},
                                          {simd::Function::cos, cosl}}) {
    Column y(x.size());
    simd::apply(function, x.data(), x.size(), y.data());
    long double worst = 0;
    for (std::size_t i = 0; i < x.size(); ++i) {
      if (std::isnormal(y[i]))
        worst = std::max(worst, std::abs(y[i] - precise(x[i])) / std::ldexp(1.0L, std::ilogb(y[i]) - 52));
    }
    BOOST_TEST(worst < 1);
  }
}

BOOST_AUTO_TEST_CASE(the_samplers_logarithm_and_normal_quantile_are_accurate) {
  Column u{0x1p-53, 1 - 0x1p-53, 0.075, 0.925, 1e-300, 1e-11};
  std::mt19937_64 random(4);
  while (u.size() < 20'000)
    u.push_back(std::pow(std::uniform_real_distribution(0.0, 1.0)(random), u.size() % 2 == 0 ? 1 : 20));
  on_each_instruction_set([&] {
    Column logs(u.size());
    Column normals(u.size());
    simd::scaled_negative_log(u.data(), Operand::all(1), u.size(), logs.data());
    simd::normal_quantile(u.data(), u.size(), normals.data());
    for (std::size_t i = 0; i < u.size(); ++i) {
      const long double exact = u[i];
      BOOST_REQUIRE_SMALL(static_cast<double>(logs[i] / -std::log(exact) - 1), 2 * DBL_EPSILON);
      BOOST_REQUIRE_SMALL(static_cast<double>(normals[i] / (-std::sqrt(2.0L) * boost::math::erfc_inv(2 * exact)) - 1),
                          2e-15);
    }
  });
}

BOOST_AUTO_TEST_CASE(sums_round_alike_at_every_width) {
  Column values(509);
  std::mt19937 random(5);
  std::ranges::generate(values, [&] { return std::cauchy_distribution()(random); });
  std::vector<double> first;
  on_each_instruction_set([&] {
    const auto sums = simd::shifted_sums(values.data(), values[0], values.size());
    if (first.empty()) first = {sums.sum, sums.sum_of_squares};
    BOOST_TEST(same_bits(first, std::vector{sums.sum, sums.sum_of_squares}));
  });
}

BOOST_AUTO_TEST_CASE(the_largest_distance_is_that_of_all_ordered_values) {
  constexpr std::size_t count = 301;
  constexpr std::size_t stride = simd::padded(count);
  std::mt19937_64 random(5);
  for (const std::size_t n : {1, 2, 15, 16, 17, 32, 100, 1000}) {
    Column rows((n + 1) * stride);
    for (double& u : rows) u = (static_cast<double>(random() >> 12U) + 0.5) * 0x1p-52;
    // The least uniform throughout, and in turn with the greatest.
    for (std::size_t i = 0; i <= n; ++i) {
      rows[i * stride] = 0x1p-53;
      rows[i * stride + 1] = i % 2 == 0 ? 1 - 0x1p-53 : 0x1p-53;
    }
    Column first;
    on_each_instruction_set([&] {
      Column out(count);
      simd::largest_distance(Column(rows).data(), stride, n, count, out.data());
      if (first.empty()) first = out;
      BOOST_TEST(same_bits(first, out));
    });
    for (std::size_t lane = 0; lane < count; ++lane) {
      std::vector<long double> sums{0};
      for (std::size_t i = 0; i <= n; ++i) sums.push_back(sums.back() - logl(rows[i * stride + lane]));
      long double largest = 0;
      for (std::size_t i = 0; i < n; ++i)
        largest = std::max(largest, fabsl(sums[i + 1] / sums.back() - (i + 0.5L) / n));
      BOOST_TEST(std::abs(first[lane] - static_cast<double>(largest)) < 1e-14, "n = " << n << ", lane " << lane);
    }
  }
}

BOOST_AUTO_TEST_CASE(a_replaced_value_goes_where_sorting_puts_it) {
  std::mt19937 random(6);
  on_each_instruction_set([&] {
    for (std::size_t trial = 0; trial < 500; ++trial) {
      const std::size_t n = 1 + trial % 40;
      Column values{-HUGE_VAL, HUGE_VAL};
      while (values.size() < n + 2) values.push_back(static_cast<double>(random() % 20));
      std::ranges::sort(values);
      const std::size_t place = random() % n;
      const double value = static_cast<double>(random() % 22) - 1;
      Column out(n + 2, -HUGE_VAL);
      simd::replace_in_order(&values[1], n, place, value, &out[1]);
      values[1 + place] = value;
      std::ranges::sort(values);
      BOOST_TEST(same_bits(values, out));
    }
  });
}

BOOST_AUTO_TEST_SUITE_END()
