#include <fmt/format.h>
#include <algorithm>
#include <cmath>
#include <functional>

#include "builders/events/network_reader.hpp"

namespace simbatch {

namespace {

/// The ways of customers through a network, with a node for each station and class.
class Ways {
 public:
  explicit Ways(const Network& network) : network_(network), classes_(network.classes.size()) {}

  /// Calls `visit(kind)` for each class that one of the class `before` can have after the change.
  static void for_classes(const Change& change, std::size_t before, const std::function<void(std::size_t)>& visit) {
    if (!change.kind) return visit(before);
    for (const std::uint32_t kind : change.kind->of(before).places) visit(kind);
  }
  /// Calls `visit(place, kind)` for each place that can follow, which may be the exit.
  static void for_next(const Change& change, const Route& route, std::size_t before,
                       const std::function<void(std::uint32_t, std::size_t)>& visit) {
    for_classes(change, before, [&](std::size_t kind) {
      for (const std::uint32_t place : route.of(kind).places) visit(place, kind);
    });
  }

  [[nodiscard]] std::size_t node(std::size_t station, std::size_t kind) const { return station * classes_ + kind; }

  [[nodiscard]] std::vector<bool> reached_from(bool closed_sources) const {
    std::vector<bool> is_reached(network_.stations.size() * classes_);
    std::vector<std::size_t> ahead;
    const auto reach = [&](std::uint32_t place, std::size_t kind) {
      if (place == Route::exit || is_reached[node(place, kind)]) return;
      is_reached[ahead.emplace_back(node(place, kind))] = true;
    };
    // A customer comes to a join in the class that it had at the fork, whatever its parts have become.
    const bool parts_may_change =
        std::ranges::any_of(network_.stations, [](const Station& station) { return station.change.kind.has_value(); });
    const auto go_on = [&](const Change& change, const Route& route, std::size_t before) {
      for_next(change, route, before, reach);
      for_classes(change, before, [&](std::size_t kind) {
        for (std::uint32_t i = 0; parts_may_change && route.of(kind).forks && i < network_.stations.size(); ++i) {
          if (network_.stations[i].joins) reach(i, kind);
        }
      });
    };
    for (const CustomerSource& source : network_.sources) {
      if (source.is_closed == closed_sources) go_on(source.change, source.route, source.kind);
    }
    while (!ahead.empty()) {
      const Station& station = network_.stations[ahead.back() / classes_];
      const std::size_t kind = ahead.back() % classes_;
      ahead.pop_back();
      go_on(station.change, station.route, kind);
      if (station.overflow) for_next({}, *station.overflow, kind, reach);
    }
    return is_reached;
  }

  [[nodiscard]] std::vector<bool> with_way_out() const {
    const std::size_t exit = network_.stations.size() * classes_;
    std::vector<std::vector<std::size_t>> before(exit + 1);
    for (std::size_t from = 0; from < exit; ++from) {
      const Station& station = network_.stations[from / classes_];
      for_next(station.change, station.route, from % classes_, [&](std::uint32_t place, std::size_t kind) {
        before[place == Route::exit ? exit : node(place, kind)].push_back(from);
      });
    }
    std::vector<bool> leads_out(exit);
    for (std::vector<std::size_t> ahead{exit}; !ahead.empty();) {
      const std::size_t last = ahead.back();
      ahead.pop_back();
      for (const std::size_t from : before[last]) {
        if (!leads_out[from]) leads_out[ahead.emplace_back(from)] = true;
      }
    }
    return leads_out;
  }

 private:
  const Network& network_;
  std::size_t classes_;
};

/// Marks the classes in which one who comes to the station in the class `kind` can leave the network there.
void mark_leavers(const Station& station, std::size_t kind, std::vector<CustomerClass>& classes) {
  if (station.capacity != UINT64_MAX || station.admit || !station.patience.empty()) classes[kind].can_leave = true;
  Ways::for_next(station.change, station.route, kind, [&](std::uint32_t place, std::size_t after) {
    if (place == Route::exit) classes[after].can_leave = true;
  });
}

}  // namespace

std::uint32_t NetworkReader::place_of(const std::string& wanted, const Place& place, const Choosing& choosing) {
  Words known = choosing.goal == Goal::kind ? names_.classes : names_.stations;
  const std::size_t count = known.size();
  if (choosing.goal == Goal::next || choosing.goal == Goal::overflow) known.emplace_back("exit");
  const auto number = static_cast<std::uint32_t>(std::ranges::find(known, wanted) - known.begin());
  if (choosing.goal == Goal::kind && (number == count || wanted.empty()))
    refuse("{}", place.explain(fmt::format(
                     "there is no class {}{} A class is named by a source, or under 'classes' at the top of the job",
                     quote(wanted), suggestion(wanted, known).empty() ? "." : suggestion(wanted, known))));
  if (number == known.size())
    refuse("{}", place.explain(fmt::format("{} {} leads to the unknown station {}{}", choosing.role,
                                           quote(choosing.name), quote(wanted), suggestion_or_choices(wanted, known))));
  if (choosing.goal != Goal::kind && number != choosing.station) named_.insert(number);
  return number == count ? Route::exit : number;
}

/// A table of classes has classes for its keys in either case, so there its values tell.
bool NetworkReader::is_by_class(const Setting& table, Goal goal) const {
  const auto is_class = [&](const std::string& name) {
    return !name.empty() && std::ranges::count(names_.classes, name) > 0;
  };
  return std::ranges::any_of(table.entries(), [&](const Setting& entry) {
    if (goal != Goal::kind) return is_class(entry.key);
    return entry.is_table() || (entry.is_text() && formulas_.ends_in_names(entry, names_.classes));
  });
}

Route NetworkReader::read_route(const Setting& given, const Choosing& choosing) {
  if (given.is_table())
    return is_by_class(given, choosing.goal) ? read_route_by_class(given, choosing) : read_shares(given, choosing);
  Route route{{}, {}};
  if (given.is_list()) {
    if (choosing.goal == Goal::kind || choosing.goal == Goal::overflow || given.items().size() < 2)
      given.reject("a list sends a part of the customer to each of two or more stations, and only 'to' can have one");
    for (const std::string& name : given.labels())
      route.places.push_back(
          place_of(name, given.place, {Goal::entrance, choosing.role, choosing.name, "", choosing.station}));
    network_.forks = route.forks = true;
  } else if (is_a_choice(given, choosing.goal == Goal::kind ? names_.classes : names_.stations)) {
    route.formula = formulas_.choice(choosing.stream, given, choosing.goal != Goal::kind,
                                     [&](const std::string& name, const Place& place) {
                                       const std::uint32_t number = place_of(name, place, choosing);
                                       if (std::ranges::count(route.places, number) == 0)
                                         route.places.push_back(number);
                                       return number;
                                     });
  } else {
    return {{place_of(given.label(), given.place, choosing)}};
  }
  route.shares.resize(route.places.size());
  network_.is_plain = false;
  return route;
}

Route NetworkReader::read_route_by_class(const Setting& table, const Choosing& choosing) {
  table.allow(names_.classes);
  network_.is_plain = false;
  Route route{{}, {}};
  std::set<std::uint32_t> places;
  for (std::uint32_t kind = 0; kind < names_.classes.size(); ++kind) {
    const std::string& name = names_.classes[kind];
    Route& own = route.by_class.emplace_back(choosing.goal == Goal::kind ? Route{{kind}} : Route{{}, {}});
    if (const Setting* entry = table.find(name)) {
      if (entry->is_table() && is_by_class(*entry, choosing.goal))
        entry->reject("the choice for one class cannot be by class again");
      own = read_route(*entry,
                       {choosing.goal, choosing.role, choosing.name, choosing.stream + "." + name, choosing.station});
    } else if (choosing.goal != Goal::kind) {
      // A source's lacks are kept after the stations'.
      const auto owner =
          choosing.station.value_or(static_cast<std::uint32_t>(stations_.size() + network_.sources.size()));
      (choosing.goal == Goal::overflow ? lacking_ : lacking_later_)[{owner, kind}] = &table;
    }
    places.insert(own.places.begin(), own.places.end());
  }
  route.places.assign(places.begin(), places.end());
  route.shares.resize(places.size());
  return route;
}

Route NetworkReader::read_shares(const Setting& table, const Choosing& choosing) {
  Route route{{}, {}};
  const bool varies =
      std::ranges::any_of(table.entries(), [&](const Setting& entry) { return formulas_.varies(entry); });
  const std::string owner = choosing.role + " " + quote(choosing.name);
  const std::string subject = choosing.goal == Goal::kind ? "class" : "routing";
  double total = 0;
  for (const Setting& entry : table.entries()) {
    const std::uint32_t place = place_of(entry.key, entry.key_place, choosing);
    const double share = varies ? 0 : job_.number(entry);
    if (share < -1e-12)
      entry.reject(fmt::format("the {} of {} has the negative probability {}", subject, owner, share));
    if (varies)
      route.chances.push_back(formulas_.number(choosing.stream + "." + entry.key, entry, Input::Rule::probability));
    if (share <= 0 && !varies) continue;
    route.places.push_back(place);
    route.shares.push_back(total += share);
  }
  if (!varies && std::abs(total - 1) > 1e-9) {
    table.reject(fmt::format("the {} probabilities of {} add up to {:.10g}, not 1{}", subject, owner, total,
                             total < 1 && choosing.goal == Goal::next && table.find("exit") == nullptr
                                 ? fmt::format("; if the rest leave, add exit = {:.10g}", 1 - total)
                                 : ""));
  }
  if (varies || !route.is_fixed()) route.uniforms = read_.uniforms(choosing.stream, table);
  return route;
}

void NetworkReader::read_change(const Setting& table, const Choosing& owner, Change& change) {
  const Setting* kind = table.find("class");
  if (kind != nullptr && (owner.station || kind->is_table() || is_a_choice(*kind, names_.classes))) {
    if (!owner.station && kind->is_table() && is_by_class(*kind, Goal::kind))
      kind->reject("at a source, 'class' is a name, a formula, or a table of probabilities");
    const Route& route = change.kind.emplace(
        read_route(*kind, {Goal::kind, owner.role, owner.name, owner.stream + ".class", owner.station}));

    change.is_class_first = route.is_by_shares() && std::ranges::all_of(route.by_class, &Route::is_by_shares);
    network_.is_plain = false;
  }
  const Setting* attributes = table.find("attributes");
  for (const Setting& entry : attributes != nullptr ? std::span(attributes->entries()) : std::span<const Setting>()) {
    change.attributes.emplace_back(
        std::ranges::find(names_.attributes, entry.key) - names_.attributes.begin(),
        by_class(entry, owner.stream + ".attributes." + entry.key, Input::Rule::number, std::nullopt));
  }
}

void NetworkReader::check_forks() const {
  const auto check = [&](const Setting& table, const Route& route) {
    for (std::size_t kind = 0; kind < network_.classes.size(); ++kind) {
      for (const std::uint32_t place : route.of(kind).places) {
        if (route.of(kind).forks && network_.stations[place].blocks)
          table.at("to").reject(fmt::format("a new part holds no server, so {} cannot block it; put a station between",
                                            network_.title(place)));
      }
    }
  };
  for (std::size_t i = 0; i < sources_.size(); ++i) check(sources_[i], network_.sources[i].route);
  for (std::size_t i = 0; i < stations_.size(); ++i) {
    const Station& station = network_.stations[i];
    check(stations_[i], station.route);
    if (station.joins && !network_.forks)
      stations_[i].at("join").reject_key("there is nothing to join: no 'to' is a list of stations");
    if (station.joins && station.blocks)
      stations_[i].at("when_full").reject("a station that joins cannot block; put another after it");
    const auto joins = [&](std::uint32_t place) { return place != Route::exit && network_.stations[place].joins; };
    if (station.overflow && std::ranges::any_of(station.overflow->places, joins))
      stations_[i].at("overflow").reject("an overflow cannot lead straight to a join; put a station between");
  }
}

void NetworkReader::check_ways() {
  const Ways ways(network_);
  const std::vector<bool> is_open = ways.reached_from(false);
  const std::vector<bool> is_closed = ways.reached_from(true);
  const std::vector<bool> has_way_out = ways.with_way_out();
  const auto require = [&](const auto& lacking, std::size_t owner, std::size_t kind) {
    if (const auto found = lacking.find({static_cast<std::uint32_t>(owner), kind}); found != lacking.end())
      static_cast<void>(found->second->at(names_.classes[kind]));
  };
  for (std::size_t i = 0; i < sources_.size(); ++i) {
    const CustomerSource& source = network_.sources[i];
    Ways::for_classes(source.change, source.kind,
                      [&](std::size_t kind) { require(lacking_later_, stations_.size() + i, kind); });
  }
  for (std::size_t node = 0; node < is_open.size(); ++node) {
    if (!is_open[node] && !is_closed[node]) continue;
    const std::size_t i = node / names_.classes.size();
    require(lacking_, i, node % names_.classes.size());
    Ways::for_classes(network_.stations[i].change, node % names_.classes.size(),
                      [&](std::size_t kind) { require(lacking_later_, i, kind); });
  }
  for (CustomerClass& kind : network_.classes) kind.can_leave = network_.is_plain || network_.forks;
  for (std::uint32_t i = 0; i < stations_.size(); ++i) {
    for (std::size_t kind = 0; kind < names_.classes.size(); ++kind) {
      if (is_open[ways.node(i, kind)]) mark_leavers(network_.stations[i], kind, network_.classes);
      if (has_way_out[ways.node(i, kind)] || !(is_open[ways.node(i, kind)] || network_.is_plain)) continue;
      stations_[i].at("to").reject(fmt::format(
          "customers{} at station {} can never leave: no way leads from there to 'exit', so they would loop for ever",
          network_.is_plain || names_.classes.size() == 1 ? "" : " of the class " + quote(names_.classes[kind]),
          quote(names_.stations[i])));
    }
    if (stations_.size() > 1 && !named_.contains(i))
      stations_[i].at("name").reject(
          fmt::format("nothing leads to station {}; name it in the 'to' of a source or of another station",
                      quote(names_.stations[i])));
  }
}

}  // namespace simbatch
