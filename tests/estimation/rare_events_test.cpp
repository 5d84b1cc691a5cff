#include <boost/math/distributions/binomial.hpp>
#include <boost/math/distributions/chi_squared.hpp>
#include <boost/math/distributions/negative_binomial.hpp>
#include <boost/math/distributions/students_t.hpp>
#include <boost/test/unit_test.hpp>
#include <cmath>
#include <numbers>
#include <string>
#include <utility>
#include <vector>

#include "estimation/estimator.hpp"
#include "support/models.hpp"

namespace simbatch {

BOOST_AUTO_TEST_SUITE(estimation_rare_events)

using namespace testing;

using Events = std::vector<std::pair<std::string, double>>;

const std::string two_normals = "A ~ normal(0, 1)\nB ~ normal(0, 1)\n";
const std::string searched = "[variance_reduction]\ntilt = 'auto'\n";

double beyond(double z) { return std::erfc(z / std::numbers::sqrt2) / 2; }

void expect_found(const Events& events, const std::string& keys = "tilt = 'auto'") {
  for (const auto& [model, truth] : events) {
    BOOST_TEST_CONTEXT(model << ", " << keys) {
      const Results results = run(model_job(model, 51'200, reduced(keys)));
      BOOST_TEST(meets(results, truth));
      BOOST_TEST(number(results, "std_error") < 0.04 * truth);
      BOOST_TEST(std::abs(std::log(number(results, "subset_estimate") / truth)) < 1.5);
      for (const std::string& note : results.notes) BOOST_TEST(note.find("'y'") == std::string::npos, note);
    }
  }
}

// The truths without a formula are integrals in one dimension, by SciPy.
BOOST_AUTO_TEST_CASE(every_way_to_an_event_is_found) {
  const Events events{
      {"A ~ normal(0, 1)\nB ~ lognormal(0, 0.2)\ny = A > 5.3 or B > exp(1)", beyond(5.3) + beyond(5)},
      {"A ~ normal(0, 1)\nX[2] ~ normal(0, 1)\ny = A > 5.5 or X[1] - X[2] > 5.2 * sqrt(2)", beyond(5.5) + beyond(5.2)},
      {two_normals + "y = A > 5.9 or B > 6.1", beyond(5.9) + beyond(6.1)},
      {"X[10] ~ normal(0, 1)\ny = X[1] > 5.5", beyond(5.5)},
      {"R ~ lognormal(1, 0.1)\nS ~ lognormal(0, 0.15)\ny = R < S", beyond(1 / std::sqrt(0.0325))},
      {two_normals + "y = abs(A * B) > 12.5", 8.035086e-7},
      {two_normals + "y = A^2 + B^2 > 36", std::exp(-18)},
      {two_normals + "s = (A + B) / sqrt(2)\nd = (A - B) / sqrt(2)\n" +
           "y = min(7 + 0.2 * d^2 - s, 7 + 0.2 * d^2 + s, 7 - d, 7 + d) < 0",
       3.858227e-12},
      {"A ~ normal(78064, 11710)\nB ~ normal(0.0104, 0.00156)\ny = A * B < 146.14", 1.453295e-7}};
  expect_found(events);
  expect_found(events, "auto = true");
}

BOOST_AUTO_TEST_CASE(a_score_is_read_from_any_form_of_event) {
  const boost::math::binomial coins(100, 0.5);
  expect_found({
      {two_normals + "y = not (A < 6 and -6 < B)", 2 * beyond(6)},
      {two_normals + "y = 0\nif A > 5.9 { y = 1 } else if B < -6 { y = 1 }", beyond(5.9) + beyond(6)},
      {two_normals + "y = max(A - 5, 0) + max(-B - 5, 0)",
       2 * (std::exp(-12.5) / std::sqrt(2 * std::numbers::pi) - 5 * beyond(5))},
      {two_normals + "y = ifelse(A <= 3.5, 0.85 - 0.1 * A, 4 - A) < 0 or ifelse(B <= 2, 2.3 - B, 0.5 - 0.1 * B) < 0",
       beyond(4) + beyond(5)},
      {"X[4] ~ normal(0, 1)\ny = sum(X > 3.5) >= 3", cdf(complement(boost::math::binomial(4, beyond(3.5)), 2))},
      {"N ~ binomial(100, 0.5)\ny = N == 14 or N == 85", pdf(coins, 14) + pdf(coins, 85)},
      {two_normals + "y = A > 20 or B < -20", 2 * beyond(20)},
  });
}

BOOST_AUTO_TEST_CASE(a_score_that_is_flat_or_misleads_does_no_harm) {
  expect_found({
      {"y = 0\nfor i in 1:4 {\nX ~ normal(0, 1)\nif X > 6 { y = 1 }\n}", 4 * beyond(6)},
      {"M = -10\nfor i in 1:4 {\nX ~ normal(0, 1)\nM = max(M, X)\n}\ny = M > 6", 4 * beyond(6)},
      {two_normals + "y = exp(A - 6) + exp(200 * (B - 5)) > 1", beyond(5) + beyond(6)},
      {"X[50] ~ normal(0, 1)\ny = exp(X[1] - 6) + exp(200 * (X[2] - 5)) > 1", beyond(5) + beyond(6)},
      {"B ~ bernoulli(1e-6)\nZ[20] ~ normal(0, 1)\ny = sum(Z) + 50 * B > 28", 1e-6 + beyond(28 / std::sqrt(20))},
      {"B[20] ~ bernoulli(1e-8)\nZ[20] ~ normal(0, 1)\ny = sum(Z + 50 * B) > 25", 2e-7 + beyond(25 / std::sqrt(20))},
      {"K ~ discrete([1, 2, 3], weights = [0.6, 1e-11, 0.4])\nZ ~ normal(0, 1)\nc = [0, 10, 0]\ny = c[K] + abs(Z) > 7",
       1e-11 + 2 * beyond(7)},
      {two_normals + "y = (A > 3) + 1e9 * (B > 6.5)", beyond(3) + 1e9 * beyond(6.5)},
  });
}

BOOST_AUTO_TEST_CASE(the_mixture_keeps_clear_of_where_the_model_fails) {
  const Results results =
      run(model_job("X ~ normal(10, 1)\nW ~ normal(0, 1)\ny = log(X) < 1.8 or W > 4.5", 1e6, searched));
  BOOST_TEST(meets(results, beyond(10 - std::exp(1.8)) + beyond(4.5)));
}

BOOST_AUTO_TEST_CASE(any_distribution_and_shape_is_reached) {
  expect_found({
      {"X[5] ~ cauchy(0, 1)\ny = sum(X) > 1e9", 5e-9 / std::numbers::pi},
      {"M ~ normal(0, 1)\nX ~ normal(M, 1)\ny = abs(X) > 8", 2 * beyond(8 / std::numbers::sqrt2)},
      {"L ~ gamma(2, rate = 1)\nN ~ poisson(L)\ny = N > 30",
       cdf(complement(boost::math::negative_binomial(2, 0.5), 30))},
      {"X ~ multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]])\ny = X[1] > 5.5 or X[2] < -5.5", 2 * beyond(5.5)},
      {"P ~ shuffle(1:3)\nX ~ normal(0, 1)\ny = P[1] == 1 and abs(X) > 6", 2 * beyond(6) / 3},
      {two_normals + "y = abs(A - B) < 1e-7", 1e-7 / std::sqrt(std::numbers::pi)},
      {two_normals + "y = A > 5 or abs(A - B) < 1e-6", beyond(5) + 2e-6 / std::sqrt(4 * std::numbers::pi)},
      {"X[10] ~ normal(0, 1)\ny = abs(mean(X) / sd(X) * sqrt(10)) > 20", 2 * cdf(boost::math::students_t(9), -20)},
      {"X[60] ~ normal(0, 1)\ny = sum(X^2) < 15", cdf(boost::math::chi_squared(60), 15)},
      {"X[100] ~ normal(0, 1)\ny = sum(X)^2 > 2500", 2 * beyond(5)},
  });
}

BOOST_AUTO_TEST_CASE(a_mixture_goes_with_other_techniques) {
  for (const char* keys : {"tilt = 'auto'\nantithetic = true", "tilt = 'auto'\npoints = 'sobol'",
                           "tilt = { A = 'auto', B = 'auto' }", "tilt = 'auto'\ncontrols = ['A']"})
    expect_found({{two_normals + "y = A > 5 or B < -5", 2 * beyond(5)}}, keys);
  expect_found({{two_normals + "y = abs(A) > 5 and B > 2", 2 * beyond(5) * beyond(2)}}, "tilt = { A = 'auto', B = 2 }");
}

BOOST_AUTO_TEST_CASE(each_output_and_each_point_is_served) {
  const Results results = run(model_job(two_normals + "high = abs(A) > t\nlow = B < -6\nsquare = A^2", 1e5,
                                        searched + "[sweep]\nt = [4, 7]", "'high', 'low', 'square'"));
  const std::vector<double> truths{2 * beyond(4), beyond(6), 1, 2 * beyond(7), beyond(6), 1};
  for (std::size_t row = 0; row < truths.size(); ++row) {
    BOOST_TEST(meets(results, truths[row], row));
    BOOST_TEST(number(results, "std_error", row) < 0.02 * truths[row]);
    BOOST_TEST(std::isnan(number(results, "subset_estimate", row)) == (truths[row] == 1));
  }
}

BOOST_AUTO_TEST_CASE(a_stopping_rule_keeps_its_coverage_with_two_design_points) {
  int covered = 0;
  for (int seed = 1; seed <= 100; ++seed) {
    const Results results =
        run(model_job("A ~ normal(78064, 11710)\nB ~ normal(0.0104, 0.00156)\ny = A * B < 146.14", 1e7,
                      fmt::format("seed = {}\n{}[stop]\nrelative_error = 0.05", seed, searched)));
    covered += number(results, "ci_low") < 1.453295e-7 && number(results, "ci_high") > 1.453295e-7 ? 1 : 0;
  }
  BOOST_TEST(covered >= 89);
}

BOOST_AUTO_TEST_CASE(sound_tilts_are_kept) {
  const Results results = run(model_job("Z[20] ~ normal(0, 1)\ny = sum(Z) > 25", 1e4, searched));
  BOOST_TEST(std::abs(number(results, "tilt.Z") - 1.29) < 0.05);
  BOOST_TEST(meets(results, beyond(25 / std::sqrt(20))));
}

BOOST_AUTO_TEST_CASE(a_weighted_run_without_an_event_has_no_estimate) {
  const Results results = run(model_job("Z ~ normal(0, 1)\ny = Z > 9", 1e4, reduced("tilt = { Z = 1 }")));
  for (const char* column : {"estimate", "std_error", "ci_low", "ci_high"})
    BOOST_TEST(std::isnan(number(results, column)));
  BOOST_TEST(mentions(notes_of(results), {"no estimate"}));
}

BOOST_AUTO_TEST_CASE(an_impossible_event_keeps_the_bound_of_plain_sampling) {
  const Results results = run(model_job("U ~ uniform(0, 1)\ny = U > 2", 1e4, searched));
  BOOST_TEST(number(results, "ci_high") == 1 - std::pow(0.025, 1e-4), boost::test_tools::tolerance(1e-9));
}

BOOST_AUTO_TEST_CASE(doubts_are_said) {
  const std::string normal = "B ~ normal(0, 1)\n";
  for (const auto& [model, words] : std::vector<std::pair<std::string, std::string>>{
           {normal + "S ~ normal(6.5, 1)\ny = (S < 1 or B > 5.5) + 0 * log(S)", "far out in its tails"},
           {normal + "P ~ multinomial(1, [1e-7, 0.9999999])\ny = B > 5 or P[1] > 0", "could not follow"},
           {normal + "X ~ sum_of(lognormal(0, 1), 2)\ny = X > 200 or B > 5.5", "could not follow"},
           {"X ~ from_quantile(-log(1 - x))\ny = X > 40", "not accurate there"}})
    BOOST_TEST(mentions(notes_of(run(model_job(model, 1e3, searched))), {words}), model);
}

BOOST_AUTO_TEST_CASE(a_second_estimate_is_held_against_the_first) {
  const auto note = [](double value, bool is_lower_bound) {
    return note_on({value, value / 100}, {"y"}, {0, 1e-7, 0.2, is_lower_bound}).value_or("");
  };
  BOOST_TEST(note(2e-7, false) == "");
  BOOST_TEST(note(3e-7, true) == "");
  BOOST_TEST(mentions(note(3e-7, false), {"'y' disagrees", "1e-07"}));
  BOOST_TEST(mentions(note(3e-8, true), {"'y' disagrees", "1e-07"}));
}

BOOST_AUTO_TEST_CASE(an_event_model_has_only_tilts) {
  const std::string job =
      "kind = 'insurance'\nreplications = 1e4\noutputs = ['ruin']\nhorizon = 5\npolicyholders = 10\ncapital = "
      "300\npremium = 8\njoin_rate = 1\nleave_rate = 0.1\nclaim_rate = 0.5\n";
  const std::string light = job + "claim = 'exponential(mean = 10)'\n";
  BOOST_TEST(mentions(notes_of(run(light + searched)), {"no second estimate"}));
  BOOST_TEST(mentions(refusal_of(job + "claim = 'pareto(3)'\n" + reduced("tilt = { claim = 'auto' }")), {"bounded"}));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace simbatch
