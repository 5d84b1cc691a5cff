#include <fmt/format.h>
#include <boost/test/unit_test.hpp>
#include <cmath>
#include <numbers>
#include <string>
#include <utility>
#include <vector>

#include "support/models.hpp"

namespace simbatch {

BOOST_AUTO_TEST_SUITE(estimation_paths)

using namespace testing;

const std::string by_sobol = reduced("points = 'sobol'");
const std::string with_ars = "generator = 'ars'\n";

double normal_above(double z) { return std::erfc(z / std::numbers::sqrt2) / 2; }

std::string argument_for(const std::string& construction) {
  return construction.empty() ? "" : fmt::format(", construction = \"{}\"", construction);
}

/// A call on the geometric mean of the prices.
std::string asian_call(int steps, const std::string& construction) {
  return fmt::format("S ~ geometric_brownian(1, {}, 0.05, 0.2, 100{})\ny = max(exp(mean(log(S))) - 100, 0)", steps,
                     argument_for(construction));
}

/// The log of that mean is normal.
double asian_value(double steps) {
  const double mean = (0.05 - 0.02) * (steps + 1) / (2 * steps);
  const double sd = 0.2 * std::sqrt((steps + 1) * (2 * steps + 1) / 6) / steps;
  return 100 * (std::exp(mean + sd * sd / 2) * normal_above(-mean / sd - sd) - normal_above(-mean / sd));
}

BOOST_AUTO_TEST_CASE(sobol_points_gain_from_each_construction) {
  for (const int steps : {52, 250}) {
    std::vector<double> errors;
    for (const char* construction : {"steps", "bridge", "principal_components"}) {
      const Results results = run(model_job(asian_call(steps, construction), 32768, by_sobol));
      BOOST_TEST(meets(results, asian_value(steps)), construction);
      BOOST_TEST(notes_of(results) == "");
      errors.push_back(number(results, "std_error"));
    }
    BOOST_TEST(errors[1] < errors[0] / 3);
    BOOST_TEST(errors[2] < errors[0] / 6);
  }
}

BOOST_AUTO_TEST_CASE(the_default_follows_the_generator_and_the_points) {
  const auto defaults_to = [](const std::string& construction, const std::string& rest) {
    return same_bits(run(model_job(asian_call(8, ""), 4096, rest)),
                     run(model_job(asian_call(8, construction), 4096, rest)));
  };
  BOOST_TEST(defaults_to("steps", with_ars));
  BOOST_TEST(defaults_to("steps", with_ars + reduced("antithetic = true")));
  BOOST_TEST(defaults_to("principal_components", with_ars + by_sobol));
  BOOST_TEST(defaults_to("principal_components", with_ars + reduced("points = 'stratified'")));
  BOOST_TEST(defaults_to("principal_components", with_ars + reduced("auto = true")));
  const Results by_default = run(model_job(asian_call(8, ""), 4096, by_sobol));
  BOOST_TEST(number(by_default, "estimate") ==
             number(run(model_job(asian_call(8, "steps"), 4096, by_sobol)), "estimate"));
  BOOST_TEST(mentions(notes_of(by_default), {"'S'", "principal_components"}));
}

BOOST_AUTO_TEST_CASE(moments_with_parameters_that_vary) {
  for (const char* construction : {"steps", "bridge", "principal_components"}) {
    for (const auto& [model, truth] : std::vector<std::pair<std::string, double>>{
             {"W ~ brownian(2, 1, start = 1{})\ny = W[1]^2", 3},
             {"W ~ brownian(2, 6, drift = 1, volatility = 3{})\ny = (W[3] - 1) * (W[6] - 2)", 9},
             {"V ~ uniform(0, 3)\nW ~ brownian(2, 6, drift = V, volatility = V{})\ny = W[3] * W[6]", 9},
             {"W ~ brownian(3, 3, drift = [1, 0, 2], volatility = [1, 2, 0]{})\ny = W[2] * W[3]", 8},
             {"V[3] ~ uniform(0, 1)\nW ~ geometric_brownian(3, 3, drift = [0.1, 0, 0.2], volatility = V / 2{})\ny = "
              "W[3]",
              std::exp(0.3)},
             {"y = 0\nN ~ poisson(2)\nwhile N > 0 {{\nW ~ brownian(1, 5{})\ny = y + W[2] * W[5]\nN = N - 1\n}}",
              0.8}}) {
      for (const std::string& rest : {std::string(), with_ars, by_sobol}) {
        const Results results =
            run(model_job(fmt::format(fmt::runtime(model), argument_for(construction)), 65536, rest));
        BOOST_TEST(meets(results, truth), model << construction << rest);
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(a_singular_normal_vector) {
  const std::string model =
      "M ~ uniform(0, 2)\nZ ~ multivariate_normal([M, 0, 0], [[4, 1, 4], [1, 2, 1], [4, 1, 4]], construction = "
      "\"principal_components\")\ny = Z[1] * Z[2] + Z[1] * Z[3] + Z[1]\ngap = abs(Z[1] - M - Z[3])";
  const Results results = run(model_job(model, 65536, by_sobol, "'y', 'gap'"));
  BOOST_TEST(meets(results, 6));
  BOOST_TEST(number(results, "std_error") < 0.005);
  BOOST_TEST(number(results, "estimate", 1) < 1e-14);
}

BOOST_AUTO_TEST_CASE(a_path_after_many_draws_still_gets_early_dimensions) {
  const std::string before = "X[1100] ~ uniform(0, 1)\nB ~ brownian(1, 1100, construction = \"bridge\")\n";
  const Results results = run(model_job(before + asian_call(16, "principal_components"), 32768, by_sobol));
  BOOST_TEST(meets(results, asian_value(16)));
  BOOST_TEST(number(results, "variance_ratio") > 500);
}

BOOST_AUTO_TEST_CASE(constructions_go_with_the_other_techniques) {
  for (const char* construction : {"bridge", "principal_components"}) {
    for (const char* keys : {"antithetic = true", "controls = { 'S[12]' = '100 * exp(0.05)' }", "tilt = 'auto'",
                             "points = 'latin_hypercube'", "points = 'sobol'\nantithetic = true", "auto = true"}) {
      const Results results = run(model_job(asian_call(12, construction), 32768, reduced(keys)));
      BOOST_TEST(meets(results, asian_value(12)), construction << keys);
      BOOST_TEST(number(results, "variance_ratio") > 1.5, construction << keys);
    }
    // The mean of 12 steps has the variance 13 * 25 / (6 * 12^2).
    const std::string rare = fmt::format("W ~ brownian(1, 12{})\ny = abs(mean(W)) > 4", argument_for(construction));
    const Results tail = run(model_job(rare, 32768, reduced("tilt = 'auto'")));
    BOOST_TEST(meets(tail, 2 * normal_above(4 / std::sqrt(325.0 / 864))), construction);
    BOOST_TEST(number(tail, "std_error") < 0.03 * number(tail, "estimate"), construction);

    const std::string swept = fmt::format("W ~ brownian(1, n, 0, v{})\ny = W[n]^2", argument_for(construction));
    const Results sweep = run(model_job(swept, 8192, by_sobol + "[sweep]\nn = [3, 9]\nv = [1, 2]"));
    for (std::size_t row = 0; row < 4; ++row) BOOST_TEST(meets(sweep, row % 2 == 0 ? 1 : 4, row));
  }
}

BOOST_AUTO_TEST_CASE(bad_arguments_are_named) {
  for (const auto& [model, words] : std::vector<std::pair<std::string, Words>>{
           {"y ~ brownian(1, 4, construction = \"brige\")", {"unknown construction", "bridge"}},
           {"y ~ multivariate_normal(0, [[1]], construction = \"bridge\")", {"unknown construction", "cholesky"}},
           {"y ~ brownian(1, 4, drift = [1, 2])", {"4 steps", "2 elements"}},
           {"y ~ brownian(1, 4, 0, -1, construction = \"bridge\")", {"volatility", "-1"}},
           {"y ~ brownian(1, 2, [0, inf], construction = \"bridge\")", {"drift", "inf"}},
           {"V ~ normal(0, 1)\ny ~ brownian(1, 4, 0, V, construction = \"bridge\")", {"in replication", "volatility"}},
           {"y ~ multivariate_normal(0, [[1, 2], [2, 1]], \"principal_components\")", {"positive semidefinite"}}}) {
    BOOST_TEST(mentions(refusal_of(model_job(model, 100)), words));
  }
  BOOST_TEST(mentions(refusal_of(model_job(asian_call(4, "bridge"), 100, reduced("tilt = { S = 1 }"))),
                      {"not drawn from one distribution"}));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace simbatch
