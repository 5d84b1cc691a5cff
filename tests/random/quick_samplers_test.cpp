#include <boost/math/distributions/binomial.hpp>
#include <boost/math/distributions/poisson.hpp>
#include <cmath>
#include <map>
#include <numbers>
#include <numeric>

#include "random/picks.hpp"
#include "random/ziggurat.hpp"
#include "simd/counters.hpp"
#include "simd/small_counts.hpp"
#include "support/goodness.hpp"
#include "support/models.hpp"

using namespace simbatch;
using namespace simbatch::testing;

// The samplers that only ARS takes.
BOOST_AUTO_TEST_SUITE(random_quick_samplers)

using simd::Operand;

const Stream ars_stream = Stream::named({7, Generator::ars}, "test");

struct Curve {
  const Ziggurat& (*ziggurat)();
  double (*height)(double);
  /// The area beyond x.
  double (*beyond)(double);
};

const std::array<Curve, 2> curves{
    {{Ziggurat::normal, [](double x) { return std::exp(-x * x / 2); },
      [](double x) { return std::sqrt(std::numbers::pi / 2) * std::erfc(x / std::numbers::sqrt2); }},
     {Ziggurat::exponential, [](double x) { return std::exp(-x); }, [](double x) { return std::exp(-x); }}}};

/// The p-value of counts that should all be alike.
double evenness(const std::vector<double>& counts) {
  const auto cells = static_cast<double>(counts.size());
  const double expected = std::accumulate(counts.begin(), counts.end(), 0.0) / cells;
  double statistic = 0;
  for (const double count : counts) statistic += (count - expected) * (count - expected) / expected;
  return chi_square_tail(statistic, cells - 1);
}

BOOST_AUTO_TEST_CASE(the_layers_have_equal_areas) {
  for (const Curve& curve : curves) {
    const double* widths = curve.ziggurat().layers().widths;
    const double area = widths[1] * curve.height(widths[1]) + curve.beyond(widths[1]);
    BOOST_CHECK_CLOSE_FRACTION(widths[0] * curve.height(widths[1]), area, 1e-13);
    for (std::size_t layer = 1; layer < simd::layer_count; ++layer) {
      const double rise = curve.height(widths[layer + 1]) - curve.height(widths[layer]);
      BOOST_CHECK_CLOSE_FRACTION(widths[layer] * rise, area, 1e-11);
    }
    BOOST_TEST(widths[simd::layer_count] == 0);
  }
}

BOOST_AUTO_TEST_CASE(a_point_in_a_wedge_is_kept_just_when_it_is_under_the_curve) {
  for (const Curve& curve : curves) {
    const simd::Layers layers = curve.ziggurat().layers();
    for (std::uint32_t trial = 0; trial < 100'000; ++trial) {
      // Every other one is in the lowest wedge, where the series is slowest.
      const std::size_t layer = trial % 2 == 0 ? 1 : 1 + trial / 2 % (simd::layer_count - 1);
      const double outer = layers.widths[layer];
      const double inner = layers.widths[layer + 1];
      const double share = std::lerp(inner / outer, 1, (trial % 997 + 0.5) / 997);
      const auto cell = static_cast<std::uint64_t>((layers.is_symmetric ? (1 + share) / 2 : share) * 0x1p52);
      const std::uint64_t word = cell << 12U | layer;
      const Draw draw{ars_stream, trial, {0, 1}};
      const double level =
          std::lerp(curve.height(outer), curve.height(inner), simd::to_uniform(draw.spare_block(0, 0)[0]));
      const double x = layers.point_of(word);
      BOOST_REQUIRE((curve.ziggurat().settle(draw, 0, word) == x) == (level < curve.height(x)));
    }
  }
}

BOOST_AUTO_TEST_CASE(the_tails_follow_their_laws) {
  for (const Curve& curve : curves) {
    const Sampler tail = [&](const Draw& draw, double* out) {
      for (std::size_t lane = 0; lane < draw.lanes.count; ++lane)
        out[lane] = curve.ziggurat().settle(draw, lane, UINT64_MAX << 12U);
    };
    const double all = curve.beyond(curve.ziggurat().layers().widths[1]);
    BOOST_TEST(goodness_of_fit(
                   tail, [&](double x) { return 1 - curve.beyond(x) / all; }, 200'000, Generator::ars) > 1e-4);
  }
  BOOST_TEST(Ziggurat::normal().settle({ars_stream, 0, {0, 1}}, 0, 0) < -4.03);
}

BOOST_AUTO_TEST_CASE(far_values_come_as_often_as_they_should) {
  constexpr std::uint32_t batches = 100'000;
  for (const Curve& curve : curves) {
    const simd::Layers layers = curve.ziggurat().layers();
    const std::array levels{0.8 * layers.widths[1], layers.widths[2], layers.widths[1], 1.1 * layers.widths[1]};
    std::array<std::array<double, 2>, levels.size()> counts{};
    Batch values;
    for (std::uint32_t batch = 0; batch < batches; ++batch) {
      curve.ziggurat().sample({ars_stream, batch, {0, batch_size}}, 1, 0, values.data());
      for (const double x : values) {
        for (std::size_t i = 0; i < levels.size() && std::abs(x) > levels.at(i); ++i) ++counts.at(i).at(x < 0 ? 1 : 0);
      }
    }
    const std::size_t sides = layers.is_symmetric ? 2 : 1;
    for (std::size_t i = 0; i < levels.size() * sides; ++i) {
      const double expected =
          curve.beyond(levels.at(i / sides)) / curve.beyond(0) * batches * batch_size / static_cast<double>(sides);
      BOOST_TEST(agrees(counts.at(i / sides).at(i % sides), std::sqrt(expected), expected));
    }
  }
}

BOOST_AUTO_TEST_CASE(neighbouring_lanes_and_draws_are_independent) {
  for (const Curve& curve : curves) {
    const auto part_of = [&](double x) {
      const double tail = curve.beyond(x) / curve.beyond(curve.ziggurat().layers().is_symmetric ? -HUGE_VAL : 0);
      return static_cast<std::size_t>(32 * tail);
    };
    std::vector<std::vector<double>> counts(3, std::vector<double>(1024));
    std::array<Batch, 2> rows;
    for (std::uint32_t number = 0; number < 4000; number += 2) {
      for (std::uint32_t row = 0; row < 2; ++row)
        curve.ziggurat().sample({ars_stream, number + row, {0, batch_size}}, 1, 0, rows.at(row).data());
      for (std::size_t lane = 0; lane < batch_size; lane += 4) {
        const std::array others{rows[0][lane + 1], rows[0][lane + 2], rows[1][lane]};
        for (std::size_t i = 0; i < others.size(); ++i)
          ++counts[i][32 * part_of(rows[0][lane]) + part_of(others.at(i))];
      }
    }
    for (const auto& pairs : counts) BOOST_TEST(evenness(pairs) > 1e-4);
  }
}

/// A search is right if it steps from k to k + 1 where the cdf says, and ends at a likely value for any uniform.
template <class Law, class Search>
void check_search(const Law& law, Search search) {
  const auto found = [&](double u) {
    Batch values{};
    values[0] = u;
    BOOST_REQUIRE(!search(values.data()));
    return values[0];
  };
  const double reach = 12 * standard_deviation(law) + 12;
  const double last = std::min(support(law).second, mean(law) + reach);
  for (double k = std::max(std::floor(mean(law) - reach), 0.0); k < last; ++k) {
    if (pdf(law, k) < 1e-11 || pdf(law, k + 1) < 1e-11) continue;
    BOOST_TEST(found(cdf(law, k) - 1e-13) == k);
    BOOST_TEST(found(cdf(law, k) + 1e-13) == k + 1);
  }
  for (const double u : {0x1p-53, 1 - 0x1p-53}) BOOST_TEST(pdf(law, found(u)) > 1e-19);
}

BOOST_AUTO_TEST_CASE(searches_invert_the_cdf) {
  on_each_instruction_set([] {
    for (const double mean : {1e-300, 1e-9, 0.3, 1.0, 7.7, 23.0, 39.999}) {
      check_search(boost::math::poisson(mean),
                   [&](double* u) { return simd::search_poisson(u, Operand::all(mean), 1, u); });
    }
    for (const auto& [n, p] : std::vector<std::pair<double, double>>{
             {1, 0.5}, {3, 0.1}, {10, 0.9}, {79, 0.5}, {80, 0.51}, {1000, 0.0399}, {500, 0.999}, {1e6, 2e-5}}) {
      check_search(boost::math::binomial(n, p), [&, trials = n, chance = p](double* u) {
        return simd::search_binomial(u, Operand::all(trials), Operand::all(chance), 1, u);
      });
    }
    // Here 1 - p is 1 in all but its last bits, and the law is Poisson's.
    check_search(boost::math::poisson(3.0),
                 [](double* u) { return simd::search_binomial(u, Operand::all(1e15), Operand::all(3e-15), 1, u); });
  });
}

std::vector<double> whole_numbers(std::size_t count) {
  std::vector<double> numbers(count);
  std::iota(numbers.begin(), numbers.end(), 0);
  return numbers;
}

BOOST_AUTO_TEST_CASE(picks_are_the_digits_of_one_fair_number) {
  __extension__ using Wide = unsigned __int128;
  constexpr std::uint64_t bound = 4093;
  constexpr std::uint64_t outcomes = bound * bound * bound * bound;
  const std::vector<double> table = whole_numbers(bound);
  std::vector<double> rows(4 * batch_size);
  int redrawn = 0;
  for (std::uint32_t group = 0; group < 4000; ++group) {
    const Draw draw{ars_stream, group, {0, batch_size}};
    pick_with_replacement(draw.numbered(4 * group), table, {rows.data(), 4, batch_size});
    BatchOf<std::uint64_t> words;
    draw.words(0, words.data());
    bool all_agree = true;
    for (std::size_t lane = 0; lane < batch_size; ++lane) {
      const bool is_spare = words[lane] * outcomes < (Wide{1} << 64U) % outcomes;
      redrawn += is_spare ? 1 : 0;
      auto number =
          static_cast<std::uint64_t>(Wide{is_spare ? draw.spare_block(lane, 0)[0] : words[lane]} * outcomes >> 64U);
      for (std::size_t row = 4; row-- > 0; number /= bound)
        all_agree = all_agree && rows[row * batch_size + lane] == table[number % bound];
    }
    BOOST_REQUIRE(all_agree);
  }
  BOOST_TEST(redrawn > 0);
}

BOOST_AUTO_TEST_CASE(picks_from_a_small_table_are_the_digits_of_two_fair_numbers) {
  constexpr std::uint64_t bound = 2039;
  constexpr std::uint64_t half = std::uint64_t{1} << 32U;
  const auto is_fair = [](std::uint64_t part) { return part * bound * bound % half >= half % (bound * bound); };
  const std::vector<double> table = whole_numbers(bound);
  on_each_instruction_set([&] {
    std::vector<double> rows(4 * batch_size);
    int redrawn = 0;
    for (std::uint32_t group = 0; group < 50; ++group) {
      const Draw draw{ars_stream, group, {0, batch_size - 1}};
      pick_with_replacement(draw.numbered(4 * group), table, {rows.data(), 4, batch_size});
      BatchOf<std::uint64_t> words;
      draw.words(0, words.data());
      for (std::size_t lane = 0; lane < draw.lanes.count; ++lane) {
        std::uint64_t word = words[lane];
        for (std::uint32_t attempt = 0; !is_fair(word % half) || !is_fair(word / half); ++redrawn)
          word = draw.spare_block(lane, attempt++)[0];
        for (std::size_t row = 0; row < 4; row += 2, word /= half) {
          BOOST_REQUIRE(rows[row * batch_size + lane] * bound + rows[(row + 1) * batch_size + lane] ==
                        static_cast<double>(word % half * bound * bound >> 32U));
        }
      }
    }
    BOOST_TEST(redrawn > 0);
  });
}

BOOST_AUTO_TEST_CASE(picks_do_not_depend_on_how_rows_and_lanes_are_cut) {
  constexpr std::size_t lanes = 700;
  for (const std::size_t size : {1, 200, 3000, 5000}) {
    const std::vector<double> table = whole_numbers(size);
    std::vector<double> all(11 * lanes);
    pick_with_replacement({ars_stream, 0, {0, lanes}}, table, {all.data(), 11, lanes});
    const simd::Bits listed{699, 3, 4, 512};
    for (std::uint32_t first = 0; first < 7; ++first) {
      std::vector<double> part(5 * listed.size());
      pick_with_replacement({ars_stream, first, {0, listed.size(), listed.data()}}, table,
                            {part.data(), 5, listed.size()});
      for (std::size_t i = 0; i < part.size(); ++i)
        BOOST_REQUIRE(part[i] == all[(first + i / listed.size()) * lanes + listed[i % listed.size()]]);
    }
  }
}

BOOST_AUTO_TEST_CASE(all_resamples_and_all_orders_are_equally_likely) {
  constexpr std::size_t lanes = 200'000;
  const auto tally = [](const std::vector<double>& rows, std::size_t outcomes) {
    std::map<double, double> seen;
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      double code = 0;
      for (std::size_t row = 0; row < 6; ++row) code = 10 * code + rows[row * lanes + lane];
      ++seen[code];
    }
    BOOST_TEST(seen.size() == outcomes);
    std::vector<double> counts;
    for (const auto& entry : seen) counts.push_back(entry.second);
    BOOST_TEST(evenness(counts) > 1e-4);
  };
  std::vector<double> rows(6 * lanes);
  pick_with_replacement({ars_stream, 0, {0, lanes}}, whole_numbers(3), {rows.data(), 6, lanes});
  tally(rows, 729);
  for (std::size_t row = 0; row < 6; ++row) std::fill_n(&rows[row * lanes], lanes, static_cast<double>(row));
  shuffle_lanes({ars_stream, 0, {0, lanes}}, 5, {rows.data(), 6, lanes});
  tally(rows, 720);
}

Results run_with_ars(const std::string& model, const std::string& rest = "", double replications = 40'000) {
  return run("generator = 'ars'\n" + model_job(model, replications, rest));
}

BOOST_AUTO_TEST_CASE(models_resample_constants_and_variables) {
  // The variance of a mean of n draws from 1 to m is (m^2 - 1) / 12n.
  BOOST_TEST(meets(run_with_ars("X ~ resample(1:200)\ny = (mean(X) - 100.5)^2"), 39'999.0 / 2400));
  BOOST_TEST(meets(run_with_ars("X ~ resample(1:9000, 7)\ny = (mean(X) - 4500.5)^2"), 80'999'999.0 / 84));
  BOOST_TEST(meets(run_with_ars("Z[5] ~ normal(0, 1)\nX ~ resample(Z)\ny = mean(X)^2"), 9.0 / 25));
  BOOST_TEST(meets(run_with_ars("X ~ shuffle(1:30, 10)\ny = (mean(X) - 15.5)^2"), 899.0 / 120 * 20 / 29));
}

BOOST_AUTO_TEST_CASE(pairs_and_points_still_invert) {
  const std::string pairs = reduced("antithetic = true");
  for (const char* model :
       {"y ~ normal(0, 1)", "E ~ exponential(mean = 1)\ny = exp(-E) - 0.5", "W ~ weibull(2, 1)\ny = exp(-W^2) - 0.5",
        "L ~ lognormal(0, 1)\ny = log(L)", "B ~ binomial(9, 0.5)\ny = B - 4.5", "X ~ resample(1:9)\ny = mean(X) - 5"}) {
    BOOST_TEST(std::abs(number(run_with_ars(model, pairs, 1000), "estimate")) < 1e-13, model);
  }
  for (const std::string points : {"sobol", "latin_hypercube", "stratified"}) {
    for (const char* model : {"y ~ normal(1, 1)", "y ~ exponential(mean = 1)", "y ~ poisson(1)"}) {
      const Results results = run_with_ars(model, reduced("points = '" + points + "'"));
      BOOST_TEST(meets(results, 1), points << " " << model);
      BOOST_TEST(number(results, "variance_ratio") > 10, points << " " << model);
    }
  }
}

BOOST_AUTO_TEST_CASE(the_points_of_a_sweep_share_their_random_numbers) {
  for (const char* model : {"y ~ normal(k, k)", "y ~ exponential(mean = k)", "y ~ weibull(k, k)", "y ~ poisson(k)",
                            "y ~ poisson(30 * k)", "y ~ binomial(20, k / 10.1)", "y ~ gamma(k, rate = 1)",
                            "U ~ uniform(0, 1)\ny ~ binomial(20, k / 10 + U / 100 - 0.01)"}) {
    const Results results = run_with_ars(model, "[sweep]\nk = [5, 5.1]");
    BOOST_TEST(number(results, "difference_std_error", 1) < 0.25 * number(results, "std_error", 1), model);
  }
}

BOOST_AUTO_TEST_SUITE_END()
