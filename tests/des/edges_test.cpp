#include <fmt/format.h>
#include <boost/test/unit_test.hpp>
#include <cmath>
#include <cstddef>
#include <map>
#include <string>

#include "support/models.hpp"

namespace simbatch {

BOOST_AUTO_TEST_SUITE(des_edges)

using namespace testing;

std::string one_desk(const std::string& top, const std::string& source, const std::string& desk,
                     double replications = 4) {
  return fmt::format("kind = 'queue'\nreplications = {}\n{}\nsource = {{ {} }}\nstation = {{ name = 'desk', {} }}\n",
                     replications, top, source, desk);
}

void expect_exactly(const std::string& job, const std::map<std::string, double>& truths) {
  const Results results = run(job);
  for (const auto& [name, truth] : truths) {
    const double got = number(results, "estimate", row_of(results, name));
    BOOST_TEST(std::abs(got - truth) < 1e-12, name << " is " << got << ", not " << truth << ", in\n" << job);
  }
}

BOOST_AUTO_TEST_CASE(time_runs_on_if_all_come_at_once) {
  for (const auto& [method, desk] : {std::pair{"method = 'recursion'\n", "service = 4"},
                                     {"method = 'events'\n", "service = 4"},
                                     {"", "service = 4, patience = inf"}}) {
    const auto job = [&](const std::string& top) {
      return one_desk(method + top, "interarrival = 1, batch = 3", desk);
    };
    expect_exactly(job("customers = 3"), {{"wait", 4},
                                          {"utilization", 12.0 / 13},
                                          {"queue_length", 12.0 / 13},
                                          {"number_in_system", 24.0 / 13},
                                          {"throughput", 3.0 / 13}});
    expect_exactly(job("customers = 1"), {{"utilization", 0.8}, {"throughput", 0.2}});
    expect_exactly(job("customers = 2\nclose = 6"), {{"utilization", 5.0 / 6}, {"overtime", 3}});
    expect_exactly(job("customers = 3\nwarmup = 1.5"), {{"wait", 15}, {"throughput", 6 / 23.5}});
    expect_exactly(job("customers = 4"), {{"utilization", 0.5}});
    BOOST_TEST(mentions(notes_of(run(job("customers = 4"))), {"end with the last arrival"}));
  }
}

BOOST_AUTO_TEST_CASE(the_last_staff_serve_those_inside) {
  const auto job = [](const std::string& top, const std::string& shifts, const std::string& desk = "service = 2") {
    return one_desk(top, "interarrival = 1", fmt::format("{}, servers = {{ {} }}", desk, shifts));
  };
  const std::string early_end = "from = [0, 3.5], count = [1, 0]";
  for (const char* top : {"close = 3.9", "customers = 3", "customers = 3\nclose = 100"})
    expect_exactly(job(top, early_end), {{"wait", 1}, {"served", 3}});
  BOOST_TEST(
      mentions(notes_of(run(job("close = 3.9", early_end))), {"'desk' has no server in its last shift", "last staff"}));
  // Nobody starts between 1.5 and the close. Then two servers take those who came at 2, 3 and 4.
  for (const char* shifts : {"from = [0, 1.5], count = [2, 0]", "from = [0, 0.5, 1.5], count = [3, 2, 0], period = 9"})
    expect_exactly(job("close = 4.5", shifts), {{"wait", (2.5 + 1.5 + 2.5) / 4}, {"overtime", 4}});
  const std::string impatient = job("close = 3.9", early_end, "service = 2, patience = 9");
  expect_exactly(impatient, {{"abandonment", 1.0 / 3}});
  BOOST_TEST(mentions(notes_of(run(impatient)), {"until their patience ends"}));
  for (const std::string patience : {"discrete([9, inf])", "mixture([uniform(9, 10), inf])"})
    expect_exactly(job("close = 3.9", early_end, "service = 2, patience = '" + patience + "'"), {{"wait", 1}});
  BOOST_TEST(mentions(refusal_of(job("close = 3", "from = [0, 5], count = [0, 1]")), {"must start before 'close'"}));
  // The third, fourth and fifth start at 5, 7 and 9, after the last has come.
  for (const char* top : {"customers = 5", "customers = 5\nclose = 100"})
    expect_exactly(job(top, early_end), {{"wait", (1.0 + 2 + 3 + 4) / 5}});
  expect_exactly(job("customers = 6", early_end), {{"wait", (1.0 + 3 + 4 + 5 + 6) / 6}});
}

BOOST_AUTO_TEST_CASE(a_shift_may_have_as_many_servers_as_are_needed) {
  const auto job = [](const std::string& desk) { return one_desk("close = 4.9", "interarrival = 1", desk); };
  expect_exactly(job("service = 5, servers = { from = [0, 2.5], count = [1, inf] }"), {{"wait", 0.5 / 4}});
  // The fourth waits for the first server, who is busy until 6.
  expect_exactly(job("service = 5, servers = { from = [0, 3.5], count = [inf, 1] }"),
                 {{"wait", 2.0 / 4}, {"overtime", 6.1}});
  BOOST_TEST(mentions(
      refusal_of("outputs = ['utilization']\n" + job("service = 5, servers = { from = [0, 3], count = [inf, 1] }")),
      {"no output 'utilization'"}));
  BOOST_TEST(mentions(refusal_of(job("service = [5], servers = { from = [0, 3], count = [inf, 1] }")),
                      {"any count of servers"}));
  BOOST_TEST(
      mentions(refusal_of(job("service = 5, servers = { from = [0, inf], count = [1, 2] }")), {"must be finite"}));
  BOOST_TEST(mentions(refusal_of(one_desk("close = 4", "intensity = { from = [0], rate = [inf] }", "service = 1")),
                      {"must be finite"}));
  // A service ends before the arrival of the same time, as with one server.
  expect_exactly(job("service = 1, servers = inf, capacity = 1"), {{"loss", 0}});
}

BOOST_AUTO_TEST_CASE(earlier_sums_are_given_up_only_where_they_may_be_wrong) {
  const auto correction = [](const std::string& job) { return study_of(job)->correction({}).value_or(""); };
  const std::string random = "service = 'exponential(rate = 1)'";
  const auto batches = [&](const char* top) { return one_desk(top, "rate = 0.1, batch = 'poisson(2)'", random); };
  BOOST_TEST(mentions(correction(batches("customers = 5")), {"all came at once"}));
  BOOST_TEST(correction(batches("customers = 5\noutputs = ['wait']")) == "");
  BOOST_TEST(correction(batches("customers = 500")) == "");
  const std::string delay = "service = 1, servers = inf, capacity = 3";
  BOOST_TEST(mentions(correction(one_desk("close = 9", "interarrival = 1", delay)), {"wrong order"}));
  BOOST_TEST(correction(one_desk("close = 9", "rate = 1", delay)) == "");
  const std::string warmed = "close = 9\nwarmup = 'auto'";
  BOOST_TEST(mentions(correction(one_desk(warmed, "rate = 0.5", random)), {"left a bias"}));
  BOOST_TEST(correction(one_desk(warmed, "intensity = 't'", random)) == "");
  const auto study = study_of(batches("customers = 5"));
  BOOST_TEST(!study->correction(study->start()));
}

BOOST_AUTO_TEST_CASE(intervals_hold_only_what_is_possible) {
  const std::string losing =
      one_desk("close = 50\ntarget = 14", "rate = 0.5", "service = 'exponential(rate = 1)', capacity = 9", 200);
  const std::map<std::string, std::string> cut_below{
      {"loss", losing},
      {"overtime", one_desk("close = 50", "rate = 0.05", "service = 'exponential(rate = 1)'", 30)},
      {"ruin",
       "kind = 'insurance'\nreplications = 30\nhorizon = 1\npolicyholders = 1\ncapital = 2\npremium = 1\njoin_rate = "
       "0\n"
       "leave_rate = 0\nclaim_rate = 1\nclaim = 'exponential(mean = 1)'\nvariance_reduction.tilt.claim = 0.1\n"},
      {"crash_time",
       "kind = 'repair'\nreplications = 3\nmachines = 1\nspares = 0\nlifetime = 'lognormal(0, 2)'\nrepair_time = 1\n"},
      {"order_cost",
       "kind = 'inventory'\nreplications = 8\nhorizon = 2\narrival_rate = 1\ndemand = 1\nreorder_point = 1\n"
       "order_up_to = 3\nlead_time = 0\nprice = 1\norder_cost = '2 + quantity'\nholding_cost = 1\n"}};
  for (const auto& [name, job] : cut_below) {
    int cut = 0;
    for (int seed = 0; seed < 12; ++seed) {
      const Results results = run(fmt::format("seed = {}\n{}", seed, job));
      const std::size_t row = row_of(results, name);
      const double estimate = number(results, "estimate", row);
      // A weighted run that saw no ruin has no estimate, and no interval either.
      BOOST_TEST(std::isnan(number(results, "ci_low", row)) == (name == "ruin" && std::isnan(estimate)));
      if (std::isnan(estimate)) continue;
      const double reach = number(results, "ci_high", row) - estimate;
      BOOST_TEST(std::abs(number(results, "ci_low", row) - std::max(estimate - reach, 0.0)) < 1e-12, name);
      cut += reach > estimate ? 1 : 0;
      const Results trace = extra(results, "trace");
      for (std::size_t step = 0; step < trace.rows() && name != "order_cost"; ++step)
        BOOST_TEST(!(number(trace, "ci_low", step) < 0));
    }
    BOOST_TEST(cut > 0, name);
  }
  const auto interval_of_utilization = [](const std::string& servers) {
    const Results results = run(one_desk("close = 6\nwarmup = 1\noutputs = ['utilization']", "rate = 2",
                                         "service = 'exponential(rate = 1)', servers = " + servers, 3));
    BOOST_TEST(number(results, "estimate") + 4.3 * number(results, "std_error") > 1);
    return number(results, "ci_high");
  };
  BOOST_TEST(interval_of_utilization("2") == 1);
  BOOST_TEST(interval_of_utilization("{ from = [0, 2], count = [1, 2] }") == 1);
  BOOST_TEST(interval_of_utilization("{ from = [0, 3], count = [2, 1] }") > 1);
}

bool converges(const std::string& job) { return number(run(job + "\nstop.relative_error = 0.05"), "converged") == 1; }

BOOST_AUTO_TEST_CASE(a_rule_waits_for_what_is_rare_but_not_for_what_is_constant) {
  const auto day = [](const std::string& source, const std::string& desk, const std::string& top = "") {
    return one_desk("close = 19.5\n" + top, source, desk, 20000);
  };
  const std::string random = "service = 'exponential(rate = 1)'";
  BOOST_TEST(converges(day("interarrival = 1", random)));
  BOOST_TEST(converges(day("interarrival = 1", "service = 0.7")));
  BOOST_TEST(converges(day("interarrival = 1", "service = 'uniform(0, 0.4)', capacity = 3", "target = 1")));
  BOOST_TEST(converges(day("interarrival = 'discrete([1])'", random + ", patience = inf, capacity = 19")));
  const auto tandem = [](const std::string& source, const std::string& first, const std::string& second) {
    return fmt::format(
        "kind = 'queue'\nreplications = 20000\nclose = 19.5\nsource = {{ to = 'a', {} }}\n"
        "station = [{{ name = 'a', to = 'b', {} }}, {{ name = 'b', {} }}]",
        source, first, second);
  };
  BOOST_TEST(converges(tandem("interarrival = 1", random, random + ", capacity = 1, when_full = 'block'")));
  BOOST_TEST(converges(tandem("rate = 1", "service = 0.6", "service = 0.5")));
  BOOST_TEST(!converges(tandem("rate = 1", "service = 0.6", "service = 'discrete([0.5, 1], [1e12, 1])'")));
  BOOST_TEST(!converges(day("interarrival = 1", random + ", capacity = 18")));
  BOOST_TEST(converges(day("rate = 1", "servers = inf, service = 2", "target = 1")));
  BOOST_TEST(converges(one_desk("customers = 9\nstop.outputs = ['served']", "rate = 1", random, 20000)));
  BOOST_TEST(
      converges(model_job("y ~ normal(1, 1)\nfixed = 2", 20000, "stop.outputs = ['y', 'fixed']", "'y', 'fixed'")));
  BOOST_TEST(converges("kind = 'repair'\nreplications = 999\nmachines = 2\nspares = 1\nlifetime = 1\nrepair_time = 3"));
  BOOST_TEST(converges(
      "kind = 'inventory'\nreplications = 9999\nhorizon = 9\narrival_rate = 1\ndemand = 1\nreorder_point = 1\n"
      "order_up_to = 3\nlead_time = 1\nprice = 1\norder_cost = 0\nholding_cost = 0"));

  for (const char* output : {"loss", "served"}) {
    const std::string job = day("interarrival = 1", "service = 'exponential(rate = 3)', capacity = 12",
                                fmt::format("outputs = ['{}']", output));
    BOOST_TEST(mentions(notes_of(run(job + "stop.std_error = 0.1")), {quote(output) + " has not varied"}));
  }
  BOOST_TEST(!converges(day("interarrival = 1", "service = 'exponential(rate = 30)'", "outputs = ['wait']")));
  BOOST_TEST(!converges(
      day("rate = 1", "servers = inf, service = 'discrete([1, 99], [1e12, 1])'", "outputs = ['time_in_system']")));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace simbatch
