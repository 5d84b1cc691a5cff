#include <fmt/format.h>
#include <boost/test/unit_test.hpp>
#include <cmath>
#include <string>

#include "support/models.hpp"

namespace simbatch {

BOOST_AUTO_TEST_SUITE(long_warmup_coverage)

using namespace testing;

/// Each seed has a pilot of its own. The mean of the estimates shows a bias that is too small for the coverage to show.
void check_steady_state(const std::string& name, const std::string& network, const std::string& end, int replications,
                        const std::string& output, double truth) {
  constexpr int seeds = 200;
  int covered = 0;
  double sum = 0;
  double variance = 0;
  double warmups = 0;
  for (int seed = 0; seed < seeds; ++seed) {
    const Results results =
        run(fmt::format("kind = 'queue'\nwarmup = 'auto'\nseed = {}\nreplications = {}\noutputs = ['{}']\n{}\n{}", seed,
                        replications, output, end, network));
    covered += number(results, "ci_low") <= truth && truth <= number(results, "ci_high") ? 1 : 0;
    sum += number(results, "estimate");
    variance += std::pow(number(results, "std_error"), 2);
    warmups += number(results, "warmup_time");
  }
  const std::string line = fmt::format("| {} | `{}` | {} | {:.0f} | {:+.2f}% ± {:.2f} | {:.1f}% |", name, end,
                                       with_commas(replications), warmups / seeds, 100 * (sum / seeds / truth - 1),
                                       100 * std::sqrt(variance) / seeds / truth, 100.0 * covered / seeds);
  BOOST_TEST_MESSAGE(line);
  BOOST_TEST(covered >= 0.9 * seeds, line);
  BOOST_TEST(covered <= 0.99 * seeds, line);
  BOOST_TEST(agrees(sum / seeds, std::sqrt(variance) / seeds, truth), line);
}

std::string single_server(double rate, const std::string& service = "exponential(rate = 1)") {
  return fmt::format("source = {{ rate = {} }}\nstation = {{ name = 'a', service = '{}' }}", rate, service);
}

BOOST_AUTO_TEST_CASE(one_server) {
  const auto check = [](double load, const std::string& end, int replications) {
    check_steady_state(fmt::format("M/M/1 at {}", load), single_server(load), end, replications, "wait",
                       load / (1 - load));
  };
  check(0.5, "customers = 10", 10'000);
  check(0.5, "close = 50", 10'000);
  check(0.5, "customers = 1000", 40);
  check(0.9, "customers = 1000", 100);
  check(0.9, "customers = 1000", 3000);
  check(0.9, "close = 100", 1000);
  check(0.95, "customers = 10000", 200);
  check_steady_state("M/G/1 at 0.66, lognormal(0, 1)", single_server(0.4, "lognormal(0, 1)"), "customers = 200", 2000,
                     "wait", 0.4 * std::exp(2) / 2 / (1 - 0.4 * std::exp(0.5)));
}

BOOST_AUTO_TEST_CASE(overtaking) {
  check_steady_state("The lower of two priorities, at 0.7",
                     "source = [{ priority = 1, rate = 0.4 }, { class = 'low', priority = 2, rate = 0.3 }]\n"
                     "station = { name = 'a', service = 'exponential(rate = 1)' }",
                     "customers = 50", 1000, "low.wait", 0.7 / 0.6 / 0.3);
  check_steady_state("Half come back, at 0.7",
                     "source = { rate = 0.35 }\nstation = { name = 'a', service = 'exponential(rate = 1)', to = { a = "
                     "0.5, exit = 0.5 } }",
                     "close = 100", 1000, "time_in_system", 0.7 / 0.3 / 0.35);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace simbatch
