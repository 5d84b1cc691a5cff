#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "core/text.hpp"
#include "des/arrivals.hpp"

namespace simbatch {

/// A choice for a customer: where to go next or, in a `Change`, which class to join.
struct Route {
  static constexpr std::uint32_t exit = UINT32_MAX;
  /// What is chosen if the route `forks`.
  static constexpr std::uint32_t fork = exit - 1;

  /// All that can be chosen: stations or classes by number, or `exit`.
  std::vector<std::uint32_t> places{exit};
  /// Cumulative. They are 0 if a formula decides.
  std::vector<double> shares{1};
  /// Only if there is more than one place.
  InputId uniforms = 0;
  /// One of these may take the place of the shares: a route for each class, a formula for each place's probability, a
  /// formula that gives the place, or a part of the customer for every place.
  std::vector<Route> by_class;
  std::vector<InputId> chances;
  std::optional<InputId> formula;
  bool forks = false;

  [[nodiscard]] bool is_fixed() const { return places.size() == 1; }
  [[nodiscard]] double probability(std::size_t i) const { return forks ? 1 : shares[i] - (i == 0 ? 0 : shares[i - 1]); }
  [[nodiscard]] const Route& of(std::size_t kind) const { return by_class.empty() ? *this : by_class[kind]; }
  [[nodiscard]] bool is_by_shares() const { return !formula && !forks && chances.empty(); }
  /// By the shares.
  [[nodiscard]] std::uint32_t choose(Feed* feeds) const {
    if (is_fixed()) return places[0];
    const double uniform = feeds[uniforms]();
    const double* share = shares.data();
    for (std::size_t left = shares.size(); left > 1; left -= left / 2)
      share += static_cast<std::size_t>(share[left / 2 - 1] <= uniform) * (left / 2);
    return places[share - shares.data()];
  }
};

/// What happens to a customer on entering the network, or at the end of a service.
struct Change {
  /// For a class whose attribute stays as it is.
  static constexpr InputId none = SIZE_MAX;

  std::optional<Route> kind;
  /// In the order in which they are set: an attribute's number, and its value by class.
  std::vector<std::pair<std::size_t, std::vector<InputId>>> attributes;
  bool is_class_first = false;
};

enum class Discipline : std::uint8_t { fifo, lifo, shortest_first, processor_sharing, by_formula };
/// What becomes of the work of an interrupted service.
enum class Interruption : std::uint8_t { resume, restart, redraw };

struct Breakdowns {
  InputId uptime = 0;
  InputId repair_time = 0;
  /// The uptime passes only while the unit is held.
  bool is_in_use = false;
  Interruption rule = Interruption::resume;
};

/// Units that customers wait for: the servers of a station, or a resource that stations share.
struct Pool {
  std::string name;
  /// The most that are ever on duty, or 0 for as many as are needed. An infinite shift adds others, without numbers.
  std::uint32_t servers = 1;
  /// How many are on duty, if that changes. They are the lowest-numbered, and one whose shift ends finishes first.
  std::optional<Steps> staffing;
  /// If its last shift has nobody when arrivals end, the last staff serve those inside, unless these all give up.
  bool recalls_staff = true;
  /// The order within a rank. For a formula, the lowest `key` is first.
  Discipline discipline = Discipline::fifo;
  InputId key = 0;
  /// A customer takes a unit from one of a later rank.
  std::optional<Interruption> preempt;
  std::optional<Breakdowns> breakdowns;
  /// How many customers a server takes at once.
  std::uint64_t least_batch = 1;
  std::uint64_t most_batch = 1;

  [[nodiscard]] bool has_infinite_shift() const { return staffing && std::ranges::max(staffing->values) == HUGE_VAL; }
  /// Its staffed time is finite.
  [[nodiscard]] bool has_limited_staff() const { return servers > 0 && !has_infinite_shift(); }
  [[nodiscard]] bool shares() const { return discipline == Discipline::processor_sharing; }
  [[nodiscard]] bool wears() const { return breakdowns && breakdowns->is_in_use; }
  [[nodiscard]] bool serves_batches() const { return most_batch > 1; }
};

/// Units of a pool that a step needs. Pools are numbered through the stations and then the resources.
struct PoolClaim {
  std::uint32_t pool = 0;
  std::uint32_t count = 1;
  /// Beyond the step, until another releases them.
  bool is_kept = false;
};

/// A step of a customer's way.
struct Station : Pool {
  /// By class. For unlike servers it is by server.
  std::vector<InputId> service;
  bool has_unlike_servers = false;
  /// The job gives it no service.
  bool is_instant = false;
  /// The service is drawn when it starts, and the way on when it ends. Otherwise both are drawn on arrival.
  bool draws_late = false;
  bool chooses_late = false;
  /// By class: how long a customer waits before leaving the network. Empty if nobody does.
  std::vector<InputId> patience;
  /// Customers waiting and in service.
  std::uint64_t capacity = UINT64_MAX;
  /// When it is full, customers from other stations stay with their servers. Otherwise they are turned away.
  bool blocks = false;
  struct Admission {
    InputId chance;
    InputId uniforms;
  };
  std::optional<Admission> admit;
  /// For those who are turned away. Without it they are lost.
  std::optional<Route> overflow;
  /// A wait that counts as short, or NaN.
  double target = NAN;
  /// Those that are kept, then the other resources, and last one of its own servers.
  std::vector<PoolClaim> claims;
  std::vector<std::uint32_t> releases;
  /// It needs only its own servers, takes customers singly and in order within a rank, and is never interrupted.
  bool is_plain = true;
  /// The parts of a customer end here, and the whole is served when all have ended.
  bool joins = false;
  Change change;
  Route route;
};

struct CustomerSource {
  std::string name;
  ArrivalLaw law;
  Route route;
  std::uint32_t kind = 0;
  Change change;
  /// Its customers are the members of a population, who stay until `close`.
  bool is_closed = false;
};

struct CustomerClass {
  std::string name;
  /// From 0, which is served first.
  std::uint32_t rank = 0;
  /// Some customers can be of this class when they leave.
  bool can_leave = true;
};

/// How a replication observes the steady state of a network that does not change with time.
struct SteadyState {
  /// The warm-up, before `close` and `customers` begin to count. Arrivals go on for up to as long afterwards.
  double warmup = 0;
  /// The mean time from one customer to the next.
  double gap = 0;
  /// Where arrivals can keep a rhythm, each replication adds to its warm-up by a draw from this.
  std::optional<Stream> stagger;
};

/// Further sums that a job asks for. Their columns follow those of the `Totals`.
struct Details {
  /// A profile cuts time into slices of one `width`, which start again after a `period`. Each has all the totals'
  /// columns.
  std::size_t slices = 0;
  double width = 0;
  double period = EventList::never;

  /// Counts the customers whose own wait or time is up to each edge, and in one more column those above the last.
  struct Scale {
    /// The column of the totals to which those values add.
    std::size_t of = 0;
    std::size_t column = 0;
    std::vector<double> edges;
    /// For a quantile, the counts are cumulative and a pilot places the edges.
    std::optional<double> probability;
  };
  std::vector<Scale> scales;

  /// For each station and then each source, the column that counts those who go to a place, by rising place.
  struct Flow {
    std::uint32_t place = 0;
    std::size_t column = 0;
  };
  std::vector<std::vector<Flow>> flows;
};

struct Network {
  std::vector<CustomerSource> sources;
  std::vector<Station> stations;
  std::vector<Pool> resources;
  Words attributes;
  /// At least one.
  std::vector<CustomerClass> classes;
  /// Arrivals end at this time, or with this many after the warm-up. Those inside are then served.
  double close = EventList::never;
  std::uint64_t customers = UINT64_MAX;
  double warmup = 0;
  /// In place of `warmup`.
  std::optional<SteadyState> steady;
  /// For a customer's waits added up, or NaN.
  double target = NAN;

  /// Times can tie, and would miss each other by rounding without a `TimerSnapper`.
  bool needs_snapping = false;
  /// All stations are plain, all sources open, and nothing depends on a formula or changes a customer.
  bool is_plain = true;
  /// Whether any station, resource or source is of that sort.
  bool has_patience = false;
  bool preempts = false;
  bool forks = false;
  bool has_population = false;
  /// Some formula reads the time.
  bool reads_clock = false;
  std::optional<Details> details;

  [[nodiscard]] const Pool& pool(std::size_t number) const {
    return number < stations.size() ? stations[number] : resources[number - stations.size()];
  }
  /// Such as "station 'desk'".
  [[nodiscard]] std::string title(std::size_t number) const {
    return (number < stations.size() ? "station " : "resource ") + quote(pool(number).name);
  }

  /// Where averages over time end, once the count of customers is reached, from the first and the last of their
  /// arrivals. It is infinite for the last departure.
  [[nodiscard]] double end_of_span(double first, double last) const { return last > first ? last : close; }
  /// The time at which the sources and the shifts stop.
  [[nodiscard]] double closing_time() const { return steady ? EventList::never : close; }
  /// The customers of all sources for each unit of time, up to `close`.
  [[nodiscard]] double mean_rate(const std::vector<Input>& inputs) const;
  /// Whether all of a count of customers can come at one time, with more than a negligible chance.
  [[nodiscard]] bool can_come_at_once(const std::vector<Input>& inputs) const;
  /// Nobody is on duty at the station when the shifts stop, or after they have all begun.
  [[nodiscard]] bool ends_unstaffed(const Pool& station) const {
    return station.staffing && (closes() || station.staffing->period == HUGE_VAL) &&
           station.staffing->value_before(close) == 0;
  }
  [[nodiscard]] bool closes() const { return close < EventList::never; }
  /// More events than these at one time are taken for a loop.
  [[nodiscard]] std::uint64_t most_simultaneous_events() const {
    return 10'000'000 + (customers == UINT64_MAX ? 0 : 2 * stations.size() * customers);
  }
  /// No capacity, abandonment, shifts or priorities.
  [[nodiscard]] bool serves_all_in_order() const;
  /// Beyond a plain network, it may only draw classes at its sources, and route by class.
  [[nodiscard]] bool is_nearly_plain(const std::vector<Input>& inputs) const;
  /// For such a network, whether a departure can be worked out when the customer arrives.
  [[nodiscard]] bool allows_look_ahead() const;
  /// One source, and one server with a capacity.
  [[nodiscard]] bool is_one_line() const;
  /// Whether two events can fall on one time by sums that are rounded differently.
  [[nodiscard]] bool rounds_ties(const std::vector<Input>& inputs) const;
  [[nodiscard]] bool can_return_to(std::uint32_t station) const;
  /// For each pool, its arrivals who never give up, over what its units can do, in the long run. It is NaN where that
  /// is not known, and leaves out those whose way a formula decides.
  [[nodiscard]] std::vector<double> loads(const std::vector<Input>& inputs) const;
};

}  // namespace simbatch
