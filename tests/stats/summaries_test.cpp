#include <boost/math/special_functions/beta.hpp>
#include <cmath>
#include <random>

#include "stats/intervals.hpp"
#include "stats/moments.hpp"
#include "stats/multiplicity.hpp"
#include "stats/tails.hpp"
#include "support/support.hpp"

using namespace simbatch;
using namespace simbatch::testing;

BOOST_AUTO_TEST_SUITE(stats_summaries)

struct MomentSummary {
  double sum;
  double mean;
  double sd;
  bool binary;
};

MomentSummary summary_of(const std::vector<double>& values, std::size_t batch) {
  const MomentShape shape{1};
  std::vector<Window> sums(shape.windows());
  const std::array columns{values.data()};
  for (std::size_t at = 0; at < values.size(); at += batch)
    BOOST_REQUIRE(!MomentAdder(shape).add(columns, at, std::min(batch, values.size() - at), sums));
  const Moments moments(shape, sums);
  return {static_cast<double>(moments.sum(0)), static_cast<double>(moments.mean(0)),
          static_cast<double>(sqrt(moments.covariance(0, 0))), moments.is_binary(0)};
}

BOOST_AUTO_TEST_CASE(moments_hold_at_any_offset_and_scale) {
  for (const auto& [offset, scale] :
       std::vector<std::pair<double, double>>{{0, 1}, {1e9, 1}, {-1e15, 1}, {0, 0x1p-900}, {0, 0x1p900}}) {
    std::vector<double> values;
    for (int i = 1; i <= 1001; ++i) values.push_back(offset + scale * i);
    const MomentSummary summary = summary_of(values, 37);
    BOOST_CHECK_CLOSE_FRACTION(summary.mean, offset + 501 * scale, 1e-15);
    BOOST_CHECK_CLOSE_FRACTION(summary.sd, scale * std::sqrt(1001.0 * 1002 / 12), 1e-14);
    BOOST_TEST(!summary.binary);
  }
  BOOST_TEST(summary_of(std::vector(1000, 0.1), 37).sd == 0);
  BOOST_TEST(summary_of(std::vector(1000, 0.1), 37).mean == 0.1);
  BOOST_TEST(summary_of({0, 1, 1, 0}, 3).binary);
}

BOOST_AUTO_TEST_CASE(sums_lose_nothing_to_cancellation_or_order) {
  std::vector<double> values{1e300, 3, -1e300, 1e-300, -3};
  BOOST_TEST(summary_of(values, 1).sum == 1e-300);
  std::mt19937 random(1);
  values.resize(500);
  std::ranges::generate(values, [&] { return std::cauchy_distribution()(random); });
  const MomentSummary before = summary_of(values, 1);
  std::ranges::shuffle(values, random);
  BOOST_TEST(summary_of(values, 1).mean == before.mean);
  BOOST_TEST(summary_of(values, 1).sd == before.sd);
}

BOOST_AUTO_TEST_CASE(values_that_are_not_finite_are_turned_away) {
  const MomentShape shape{1};
  std::vector<Window> sums(shape.windows());
  for (const auto& batch :
       std::vector<std::vector<double>>{{NAN}, {HUGE_VAL}, {1, 1, -HUGE_VAL}, {HUGE_VAL, HUGE_VAL}, {0, NAN}}) {
    BOOST_TEST(MomentAdder(shape).add(std::array{batch.data()}, 0, batch.size(), sums).has_value());
  }
  BOOST_TEST(Moments(shape, sums).count() == 0U);
}

BOOST_AUTO_TEST_CASE(clopper_pearson_bounds_have_the_stated_tails) {
  for (const auto& [hits, trials] : std::vector<std::pair<std::uint64_t, std::uint64_t>>{{3, 10},
                                                                                         {999, 100'000},
                                                                                         {1001, 100'000},
                                                                                         {50'000, 100'000},
                                                                                         {2, 1'000'000'000},
                                                                                         {900, 20'000'000},
                                                                                         {99'999'990, 100'000'000}}) {
    const Interval interval = clopper_pearson(hits, trials, 0.99);
    const auto a = static_cast<long double>(hits);
    const auto b = static_cast<long double>(trials - hits);
    BOOST_CHECK_CLOSE_FRACTION(
        static_cast<double>(boost::math::ibeta(a, b + 1, static_cast<long double>(interval.low))), 0.005, 1e-5);
    BOOST_CHECK_CLOSE_FRACTION(
        static_cast<double>(boost::math::ibetac(a + 1, b, static_cast<long double>(interval.high))), 0.005, 1e-5);
  }
  BOOST_CHECK_CLOSE_FRACTION(clopper_pearson(0, 20, 0.95).high, 1 - std::pow(0.025, 0.05), 1e-12);
  // One success on the L-th trial: P(L >= 20) = (1 - p)^19.
  BOOST_CHECK_CLOSE_FRACTION(inverse_binomial_interval(1, 20, 0.95).high, 1 - std::pow(0.025, 1.0 / 19), 1e-12);
}

BOOST_AUTO_TEST_CASE(adjustments_are_those_worked_by_hand) {
  const std::vector<double> p{0.01, NAN, 0.04, 0.03, 0.005, 0.9};
  const AdjustedPValues adjusted = adjust_p_values(p);
  const std::vector<double> holm{0.04, NAN, 0.09, 0.09, 0.025, 0.9};
  const std::vector<double> q{0.025, NAN, 0.05, 0.05, 0.025, 0.9};
  for (const std::size_t i : {0, 2, 3, 4, 5}) {
    BOOST_CHECK_CLOSE_FRACTION(adjusted.holm[i], holm[i], 1e-12);
    BOOST_CHECK_CLOSE_FRACTION(adjusted.benjamini_hochberg[i], q[i], 1e-12);
  }
  BOOST_TEST(std::isnan(adjusted.holm[1]));
  BOOST_TEST(benjamini_hochberg_bound(p, 0.03) == 0.01);
  BOOST_TEST(benjamini_hochberg_bound(p, 0.01) == 0);
}

BOOST_AUTO_TEST_CASE(limits_meet_the_published_critical_values) {
  BOOST_CHECK_CLOSE_FRACTION(kolmogorov_tail(1.3581), 0.05, 1e-3);
  BOOST_CHECK_CLOSE_FRACTION(cramer_von_mises_tail(0.46136), 0.05, 1e-3);
  BOOST_CHECK_CLOSE_FRACTION(cramer_von_mises_tail(1.16786), 0.001, 1e-3);
  BOOST_CHECK_CLOSE_FRACTION(anderson_darling_tail(1.9329578), 0.10, 1e-4);
  BOOST_CHECK_CLOSE_FRACTION(anderson_darling_tail(2.4923672), 0.05, 1e-4);
}

BOOST_AUTO_TEST_SUITE_END()
