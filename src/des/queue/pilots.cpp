#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "des/queue/network_engine.hpp"
#include "stats/warmup.hpp"

namespace simbatch {
namespace {

constexpr std::uint64_t longest_pilot = 200'000;

/// Adds up, by the order of arrival, when customers come and how long they stay.
class Stays : public Trace {
 public:
  Stays() { by_customer = true; }
  void header(const Words& /*names*/) override { next_ = 0; }
  void row(const std::vector<Cell>& cells) override {
    if (next_ == counts.size()) {
      for (std::vector<double>* sums : {&counts, &arrivals, &times}) sums->push_back(0);
    }
    ++counts[next_];
    arrivals[next_] += std::get<double>(cells[2]);
    times[next_++] += std::get<double>(cells[3]) - std::get<double>(cells[2]);
    ++customers;
  }

  std::vector<double> counts;
  std::vector<double> arrivals;
  std::vector<double> times;
  std::uint64_t customers = 0;

 private:
  std::size_t next_ = 0;
};

/// MSER-5 on the times in the system, averaged over some replications of the job's own length.
double cut_from_replication(QueueModel& pilot, const Interrupt& interrupt) {
  pilot.network.customers = std::min(pilot.network.customers, longest_pilot);
  Stays stays;
  Account account;
  for (; stays.replication < 5 || (stays.replication < 200 && stays.customers < 5 * longest_pilot); ++stays.replication)
    pilot.trace(stays, account, interrupt);
  std::vector<double> means;
  for (std::size_t i = 0; i < stays.counts.size() && 2 * stays.counts[i] > stays.counts[0]; ++i)
    means.push_back(stays.times[i] / stays.counts[i]);
  const std::size_t cut = mser5(means);
  return cut == 0 ? 0 : stays.arrivals[cut] / stays.counts[cut];
}

/// The time after which all arrival rates and shifts repeat: 0 if none changes, and infinite if they do not repeat.
double common_period(const Network& network) {
  std::vector<double> periods;
  for (const CustomerSource& source : network.sources) {
    if (source.law.thinning || (source.law.times && !source.is_closed)) return HUGE_VAL;
    if (source.law.steps) periods.push_back(source.law.steps->period);
  }
  for (std::size_t i = 0; i < network.stations.size() + network.resources.size(); ++i) {
    if (network.pool(i).staffing) periods.push_back(network.pool(i).staffing->period);
  }
  if (network.reads_clock) return HUGE_VAL;
  if (periods.empty()) return 0;
  for (int multiple = 1; multiple <= 60; ++multiple) {
    const double common = multiple * std::ranges::max(periods);
    if (std::ranges::all_of(periods,
                            [&](double one) { return std::abs(std::remainder(common, one)) < 1e-12 * common; }))
      return common;
  }
  return HUGE_VAL;
}

Network without_end(Network network) {
  network.close = EventList::never;
  network.customers = UINT64_MAX;
  return network;
}

/// Customers for each unit of time. For a population it is a guess at the visits, which need not be close.
double pace_of(const Network& network, const std::vector<Input>& inputs) {
  double slowest = 0;
  for (const Station& station : network.stations) {
    for (const InputId service : station.service) slowest = std::max(slowest, inputs[service].mean());
  }
  return network.mean_rate(inputs) + (network.has_population && slowest > 0 ? 0.1 / slowest : 0);
}

/// The time after which an empty start no longer shows at any station, from a replication that is made longer until it
/// has hundreds of times the length of the network's memory. It does not depend on the job's counts.
std::optional<double> time_to_settle(QueueModel pilot, double period, const Interrupt& interrupt) {
  constexpr double most_counts = 8192;
  constexpr double most_customers = 0x1p26;
  constexpr std::uint64_t enough_events = 60'000'000;
  pilot.network = without_end(pilot.network);
  pilot.limits.memory = std::min<std::uint64_t>(pilot.limits.memory, 400'000'000);
  const double rate = pace_of(pilot.network, pilot.inputs);
  for (double customers = pilot.network.has_population ? 0x1p12 : 0x1p18; customers <= most_customers; customers *= 4) {
    // The odd factor keeps the counts out of step with fixed gaps.
    double interval = 1.0193 * customers / rate / most_counts;
    if (period > 0) interval = std::ceil(interval / period) * period;
    Census census{interval, static_cast<std::size_t>(std::min(1.02 * customers / rate / interval, most_counts))};
    if (census.counts < 64) continue;
    try {
      Account account;
      Engine(pilot, nullptr, &census).run(0, 1, account, interrupt);
    } catch (const Error& error) {
      if (error.status() == ExitStatus::stopped) throw;
      // A queue has outgrown the memory, or the network has a fault that its replications will name.
      return std::nullopt;
    }
    Settling slowest;
    for (const std::vector<double>& series : census.present) {
      const Settling own = settling_of(series);
      slowest = {std::max(slowest.rise, own.rise), std::max(slowest.memory, own.memory)};
    }
    const bool is_longest = customers == most_customers || census.events >= enough_events;
    if (slowest.memory * (is_longest ? 32 : 256) <= census.counts)
      return interval * static_cast<double>(2 * slowest.rise + 5 * slowest.memory);
    if (is_longest) break;
  }
  return std::nullopt;
}

Warmup find_warmup(const QueueModel& model, const Interrupt& interrupt) {
  using Kind = Warmup::Kind;
  Sampling sampling(model.pilot_seed);
  const std::unique_ptr<QueueModel> pilot = model.make_pilot(sampling);
  pilot->network.details.reset();
  const double period = common_period(model.network);
  if (const auto time = model.may_settle() ? time_to_settle(*pilot, period, interrupt) : std::nullopt)
    return {period > 0 || model.network.has_population ? Kind::periods : Kind::steady, *time};
  if (model.network.has_population)
    fail("the pilot for warmup = \"auto\" saw no steady state of the population, so give 'warmup' a time");
  return {period == HUGE_VAL ? Kind::changing : Kind::unsettled, cut_from_replication(*pilot, interrupt)};
}

}  // namespace

bool QueueModel::may_settle() const {
  if (common_period(network) == HUGE_VAL) return false;
  const Network endless = without_end(network);
  const double rate = pace_of(endless, inputs);
  if (!(rate > 0 && rate < HUGE_VAL)) return false;
  const std::vector<double> loads = endless.loads(inputs);
  for (std::size_t i = 0; i < loads.size(); ++i) {
    // Fixed times can bear a load of 1, and work past the end of a shift somewhat more. The pilot tells.
    if (loads[i] > (network.pool(i).staffing ? 2 : 1 + 1e-9)) return false;
  }
  return true;
}

Warmup QueueModel::warmup(const Interrupt& interrupt) const {
  return found_warmup->get([&] { return find_warmup(*this, interrupt); });
}

void QueueModel::take_warmup(const Warmup& found) {
  if (found.kind != Warmup::Kind::steady) {
    network.warmup = found.time;
    if (found.kind == Warmup::Kind::periods) network.close += found.time;
    return;
  }
  const bool has_rhythm = std::ranges::any_of(network.sources, [&](const CustomerSource& source) {
    return source.law.batch || !inputs[source.law.gaps].is_memoryless();
  });
  network.steady = {found.time, 1 / network.mean_rate(inputs),
                    has_rhythm ? std::optional(Stream::named(pilot_seed, "stagger")) : std::nullopt};
}

/// The pilot sees about 200,000 services, from at least four replications.
const std::vector<Ladder>& QueueModel::ladders(const Interrupt& interrupt) const {
  return found_ladders->get([&] {
    Sampling sampling(pilot_seed);
    const std::unique_ptr<QueueModel> pilot = make_pilot(sampling);
    pilot->pilot_seed = pilot_seed;
    pilot->network.warmup = network.warmup;
    if (found_warmup) pilot->take_warmup(warmup(interrupt));
    const std::vector<Details::Scale>& scales = network.details->scales;
    Samples samples;
    Engine engine(*pilot, nullptr, nullptr, &samples);
    Account account;
    constexpr std::size_t most = 50'000;
    for (std::size_t seen = 0; seen < 4 * most && samples.replication < 20'000; seen += most - samples.left) {
      samples.left = most;
      try {
        engine.run(samples.replication++, 1, account, interrupt);
      } catch (const Samples::Enough&) {
        continue;
      } catch (const Error& error) {
        // The run itself will name a replication that fails.
        if (error.status() == ExitStatus::stopped) throw;
        break;
      }
    }
    std::vector<Ladder> found;
    for (auto& [column, values] : samples.by_column) std::sort(values.begin(), values.end());
    for (const Details::Scale& scale : scales) {
      if (scale.probability) found.push_back(Ladder::around(*scale.probability, samples.by_column[scale.of]));
    }
    return found;
  });
}

std::unique_ptr<QueueModel> QueueModel::piloted(const Interrupt& interrupt) const {
  auto model = std::make_unique<QueueModel>(*this);
  if (std::exchange(model->found_warmup, nullptr)) model->take_warmup(warmup(interrupt));
  if (!std::exchange(model->found_ladders, nullptr)) return model;
  auto ladder = ladders(interrupt).begin();
  for (Details::Scale& scale : model->network.details->scales) {
    if (scale.probability) scale.edges = ladder++->rungs;
  }
  return model;
}

}  // namespace simbatch
