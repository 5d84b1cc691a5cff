#include <fmt/format.h>
#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "core/text.hpp"
#include "des/lockstep_arrivals.hpp"
#include "des/queue/queue_model.hpp"
#include "des/queue/span.hpp"
#include "simd/queues.hpp"

namespace simbatch {

namespace {

using M = Measures;
using simd::lockstep_lanes;
constexpr std::size_t most_servers = 64;
constexpr std::size_t customer_rows = 64;

/// Each station after the one that feeds it.
std::vector<std::uint32_t> stations_in_order(const Network& network) {
  std::vector<std::uint32_t> order = network.sources[0].route.places;
  for (std::size_t i = 0; i < order.size() && order.size() <= network.stations.size(); ++i)
    std::ranges::copy_if(network.stations[order[i]].route.places, std::back_inserter(order),
                         [](std::uint32_t place) { return place != Route::exit; });
  return order;
}

/// Takes replications in lockstep through the network, some customers of each lane at a time.
class RecursionSimulator final : public LockstepSimulator {
 public:
  explicit RecursionSimulator(const QueueModel& model)
      : LockstepSimulator(model),
        model_(model),
        network_(model.network),
        order_(stations_in_order(network_)),
        totals_(network_),
        states_(network_.stations.size()) {
    for (std::size_t i = 0; !is_branched_ && i < states_.size(); ++i)
      service_feeds_.push_back(&for_kernels(network_.stations[i].service[0]));
    for (std::size_t lane = 0; lane < lockstep_lanes; ++lane) {
      guard(lane).simultaneous = network_.most_simultaneous_events();
      guard(lane).whereabouts = [this] { return " at station " + quote(network_.stations[order_[0]].name); };
    }
  }

 private:
  void simulate(simd::LaneSet lanes, std::size_t begin, std::uint64_t first) override {
    left_ = {};
    for_lanes(lanes, [&](std::size_t lane) {
      const Span& span = spans_[lane] = finder_.find(first + lane);
      starts_[lane] = span.start;
      ends_[lane] = span.end;
      skipped_[lane] = span.first;
      left_[lane] = network_.steady ? span.last : network_.customers;
    });
    arrivals_.start();
    for (std::size_t i = 0; i < states_.size(); ++i) states_[i].reset(network_.stations[i].servers);
    while (std::ranges::any_of(left_, std::identity())) {
      admit();
      for (const std::uint32_t station : order_) serve(station);
    }
    for_lanes(lanes, [&](std::size_t lane) {
      collect(lane);
      for (const std::size_t column : wanted_) result(column, begin + lane) = totals_.values[column];
    });
  }

  /// Calls `action(feeds, at)` for the place of each customer in the rows.
  template <class Action>
  void for_customers(Action action) {
    for_lanes(lanes_above(counts_, 0), [&](std::size_t lane) {
      const std::size_t end = static_cast<std::size_t>(counts_[lane]) * lockstep_lanes;
      for (std::size_t at = lane; at < end; at += lockstep_lanes) action(feeds(lane).data(), at);
    });
  }

  /// Fills the rows with the next customers.
  void admit() {
    simd::Row most{};
    for (std::size_t lane = 0; lane < lockstep_lanes; ++lane)
      most[lane] = static_cast<int>(std::min<std::uint64_t>(customer_rows, left_[lane]));
    counts_ = arrivals_.take(most, entered_.data());
    for (std::size_t lane = 0; lane < lockstep_lanes; ++lane) {
      const auto count = static_cast<std::size_t>(counts_[lane]);
      std::size_t early = 0;
      while (early < count && entered_[early * lockstep_lanes + lane] < network_.warmup) ++early;
      left_[lane] = counts_[lane] < most[lane] ? 0 : left_[lane] - (count - early);
      const std::uint64_t skipped = std::min<std::uint64_t>(skipped_[lane], count);
      skipped_[lane] -= skipped;
      early_[lane] = static_cast<double>(early + skipped);
    }
    if (is_branched_)
      for_customers([&](Feed* feeds, std::size_t at) { places_[at] = network_.sources[0].route.choose(feeds); });
  }

  void serve(std::uint32_t number) {
    const Station& station = network_.stations[number];
    if (is_branched_) {
      for_customers([&](Feed* feeds, std::size_t at) {
        const bool visits = places_[at] == number;
        services_[at] = visits ? feeds[station.service[0]]() : -1;
        if (visits) places_[at] = station.route.choose(feeds);
        leaves_[at] = places_[at] == Route::exit ? 1 : 0;
      });
    } else {
      service_feeds_[number]->take_rows(counts_, services_.data());
    }
    const simd::Operand leaves =
        is_branched_ ? simd::Operand::of(leaves_.data()) : simd::Operand::all(number == order_.back() ? 1 : 0);
    simd::serve_customers(
        {static_cast<std::size_t>(std::ranges::max(counts_)), counts_.data(), number == order_.front(), over_time_,
         entered_.data(), times_.data(), waits_.data(), services_.data(), leaves, early_.data(), starts_.data(),
         ends_.data(), station.target, network_.target},
        states_[number]);
  }

  void collect(std::size_t lane) {
    using Q = simd::QueueState;
    totals_.clear();
    double* customers = &totals_.values[totals_.of_class(0)];
    for (std::size_t i = 0; i < states_.size(); ++i) {
      const auto sum = [&](std::size_t which) { return states_[i].sums[which][lane]; };
      double* own = &totals_.values[Totals::of_station(i)];
      own[M::arrivals] = own[M::served] = sum(Q::served);
      customers[M::wait] += own[M::wait] = sum(Q::wait);
      customers[M::time] += own[M::time] = sum(Q::time);
      own[M::delayed] = sum(Q::delayed);
      own[M::within_target] = sum(Q::within_target);
      own[M::waiting_area] = sum(Q::waiting_area);
      own[M::busy_area] = sum(Q::busy_area);
      own[M::departures] = sum(Q::departures);
      own[M::last_departure] = sum(Q::last_departure);
      customers[M::served] += sum(Q::exits);
      customers[M::delayed] += sum(Q::exits_delayed);
      customers[M::within_target] += sum(Q::exits_within_target);
      totals_.values[M::departures] += sum(Q::exits_in_span);
      for (std::size_t server = 0;
           Totals::counts_servers(network_.stations[i]) && server < network_.stations[i].servers; ++server)
        totals_.values[totals_.of_servers(i) + server] = states_[i].served_by[server][lane];
    }
    customers[M::arrivals] = customers[M::served];
    totals_.complete(spans_.at(lane));
  }

  const QueueModel& model_;
  const Network& network_;
  SpanFinder finder_{model_, effort_};
  std::array<Span, lockstep_lanes> spans_;
  simd::Row starts_{};
  simd::Row ends_{};
  std::vector<std::uint32_t> order_;
  bool is_branched_ = !network_.sources[0].route.is_fixed() ||
                      !std::ranges::all_of(network_.stations, &Route::is_fixed, &Station::route);
  bool over_time_ = model_.averages_over_time();
  Totals totals_;
  std::vector<std::size_t> wanted_ = model_.wanted_columns();
  std::vector<simd::QueueState> states_;
  std::vector<LockstepFeed*> service_feeds_;
  LockstepArrivals arrivals_{network_.sources[0].law, *this, network_.closing_time()};
  /// For each lane, the customers who may still come from the network's `warmup` on, and how many of them are early.
  std::array<std::uint64_t, lockstep_lanes> left_{};
  std::array<std::uint64_t, lockstep_lanes> skipped_{};
  /// The customers in the present rows, and the early ones among them.
  simd::Row counts_{};
  simd::Row early_{};
  simd::Column entered_ = simd::Column(customer_rows * lockstep_lanes);
  simd::Column times_ = entered_;
  simd::Column waits_ = entered_;
  simd::Column services_ = entered_;
  simd::Column leaves_ = entered_;
  std::vector<std::uint32_t> places_ = std::vector<std::uint32_t>(customer_rows * lockstep_lanes);
};

}  // namespace

std::optional<std::string> obstacle_to_recursion(const Network& network) {
  if (!network.is_plain) return "it has more than plain stations and routes";
  if (network.details) return "it is to give quantiles, histograms, profiles or flows of single customers";
  if (network.needs_snapping) return "its times can tie, and rounding would part them";
  if (network.sources.size() > 1) return "it has more than one source";
  for (const Station& station : network.stations) {
    const std::string name = "station " + quote(station.name);
    if (station.capacity != UINT64_MAX || !station.patience.empty()) return name + " may not serve everyone";
    if (station.staffing || station.has_unlike_servers) return name + " has changing or unlike servers";
    if (station.servers > most_servers) return fmt::format("{} has more than {} servers", name, most_servers);
    if (station.servers != 1 && station.route.places != std::vector{Route::exit})
      return "customers can overtake each other at " + name + ", and go on from there";
  }
  const std::vector<std::uint32_t> order = stations_in_order(network);
  if (order.size() != network.stations.size() || std::set(order.begin(), order.end()).size() != order.size())
    return "some station can be reached in more than one way, or in none";
  return std::nullopt;
}

std::unique_ptr<Simulator> simulate_by_recursion(const QueueModel& model) {
  return std::make_unique<RecursionSimulator>(model);
}

}  // namespace simbatch
