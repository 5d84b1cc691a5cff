#include <cmath>

#include "support/models.hpp"

using namespace simbatch;
using namespace simbatch::testing;

BOOST_AUTO_TEST_SUITE(formula_selection)

const std::string parameters = "[parameters]\nn = 4\nkeep = [true, false, true, true, false, false]\nlow = '1:6 < 3'";

/// X and Y are the same in each replication, but only with `drawn` does the compiler not know it.
Results evaluated(const std::string& lines, bool drawn = true) {
  const std::string start = drawn ? "U ~ uniform(0, 1)\n" : "U = 0.5\n";
  return run(model_job(start + "X = [4, -1, 9, 0, 2.5, -7] + 0 * U; Y = [1, 5, 2, 8, 3, 6]\n" + lines, 3, parameters));
}

BOOST_AUTO_TEST_CASE(truths_select_as_in_r) {
  // The values are R's.
  const std::vector<std::pair<std::string, double>> cases{
      {"y = sum(X[X > 0])", 15.5},
      {"y = prod(X[X != 0])", 630},
      {"y = mean(X[Y > 2])", -1.375},
      {"y = var(X[abs(X) < 6])", 5.229166666666667},
      {"y = var(X[abs(X) < 60])", 28.775},
      {"y = sd(Y[X > 0])", 1},
      {"y = min(X[X > 0]) + 10 * max(X[X < 0])", -7.5},
      {"y = median(X[X >= 0])", 3.25},
      {"y = quantile(X[X >= 0], 0.9)", 7.5},
      {"y = length(X[X >= 0]) + 10 * count(X[X >= 0])", 34},
      {"y = any(Y[X > 0] > 3) + 2 * all(Y[X > 0] <= 3)", 2},
      {"y = cov(X[X > 0], Y[X > 0])", -0.75},
      {"y = cor(X[X > 0], Y[X > 0])", -0.22036594809348},
      {"y = sum((X[X > 0] - mean(X[X > 0]))^2)", 23.16666666666667},
      {"y = sum(X[X > 0] * Y[X > 0])", 29.5},
      {"y = sum(log(X[X > 0])) - sum(log(X)[X > 0]) + 1", 1},
      {"y = sum(X[X > 0][Y[X > 0] > 1])", 11.5},
      {"y = sum((1:6)[not X > 0 or Y == 3])", 17},
      {"y = sum(X[keep]) + 100 * sum(X[low])", 313},
      {"y = sum(X[[true, true, true, true, true, true]])", 7.5},
      {"y = sum(X[rep([false, true], 3)]) + sum(X[(Y > 4)[[6, 5, 4, 3, 2, 1]]])", 7.5},
      {"M = X > 0\nK = M\nM = [1, 1]\ny = sum(X[K]) + sum(X[M])", 23.5},
      {"M = rep(false, 6)\nfor i in 1:6 { M[i] = X[i] < 0 }\ny = sum(X[M])", -8},
      {"if U < 2 { M = X > 0 } else { M = X < 0 }\ny = sum(X[M])", 15.5},
      {"y = sum(X[1 + (X > 0)])", 9},
      {"k = U < 2\nwhile k < 3 { k = k + 1 }\ny = X[k]", 9},
      {"y = sum(X[X > 9]) + prod(X[X > 9]) + all(X[X > 9]) + any(X[X > 9]) + length(X[X > 9])", 2},
      {"y = min(X[X > 9]) == inf and max(X[X > 9]) == -inf", 1}};
  for (const auto& [lines, value] : cases) {
    for (const bool drawn : {false, true})
      BOOST_TEST(std::abs(number(evaluated(lines, drawn), "estimate") / value - 1) < 1e-9, lines);
  }
}

BOOST_AUTO_TEST_CASE(each_replication_selects_its_own) {
  BOOST_TEST(meets(run(model_job("X[20] ~ normal(0, 1)\ny = var(X[abs(X) < 6])", 5e4)), 1));
  BOOST_TEST(meets(run(model_job("X[40] ~ uniform(0, 1)\ny = median(X[X > 0.4])", 5e4)), 0.7));
}

BOOST_AUTO_TEST_CASE(too_few_elements_or_a_nan_among_the_truths_stop_the_run) {
  for (const std::string formula : {"mean(X[X > 9])", "var(X[X > 9])", "var(X[X > 8])", "median(X[X > 9])",
                                    "sum(X[log(X) > 0])", "length(X[log(X) > 0])", "median(X[log(X) > 0])"})
    BOOST_TEST(mentions(error_of([&] { evaluated("y = " + formula); }), {"NaN"}), formula);
}

BOOST_AUTO_TEST_CASE(truths_are_refused_elsewhere) {
  const std::vector<std::pair<std::string, Words>> cases{
      {"y = X[X > -9]", {"job.toml:7:9", "inside sum"}},
      {"y = X[X > -9][2]", {"inside sum"}},
      {"y = sum(sort(X[X > -9]))", {"inside sum"}},
      {"y = sum([X[X > -9], 1])", {"inside sum"}},
      {"y = max(X[X > -9], 0)", {"inside sum"}},
      {"y ~ empirical(X[X > -9])", {"inside sum"}},
      {"for y in X[X > -9] {}", {"inside sum"}},
      {"X[X > -9] = 0\ny = 1", {"use ifelse"}},
      {"X[X > -9] ~ normal(0, 1)\ny = 1", {"use ifelse"}},
      {"y = X[U < 2]", {"1 truth for 6 elements"}},
      {"y = sum(X[[true, true]])", {"2 truths for 6 elements"}},
      {"y = sum(X[X > 0] * Y)", {"same truths"}},
      {"y = cor(X[X > 0], Y[Y > 3])", {"same truths"}},
      {"y = sum(X[(X > -9) * (Y > 0)])", {"truths or as positions"}},
      {"B[6] ~ bernoulli(1)\ny = sum(X[B])", {"truths or as positions"}},
      {"M = zeros(6)\nfor i in 1:6 { M[i] = X[i] > -9 }\ny = sum(X[M])", {"truths or as positions"}},
      {"M = 1:6\nK = M\nfor i in 1:3 { y = sum(X[K]); K = M; M = X > -9 }", {"truths or as positions"}},
      {"M = 1:6\nif U < 2 { M = X > -9 }\ny = sum(X[M])", {"truths or as positions"}},
      {"y = sum(X[[1, 0, 1, 0, 0, 0]])", {"X[I == 1]"}}};
  for (const auto& [lines, parts] : cases)
    BOOST_TEST(mentions(error_of([&, text = lines] { evaluated(text); }), parts), lines);
}

BOOST_AUTO_TEST_CASE(what_r_reads_differently_gets_a_note) {
  struct Case {
    std::string lines;
    double value;
    std::string note;
  };
  const std::vector<Case> cases{{"y = sum(1:n-1)", 6, "job.toml:7:10: arithmetic comes before ':'"},
                                {"y = sum(2 * 1:n)", 9, "arithmetic comes before ':'"},
                                {"y = 0; for i in 1:n - 1 { y = y + i }", 6, "arithmetic comes before ':'"},
                                {"y = sum(1:(n - 1)) + sum((1:n) - 1) + sum(-1:2)", 14, ""},
                                {"y = 2 * n % 3", 2, "(a * b) % c"},
                                {"y = (2 * n) % 3 + n % 3 * 2", 4, ""},
                                {"y = sum(max(X, 0))", 15.5, "pmax(a, b)"},
                                {"y = sum(pmax(X, 0)) + sum(pmin(X, Y, 0)) + max([X, 0]) + max(n, 0)", 20.5, ""},
                                {"y = 0; for i in n:1 { y = 1 }", 0, "R counts down"},
                                {"y = 0; for i in X[1]:1 { y = 1 }", 0, "R counts down"},
                                {"y = 0; for i in 1:(n - 4) { y = 1 }; for i in X[1]:9 { y = i }", 9, ""},
                                {"T ~ poisson_process(1, 2); y = length(T) > 20", 1, "count(T < inf)"},
                                {"y = length(1:(0.3 / 0.1)); for i in 1:(0.3 / 0.1) { y = y + 10 }", 33, ""}};
  for (const auto& [lines, value, note] : cases) {
    const Results results = evaluated(lines);
    BOOST_TEST(number(results, "estimate") == value, lines);
    BOOST_TEST(mentions(notes_of(results), {note}), lines);
    BOOST_TEST(note.empty() == (notes_of(results).find("job.toml") == std::string::npos), lines);
  }
}

BOOST_AUTO_TEST_SUITE_END()
