#include <fmt/format.h>
#include <boost/test/unit_test.hpp>
#include <cmath>
#include <numbers>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "support/models.hpp"

namespace simbatch {

BOOST_AUTO_TEST_SUITE(estimation_vegas)

using namespace testing;
using std::numbers::pi;

std::string by_vegas(const std::string& integrand, const std::string& rest, double replications = 131072) {
  return fmt::format("kind = 'integral'\nmethod = 'vegas'\nreplications = {}\nintegrand = '{}'\n{}\n", replications,
                     integrand, rest);
}

const std::string unit_cube = "[bounds]\nx = [0, 1]\ny = [0, 1]\nz = [0, 1]\n";
const std::string narrow_peak = "exp(-1e4 * ((x - 0.3)^2 + (y - 0.5)^2 + (z - 0.8)^2))";
const double under_peak = std::pow(pi / 1e4, 1.5);

BOOST_AUTO_TEST_CASE(hard_integrals_over_every_kind_of_range) {
  for (const auto& [integrand, ranges, truth] : std::vector<std::tuple<std::string, std::string, double>>{
           {narrow_peak, unit_cube, under_peak},
           {"exp(-1e6 * (y - 0.5)^2)", unit_cube, std::sqrt(pi / 1e6)},
           {"(x - 0.29) * " + narrow_peak, unit_cube, 0.01 * under_peak},
           {"(x - 0.5)^2 + (y - 0.2)^2 + (z - 0.7)^2 < 0.02^2", unit_cube, 4 * pi / 3 * 8e-6},
           {"abs(x - 0.6) < 0.02 and abs(y - 0.6) < 0.02 and z < 0.01", unit_cube, 1.6e-5},
           {"(x * y * z)^-0.4", unit_cube, std::pow(0.6, -3)},
           {"exp(-(x - 40)^2 - (y + 9)^2)", "[bounds]\nx = [-inf, inf]\ny = [-inf, inf]", pi},
           {"exp(-x / 500 + 300 * (y - 1))", "[bounds]\nx = [0, inf]\ny = [-inf, 1]", 5.0 / 3},
           {"pdf(normal(5000, 1), x)", "[bounds]\nx = { from = 0, to = inf, center = 4990 }", 1},
           {"exp(-50 * y)", "[bounds]\nx = [0, inf]\ny = ['x', inf]", 1.0 / 2500},
           {"exp(k * log(200) - 200 - lgamma(k + 1))", "[sums]\nk = [0, inf]", 1},
           {"x^k * (k == 700)", "[bounds]\nx = [0, 1]\n[sums]\nk = [1, 1000]", 1.0 / 701}}) {
    const Results results = run(by_vegas(integrand, ranges));
    BOOST_TEST(meets(results, truth), integrand);
    BOOST_TEST(number(results, "std_error") < 0.003 * truth, integrand);
    BOOST_TEST(notes_of(results) == "", integrand);
  }
}

BOOST_AUTO_TEST_CASE(the_map_goes_with_other_points_and_controls) {
  for (const char* keys : {"points = 'independent'", "points = 'stratified'", "points = 'latin_hypercube'",
                           "antithetic = true", "controls = { x = 0.5 }", "variables = ['y']"}) {
    const Results results = run("generator = 'ars'\n" + by_vegas(narrow_peak, unit_cube + reduced(keys)));
    BOOST_TEST(meets(results, under_peak), keys);
    BOOST_TEST(number(results, "std_error") < 0.003 * under_peak, keys);
  }
}

BOOST_AUTO_TEST_CASE(the_variance_ratio_is_against_plain_sampling) {
  const Results results = run(by_vegas(narrow_peak, unit_cube + reduced("points = 'independent'")));
  const double plain = std::pow(pi / 2e4, 1.5) - under_peak * under_peak;
  BOOST_CHECK_CLOSE_FRACTION(number(results, "variance_ratio") * std::pow(number(results, "std_error"), 2) * 131072,
                             plain, 0.02);
  BOOST_TEST(results.rules.at("technique") == "vegas");
}

BOOST_AUTO_TEST_CASE(no_region_is_starved) {
  const std::string job = "raw_replications = 131072\n" + by_vegas(narrow_peak, unit_cube);
  const Results raw = extra(run(job), "raw");
  double greatest = -HUGE_VAL;
  double volume = 0;
  for (std::size_t row = 0; row < raw.rows(); ++row) {
    greatest = std::max(greatest, number(raw, "log_weight", row));
    volume += std::exp(number(raw, "log_weight", row)) / static_cast<double>(raw.rows());
  }
  BOOST_TEST(greatest <= std::log(16) + 1e-12);
  BOOST_CHECK_CLOSE_FRACTION(volume, 1.0, 0.01);
}

BOOST_AUTO_TEST_CASE(a_map_that_does_not_pay_is_dropped) {
  const Results results = run(by_vegas("cos(x + y + z)", unit_cube));
  BOOST_TEST(meets(results, std::pow(2 * std::sin(0.5), 3) * std::cos(1.5)));
  BOOST_TEST(number(results, "std_error") < 2e-6);
}

BOOST_AUTO_TEST_CASE(each_point_of_a_sweep_adapts_and_stops) {
  const Results results = run(by_vegas("exp(-a * ((x - 0.5)^2 + (y - 0.5)^2 + (z - 0.5)^2))",
                                       unit_cube + "[sweep]\na = [1, 100, 1e5]\n[stop]\nrelative_error = 1e-3", 1e8));
  std::size_t row = 0;
  for (const double a : {1.0, 100.0, 1e5}) {
    BOOST_TEST(meets(results, std::pow(std::sqrt(pi / a) * std::erf(std::sqrt(a) / 2), 3), row), a);
    BOOST_TEST(number(results, "replications", row++) < 2e5, a);
  }
}

BOOST_AUTO_TEST_CASE(faults_are_named) {
  BOOST_TEST(mentions(notes_of(run(by_vegas("x > 2", "[bounds]\nx = [0, 1]"))), {"0 at all", "pilot"}));
  for (const auto& [job, words] : std::vector<std::pair<std::string, Words>>{
           {by_vegas("log(x - 0.5)", unit_cube), {"job.toml:4", "NaN in replication", "pilot"}},
           {by_vegas("x", unit_cube + reduced("tilt = 'auto'")), {"tilt", "vegas"}},
           {by_vegas("x", unit_cube + reduced("auto = true")), {"auto", "vegas"}},
           {by_vegas("x", unit_cube + reduced("proposal = { x = 'beta(2, 2)' }")), {"proposal", "vegas"}},
           {by_vegas("x", "quantiles = [0.5]\n" + unit_cube), {"quantiles", "vegas"}},
           {by_vegas("x", "height = 1\n" + unit_cube), {"hit_or_miss"}},
           {by_vegas("x", "vegas = { round = 3 }\n" + unit_cube), {"rounds"}},
           {"kind = 'integral'\nreplications = 9\nintegrand = 'x'\nvegas = { rounds = 3 }\n" + unit_cube,
            {"goes with"}}}) {
    BOOST_TEST(mentions(refusal_of(job), words));
  }
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace simbatch
