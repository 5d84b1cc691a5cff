#include <fmt/format.h>
#include <algorithm>
#include <boost/test/unit_test.hpp>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <random>
#include <string>
#include <variant>
#include <vector>

#include "des/supply.hpp"
#include "estimation/edition.hpp"
#include "formula/distributions.hpp"
#include "support/models.hpp"
#include "support/plain_network.hpp"

namespace simbatch {

BOOST_AUTO_TEST_SUITE(des_random_networks)

using namespace testing;

/// Small networks with every feature. A third of them suit the recursion or the look-ahead, and in half of them all
/// times are multiples of a half, so that events tie all the time.
class NetworkMaker {
 public:
  explicit NetworkMaker(std::uint32_t seed) : random_(seed) {}

  PlainNetwork make() {
    PlainNetwork network;
    const int stations = 1 + below(4);
    for (int i = 0, count = one_in(2) ? 1 : 1 + below(3); i < count; ++i) {
      network.sources.push_back({ties_ ? pick({"1", "2", "1.5", "discrete([0, 1, 2, 3])"})
                                       : pick({"exponential(mean = 2)", "uniform(0.5, 3)"}),
                                 one_in(3) ? pick({"2", "3", "poisson(1.5)"}) : "", is_simple_ ? 0 : below(2),
                                 ways({0, one_in(3) ? below(stations) : 0})});
    }
    for (int i = 0; i < stations; ++i) {
      PlainNetwork::Station& station = network.stations.emplace_back(make_station(network.sources.size()));
      const int onward = i + 1 < stations ? i + 1 : PlainNetwork::exit;
      station.to = ways({onward, one_in(2) ? onward : one_in(2) ? PlainNetwork::exit : below(stations)});
    }
    const int end = below(3);
    if (end != 0) network.close = 8 + below(24) / 2.0;
    if (end != 1) network.customers = one_in(4) ? 1 + below(3) : 4 + below(16);
    network.warmup = one_in(3) ? 1 + below(8) / 2.0 : 0;
    network.target = below(4) / 2.0;
    return network;
  }

 private:
  int below(int count) { return static_cast<int>(random_() % count); }
  bool one_in(int count) { return below(count) == 0; }
  std::string pick(const Words& choices) { return choices[random_() % choices.size()]; }
  std::string time() {
    return ties_ ? pick({"0.5", "1", "2", "discrete([0.5, 1, 3])"})
                 : pick({"exponential(mean = 1)", "uniform(0, 2)", "gamma(2, rate = 1.5)"});
  }
  static PlainNetwork::Ways ways(std::pair<int, int> places) {
    if (places.first == places.second) return {{places.first, 1}};
    return {{places.first, 0.75}, {places.second, 0.25}};
  }

  PlainNetwork::Station make_station(std::size_t classes) {
    using Services = PlainNetwork::Station::Services;
    PlainNetwork::Station station;
    station.staff = {one_in(6) ? HUGE_VAL : one_in(2) ? 1.0 : 1 + below(3)};
    for (int shifts = !is_simple_ && one_in(3) ? 1 + below(2) : 0; shifts > 0; --shifts) {
      station.shift_starts.push_back(station.shift_starts.back() + 1 + below(10) / 2.0);
      station.staff.push_back(one_in(6) ? HUGE_VAL : below(4));
    }
    if (station.staff.size() > 1 && one_in(2)) {
      station.period = station.shift_starts.back() + 1 + below(3);
      std::swap(station.staff.front(), station.staff.back());
    }
    const double most = std::ranges::max(station.staff);
    station.services = most < HUGE_VAL && one_in(4) ? Services::by_server
                       : one_in(4)                  ? Services::by_class
                                                    : Services::alike;
    station.service.resize(station.services == Services::by_server  ? static_cast<std::size_t>(most)
                           : station.services == Services::by_class ? classes
                                                                    : 1);
    for (std::string& service : station.service) service = time();
    if (is_simple_) return station;
    if (one_in(2)) station.capacity = (most < HUGE_VAL ? most : 3) + below(3);
    // Nothing says who is first if the patience of several ends at once, and with blocking that could matter.
    station.blocks = station.capacity < HUGE_VAL && (!ties_ || prefers_blocking_) && !one_in(3);
    if ((!ties_ || !prefers_blocking_) && one_in(3)) station.patience = time();
    return station;
  }

  std::mt19937 random_;
  bool ties_ = one_in(2);
  bool is_simple_ = one_in(3);
  bool prefers_blocking_ = one_in(2);
};

/// The variates that a job with this seed has in one replication.
class SeededStreams {
 public:
  SeededStreams(std::uint64_t seed, std::uint64_t replication)
      : sampling_({seed, Generator::philox}), replication_(replication) {}

  double next(const std::string& name, const std::string& law) {
    auto [entry, is_new] = streams_.try_emplace(name);
    Named& stream = entry->second;
    if (is_new) {
      const auto given = formula::number_or_distribution(formula::parse_expression(law), {});
      stream.input = {name, Input::Rule::any, nullptr, 0, Stream::named(sampling_.seed, name)};
      if (given.index() == 0)
        stream.input.constant = std::get<double>(given);
      else
        stream.input.source = &sampling_.add({name, std::get<SharedDistribution>(given), 1, true});
      stream.supply.emplace(stream.input, effort_).start(replication_, 1);
      stream.feed.emplace(*stream.supply).start(0);
    }
    return (*stream.feed)();
  }

 private:
  struct Named {
    Input input;
    std::optional<Supply> supply;
    std::optional<Feed> feed;
  };

  Sampling sampling_;
  std::uint64_t replication_;
  Interrupt interrupt_;
  Effort effort_{&interrupt_};
  std::map<std::string, Named> streams_;
};

constexpr std::uint64_t replications = 10;

std::optional<PlainTotals> plain_totals(const PlainNetwork& network, std::uint64_t seed) {
  PlainTotals totals;
  for (std::uint64_t replication = 0; replication < replications; ++replication) {
    SeededStreams variates(seed, replication);
    const auto draw = [&](const std::string& name, const std::string& law) { return variates.next(name, law); };
    if (!simulate_plainly(network, draw, totals)) return std::nullopt;
  }
  return totals;
}

bool is_stuck(const std::string& message) {
  return mentions(message, {"deadlock"}) || mentions(message, {"no server on duty"});
}

BOOST_AUTO_TEST_CASE(every_output_is_that_of_a_plain_simulator) {
  int compared = 0;
  int stuck = 0;
  for (std::uint32_t seed = 0; seed < 1000; ++seed) {
    const PlainNetwork network = NetworkMaker(seed).make();
    const std::string job = fmt::format("seed = {}\nreplications = {}\n{}", seed, replications, network.job());
    auto totals = plain_totals(network, seed);
    if (!totals) {
      const std::string message = refusal_of(job);
      BOOST_TEST(is_stuck(message), message << "\n" << job);
      ++stuck;
      continue;
    }
    std::string faults;
    for (const char* method : {"", "method = 'events'\n"}) {
      const Results results = run(method + job);
      for (std::size_t row = 0; row < results.rows(); ++row, ++compared) {
        const std::string& name = std::get<Words>(results.columns[0].values)[row];
        const auto [total, per] = (*totals)[name];
        const double got = number(results, "estimate", row);
        const bool agrees = per == 0 ? std::isnan(got) : std::abs(got - total / per) <= 1e-9 * (1 + total / per);
        if (!agrees) faults += fmt::format("{}{} is {}, not {}\n", method, name, got, total / per);
        if (number(results, "ci_low", row) < -1e-12) faults += name + " has an interval below 0\n";
      }
    }
    BOOST_TEST(faults.empty(), faults << job);
  }
  BOOST_TEST(compared > 60'000);
  BOOST_TEST(stuck > 0);
  BOOST_TEST(stuck < 50);
}

BOOST_AUTO_TEST_CASE(what_counts_as_constant_never_varies) {
  int constants = 0;
  for (std::uint32_t seed = 0; seed < 300; ++seed) {
    const PlainNetwork network = NetworkMaker(seed).make();
    const std::string job = "replications = 256\nstop = { std_error = 1, minimum = 256 }\n" + network.job();
    const auto study = study_of(job);
    Cluster cluster = Cluster::alone();
    Progress progress{study->start()};
    Supervisor nobody;
    try {
      run_study(*study, {}, cluster, {1, {1}}, progress, nobody);
    } catch (const Error& error) {
      BOOST_TEST(is_stuck(error.what()), error.what() << "\n" << job);
      continue;
    }
    const Results results = study->results(progress.state);
    const std::vector<Output> outputs = DescriptionField(0).get(progress.state.sparse).outputs;
    for (std::size_t row = 0; row < outputs.size(); ++row) {
      if (!outputs[row].is_constant) continue;
      ++constants;
      BOOST_TEST(!(number(results, "std_error", row) > 1e-9), outputs[row].name << " varies in\n" << job);
    }
  }
  BOOST_TEST(constants > 300);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace simbatch
