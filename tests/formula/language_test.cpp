#include <cmath>

#include "support/support.hpp"

using namespace simbatch;
using namespace simbatch::testing;

BOOST_AUTO_TEST_SUITE(formula_language)

std::string job_of(const std::string& model, const std::string& replications = "1") {
  return fmt::format("kind = 'model'\nreplications = {}\noutputs = ['y']\nmodel = '''\n{}\n'''\n[parameters]\na = 3\n",
                     replications, model);
}

double value_of(const std::string& formula) { return number(run(job_of("y = " + formula)), "estimate"); }

BOOST_AUTO_TEST_CASE(operators_bind_as_in_mathematics) {
  const std::vector<std::pair<std::string, double>> cases{{"-a^2", -9},           {"2^-1", 0.5},
                                                          {"2^3^2", 512},         {"7 - 2 - 1", 4},
                                                          {"12 / 2 / 3", 2},      {"1 + 2 * a", 7},
                                                          {"-7 % 3", 2},          {"a > 2", 1},
                                                          {"a >= 4", 0},          {"1 + 1 == 2", 1},
                                                          {"not a < 2", 1},       {"1 or 0 and 0", 1},
                                                          {"max(1, 5, a)", 5},    {"ifelse(0, 0 / 0, 2)", 2},
                                                          {"(1 +\n 2) # sum", 3}, {"a^-2", 1.0 / 9},
                                                          {"0 and log(-1)", 0},   {"round(2.5)", 2},
                                                          {"(-2)^5", -32},        {".5e1", 5}};
  for (const auto& [formula, value] : cases) BOOST_TEST(value_of(formula) == value, formula);
}

BOOST_AUTO_TEST_CASE(faults_are_shown_at_their_line_and_column) {
  const std::vector<std::pair<std::string, Words>> cases{
      {"total = 1\ny = 2 * totl", {"job.toml:6:9", "'totl'", "'total'"}},
      {"y = z\nz = 1", {"job.toml:5:5", "before it is set"}},
      {"y ~ gamma(2, 3)", {"job.toml:5:5", "rate = 3 or scale = 3"}},
      {"y ~ exponential(2)", {"rate = 2", "mean = 2"}},
      {"y ~ normal(0, -1)", {"job.toml:5:15", "'sd'", "-1"}},
      {"y ~ uniform(2, 1)", {"'lower'", "above"}},
      {"y ~ nromal(0, 1)", {"'normal'"}},
      {"y ~ gamma(2, rate = 1, scale = 1)", {"same parameter"}},
      {"y = normal(0, 1)", {"is a distribution"}},
      {"y = (1 + 2", {"job.toml:5:5", "not closed"}},
      {"y = 2 ** 3", {"write ^"}},
      {"y = 1 < 2 < 3", {"do not chain"}},
      {"a = 2\ny = a", {"is a parameter"}},
      {"z = 1", {"does not set 'y'"}},
      {"y = " + std::string(100'000, '('), {"nested more than"}}};
  for (const auto& [model, parts] : cases)
    BOOST_TEST(mentions(error_of([&, text = model] { study_of(job_of(text)); }), parts));
}

BOOST_AUTO_TEST_CASE(a_place_is_found_behind_escapes) {
  const std::string job = "kind = 'model'\nreplications = 1\noutputs = ['y']\nmodel = \"x = 1\\n\\ty = oops\"";
  BOOST_TEST(mentions(error_of([&] { study_of(job); }), {"job.toml:4:23"}));
}

BOOST_AUTO_TEST_CASE(a_nan_cannot_hide_in_a_comparison) {
  for (const char* use : {"log(X) > 0", "max(log(X), 0)", "ifelse(log(X) < 0, 1, 2)", "not log(X)"}) {
    const std::string model = std::string("X ~ normal(0, 1)\ny = ") + use;
    BOOST_TEST(mentions(error_of([&] { run(job_of(model, "100")); }), {"'y'", "NaN", "replication"}));
  }
}

BOOST_AUTO_TEST_CASE(a_bad_parameter_names_its_replication) {
  const std::string message = error_of([] { run(job_of("S ~ normal(4, 1)\ny ~ normal(0, S)", "1e6")); });
  BOOST_TEST(mentions(message, {"job.toml:6:5", "in replication", "'sd'"}));
  const auto replication = std::stoull(message.substr(message.find("in replication") + 15));
  BOOST_TEST(error_of([&] { run(job_of("S ~ normal(4, 1)\ny ~ normal(0, S)", std::to_string(replication - 1))); }) ==
             "no error");
}

BOOST_AUTO_TEST_CASE(draws_belong_to_names) {
  const Results plain = run(job_of("y ~ normal(0, 1)", "1000"));
  BOOST_TEST(same_bits(plain, run(job_of("other ~ uniform(0, 1)\ny ~ normal(0, 1)", "1000"))));
  const Results twice = run(job_of("X ~ normal(0, 1)\nfirst = X\nX ~ normal(0, 1)\ny = (X - first)^2", "1e5"));
  BOOST_TEST(agrees(number(twice, "estimate"), number(twice, "std_error"), 2));
}

BOOST_AUTO_TEST_CASE(models_meet_their_closed_forms) {
  const std::vector<std::pair<std::string, double>> cases{
      {"T ~ gamma(shape = 2, rate = 3)\nB ~ normal(0, sqrt(T))\ny = exp(0.495 * T + 0.1 * B)", 1.44},
      {"R ~ uniform(1, 2)\ny ~ exponential(rate = R)", std::log(2)},
      {"K ~ uniform(0.2, 3)\nG ~ gamma(K, scale = 2)\ny = G^2", 4 * (1.6 + 1.6 * 1.6 + 2.8 * 2.8 / 12)},
      {"P ~ uniform(0, 0.5)\ny ~ bernoulli(P)", 0.25},
      {"L ~ normal(0, 1)\ny ~ uniform(L, L + 4)", 2}};
  for (const auto& [model, mean] : cases) {
    const Results results = run(job_of(model, "2e6"));
    BOOST_TEST(agrees(number(results, "estimate"), number(results, "std_error"), mean));
  }
}

BOOST_AUTO_TEST_CASE(errors_and_intervals_are_right) {
  const Results shifted = run(job_of("y ~ normal(1e9, 1)", "1e6"));
  BOOST_CHECK_CLOSE_FRACTION(number(shifted, "std_error"), 1e-3, 0.003);
  BOOST_CHECK_CLOSE_FRACTION(number(shifted, "ci_high") - number(shifted, "ci_low"),
                             2 * 1.959964 * number(shifted, "std_error"), 1e-4);
  const Results never = run(job_of("y ~ bernoulli(1e-12)", "1000"));
  BOOST_CHECK_CLOSE_FRACTION(number(never, "ci_high"), 1 - std::pow(0.025, 0.001), 1e-9);
}

BOOST_AUTO_TEST_CASE(counts_pass_two_to_the_thirty_second) {
  const Results results = run(job_of("y = 2", "4294967311"), {}, 2);
  BOOST_TEST(number(results, "replications") == 4294967311.0);
  BOOST_TEST(number(results, "estimate") == 2);
}

BOOST_AUTO_TEST_CASE(no_function_or_branch_hides_a_fault) {
  for (const char* formula : {"z^0", "1^z", "hypot(1 / 0, z) > 0"}) {
    const std::string model = std::string("U ~ uniform(0, 1)\nz = log(-U)\ny = ") + formula;
    BOOST_TEST(mentions(error_of([&] { run(job_of(model, "9")); }), {"NaN"}), formula);
  }
  const std::string shapes = "U ~ uniform(0, 1)\nif U < 0.5 { V = 1 } else { V = [1, 2] }\ny = length(V)";
  BOOST_TEST(mentions(error_of([&] { run(job_of(shapes, "9")); }), {"a vector on one path"}));
  BOOST_CHECK_CLOSE_FRACTION(number(run(job_of("y = acosh(1e200) - asinh(-1e200)", "2")), "estimate"),
                             2 * std::asinh(1e200), 1e-15);
}

BOOST_AUTO_TEST_SUITE_END()
