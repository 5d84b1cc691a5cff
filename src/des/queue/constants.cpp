#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "des/queue/queue_model.hpp"

// An output that has not varied may only be waiting for something rare. It counts as constant if the settings prove it.
namespace simbatch {

namespace {

/// What is the same in every replication, at a station or in the whole network.
struct Certainty {
  bool everything = false;
  bool nobody_waits = false;
  bool none_lost = false;
  bool none_gives_up = false;
  /// None is lost or gives up, or always the same ones.
  bool losses = false;
  bool served = false;
  bool stay = false;
  bool departures = false;
  bool overtime = false;

  [[nodiscard]] bool covers(std::size_t measure) const {
    switch (measure) {
      case Measures::wait:
      case Measures::delayed:
      case Measures::waiting_area:
        return everything || nobody_waits;
      case Measures::within_target:
        return everything || (nobody_waits && losses);
      case Measures::lost:
        return everything || losses || none_lost;
      case Measures::abandoned:
        return everything || losses || none_gives_up;
      case Measures::served:
        return everything || served;
      case Measures::time:
        return everything || stay;
      case Measures::departures:
        return everything || departures;
      case Measures::overtime:
        return everything || overtime;
      default:
        return everything;
    }
  }
};

class Prover {
 public:
  explicit Prover(const QueueModel& model)
      : network_(model.network), inputs_(model.inputs), feeders_(network_.stations.size()) {
    for (const CustomerSource& source : network_.sources) {
      if (is_silent(source)) continue;
      sources_.push_back(&source);
      for (const std::uint32_t place : source.route.places) feeders_[place].sources.push_back(&source);
    }
    for (std::size_t i = 0; i < feeders_.size(); ++i) {
      for (const std::uint32_t place : network_.stations[i].route.places) {
        if (place != Route::exit) feeders_[place].stations.push_back(i);
      }
    }
    if (!model.found_warmup) most_customers_ = most_customers();
    for (std::size_t i = 0; i < feeders_.size(); ++i) stations.push_back(at_best(i));
    for (bool has_changed = true; std::exchange(has_changed, false);) {
      for (std::size_t i = 0; i < stations.size(); ++i) has_changed = doubt(i) || has_changed;
    }
  }

  /// For the customers of one class, or of all if `kind` is none of them.
  [[nodiscard]] Certainty of_customers(std::size_t kind) const {
    std::vector<const CustomerSource*> own = sources_;
    if (kind < network_.classes.size()) std::erase_if(own, [&](const auto* source) { return source->kind != kind; });
    const auto all = [&](auto... parts) {
      return std::ranges::all_of(stations, [&](const Certainty& one) { return ((one.*parts) || ...); });
    };
    using C = Certainty;
    const bool has_one_way = sources_.size() == 1 && sources_[0]->route.is_fixed() &&
                             std::ranges::all_of(network_.stations, &Route::is_fixed, &Station::route);
    const bool losses = all(&C::everything, &C::losses);
    const bool has_fixed_count = (own.size() == sources_.size() && ends_by_count()) ||
                                 std::ranges::all_of(own, [&](const auto* source) { return keeps_time(*source); });
    const bool served = losses && has_fixed_count;
    return {.everything = own.empty() || (all(&C::everything) && has_one_way),
            .nobody_waits = all(&C::nobody_waits) || (served && all(&C::everything, &C::nobody_waits)),
            .none_lost = all(&C::none_lost),
            .none_gives_up = all(&C::none_gives_up),
            .losses = losses,
            .served = served,
            .stay = has_one_way && losses && all(&C::everything, &C::stay),
            .departures = has_one_way && all(&C::everything, &C::departures),
            .overtime = all(&C::everything, &C::overtime)};
  }

  std::vector<Certainty> stations;

 private:
  struct Feeders {
    std::vector<const CustomerSource*> sources;
    std::vector<std::size_t> stations;
  };

  [[nodiscard]] bool are_constant(const std::vector<InputId>& ids) const {
    return std::ranges::all_of(ids, [&](InputId id) { return inputs_[id].least() == inputs_[id].most(); });
  }
  [[nodiscard]] bool is_silent(const CustomerSource& source) const {
    return inputs_[source.law.gaps].least() == EventList::never;
  }
  [[nodiscard]] bool ends_by_count() const { return !network_.closes(); }

  /// Its customers always come at the same times. Under a count, the other sources decide when they end.
  [[nodiscard]] bool keeps_time(const CustomerSource& source) const {
    const auto is_fixed = [&](const CustomerSource* one) {
      return are_constant({one->law.gaps, one->law.batch.value_or(one->law.gaps)});
    };
    return network_.customers == UINT64_MAX ? is_fixed(&source) : std::ranges::all_of(sources_, is_fixed);
  }

  /// In one replication, with those of the warm-up.
  [[nodiscard]] double most_customers() const {
    double by_close = 0;
    for (const CustomerSource* source : sources_) {
      const double batches = std::floor(network_.close / inputs_[source->law.gaps].least() * (1 + 1e-9));
      by_close += batches * (source->law.batch ? std::max(inputs_[*source->law.batch].most(), 1.0) : 1);
    }
    return std::min(by_close, network_.warmup == 0 ? static_cast<double>(network_.customers) : HUGE_VAL);
  }

  [[nodiscard]] double shortest_service(const Station& station) const {
    double shortest = HUGE_VAL;
    for (const InputId service : station.service) shortest = std::min(shortest, inputs_[service].least());
    return shortest;
  }

  /// No two customers come to the station closer together than this.
  [[nodiscard]] double least_gap(std::size_t number) const {
    const Feeders& feeders = feeders_[number];
    if (feeders.sources.size() + feeders.stations.size() != 1) return 0;
    if (feeders.stations.empty())
      return feeders.sources[0]->law.batch ? 0 : inputs_[feeders.sources[0]->law.gaps].least();
    const Station& before = network_.stations[feeders.stations[0]];
    if (before.servers != 1 || !before.has_limited_staff()) return 0;
    // At equal times, a customer from a later station comes before a service here ends.
    return shortest_service(before) * (feeders.stations[0] < number ? 1 : 1 - 1e-9);
  }

  /// If those who feed the station turn out to be certain too.
  [[nodiscard]] Certainty at_best(std::size_t number) const {
    const Station& station = network_.stations[number];
    const Feeders& feeders = feeders_[number];
    if (feeders.sources.empty() && feeders.stations.empty())
      return {true, true, true, true, true, true, true, true, true};
    const double shortest = shortest_service(station);
    double longest = 0;
    for (const InputId service : station.service) longest = std::max(longest, inputs_[service].most());
    const bool is_free = std::ranges::none_of(station.route.places, [&](std::uint32_t place) {
      return place != Route::exit && network_.stations[place].blocks;
    });
    const CustomerSource* only = feeders.stations.empty() && feeders.sources.size() == 1 ? feeders.sources[0] : nullptr;
    const double gap = least_gap(number);
    const double staff = station.staffing ? std::ranges::min(station.staffing->values) : station.servers;
    const bool keeps_up = is_free && gap > 0 && longest <= staff * gap;

    Certainty certain;
    certain.everything = are_constant(station.service) && are_constant(station.patience);
    certain.nobody_waits = station.servers == 0 || keeps_up;
    certain.none_lost = station.capacity == UINT64_MAX || (keeps_up && staff < HUGE_VAL) ||
                        (station.blocks && feeders.sources.empty()) ||
                        most_customers_ <= static_cast<double>(station.capacity);
    certain.none_gives_up = certain.nobody_waits || std::ranges::all_of(station.patience, [&](InputId patience) {
                              return inputs_[patience].least() == EventList::never;
                            });
    certain.losses = certain.none_lost && certain.none_gives_up;
    certain.served = certain.losses || certain.everything;
    certain.stay = certain.nobody_waits && is_free && shortest == longest;
    if (only != nullptr && gap > 0 && certain.nobody_waits && certain.losses && is_free && keeps_time(*only) &&
        only->route.is_fixed()) {
      // Arrivals are `gap` apart, so it is known whether any can leave on either side of an end of the span.
      const double soonest = shortest == longest ? shortest : shortest + 1e-9 * gap;
      const auto is_clear = [&](double end) {
        return std::floor((end - soonest) / gap) == std::floor((end - longest) / gap);
      };
      certain.departures = (network_.warmup == 0 || is_clear(network_.warmup)) &&
                           (network_.customers == UINT64_MAX || is_clear(0)) &&
                           (!network_.closes() || is_clear(network_.close));
      certain.overtime = longest <= std::fmod(network_.close, gap);
    }
    return certain;
  }

  /// Takes back what the station's neighbours do not bear out, and returns whether there was any.
  bool doubt(std::size_t number) {
    const Route& onward = network_.stations[number].route;
    bool times = std::ranges::all_of(onward.places, [&](std::uint32_t place) {
      return place == Route::exit || !network_.stations[place].blocks || stations[place].everything;
    });
    bool counts = true;
    for (const CustomerSource* source : feeders_[number].sources) {
      times = times && source->route.is_fixed() && keeps_time(*source);
      counts = counts && source->route.is_fixed() && (keeps_time(*source) || (sources_.size() == 1 && ends_by_count()));
    }
    for (const std::size_t before : feeders_[number].stations) {
      const bool sends_all = network_.stations[before].route.is_fixed();
      times = times && sends_all && stations[before].everything;
      counts = counts && sends_all && stations[before].served;
    }
    Certainty& own = stations[number];
    const std::pair was(own.everything, own.served);
    own.everything = own.everything && times;
    own.served = own.served && (own.everything || (own.losses && counts));
    return was != std::pair(own.everything, own.served);
  }

  const Network& network_;
  const std::vector<Input>& inputs_;
  /// Without those that send nobody.
  std::vector<const CustomerSource*> sources_;
  std::vector<Feeders> feeders_;
  double most_customers_ = HUGE_VAL;
};

}  // namespace

/// All that is proved in a network that is not plain: at a station where nobody waits, a fixed service is the stay.
void QueueModel::mark_fixed_delays() {
  for (Output& output : outputs) {
    const std::size_t number = output.column / Measures::count - 1;
    if (number >= network.stations.size()) continue;
    const Station& station = network.stations[number];
    const double fixed = inputs[station.service[0]].most();
    const auto is_same = [&](InputId id) { return inputs[id].least() == fixed && inputs[id].most() == fixed; };
    const std::size_t measure = output.column % Measures::count;
    const auto blocks = [&](std::uint32_t place) { return place != Route::exit && network.stations[place].blocks; };
    output.is_constant = std::ranges::none_of(station.route.places, blocks) && station.is_plain &&
                         station.servers == 0 && std::ranges::all_of(station.service, is_same) &&
                         (measure == Measures::time || (fixed == 0 && measure == Measures::present_area));
  }
  if (!found_warmup) mark_if_deterministic();
}

void QueueModel::mark_constants() {
  if (!network.is_plain) return mark_fixed_delays();
  const Prover prover(*this);
  const Totals totals(network);
  std::vector<bool> is_constant(columns);
  const Certainty whole = prover.of_customers(SIZE_MAX);
  // The span may then end with the last departure, wherever that is.
  const bool span_varies = !network.closes() && network.can_come_at_once(inputs) && !whole.everything;
  const auto mark = [&](std::size_t first, const Certainty& certain) {
    for (std::size_t measure = 0; measure < Measures::count; ++measure)
      is_constant[first + measure] = certain.covers(measure);
    for (const std::size_t measure :
         {Measures::present_area, Measures::busy_area, Measures::blocked_area, Measures::departures})
      is_constant[first + measure] = certain.covers(measure) && !span_varies;
    if (span_varies) is_constant[first + Measures::waiting_area] = certain.nobody_waits;
    // After a warm-up that a pilot finds, the close may fall anywhere between two arrivals.
    if (found_warmup) is_constant[first + Measures::overtime] = false;
  };
  mark(0, whole);
  for (std::size_t kind = 0; kind < network.classes.size(); ++kind)
    mark(totals.of_class(kind), prover.of_customers(kind));
  for (std::size_t i = 0; i < network.stations.size(); ++i) {
    const Station& station = network.stations[i];
    mark(Totals::of_station(i), prover.stations[i]);
    for (std::size_t server = 0; Totals::counts_servers(station) && server < station.servers; ++server)
      is_constant[totals.of_servers(i) + server] = prover.stations[i].everything;
  }
  for (Output& output : outputs) output.is_constant = is_constant[output.column];
  if (!found_warmup || !network.closes()) mark_if_deterministic();
}

}  // namespace simbatch
