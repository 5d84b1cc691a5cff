#include <algorithm>
#include <array>
#include <boost/test/unit_test.hpp>
#include <cmath>
#include <cstddef>
#include <map>
#include <random>
#include <set>
#include <stdexcept>
#include <utility>
#include <vector>

#include "des/supply.hpp"
#include "stats/warmup.hpp"
#include "support/support.hpp"

namespace simbatch {

BOOST_AUTO_TEST_SUITE(des_kernel)

using namespace testing;

BOOST_AUTO_TEST_CASE(the_event_list_agrees_with_a_sorted_set) {
  std::mt19937 random(1);
  EventList events;
  for (const unsigned timers : {1U, 3U, 700U, 5U}) {
    events.reset();
    std::map<std::size_t, double> times;
    for (int step = 0; step < 20'000; ++step) {
      const std::size_t timer = random() % timers;
      if (const auto action = random() % 8; action < 4) {
        // Whole delays make many ties.
        events.set(timer, times[timer] = events.now() + static_cast<double>(random() % 4));
      } else if (action == 4) {
        events.cancel(timer);
        times.erase(timer);
      } else {
        const auto first = std::ranges::min_element(times, {}, [](const auto& entry) { return entry.second; });
        const auto fired = events.next();
        BOOST_REQUIRE(fired.has_value() == !times.empty());
        if (!fired) continue;
        BOOST_REQUIRE(*fired == first->first && events.now() == first->second);
        times.erase(first);
      }
      BOOST_REQUIRE(events.is_set(timer) == times.contains(timer));
    }
  }
  BOOST_CHECK_THROW(events.after(0, -1), std::invalid_argument);
  BOOST_CHECK_THROW(events.set(0, NAN), std::invalid_argument);
}

BOOST_AUTO_TEST_CASE(variates_do_not_depend_on_what_was_drawn_ahead) {
  for (const bool antithetic : {false, true}) {
    Sampling sampling({0, Generator::philox});
    sampling.points.antithetic = antithetic;
    const auto law = of_family({find_family("uniform"), {Given{0}, Given{1}}});
    const Input input{"u", Input::Rule::time, &sampling.add({"u", law, 1, true}), 0,
                      Stream::named({1, Generator::philox}, "u")};
    const Interrupt interrupt;
    Effort effort{&interrupt};
    Supply shared(input, effort);
    std::set<double> seen;
    std::vector<double> previous;
    for (const auto& [first, count] : {std::pair{0, 1500}, {64, 3}, {128, 60}, {192, 20}}) {
      shared.start(first, 64);
      for (std::size_t lane = 0; lane < 64; ++lane) {
        Supply own(input, effort);
        own.start(first + lane, 1);
        std::array feeds{Feed(shared), Feed(own)};
        feeds[0].start(lane);
        feeds[1].start(0);
        std::vector<double> values(count);
        for (double& value : values) value = feeds[0]();
        feeds[0].finish();
        for (int i = 0; i < count; ++i) {
          BOOST_REQUIRE(values[i] == feeds[1]() && seen.insert(values[i]).second);
          if (antithetic && lane % 2 == 1) BOOST_REQUIRE(values[i] == 1 - previous[i]);
        }
        previous = values;
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(a_transient_is_cut_and_a_trend_never_settles) {
  std::mt19937 random(1);
  std::normal_distribution noise;
  std::vector<double> settling;
  std::vector<double> rising;
  for (int i = 0; i < 2000; ++i) {
    settling.push_back(noise(random) + (i < 200 ? 5 : 0));
    rising.push_back(noise(random) + i / 100.0);
  }
  BOOST_TEST(mser5(settling) >= 200U);
  BOOST_TEST(mser5(settling) <= 300U);
  BOOST_TEST(settling_of(std::span(settling).subspan(200)).memory == 1U);
  BOOST_TEST(settling_of(rising).memory == rising.size());
}

BOOST_AUTO_TEST_CASE(the_memory_of_a_series_is_that_of_its_slowest_part) {
  std::mt19937 random(1);
  std::normal_distribution noise;
  std::vector<double> slow{0};
  std::vector<double> hidden;
  std::vector<double> cycling;
  std::vector<double> walk{0};
  for (int i = 0; i < 100'000; ++i) {
    // Correlations fall as exp(-t / 40), and in `hidden` this part has a tenth of the variance.
    slow.push_back(slow.back() * std::exp(-1.0 / 40) + noise(random));
    hidden.push_back(slow.back() + 13.5 * noise(random));
    cycling.push_back(std::min(i, 500) + std::sin(i));
    walk.push_back(std::abs(walk.back() + noise(random)));
  }
  for (const auto* series : {&slow, &hidden}) {
    BOOST_TEST(settling_of(*series).memory >= 128U);
    BOOST_TEST(settling_of(*series).memory <= 256U);
  }
  BOOST_TEST(settling_of(cycling).rise >= 499U);
  BOOST_TEST(settling_of(cycling).rise <= 506U);
  BOOST_TEST(settling_of(cycling).memory <= 4U);
  BOOST_TEST(settling_of(walk).memory == walk.size());
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace simbatch
