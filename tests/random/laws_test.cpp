#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <fstream>
#include <string>
#include <utility>
#include <vector>

#include "random/families.hpp"
#include "support/support.hpp"

using namespace simbatch;

BOOST_AUTO_TEST_SUITE(random_laws)

struct Exact {
  std::string name;
  Parameters given{};
  double x = 0;
  double log_density = 0;
  double log_cdf = 0;
  double log_survival = 0;
};

std::vector<Exact> exact_values() {
  std::ifstream file(SIMBATCH_EXACT_LAWS);
  std::vector<Exact> rows;
  for (Exact row; file >> row.name >> row.given[0] >> row.given[1] >> row.given[2] >> row.x >> row.log_density >>
                  row.log_cdf >> row.log_survival;)
    rows.push_back(row);
  BOOST_REQUIRE(file.eof() && !rows.empty());
  return rows;
}

bool agrees(double found, double exact) { return std::abs(found - exact) <= 1e-12 * std::max(1.0, std::abs(exact)); }

BOOST_AUTO_TEST_CASE(densities_and_tails_agree_with_mpmath) {
  for (const auto& [name, given, x, log_density, log_cdf, log_survival] : exact_values()) {
    const Family& family = *find_family(name);
    const std::string place = fmt::format("{}({}, {}, {}) at {}", name, given[0], given[1], given[2], x);
    BOOST_TEST(agrees(family.law.log_density(given, x), log_density), place);
    BOOST_TEST(agrees(family.law.log_cdf(given, x), log_cdf), place);
    BOOST_TEST(agrees(family.law.log_survival(given, x), log_survival), place);
    BOOST_TEST(agrees(family.log_outer_tail(given, x), std::min(log_cdf, log_survival)), place);
    if (std::min(log_cdf, log_survival) < -700) continue;
    const double quantile = log_cdf < log_survival ? family.law.quantile(given, std::exp(log_cdf))
                                                   : family.law.upper_quantile(given, std::exp(log_survival));
    BOOST_TEST((std::abs(quantile - x) < 1e-10 * std::abs(x) + (x == 0 ? 1e-14 : 0)), place);
  }
}

BOOST_AUTO_TEST_CASE(vector_forms_agree_with_the_laws) {
  for (const Exact& exact : exact_values()) {
    const Family& family = *find_family(exact.name);
    std::array<Batch, most_parameters> columns;
    ParameterLanes constant;
    ParameterLanes varying;
    for (std::size_t i = 0; i < most_parameters; ++i) {
      columns.at(i).fill(exact.given.at(i));
      constant.at(i) = simd::Operand::all(exact.given.at(i));
      varying.at(i) = simd::Operand::of(columns.at(i).data());
    }
    for (const ParameterLanes& lanes : {constant, varying}) {
      const Batch x{{exact.x, family.law.ends(exact.given).first - 1, family.law.ends(exact.given).second + 1}};
      Batch out{};
      if (family.log_densities != nullptr && family.log_densities(lanes, x.data(), 3, out.data()))
        BOOST_TEST((agrees(out[0], exact.log_density) && out[1] == -HUGE_VAL && out[2] == -HUGE_VAL), exact.name);
      if (family.from_normal == nullptr) continue;
      for (const double z : {-30.0, -2.0, 0.0, 0.5, 4.0, 30.0}) {
        out[0] = z;
        family.from_normal(lanes, out.data(), 1, out.data());
        const double tail = std::erfc(std::abs(z) / std::sqrt(2.0)) / 2;
        const double quantile = (z < 0 ? family.law.quantile : family.law.upper_quantile)(exact.given, tail);
        BOOST_TEST((out[0] == quantile || std::abs(out[0] / quantile - 1) < 1e-11), exact.name << " at z = " << z);
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(quantiles_invert_the_tails_at_the_ends_of_the_domains) {
  const std::vector<std::pair<const char*, Parameters>> corners{{"inverse_gaussian", {1e75, 1e-75}},
                                                                {"inverse_gaussian", {1e-75, 1e-60}},
                                                                {"noncentral_chi_square", {1e15, 1e15}},
                                                                {"noncentral_chi_square", {1e-3, 1e15}},
                                                                {"noncentral_chi_square", {5, 0}},
                                                                {"noncentral_t", {1e15, -1e6}},
                                                                {"noncentral_t", {1, 1e6}},
                                                                {"noncentral_t", {1e15, 0}}};
  for (const auto& [name, given] : corners) {
    const Law& law = find_family(name)->law;
    for (const double p : {1e-250, 1e-9, 0.3, 0.9}) {
      const double low = law.quantile(given, p);
      const double high = law.upper_quantile(given, p);
      const auto moved = [](double x, double side) { return x + side * 1e-11 * std::abs(x); };
      BOOST_TEST((law.cdf(given, moved(low, -1)) <= p && law.cdf(given, moved(low, 1)) >= p), name << " " << p);
      BOOST_TEST((law.survival(given, moved(high, -1)) >= p && law.survival(given, moved(high, 1)) <= p),
                 name << " " << p);
    }
  }
}

BOOST_AUTO_TEST_SUITE_END()
