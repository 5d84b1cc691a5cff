#include <cmath>

#include "support/support.hpp"

using namespace simbatch;
using namespace simbatch::testing;

BOOST_AUTO_TEST_SUITE(formula_control_and_vectors)

std::string job_of(const std::string& model, const std::string& more = "", const char* replications = "2e5") {
  return fmt::format("kind = 'model'\nreplications = {}\noutputs = ['y']\nmodel = '''\n{}\n'''\n{}", replications,
                     model, more);
}

void check_means(const std::vector<std::pair<std::string, double>>& cases) {
  for (const auto& [model, mean] : cases) {
    BOOST_TEST_CONTEXT(model) {
      const Results results = run(job_of(model));
      BOOST_TEST(agrees(number(results, "estimate"), number(results, "std_error") + 1e-9 * std::abs(mean), mean));
    }
  }
}

BOOST_AUTO_TEST_CASE(loops_and_branches) {
  check_means({{"y = 0\nfor i in 1:10 { y = y + i; i = 99 }", 55},
               {"y = 7\nfor i in 3:2 { y = 0 }", 7},
               {"y = 0\nfor (v in [2, 5]) { for j in 1:v - 1 { y = y + 1 } }", 5},
               {"t = 0; y = 0\nwhile t <= 1 {\n U ~ uniform(0, 1)\n t = t + U\n y = y + 1\n}", std::exp(1)},
               {"U ~ uniform(0, 1)\nif U < 0.2 { y = 1 }\nelse if U < 0.5 { y ~ poisson(4) } else { y = 0 }", 1.4},
               {"Z ~ normal(0, 1)\ny = 0\nif Z > 0 { y = Z * exp(0 * log(Z)) }", 0.3989422804},
               {"N ~ geometric(0.25)\nfor i in 1:N { y = i }", 4},
               {"y = 0\nfor i in 1:3 { for j in 1:3 { Z ~ normal(0, 1); y = y + Z } }\ny = y^2", 9},
               {"X = zeros(4)\nfor i in 1:4 { X[i] ~ poisson(i) }\ny = X[4] * X[3] - X[1]", 11}});
}

BOOST_AUTO_TEST_CASE(vectors) {
  check_means(
      {{"X[5] ~ normal(0, 1)\ny = abs(mean(X)) <= 1.96 * sd(X) / sqrt(5)", 0.8784454},
       {"X[37] ~ uniform(0, 1)\ny = sort(X)[5] + median(X) + count(X < 0.25)", 5.0 / 38 + 0.5 + 9.25},
       {"y = quantile([4, 1, 9, 2], 0.4) + median([4, 1, 9, 2])", 5.4},
       {"y = cor([1, 2, 4], [2, 1, 6]) * sd([1, 2, 4]) * sd([2, 1, 6]) + prod(2:4) + sum(rep([1, 2], 3)[2:4])",
        3.5 + 24 + 5},
       {"X ~ normal([1, 10, 100], 1)\ny = sum(X)", 111},
       {"P ~ permutation(6)\ny = not any(P == 1:6)", 265.0 / 720},
       {"S ~ shuffle([1, 2, 3, 10], size = 2)\ny = S[1] * S[2]", 71.0 / 6},
       {"R ~ resample([1, 2, 3, 10])\ny = (mean(R) - 4)^2", 12.5 / 4},
       {"N ~ poisson(20)\nC ~ multinomial(N, [1, 0, 3])\ny = C[1] * C[3] + 1000 * C[2] + (sum(C) != N)", 75},
       {"Z ~ multivariate_normal([1, 0, 0], [[4, 1, 4], [1, 2, 1], [4, 1, 4]])\ny = Z[1] * Z[2] + Z[2]^2 + (Z[1] - "
        "Z[3])^2",
        4},
       {"W ~ brownian(2, 8, drift = 1, volatility = 3)\ny = (W[4] - 1) * (W[8] - 2)", 9},
       {"S ~ geometric_brownian(2, 4, drift = 0.1, volatility = 0.3, start = 5)\ny = S[4]", 5 * std::exp(0.2)},
       {"T ~ poisson_process(3, 2)\ny = (count(T <= 0.5) - 1.5)^2 + count(T < inf)", 7.5},
       {"T ~ poisson_process(3, 2, method = 'sorted_uniforms')\ny = (T[1] > 0.5) + count(T < inf)", std::exp(-1.5) + 6},
       {"T ~ poisson_process(t^2, 2, bound = 4)\ny = count(T <= 1) + count(T < inf)", 3},
       {"T ~ poisson_process([2, 0, 5], 3.5, from = [0, 1, 3])\ny = count(T <= 2.9) + count(T < inf)", 6.5}});
}

BOOST_AUTO_TEST_CASE(functions_of_distributions) {
  check_means({{"y = cdf(normal(0, 2), 2 * 1.959963984540054) + survival(poisson(2), 0)", 1.975 - std::exp(-2)},
               {"y = quantile(binomial(4, 0.5), 11 / 16) + pdf(binomial(4, 0.5), 2)", 2.375},
               {"R ~ exponential(rate = 1)\ny = cdf(exponential(rate = R), 1)", 0.5},
               {"y = pdf(from_density(x^2, 0, 3), 1) + quantile(from_hazard(2 * x, bound = 20), 0.5)",
                1.0 / 9 + std::sqrt(std::log(2))},
               {"y = mean(truncate(normal(0, 1), lower = 0)) + mean(maximum(discrete_uniform(1, 6), 2))",
                0.7978845608 + 161.0 / 36},
               {"y = cdf(sum_of(discrete_uniform(1, 6), 2), 4) + pdf(1 - 2 * bernoulli(0.25), -1)", 1.0 / 6 + 0.25},
               {"N ~ poisson(3)\ny ~ sum_of(uniform(0, 4), N)", 6},
               {"L ~ uniform(0, 12)\nX ~ truncate(exponential(rate = 1), lower = L)\ny = X - L", 1},
               {"P ~ uniform(0, 1)\ny ~ discrete([0, 10 * P], [1 - P, P])", 10.0 / 3},
               {"N ~ discrete_uniform(1, 2)\ny ~ minimum(exponential(rate = 1), N)", 0.75}});
}

BOOST_AUTO_TEST_CASE(data_columns_are_vectors) {
  const Files files{{"d.csv", "id,Body mass (g),other\na,1,x\nb,NA,y\nc,3,z\nd,8,w\n"}};
  const std::string job = job_of("y ~ empirical(Body_mass_g)", "[data]\nfile = 'd.csv'\n");
  BOOST_TEST(mentions(error_of([&] { run(job, files); }), {"d.csv:3", "missing"}));
  const Results results = run(job + "missing = 'drop'", files);
  BOOST_TEST(agrees(number(results, "estimate"), number(results, "std_error"), 4));
  BOOST_TEST(mentions(error_of([&] { run(job_of("y = Body_mass[1]", "[data]\nfile = 'd.csv'\n"), files); }),
                      {"'Body_mass_g'"}));
  BOOST_TEST(number(run(job_of("y = 2 * w", "[parameters]\nw = [1, 4]")), "estimate", 1) == 8);
}

BOOST_AUTO_TEST_CASE(faults_have_a_place_and_limits_can_be_raised) {
  std::string deep;
  for (int i = 0; i < 60; ++i) deep += "if 1 {";
  const std::vector<std::pair<std::string, Words>> cases{
      {"X = [1, 2]\ny = X[3]", {"job.toml:6:6", "index 3", "1 to 2"}},
      {"X = [1, 2]\nI ~ poisson(1.5)\ny = 1\nz = X[I]", {"job.toml:8:6", "in replication", "out of range"}},
      {"U ~ uniform(0, 1)\nif U < 0.999 { z = 1 }\ny = z",
       {"job.toml:7:5", "in replication", "'z' is read before it is set"}},
      {"U ~ uniform(0, 1)\nif U < 0.999 { Z[2] ~ normal(0, 1) }\ny = Z[1]", {"'Z' is read before it is set"}},
      {"U ~ uniform(0, 1)\nif U < 0.999 { y = 1 }", {"'y' is read before it is set"}},
      {"Z ~ normal(0, 1)\ny = 0\nif log(Z) > 0 { y = 1 }", {"job.toml:7:1", "condition is NaN"}},
      {"y = 0\nwhile y >= 0 { y = y + 1 }", {"job.toml:6:1", "in replication 1,", "1,000,000 iterations", "[limits]"}},
      {"y = 0\nwhile 1 { for i in 1:1000 { y = i } }", {"1,000,000 iterations"}},
      {"y ~ from_density(exp(-x), 0, inf, envelope = exponential(rate = 1), constant = 1e12)", {"100,000 attempts"}},
      {"y ~ from_hazard(0 * x, bound = 1)", {"100,000 attempts"}},
      {"y[1e9] ~ normal(0, 1)", {"100,000", "vector_length"}},
      {deep, {"nested more than 50"}},
      {"y = [1, 2] + [1, 2, 3]", {"2 and 3 elements"}},
      {"X[5] ~ normal(0, 1)\nX[2] ~ normal(0, 1)\ny = 1", {"draws a new vector"}},
      {"y = 0\nfor i in 1:2 { y = [1, 2] }", {"cannot become"}},
      {"y ~ from_density(sin(x), 0, 4)", {"job.toml:5:5", "negative at x = 3.14"}},
      {"y ~ from_density(1 / x, 1, inf)", {"cannot be normalised"}},
      {"y ~ from_density(1 / x, 0, 1)", {"cannot be normalised"}},
      {"y ~ from_density(exp(x), lower = 0)", {"cannot be normalised"}},
      {"y ~ from_density(0, 0, 1)", {"cannot be normalised"}},
      {"y ~ from_pmf(1 / x, 1)", {"cannot be normalised"}},
      {"y ~ from_cdf(x / 2, 0, 1)", {"from 0 to 0.5"}},
      {"y ~ from_cdf(x + sin(2 * pi * x), 0, 1)", {"decreases"}},
      {"y ~ from_quantile(-log(x))", {"must rise"}},
      {"y ~ from_density(2 * x, 0, 1, envelope = uniform(0, 1), constant = 1.5)", {"too low at x = 1"}},
      {"y ~ from_density(2 * x, 0, 1, envelope = uniform(0, 0.9))", {"too low at x = 0.9"}},
      {"y ~ from_hazard(x, bound = 2)", {"too low", "x = 2.0"}},
      {"y ~ poisson_process(t, 5, bound = 3)", {"too low", "t = 3.0"}},
      {"A ~ uniform(1, 2)\ny ~ from_density(exp(-A * x), lower = 0)", {"job.toml:6:23", "only x and constants"}},
      {"y ~ truncate(uniform(0, 1), lower = 2)", {"no probability"}},
      {"L ~ uniform(0, 2)\ny ~ truncate(uniform(0, 1), lower = L)", {"in replication", "no probability"}},
      {"y ~ normal(0, 1, method = 'boxmuller')", {"'box_muller'"}},
      {"y ~ hypergeometric(10, 4, 3)", {"name them"}},
      {"y ~ multivariate_normal([0, 0], [[1, 2], [2, 1]])", {"positive semidefinite"}}};
  for (const auto& [model, parts] : cases) {
    const char* replications = model.find("0.999") == std::string::npos ? "20" : "2e4";
    BOOST_TEST(mentions(error_of([&, text = model] { run(job_of(text, "", replications)); }), parts));
  }
  const std::string counting = "y = 0\nfor i in 1:1000001 { y = i }";
  BOOST_TEST(mentions(error_of([&] { run(job_of(counting, "", "1")); }), {"iterations"}));
  BOOST_TEST(number(run(job_of(counting, "[limits]\niterations = 1000001", "1")), "estimate") == 1000001);
}

BOOST_AUTO_TEST_SUITE_END()
