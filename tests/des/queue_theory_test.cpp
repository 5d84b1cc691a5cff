#include <fmt/format.h>
#include <algorithm>
#include <boost/test/unit_test.hpp>
#include <cmath>
#include <cstddef>
#include <functional>
#include <map>
#include <numeric>
#include <string>
#include <utility>
#include <vector>

#include "support/models.hpp"

namespace simbatch {

BOOST_AUTO_TEST_SUITE(des_queue_theory)

using namespace testing;

std::string steady(const std::string& sources, const std::string& stations, const std::string& top = "") {
  return fmt::format(
      "kind = 'queue'\nreplications = 48\ncustomers = 15000\nwarmup = 300\n{}\nsource = [{}]\nstation = [{}]\n", top,
      sources, stations);
}

/// The error must be small too, or the agreement would say little.
void expect(const std::string& job, const std::map<std::string, double>& truths) {
  const Results results = run(job);
  for (const auto& [name, truth] : truths) {
    BOOST_TEST(meets(results, truth, row_of(results, name)),
               name << " is " << number(results, "estimate", row_of(results, name)) << ", not " << truth);
    BOOST_TEST(number(results, "std_error", row_of(results, name)) <= 0.02 * truth, name);
  }
}

/// The stationary probabilities of a birth and death chain.
std::vector<double> chain(double births, const std::function<double(int)>& deaths, int most) {
  std::vector<double> p{1};
  for (int n = 1; n <= most; ++n) p.push_back(p.back() * births / deaths(n));
  const double total = std::accumulate(p.begin(), p.end(), 0.0);
  for (double& one : p) one /= total;
  return p;
}

BOOST_AUTO_TEST_CASE(one_server_erlang_c_and_pollaczek_khinchine) {
  for (const std::string method : {"method = 'events'", "method = 'recursion'"}) {
    BOOST_TEST_CONTEXT(method) {
      expect(steady("{ rate = 1.4 }", "{ name = 'a', service = 'exponential(rate = 2)', target = 1 }", method),
             {{"time_in_system", 1 / 0.6},
              {"wait", 0.7 / 0.6},
              {"number_in_system", 0.7 / 0.3},
              {"a.queue_length", 0.49 / 0.3},
              {"a.utilization", 0.7},
              {"throughput", 1.4},
              {"a.delayed", 0.7},
              {"a.within_target", 1 - 0.7 * std::exp(-0.6)}});
      // Three servers and a load of 2 Erlang: C = 4/9.
      expect(steady("{ rate = 2 }", "{ name = 'a', servers = 3, service = 'exponential(rate = 1)' }",
                    method + "\ntarget = 0.5"),
             {{"delayed", 4.0 / 9},
              {"wait", 4.0 / 9},
              {"within_target", 1 - 4.0 / 9 * std::exp(-0.5)},
              {"utilization", 2.0 / 3}});
      expect(steady("{ rate = 0.7 }", "{ name = 'a', service = 'uniform(0, 2)' }", method),
             {{"wait", 0.7 * 4 / 3 / 0.6}});
      expect(steady("{ rate = 3 }", "{ name = 'a', servers = inf, service = 'lognormal(0, 1)' }", method),
             {{"number_in_system", 3 * std::exp(0.5)}});
      // Batches of two: the wait of the first is that of M/G/1 with an Erlang service, and the second waits one more.
      expect(steady("{ rate = 0.3, batch = 2 }", "{ name = 'a', service = 'exponential(rate = 1)' }", method),
             {{"wait", 0.3 * 6 / 0.8 + 0.5}});
    }
  }
}

BOOST_AUTO_TEST_CASE(erlang_b_and_erlang_a) {
  // B is the same for every service distribution, and the first server alone is a loss system too.
  expect(steady("{ rate = 2 }", "{ name = 'a', servers = 3, capacity = 3, service = 'gamma(4, rate = 4)' }"),
         {{"loss", 4.0 / 19}, {"a.served.1", 15000.0 / 3}});
  const auto p = chain(
      5, [](int n) { return std::min(n, 4) + 0.5 * std::max(n - 4, 0); }, 9);
  double queue = 0;
  for (int n = 5; n <= 9; ++n) queue += (n - 4) * p[n];
  expect(steady("{ rate = 5 }",
                "{ name = 'a', servers = 4, capacity = 9, service = 'exponential(rate = 1)', patience = "
                "'exponential(rate = 0.5)' }"),
         {{"queue_length", queue},
          {"abandonment", 0.5 * queue / 5},
          {"a.loss", p[9]},
          {"throughput", 5 * (1 - p[9]) - 0.5 * queue}});
}

BOOST_AUTO_TEST_CASE(a_jackson_network_with_feedback) {
  // The flows solve a = 1 + 0.2 a + 0.3 b and b = 0.5 + 0.5 a.
  const double a = 1.15 / 0.65;
  const double b = 0.5 + a / 2;
  const double present = a / (3 - a) + b / (2 - b);
  expect(steady("{ to = 'a', rate = 1 }, { to = 'b', rate = 0.5 }",
                "{ name = 'a', service = 'exponential(rate = 3)', to = { a = 0.2, b = 0.5, exit = 0.3 } }, { name = "
                "'b', service = 'exponential(rate = 2)', to = { a = 0.3, exit = 0.7 } }"),
         {{"a.throughput", a},
          {"b.time_in_station", 1 / (2 - b)},
          {"number_in_system", present},
          {"time_in_system", present / 1.5}});
}

BOOST_AUTO_TEST_CASE(priorities_give_cobhams_waits) {
  const double residual = (0.3 * 1 + 0.2 * 8) / 2;
  expect(steady("{ class = 'low', priority = 2, rate = 0.2 }, { class = 'high', priority = 1, rate = 0.3 }",
                "{ name = 'a', service = { high = 1, low = 'exponential(mean = 2)' } }"),
         {{"high.wait", residual / 0.7}, {"low.wait", residual / 0.7 / 0.3}, {"high.served", 9000}});
}

BOOST_AUTO_TEST_CASE(blocking_between_two_stations) {
  // The first is never idle. With no waiting room at the second, a cycle is the longer of two services.
  expect(steady("{ to = 'a', interarrival = 0.05 }",
                "{ name = 'a', capacity = 3, service = 'exponential(rate = 2)', to = 'b' }, { name = 'b', capacity = "
                "1, when_full = 'block', service = 1 }") +
             "\n",
         {{"a.loss", 1 - 0.05 / (1 + std::exp(-2) / 2)}, {"a.blocked", 1 - 0.5 / (1 + std::exp(-2) / 2)}});
}

BOOST_AUTO_TEST_CASE(intensities_and_shifts_by_time_of_day) {
  const auto day = [](const std::string& source, const std::string& station) {
    return fmt::format(
        "kind = 'queue'\nreplications = 20000\nclose = 5\nsource = {{ {} }}\nstation = {{ name = 'a', {} }}\n", source,
        station);
  };
  // With a stay of 1, those who come in the last hour leave after closing.
  expect(day("intensity = 't^2 / 5'", "servers = inf, service = 1"),
         {{"served", 25.0 / 3}, {"throughput", 64.0 / 15 / 5}});
  expect(day("intensity = { from = [0, 1], rate = [0, 3], period = 1.5 }", "servers = inf, service = 1"),
         {{"served", 4.5}, {"throughput", 3.0 / 5}});
  // Most days are empty. The mean stay of a customer is 2, though the mean of the days' means would be 0 / 0.
  expect(day("rate = 0.05", "servers = inf, service = 'exponential(mean = 2)'"), {{"time_in_system", 2}});
  // Arrivals at 1, 2, 3, 4 and 5 start at 2.5, 2.5, 5.5, 8.5 and 11.5: the second server's shift ends at 4.
  expect(day("interarrival = 1", "servers = { from = [0, 2.5, 4, 5], count = [0, 2, 1, 0] }, service = 3"),
         {{"wait", 3.1}, {"overtime", 9.5}, {"a.served.1", 4}, {"utilization", 5.0 / 4}});
}

BOOST_AUTO_TEST_CASE(littles_law_holds_exactly_from_empty_to_empty) {
  const Results results =
      run("kind = 'queue'\nreplications = 50\nclose = 900\nsource = { to = 'a', intensity = { from = [0, 300], rate = "
          "[1, 0] }, batch = 'poisson(1)' "
          "}\nstation = [\n"
          "{ name = 'a', servers = 2, service = 'weibull(2, 1)', to = { b = 0.7, exit = 0.3 } }, { name = 'b', "
          "capacity = 2, when_full = 'block', service = 0.6, to = { b = 0.2, exit = 0.8 } }]");
  const auto value = [&](const std::string& name) { return number(results, "estimate", row_of(results, name)); };
  BOOST_CHECK_CLOSE_FRACTION(value("number_in_system"), value("throughput") * value("time_in_system"), 1e-12);
  BOOST_CHECK_CLOSE_FRACTION(value("a.number_in_station"), value("a.throughput") * value("a.time_in_station"), 1e-12);
  BOOST_CHECK_CLOSE_FRACTION(value("b.queue_length"), value("b.throughput") * value("b.wait"), 1e-12);
  BOOST_TEST(value("a.blocked") > 0.003);
}

void expect_same_estimates(const Results& one, const Results& other) {
  BOOST_REQUIRE(one.rows() > 25U);
  for (std::size_t row = 0; row < one.rows(); ++row) {
    const std::string& name = std::get<Words>(one.columns[0].values)[row];
    BOOST_TEST(std::abs(number(one, "estimate", row) - number(other, "estimate", row_of(other, name))) < 1e-9, name);
  }
}

/// A patience without end changes nothing, but takes a network through the general event list.
std::string with_all_events(std::string job) { return job.insert(job.find("name = 'a'"), "patience = inf, "); }

BOOST_AUTO_TEST_CASE(looking_ahead_gives_what_all_events_give) {
  const std::string job =
      "kind = 'queue'\nreplications = 150\ntarget = 1\nclose = 60\nwarmup = 5\n"
      "source = [{ to = 'a', class = 'x', rate = 0.6, batch = 2 }, { to = { a = 0.5, b = 0.5 }, class = 'y', intensity "
      "= { from = [0, 2], rate = [0, 1], period = 3 } }]\n"
      "station = [{ name = 'a', servers = 2, service = { x = 'uniform(0, 1)', y = 'gamma(2, rate = 3)' }, to = { a = "
      "0.1, b = 0.6, c = 0.3 } },\n"
      "{ name = 'b', service = ['exponential(rate = 1)', 'weibull(2, 0.6)'], to = { a = 0.2, exit = 0.8 } }, { name = "
      "'c', servers = inf, service = 2 }]";
  expect_same_estimates(run(job), run(with_all_events(job)));
}

BOOST_AUTO_TEST_CASE(the_recursion_gives_what_the_event_list_gives) {
  const std::string tree =
      "station = [{ name = 'a', service = 'exponential(rate = 3)', to = { b = 0.4, c = 0.5, exit = 0.1 } }, { name = "
      "'b', servers = 3, service = 'uniform(1, 3)' },\n"
      "{ name = 'c', service = 0.5, to = 'd', target = 0 }, { name = 'd', servers = inf, service = 'gamma(0.5, rate = "
      "1)' }, { name = 'e', servers = 40, service = 30 }]\n";
  const std::string line =
      "station = [{ name = 'a', service = 1, to = 'b' }, { name = 'b', servers = 2, service = 'discrete([1, 2, 3])' "
      "}]\n";
  for (const std::string& network :
       {tree + "source = { to = { a = 0.6, e = 0.4 }, rate = 3, batch = 'poisson(1)' }\ncustomers = 700\nwarmup = 20",
        tree + "source = { to = { a = 0.9, e = 0.1 }, intensity = '2 + sin(t)' }\nclose = 30\nwarmup = 4\n" +
            reduced("tilt = { a.service = 0.1 }\ncontrols = ['b.service']"),
        line + "source = { to = 'a', interarrival = 'discrete([0, 1, 2, 3])' }\nclose = 400\ncustomers = 260\n" +
            reduced("antithetic = true")}) {
    const std::string job = "kind = 'queue'\nreplications = 150\ntarget = 1\n" + network;
    const Results by_recursion = run("method = 'recursion'\n" + job);
    expect_same_estimates(by_recursion, run("method = 'events'\n" + job));
    expect_same_estimates(by_recursion, run(with_all_events(job)));
  }
}

BOOST_AUTO_TEST_CASE(averages_over_time_end_with_the_arrivals) {
  // The steady state has 10 and 2. The last of the 100 customers adds to the span, but is not present within it.
  for (const char* station : {"servers = 30", "servers = 100", "servers = 30, capacity = 99"}) {
    expect(fmt::format("kind = 'queue'\nreplications = 2000\ncustomers = 100\nclose = 1e5\nwarmup = 40\nsource = {{ "
                       "rate = 2 }}\nstation = {{ name = 'a', {}, service = 5 }}",
                       station),
           {{"number_in_system", 9.9}, {"throughput", 1.98}});
  }
}

BOOST_AUTO_TEST_CASE(decimal_times_tie_like_whole_ones) {
  const auto job = [](double unit) {
    return fmt::format(
        "kind = 'queue'\nreplications = 300\nclose = '80 * u'\ntarget = '2 * u'\nparameters.u = {}\nsource = {{ "
        "interarrival = '2 * u' }}\n"
        "station = {{ name = 'a', servers = 2, capacity = 3, service = 'discrete([2 * u, 3 * u, 6 * u])', patience = "
        "'3 * u' }}\noutputs = ['delayed', 'loss', 'abandonment', 'within_target', 'served']",
        unit);
  };
  for (const double unit : {0.1, 0.05, 1.0 / 60}) BOOST_TEST(same_bits(run(job(unit)), run(job(1))), unit);
}

BOOST_AUTO_TEST_CASE(a_pilot_finds_the_warm_up) {
  const std::string job =
      "kind = 'queue'\nreplications = 3000\ncustomers = 1500\nsource = { rate = 0.9 }\nstation = { name = 'a', service "
      "= 'exponential(rate = 1)' }\n";
  const Results cold = run(job);
  const Results warm = run(job + "warmup = 'auto'");
  const std::size_t row = row_of(cold, "time_in_system");
  BOOST_TEST(number(cold, "estimate", row) < 9.6);
  BOOST_TEST(meets(warm, 10, row));
  BOOST_TEST(number(warm, "warmup_time") > 100);
}

std::string warmed_up(const std::string& top, const std::string& sources, const std::string& stations) {
  return fmt::format("kind = 'queue'\nwarmup = 'auto'\n{}\nsource = [{}]\nstation = [{}]\n", top, sources, stations);
}

BOOST_AUTO_TEST_CASE(short_replications_are_in_the_steady_state_from_end_to_end) {
  const std::string desk = "{ name = 'a', service = 'exponential(rate = 1)' }";
  expect(warmed_up("replications = 8000\ncustomers = 1000", "{ rate = 0.9 }", desk), {{"wait", 9}});
  // A warm-up that ended at a fixed time would leave the waits of ten customers 15% short, however long it was.
  for (const std::string end : {"customers = 10", "close = 20", "customers = 10\nclose = 1e6"}) {
    BOOST_TEST_CONTEXT(end) {
      const std::string top = "replications = 12000\n" + end;
      expect(warmed_up(top, "{ rate = 0.5 }", desk),
             {{"wait", 1}, {"number_in_system", 1}, {"utilization", 0.5}, {"throughput", 0.5}, {"served", 10}});
      // Those who come later overtake these customers, so they must go on coming. Cobham's wait, and Jackson's.
      expect(warmed_up(top, "{ priority = 1, rate = 0.4 }, { class = 'low', priority = 2, rate = 0.1 }", desk),
             {{"low.time_in_system", 1 + 0.5 / 0.6 / 0.5}});
      expect(warmed_up(top, "{ rate = 0.5 }",
                       "{ name = 'a', service = 'exponential(rate = 4)', to = { a = 0.75, exit = 0.25 } }"),
             {{"time_in_system", 2}});
    }
  }
  // Batches of three do not divide the count. The first of one waits as in M/G/1, and the others one service on
  // average.
  expect(warmed_up("replications = 20000\ncustomers = 4", "{ rate = 0.1, batch = 3 }", desk),
         {{"wait", 0.1 * 12 / 1.4 + 1}, {"throughput", 0.3}});
  expect(warmed_up("replications = 2000\nclose = 2.5", "{ interarrival = 1 }", "{ name = 'a', service = 0.25 }"),
         {{"served", 2.5}, {"utilization", 0.25}});
}

BOOST_AUTO_TEST_CASE(the_warm_up_suits_the_slowest_station_and_whole_periods) {
  expect(warmed_up("replications = 2500\ncustomers = 4000\noutputs = ['b.wait']",
                   "{ rate = 1, to = { a = 0.98, b = 0.02 } }",
                   "{ name = 'a', service = 0.1 }, { name = 'b', service = 'exponential(mean = 35)' }"),
         {{"b.wait", 0.7 * 35 / 0.3}});
  // It takes about 600 units of time to fill, and then forgets quickly.
  expect(warmed_up("replications = 300\nclose = 100", "{ rate = 2 }", "{ name = 'a', service = 1, capacity = 600 }"),
         {{"utilization", 1}, {"throughput", 1}, {"loss", 0.5}});
  const std::string days =
      warmed_up("replications = 1000\nclose = 8", "{ intensity = { from = [0, 2], rate = [3, 1], period = 4 } }",
                "{ name = 'a', servers = inf, service = 'exponential(mean = 20)' }");
  expect(days, {{"number_in_system", 40}, {"served", 16}});
  BOOST_TEST(std::fmod(number(run(days), "warmup_time"), 4) == 0);
}

BOOST_AUTO_TEST_CASE(all_methods_observe_the_same_steady_state) {
  const std::string line =
      "{ name = 'a', service = 'exponential(rate = 2)', to = 'b' }, { name = 'b', servers = 2, service = 'uniform(0, "
      "2)'";
  for (const std::string end : {"customers = 70", "close = 30", "customers = 30\nclose = 31"}) {
    const std::string top = "replications = 40\ntarget = 1\n" + end;
    const std::string source = "{ to = 'a', rate = 0.5, batch = 'poisson(2)' }";
    const std::string job = warmed_up(top, source, line + " }");
    expect_same_estimates(run(job), run("method = 'events'\n" + job));
    expect_same_estimates(run(job), run(with_all_events(job)));
    const std::string looping = warmed_up(top, source, line + ", to = { a = 0.2, exit = 0.8 } }");
    expect_same_estimates(run(looping), run(with_all_events(looping)));
  }
}

BOOST_AUTO_TEST_CASE(a_warm_up_without_a_steady_state_says_so) {
  const std::string desk = "{ name = 'a', service = 'exponential(rate = 1)' }";
  const std::string top = "replications = 20\nclose = 50";
  BOOST_TEST(mentions(notes_of(run(warmed_up(top, "{ rate = 1.2 }", desk))), {"saw no steady state", "load of 1.2"}));
  BOOST_TEST(mentions(notes_of(run(warmed_up(top, "{ intensity = 't / 100' }", desk))), {"change with time"}));
  // No load is 1, but the first station spends the rest of its time blocked.
  BOOST_TEST(
      mentions(notes_of(run(warmed_up(top, "{ rate = 0.95, to = 'a' }",
                                      "{ name = 'a', service = 'exponential(rate = 1)', to = 'b' }, { name = 'b', "
                                      "service = 'exponential(rate = 1)', capacity = 1, when_full = 'block' }"))),
               {"saw no steady state"}));
  BOOST_TEST(notes_of(run(warmed_up("replications = 6000\nclose = 50", "{ rate = 0.5 }", desk))) == "");
}

BOOST_AUTO_TEST_CASE(bad_networks_are_named) {
  const std::string source = "{ to = 'a', rate = 1 }";
  const std::string b =
      ", { name = 'b', service = 1, capacity = 1, when_full = 'block', to = { a = 0.5, exit = 0.5 } }";
  for (const auto& [job, words] : std::vector<std::pair<std::string, Words>>{
           {steady(source, "{ name = 'a', service = 1, to = { a = 0.3 } }"),
            {"station 'a'", "add up to 0.3", "exit = 0.7"}},
           {steady(source, "{ name = 'a', service = 1, to = 'exti' }"),
            {"station 'a'", "unknown station 'exti'", "'exit'"}},
           {steady(source, "{ name = 'a', service = 0, to = 'a' }"), {"station 'a' can never leave"}},
           {steady(source, "{ name = 'a', service = 1 }" + b), {"nothing leads to station 'b'"}},
           {steady(source, "{ name = 'a', service = 'normal(1, 1)' }"),
            {"job.toml:7", "in replication", "'a.service' drew -", "truncate"}},
           {steady(source, "{ name = 'a', service = 'normal(1, 1)' }", "method = 'events'"),
            {"in replication 1,", "'a.service' drew -"}},
           {steady(source, "{ name = 'a', service = -1 }"), {"'a.service' is -1"}},
           {steady(source, "{ name = 'a', service = 'gama(1, 2)' }"), {"'gamma'"}},
           {steady("{ rate = 1, batch = 'uniform(1, 2)' }", "{ name = 'a', service = 1 }"),
            {"'source.batch'", "whole number"}},
           {steady(source, "{ name = 'a', service = 1, capacity = 1, when_full = 'block', to = 'b' }" + b),
            {"deadlock", "'a'", "'b'"}},
           {steady("{ interarrival = 0 }", "{ name = 'a', service = 1, capacity = 2 }"),
            {"zero-time loop at station 'a'"}},
           {steady("{ interarrival = 0 }", "{ name = 'a', service = 1 }"), {"zero-time loop at station 'a'"}},
           {steady(source, "{ name = 'a', service = 50, patience = inf }", "limits.memory = 1e6"),
            {"queue at station 'a' has grown", "memory"}},
           {steady(source, "{ name = 'a', service = 50, to = { a = 0.9, exit = 0.1 } }", "limits.memory = 1e6"),
            {"queue at station 'a' has grown", "memory"}},
           {steady(source, "{ name = 'a', service = 1 }", "limits.events = 5000"), {"limit of 5,000 events"}},
           {steady(source, "{ name = 'a', service = 1, servers = { from = [0, 1e9], count = [0, 1] } }", "close = 1e4"),
            {"station 'a'", "no server on duty"}},
           {steady(source, "{ name = 'a', servers = 3, service = [1, 2] }"), {"2 service times for 3 servers"}},
           {steady(source, "{ name = 'a', servers = 3, capacity = 2, service = 1 }"), {"station 'a'", "at least 3"}},
           {steady("{ intensity = 't', bound = 5 }", "{ name = 'a', service = 0.1 }"), {"above the bound"}},
           {steady(source, "{ name = 'a', service = 1, capacity = 9 }", "method = 'recursion'"), {"does not serve"}},
           {steady(source, "{ name = 'a', service = 1 }", "outputs = ['a.wiat']"), {"'a.wait'"}}}) {
    BOOST_TEST(mentions(refusal_of(job), words));
  }
  BOOST_TEST(mentions(notes_of(run(steady(source, "{ name = 'a', service = 0.5, to = { a = 0.5, exit = 0.5 } }"))),
                      {"'a' has a load of 1.", "no steady state"}));
  BOOST_TEST(notes_of(run(steady(source, "{ name = 'a', service = 'normal(0.9, 0.1)' }"))) == "");
}

BOOST_AUTO_TEST_CASE(decimal_times_tie_after_a_poisson_arrival_too) {
  const auto job = [](double unit, const std::string& network) {
    return fmt::format("kind = 'queue'\nreplications = 50\ncustomers = 400\ntarget = 'u'\nparameters.u = {}\n{}", unit,
                       network);
  };
  for (const char* network :
       {"source = { rate = '0.1 / u', batch = 4 }\nstation = { name = 'a', service = 'u', patience = '3 * u' }\n"
        "outputs = ['within_target', 'abandonment']",
        "source = { rate = '0.1 / u', batch = 4 }\nstation = { name = 'a', service = 'u' }\noutputs = "
        "['within_target']",
        "source = { rate = '0.3 / u', to = 'a' }\nstation = [{ name = 'a', service = '2 * u', to = 'b' }, "
        "{ name = 'b', service = '3 * u', capacity = 3, target = '2 * u' }]\noutputs = ['b.within_target', 'b.loss']"})
    BOOST_TEST(same_bits(run(job(0.1, network)), run(job(1, network))), network);
}

BOOST_AUTO_TEST_CASE(an_unused_station_does_not_hide_a_merge) {
  const std::string job = steady("{ rate = 1, to = { a = 0.5, b = 0.5, d = 0 } }",
                                 "{ name = 'a', service = 'exponential(mean = 1.6)', to = 'c' }, { name = 'b', service "
                                 "= 'exponential(mean = 0.1)', to = 'c' }, "
                                 "{ name = 'c', service = 'exponential(mean = 0.5)' }, { name = 'd', service = 1 }",
                                 "outputs = ['c.wait']");
  expect(job, {{"c.wait", 0.5}});
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace simbatch
