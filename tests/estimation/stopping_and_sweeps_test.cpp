#include <fmt/format.h>
#include <algorithm>
#include <array>
#include <boost/test/unit_test.hpp>
#include <cmath>
#include <cstddef>
#include <string>
#include <utility>
#include <vector>

#include "estimation/sum_layout.hpp"
#include "support/models.hpp"

namespace simbatch {

BOOST_AUTO_TEST_SUITE(estimation_stopping_and_sweeps)

using namespace testing;

BOOST_AUTO_TEST_CASE(stages_follow_each_other) {
  for (std::size_t stage = 0; stage < 330; ++stage) {
    BOOST_TEST(stage_after(stage_end(stage) - 1) == stage);
    BOOST_TEST(stage_after(stage_end(stage)) == stage + 1);
    BOOST_TEST(static_cast<double>(stage_end(stage + 1)) < 1.151 * static_cast<double>(stage_end(stage)));
  }
}

BOOST_AUTO_TEST_CASE(rules_stop_soon_after_the_count_that_is_needed) {
  for (const double error : {0.02, 0.013, 0.007, 0.003}) {
    const double needed = 9 / (error * error);
    for (const std::string& rule :
         {fmt::format("std_error = {}", error), fmt::format("half_width = {}", 1.959964 * error),
          fmt::format("relative_error = {}", error / 50), fmt::format("std_error = {}\nhalf_width = 1", error),
          fmt::format("std_error = {}\npilot = 16000", error)}) {
      const Results results = run(model_job("y ~ normal(-50, 3)", 1e12, "[stop]\n" + rule));
      BOOST_TEST(meets(results, -50));
      BOOST_TEST(number(results, "replications") > 0.95 * needed, rule);
      BOOST_TEST(number(results, "replications") < 1.25 * needed, rule);
      BOOST_TEST(number(results, "converged") == 1);
      if (rule.find("pilot") == std::string::npos) BOOST_TEST(number(results, "std_error") <= error * 1.001);
    }
  }
}

BOOST_AUTO_TEST_CASE(the_cap_and_outputs_that_do_not_vary) {
  const std::string model = "y ~ normal(0, 1)\nrare = y > 9\nfixed = 2";
  const Results capped = run(model_job(model, 5000, "[stop]\nstd_error = 0.001"));
  BOOST_TEST(number(capped, "replications") == 5000);
  BOOST_TEST(number(capped, "converged") == 0);
  BOOST_TEST(mentions(notes_of(capped), {"cap of 5,000", "'y' needs about"}));
  BOOST_TEST(mentions(notes_of(run(model_job(model, 1e5, "[stop]\nstd_error = 0.1", "'y', 'rare'"))),
                      {"'rare' has not varied"}));
  BOOST_TEST(number(run(model_job(model, 1e5, "[stop]\nstd_error = 0.1\noutputs = ['y']", "'y', 'rare'")),
                    "replications") < 200);
  BOOST_TEST(number(run(model_job(model, 1e5, "[stop]\nstd_error = 0.1", "'y', 'fixed'")), "replications") < 200);
  BOOST_TEST(mentions(refusal_of(model_job(model, 10, "[stop]\npilot = 100")), {"needs a target"}));
  BOOST_TEST(mentions(refusal_of(model_job(model, 10, "[stop]\nstd_error = 0")), {"positive"}));
  BOOST_TEST(mentions(refusal_of(model_job(model, 10, "[stop]\nstd_error = 1\noutputs = ['z']")), {"no output 'z'"}));
}

BOOST_AUTO_TEST_CASE(a_grid_pairs_each_point_with_the_baseline) {
  const std::string job = model_job("Z ~ normal(0, 1)\ny = shift + sd * Z", 40'000,
                                    "[parameters]\nshift = '2 * m'\n[sweep]\nm = { from = 0.1, to = 0.3, step = 0.1 "
                                    "}\nsd = [1, 1.5]\nbaseline = { m = 0.2, sd = 1 }");
  const Results common = run(job);
  const Results apart = run(job + "common_random_numbers = false");
  BOOST_REQUIRE(common.rows() == 6U);
  for (std::size_t row = 0; row < 6; ++row) {
    const double m = std::array{0.1, 0.2, 0.3}[row / 2];
    const double sd = row % 2 == 0 ? 1 : 1.5;
    BOOST_TEST(number(common, "m", row) == m);
    BOOST_TEST(number(common, "sd", row) == sd);
    BOOST_TEST(meets(common, 2 * m, row));
    BOOST_TEST(
        agrees(number(common, "difference", row), number(common, "difference_std_error", row) + 1e-14, 2 * m - 0.4));
    BOOST_TEST(std::abs(number(common, "difference_std_error", row) - (sd - 1) / 200) < 5e-5);
    if (row != 2) BOOST_CHECK_CLOSE_FRACTION(number(apart, "difference_std_error", row), std::hypot(sd, 1) / 200, 0.02);
  }
  const Results alone = run(model_job("Z ~ normal(0, 1)\ny = 0.6 + 1.5 * Z", 40'000));
  BOOST_TEST(number(common, "estimate", 5) == number(alone, "estimate"));
}

BOOST_AUTO_TEST_CASE(each_point_stops_by_itself) {
  const Results results =
      run(model_job("y ~ normal(0, sd)", 1e5,
                    "[sweep]\nsd = { from = 1, to = 100, count = 3, log = true }\n[stop]\nstd_error = 0.05"));
  BOOST_TEST(number(results, "sd", 1) == 10);
  BOOST_CHECK_CLOSE_FRACTION(number(results, "replications", 0), 430.0, 0.2);
  BOOST_CHECK_CLOSE_FRACTION(number(results, "replications", 1), 43e3, 0.1);
  BOOST_TEST(number(results, "converged", 2) == 0);
  BOOST_TEST(mentions(notes_of(results), {"at 1 of 3 points", "at sd = 100"}));
}

BOOST_AUTO_TEST_CASE(scenarios_come_from_a_file_and_may_differ_in_their_outputs) {
  const Files files{{"s.csv", "Scenario;n;rate\nsmall;1;0,5\n\"=big\";3;2\n"}};
  const Results results = run(
      model_job("y[n] ~ exponential(rate = rate * k)", 1e4, "[sweep]\nfile = 's.csv'\nk = '1:2'\nbaseline = '=big'"),
      files);
  BOOST_REQUIRE(results.rows() == 8U);
  BOOST_TEST(std::get<Words>(results.find("scenario")->values)[2] == "=big");
  BOOST_TEST(meets(results, 1, 1));
  BOOST_TEST(meets(results, 0.25, 7));
  BOOST_TEST(agrees(number(results, "difference", 0), number(results, "difference_std_error", 0), 1.5));
}

BOOST_AUTO_TEST_CASE(many_points_with_techniques_of_their_own) {
  const Results many =
      run(model_job("y ~ poisson(m)", 200, "[sweep]\nm = '1:3000'\ncommon_random_numbers = false"), {}, 2);
  double squares = 0;
  for (std::size_t row = 0; row < 3000; ++row)
    squares += std::pow(number(many, "estimate", row) - number(many, "m", row), 2) * 200 / number(many, "m", row);
  BOOST_TEST(agrees(squares, std::sqrt(6000), 3000));
  const Results tails =
      run(model_job("Z ~ normal(0, 1)\ny = Z > c", 2e4, "[sweep]\nc = [4, 9]\n" + reduced("tilt = 'auto'")));
  BOOST_TEST(meets(tails, std::erfc(9 / std::sqrt(2)) / 2, 1));
  BOOST_CHECK_CLOSE_FRACTION(number(tails, "tilt.Z", 0), 4.2, 0.05);
  BOOST_CHECK_CLOSE_FRACTION(number(tails, "tilt.Z", 1), 9.1, 0.05);
}

BOOST_AUTO_TEST_CASE(bad_sweeps_are_refused) {
  const Files files{{"gap.csv", "rate,m\n1,2\n,3\n"}, {"stray.csv", "rate,colour\n1,2\n"}};
  for (const auto& [keys, words] :
       std::vector<std::pair<std::string, Words>>{{"rte = [1, 2]", {"nothing in the job uses 'rte'", "'rate'"}},
                                                  {"rate = []", {"at least one"}},
                                                  {"rate = [1, -1]", {"at rate = -1", "job.toml:5"}},
                                                  {"rate = { from = 2, to = 1 }", {"do not lead"}},
                                                  {"rate = { from = 1, to = 1e9 }", {"at most"}},
                                                  {"rate = '1:2000'\nm = '1:2000'", {"at most"}},
                                                  {"rate = [1, 2]\nbaseline = { rate = 3 }", {"no point"}},
                                                  {"rate = [1]\nestimate = [1]", {"column of that name"}},
                                                  {"", {"name a parameter"}},
                                                  {"file = 'gap.csv'", {"gap.csv", "missing"}},
                                                  {"file = 'stray.csv'", {"'colour'"}},
                                                  {"rate = [[1, 2]]", {"one number"}}}) {
    BOOST_TEST(
        mentions(refusal_of(model_job("y ~ exponential(rate = rate * m)", 10, "[parameters]\nm = 1\n[sweep]\n" + keys),
                            files),
                 words),
        keys);
  }
}

BOOST_AUTO_TEST_CASE(settings_that_would_do_nothing_are_refused) {
  BOOST_TEST(mentions(refusal_of(model_job(exp_of_uniform, 10, "[parameters]\nconfidence = 0.99")),
                      {"job.toml:9:1", "above the first"}));
  BOOST_TEST(mentions(refusal_of(model_job(exp_of_uniform, 10, "[parameters]\nstd_error = 0.1")), {"[stop]"}));
  const Files files{{"s.csv", "Rate,Notes\n2,slow\n"}};
  const std::string job = model_job("y ~ exponential(rate = rate)", 1e4, "[sweep]\nfile = 's.csv'");
  BOOST_TEST(mentions(refusal_of(job, files), {"'Notes'", "'ignore'"}));
  BOOST_TEST(meets(run(job + "ignore = ['notes']", files), 0.5));
}

BOOST_AUTO_TEST_CASE(quantiles_and_histograms_are_those_of_the_replications) {
  for (const std::string law : {"normal(1e9, 1)", "lognormal(0, 4)", "poisson(3)",
                                "mixture([0, exponential(rate = 1)], [7, 3])", "cauchy(0, 1e-200)"}) {
    BOOST_TEST_CONTEXT(law) {
      const Results results =
          run(model_job("y ~ " + law, 50'000, "quantiles = [0.01, 0.5, 0.9]\nhistogram = 30\nraw_replications = 1e6"));
      auto values = std::get<std::vector<double>>(extra(results, "raw").find("value")->values);
      BOOST_REQUIRE(values.size() == 50'000U);
      std::ranges::sort(values);
      for (const auto& [row, rank] : {std::pair{1, 500}, {2, 25'000}, {3, 45'000}}) {
        BOOST_TEST(number(results, "estimate", row) >= values[rank - 15]);
        BOOST_TEST(number(results, "estimate", row) <= values[rank + 15]);
        const auto reach = static_cast<int>(1.96 * std::sqrt(rank * (1 - rank / 5e4)));
        BOOST_TEST(number(results, "ci_low", row) <= values[rank - reach]);
        BOOST_TEST(number(results, "ci_high", row) >= values[rank + reach - 1]);
        BOOST_TEST(number(results, "ci_high", row) <= values[rank + reach + 30]);
      }
      const Results bins = extra(results, "histograms");
      double total = 0;
      for (std::size_t bin = 0; bin < bins.rows(); ++bin) {
        const double lower = number(bins, "lower", bin);
        const double upper = number(bins, "upper", bin);
        const auto end = lower == upper || bin + 1 == bins.rows() ? std::ranges::upper_bound(values, upper)
                                                                  : std::ranges::lower_bound(values, upper);
        BOOST_TEST(number(bins, "count", bin) == static_cast<double>(end - std::ranges::lower_bound(values, lower)));
        total += number(bins, "count", bin);
      }
      BOOST_TEST(total == 50'000);
    }
  }
}

BOOST_AUTO_TEST_CASE(the_trace_passes_through_shorter_runs) {
  const Results trace = extra(run(model_job(exp_of_uniform, 100'000, reduced("controls = ['U']"))), "trace");
  BOOST_TEST(number(trace, "replications", trace.rows() - 1) == 100'000);
  for (const std::size_t row : {10, 40, 70}) {
    const Results shorter =
        run(model_job(exp_of_uniform, number(trace, "replications", row), reduced("controls = ['U']")));
    BOOST_TEST(number(trace, "estimate", row) == number(shorter, "estimate"));
    BOOST_TEST(number(trace, "ci_high", row) == number(shorter, "ci_high"));
  }
}

BOOST_AUTO_TEST_CASE(a_parameter_may_take_the_name_of_a_constant) {
  const Results swept = run(model_job("y = c", 2, "[parameters]\nb = '2 * e'\nc = 'b + 1'\n[sweep]\ne = [1, 2]"));
  BOOST_TEST(number(swept, "estimate", 0) == 3);
  BOOST_TEST(number(swept, "estimate", 1) == 5);
  BOOST_TEST(mentions(refusal_of(model_job("y = b", 2, "[parameters]\nb = '2 * e'\ne = 1")), {"'e' must come before"}));
  BOOST_TEST(mentions(refusal_of(model_job("y ~ from_hazard(1 / t, bound = 9)", 2, "parameters.t = 2")), {"write x"}));
}

BOOST_AUTO_TEST_CASE(a_control_reads_data_that_the_model_does_not) {
  const std::string rest = "data.file = 'd.csv'\n" + reduced("controls = { 'U + mean(z)' = 20.5 }");
  BOOST_CHECK_CLOSE_FRACTION(
      number(run(model_job("U ~ uniform(0, 1)\ny = U * mean(x)", 1000, rest), {{"d.csv", "x,z\n1,10\n3,30\n"}}),
             "estimate"),
      1.0, 1e-9);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace simbatch
