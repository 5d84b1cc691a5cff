#include <cmath>
#include <numbers>

#include "support/models.hpp"

using namespace simbatch;
using namespace simbatch::testing;

// Points of positive probability, in distributions that are made of others.
BOOST_AUTO_TEST_SUITE(formula_atoms)

BOOST_AUTO_TEST_CASE(they_are_drawn_exactly_by_every_technique) {
  const double poisson_1 = 3 * std::exp(-3);
  const std::vector<std::pair<std::string, double>> cases{
      {"X ~ 10 - binomial(10, 0.5)\ny = X == 5", 252.0 / 1024},
      {"X ~ mixture([0.5, 1 + poisson(3)])\ny = X == 2", poisson_1 / 2},
      {"X ~ 1 - discrete([0.25, 0.5])\ny = X == 0.75", 0.5},
      {"X ~ minimum(2 - bernoulli(0.5), 2)\ny = X == 2", 0.25},
      {"X ~ truncate(0.1 * discrete_uniform(0, 4), upper = 0.3)\ny = X > 0.25", 0.25},
      {"X ~ truncate(from_quantile(ceil(6 * x)), lower = 5)\ny = X", 5.5},
      {"X ~ truncate(from_cdf(floor(x) / 6, lower = 0, upper = 6), lower = 5)\ny = X", 5.5},
      {"X ~ from_pmf((x == 1) + (x == 50000))\ny = X == 1", 0.5}};
  for (const auto& [model, truth] : cases) {
    for (const char* rest : {"", "variance_reduction.antithetic = true", "variance_reduction.points = 'sobol'"}) {
      const double estimate = number(run(model_job(model, 16384, rest)), "estimate");
      BOOST_TEST(agrees(estimate, 0.5 / 128, truth), model << " " << rest << " gives " << estimate);
    }
  }
}

BOOST_AUTO_TEST_CASE(they_keep_their_probability) {
  const std::vector<std::pair<std::string, double>> cases{
      {"cdf(discrete([0.1, 0.2, 0.3, 0.4]) + 1, 1.4)", 1},
      {"pdf(discrete([0.1, 0.5]) + 1, 1.1)", 0.5},
      {"cdf(2 * discrete([1e-10, 2e-10]), 5e-10)", 1},
      {"pdf(0.1 * poisson(3), 0.3)", 4.5 * std::exp(-3)},
      {"pdf(maximum(poisson(3), 2), 40)", 2 * std::exp(40 * std::log(3) - 3) / std::tgamma(41)},
      {"pdf(chi_square(2), 0)", 0.5}};
  for (const auto& [formula, truth] : cases)
    BOOST_CHECK_CLOSE_FRACTION(number(run(model_job("y = " + formula, 2)), "estimate"), truth, 1e-9);
  const std::string proposal = reduced("proposal.y = 'discrete([1.1, 1.5], [3, 1])'");
  BOOST_TEST(meets(run(model_job("y ~ discrete([0.1, 0.5]) + 1", 1e4, proposal)), 1.3));
}

BOOST_AUTO_TEST_CASE(nested_truncations_retry_on_draws_of_their_own) {
  const auto density = [](double x) { return std::exp(-x * x / 2) / std::sqrt(2 * std::numbers::pi); };
  const double mass = (std::erfc(3 / std::numbers::sqrt2) - std::erfc(3.05 / std::numbers::sqrt2)) / 2;
  const std::string model = "U ~ uniform(0, 1)\ny ~ truncate(truncate(normal(0 * U, 1), lower = 3), upper = 3.05)";
  BOOST_TEST(meets(run(model_job(model, 2e4)), (density(3) - density(3.05)) / mass));
}

BOOST_AUTO_TEST_SUITE_END()
