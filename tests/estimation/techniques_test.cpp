#include <boost/math/distributions/gamma.hpp>
#include <boost/math/distributions/poisson.hpp>
#include <boost/test/unit_test.hpp>
#include <cmath>
#include <numbers>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "support/models.hpp"

namespace simbatch {

BOOST_AUTO_TEST_SUITE(estimation_techniques)

using namespace testing;

constexpr double e = std::numbers::e;
double normal_tail(double x) { return std::erfc(x / std::sqrt(2)) / 2; }

BOOST_AUTO_TEST_CASE(ratios_are_those_of_theory) {
  const double plain = (e * e - 1) / 2 - (e - 1) * (e - 1);
  // Within one of k strata the function is nearly straight, with a variance of f'^2 / (12 k^2).
  const double in_strata = plain * 12 * 100 * 100 / ((e * e - 1) / 2);
  for (const auto& [keys, ratio] :
       std::vector<std::pair<std::string, double>>{{"antithetic = true", 30.93},
                                                   {"controls = { U = 0.5 }", 61.43},
                                                   {"controls = ['U']", 61.43},
                                                   {"points = 'stratified'\nstrata = 100", in_strata},
                                                   {"points = 'latin_hypercube'\nstrata = 100", in_strata}}) {
    const Results results = run(model_job(exp_of_uniform, 2e6, reduced(keys)));
    BOOST_TEST(meets(results, e - 1), keys);
    BOOST_CHECK_CLOSE_FRACTION(number(results, "variance_ratio"), ratio, 0.035);
    BOOST_TEST(notes_of(results) == "");
  }
}

BOOST_AUTO_TEST_CASE(inversion_serves_every_distribution) {
  const std::vector<std::pair<std::string, double>> laws{
      {"gamma(2.5, rate = 2)", 1.25},
      {"beta(2, 5)", 2.0 / 7},
      {"poisson(30)", 30},
      {"binomial(1000, 0.3)", 300},
      {"student_t(9) + 1", 1},
      {"discrete([1, 5, 6], [1, 2, 1])", 4.25},
      {"truncate(normal(0, 1), lower = 0)", std::sqrt(2 / std::numbers::pi)},
      {"mixture([normal(0, 1), normal(4, 1)], [1, 1])", 2},
      {"from_density(x, lower = 0, upper = 1)", 2.0 / 3}};
  for (const auto& [law, mean] : laws) {
    for (const auto& [keys, least] :
         {std::pair{"antithetic = true", 3}, {"points = 'sobol'", 200}, {"points = 'latin_hypercube'", 50}}) {
      BOOST_TEST_CONTEXT(law << ", " << keys) {
        const Results results = run(model_job("y ~ " + law, 32768, reduced(keys)));
        BOOST_TEST(agrees(number(results, "estimate"), number(results, "std_error") + 1e-9, mean));
        BOOST_TEST(number(results, "variance_ratio") > least);
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(sobol_points_are_a_net_in_several_dimensions) {
  // Each box of volume 1/8 holds exactly its share of the points, in every scramble.
  const Results boxes =
      run(model_job("U[2] ~ uniform(0, 1)\ny = U[1] < 0.25 and U[2] > 0.5", 32 * 64, reduced("points = 'sobol'")));
  BOOST_TEST(number(boxes, "estimate") == 0.125);
  BOOST_TEST(mentions(notes_of(boxes), {"may be exact"}));
  const Results smooth = run(model_job("U[6] ~ uniform(0, 1)\ny = exp(mean(U))", 1 << 18, reduced("points = 'sobol'")));
  BOOST_TEST(meets(smooth, std::pow(6 * std::expm1(1.0 / 6), 6)));
  BOOST_TEST(number(smooth, "variance_ratio") > 1e5);
}

BOOST_AUTO_TEST_CASE(techniques_combine_in_loops_and_branches) {
  const std::string model =
      "y = 0\nS = 0\nwhile S <= 1 {\nU ~ uniform(0, 1)\nS = S + U\ny = y + 1\n}\nif y > 2 {\nX ~ exponential(rate = "
      "2)\ny = y + X\n}";
  for (const char* keys : {"antithetic = true\ncontrols = ['U', 'X']", "antithetic = true\npoints = 'sobol'",
                           "points = 'stratified'\ncontrols = ['U']", "points = 'latin_hypercube'\ntilt = { X = 0.3 }",
                           "proposal = { U = 'beta(0.9, 1)' }\ncontrols = ['U']\nantithetic = true", "tilt = -0.2",
                           "tilt = 'auto'", "auto = true", "points = 'sobol'\nvariables = ['U']"}) {
    BOOST_TEST(meets(run(model_job(model, 128'000, reduced(keys))), e + 0.25), keys);
  }
}

BOOST_AUTO_TEST_CASE(a_pilot_finds_rare_events) {
  const std::vector<std::pair<std::string, double>> events{
      {"Z ~ normal(0, 1)\ny = Z > 8", normal_tail(8)},
      {"Z ~ normal(3, 2)\ny = Z < -57", normal_tail(30)},
      {"Z[100] ~ normal(0, 1)\ny = sum(Z) > 60", normal_tail(6)},
      {"A ~ normal(0, 1)\nB ~ normal(0, 1)\ny = A - B > 9", normal_tail(9 / std::sqrt(2))},
      {"X[10] ~ exponential(rate = 1)\ny = sum(X) > 45", cdf(complement(boost::math::gamma_distribution(10.0), 45.0))},
      {"N ~ poisson(2)\ny = N >= 20", cdf(complement(boost::math::poisson(2), 19))},
      {"U[8] ~ uniform(0, 1)\ny = sum(U) < 0.5", std::pow(0.5, 8) / 40320},
      {"S = 0\nwhile S >= -5 and S <= 15 {\nX ~ normal(-0.5, 1)\nS = S + X\n}\ny = S > 15", 1.7077132e-7}};
  for (const auto& [model, truth] : events) {
    for (const char* keys : {"tilt = 'auto'", "auto = true"}) {
      BOOST_TEST_CONTEXT(model << ", " << keys) {
        const Results results = run(model_job(model, 128'000, reduced(keys)));
        BOOST_TEST(meets(results, truth));
        BOOST_TEST(number(results, "std_error") < 0.025 * truth);
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(a_pilot_does_not_neglect_the_other_tail) {
  BOOST_TEST(meets(run(model_job("Z ~ normal(0, 1)\ny = Z > 3.5 or Z < -3.7", 1e6, reduced("tilt = 'auto'"))),
                   normal_tail(3.5) + normal_tail(3.7)));
  const Results offset = run(model_job("y ~ normal(1e9, 1)", 1e4, reduced("tilt = 'auto'")));
  BOOST_TEST(number(offset, "std_error") < 0.011);
  BOOST_TEST(mentions(notes_of(offset), {"no tilt"}));
}

BOOST_AUTO_TEST_CASE(auto_reports_its_comparison) {
  const Results results = run(model_job(exp_of_uniform, 1e6, reduced("auto = true")));
  BOOST_TEST(meets(results, e - 1));
  BOOST_TEST(number(results, "variance_ratio") > 1e5);
  const Results table = extra(results, "techniques");
  BOOST_TEST(number(table, "gain", 0) == 1);
  BOOST_CHECK_CLOSE_FRACTION(number(table, "variance_ratio", 1), 61.43, 0.1);
  BOOST_CHECK_CLOSE_FRACTION(number(table, "variance_ratio", 2), 30.93, 0.1);
}

BOOST_AUTO_TEST_CASE(what_is_doubtful_is_said) {
  const auto notes = [](const std::string& keys, const std::string& model = exp_of_uniform) {
    return notes_of(run(model_job(model, 1e5, reduced(keys))));
  };
  BOOST_TEST(mentions(notes("controls = { U = 0.51 }"), {"'U' contradicts", "0.51", "below"}));
  BOOST_TEST(mentions(notes("controls = { U = 0.5, '2 * U' = 1, '3' = 3 }"),
                      {"'2 * U' was dropped", "collinear", "'3' was dropped", "constant"}));
  BOOST_TEST(mentions(notes("controls = { U = 0.5 }\nantithetic = true"), {"'U' was dropped", "constant"}));
  BOOST_TEST(mentions(notes("proposal = { U = 'uniform(0.25, 1)' }"), {"misses part of the support", "25%"}));
  BOOST_TEST(mentions(notes("proposal = { y = 'normal(5, 1)' }", "y ~ normal(0, 1)"),
                      {"A few weights dominate", "effective sample size"}));
  BOOST_TEST(mentions(notes("tilt = { Z = -1 }", "Z ~ normal(0, 1)\ny = Z > 9"), {"was 0 in every replication"}));
  BOOST_TEST(
      mentions(notes_of(run(model_job(exp_of_uniform, 1001, reduced("antithetic = true")))), {"rounded up to 1,002"}));
}

BOOST_AUTO_TEST_CASE(a_tabulated_tilt_keeps_the_far_lower_tail) {
  BOOST_TEST(meets(run(model_job("X ~ hypergeometric(total = 1000, marked = 500, draws = 100)\ny = X <= 18", 1e5,
                                 reduced("tilt = -1.5"))),
                   3.2152e-12));
}

BOOST_AUTO_TEST_CASE(errors_allow_for_what_a_run_has_not_met) {
  const std::string stop = "[stop]\nstd_error = 1e-4\n";
  const double payoff = 3 * (1 - normal_tail(3)) + std::exp(-4.5) / std::sqrt(2 * std::numbers::pi);
  for (const auto& [model, rest, count, truth] : std::vector<std::tuple<std::string, std::string, double, double>>{
           {"U ~ uniform(0, 1)\ny = U + (U < 0.002)", reduced("points = 'sobol'"), 16384, 0.502},
           {"y ~ bernoulli(0.001)", reduced("points = 'stratified'"), 65536, 0.001},
           {"X ~ normal(0, 1)\ny = max(X + 3, 0)", stop + reduced("controls = ['X']"), 1e7, payoff}}) {
    int covered = 0;
    for (int seed = 0; seed < 60; ++seed) {
      const Results results = run(fmt::format("seed = {}\n", seed) + model_job(model, count, rest));
      covered += number(results, "ci_low") <= truth && truth <= number(results, "ci_high") ? 1 : 0;
    }
    BOOST_TEST(covered >= 52, model << ": " << covered);
  }
  BOOST_TEST(mentions(notes_of(run(model_job("y ~ pareto(1.2)", 1e4))), {"heavy tail"}));
  for (const char* law : {"lognormal(0, 1)", "student_t(4)", "mixture([0, exponential(rate = 1)], [98, 2])"})
    BOOST_TEST(notes_of(run(model_job(std::string("y ~ ") + law, 1e4))) == "");
}

BOOST_AUTO_TEST_CASE(a_proposal_may_reach_beyond_the_support) {
  BOOST_TEST(
      meets(run(model_job("X ~ exponential(rate = 1)\ny = sqrt(X)", 1e5, reduced("proposal = { X = 'cauchy(1, 1)' }"))),
            std::tgamma(1.5)));
}

BOOST_AUTO_TEST_CASE(what_is_unsound_is_refused_with_its_reason) {
  const std::string model =
      "U ~ uniform(0, 1)\nP ~ pareto(3)\nG ~ gamma(U + 1, rate = 1)\nS ~ shuffle(1:3)\nC ~ cauchy(0, 1)\ny = U + P + G "
      "+ S[1] + atan(C)";
  for (const auto& [keys, words] : std::vector<std::pair<std::string, Words>>{
           {"controls = { U = 0.5 }\npoints = 'sobol'", {"job.toml:13:1", "Sobol"}},
           {"auto = true\nantithetic = true", {"decides"}},
           {"tilt = { U = 1 }\nproposal = { U = 'beta(2, 1)' }", {"both"}},
           {"tilt = { V = 1 }", {"no draw", "'V'"}},
           {"tilt = { P = 1 }", {"tilt"}},
           {"tilt = { G = 2 }", {"too strong"}},
           {"tilt = { S = 'auto' }", {"'S'"}},
           {"tilt = { S = 1 }", {"'S'"}},
           {"proposal = { S = 'uniform(0, 1)' }", {"'S'"}},
           {"proposal = { U = 'poisson(1)' }", {"cannot be discrete"}},
           {"proposal = { U = 'bta(1, 2)' }", {"job.toml:13:19", "beta"}},
           {"controls = ['C']", {"finite mean"}},
           {"controls = { W = 1 }", {"job.toml:13:14", "'W'"}},
           {"controls = { S = [1, 2] }", {"3 values"}},
           {"strata = 4", {"goes with"}},
           {"antitetic = true", {"antithetic"}}}) {
    BOOST_TEST(mentions(refusal_of(model_job(model, 1000, reduced(keys))), words), keys);
  }
  BOOST_TEST(
      mentions(refusal_of(model_job(exp_of_uniform, 1000, "histogram = true\n" + reduced("tilt = 1"))), {"histogram"}));
  for (const char* keys : {"points = 'sobol'", "antithetic = true", "tilt = 0.1", "auto = true"})
    BOOST_TEST(mentions(refusal_of(model_job("U ~ uniform(0, 1)\ny = log(U - 0.01)", 1e4, reduced(keys))),
                        {"'y' is NaN in replication", "job.toml:6:1"}),
               keys);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace simbatch
