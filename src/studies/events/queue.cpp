#include <fmt/format.h>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <vector>

#include "des/queue/queue_model.hpp"
#include "studies/builders.hpp"
#include "studies/events/reader.hpp"

namespace simbatch {

namespace {

using Rule = Input::Rule;
constexpr std::size_t most_stations = 1000;
constexpr std::size_t most_classes = 100;
constexpr std::uint64_t most_servers = 100'000;

/// [[station]] gives a list of tables, and [station] a single one.
std::span<const Setting> tables_of(const Setting& setting) {
  const auto tables = setting.is_table() ? std::span(&setting, 1) : std::span(setting.items());
  if (tables.empty() || tables.size() > most_stations)
    setting.reject(fmt::format("give from 1 to {} [[{}]] tables", with_commas(most_stations), setting.key));
  return tables;
}

class NetworkReader {
 public:
  NetworkReader(const ModelRequest& job, QueueModel& model)
      : job_(job),
        read_(job, model),
        network_(model.network),
        inputs_(model.inputs),
        sources_(tables_of(job.root.at("source"))),
        stations_(tables_of(job.root.at("station"))) {}

  void read() {
    if (const auto given = job_.find("close")) network_.close = read_.positive(*given);
    if (const auto given = job_.find("customers")) network_.customers = read_.whole(*given, 1, 1'000'000'000'000);
    if (!network_.closes() && network_.customers == UINT64_MAX)
      job_.root.reject("say when a replication ends: give 'close', a time, or 'customers', a count");
    if (const auto given = job_.find("target")) network_.target = read_.amount(*given);
    for (const Setting& table : stations_) {
      table.allow({"name", "servers", "service", "capacity", "when_full", "patience", "target", "to"});
      station_names_.push_back(new_name(table.at("name")));
    }
    for (const Setting& table : sources_)
      table.allow({"name", "to", "rate", "interarrival", "intensity", "bound", "batch", "class", "priority"});
    read_classes();
    for (std::size_t i = 0; i < sources_.size(); ++i) read_source(i);
    for (std::size_t i = 0; i < stations_.size(); ++i)
      network_.stations.push_back(read_station(stations_[i], station_names_[i]));
    check_ways();
  }

 private:
  /// Stations and classes start the names of outputs, so no two may be alike.
  std::string new_name(const Setting& setting) {
    std::string name = setting.label();
    if (name.empty() || name == "exit")
      setting.reject(fmt::format("{} cannot be a name; 'exit' stands for leaving the network", quote(name)));
    if (name.find_first_of("./") != std::string::npos)
      setting.reject("a name cannot have '.' or '/' in it, since it becomes part of the outputs' names");
    if (!names_.insert(name).second)
      setting.reject(fmt::format("{} names another station or class already", quote(name)));
    return name;
  }

  [[nodiscard]] std::string source_name(std::size_t i) const {
    if (const Setting* given = sources_[i].find("name")) return given->label();
    return sources_.size() == 1 ? "source" : fmt::format("source{}", i + 1);
  }

  /// A source with a priority, but no class, is a class of its own.
  void read_classes() {
    std::vector<double> priorities;
    const bool are_distinct = std::ranges::any_of(sources_, [](const Setting& table) {
      return table.find("class") != nullptr || table.find("priority") != nullptr;
    });
    for (std::size_t i = 0; i < sources_.size(); ++i) {
      const Setting* named = sources_[i].find("class");
      const Setting* ranked = sources_[i].find("priority");
      const std::string name = named != nullptr ? named->label() : are_distinct ? source_name(i) : "";
      const std::size_t kind = std::ranges::find(class_names_, name) - class_names_.begin();
      if (kind == class_names_.size()) {
        if (kind == most_classes) sources_[i].reject(fmt::format("a network has at most {} classes", most_classes));
        class_names_.push_back(
            name.empty() && named == nullptr
                ? name
                : new_name({"class", "class", {}, named != nullptr ? named->place : sources_[i].place, name, {}}));
        priorities.push_back(HUGE_VAL);
      }
      kinds_.push_back(static_cast<std::uint32_t>(kind));
      if (ranked == nullptr) continue;
      if (priorities[kind] != HUGE_VAL && priorities[kind] != job_.number(*ranked))
        ranked->reject(fmt::format("the class {} has the priority {} already", quote(name), priorities[kind]));
      priorities[kind] = job_.number(*ranked);
    }
    const std::set<double> distinct(priorities.begin(), priorities.end());
    for (std::size_t kind = 0; kind < priorities.size(); ++kind)
      network_.classes.push_back({class_names_[kind], static_cast<std::uint32_t>(std::distance(
                                                          distinct.begin(), distinct.find(priorities[kind])))});
  }

  void read_source(std::size_t i) {
    const Setting& table = sources_[i];
    const std::string name = source_name(i);
    if (std::ranges::count(network_.sources, name, &CustomerSource::name) + std::ranges::count(station_names_, name) >
        0)
      table.reject(fmt::format("{} names another source or a station already", quote(name)));
    const auto keys = [&](const std::string& key) {
      return table.find(key) == nullptr ? std::nullopt : std::optional(table.at(key));
    };
    const ArrivalLaw law = read_.arrivals(keys, "rate", name + ".", network_.close, table);
    const bool is_obvious = table.find("to") == nullptr && stations_.size() == 1;
    network_.sources.push_back(
        {name, law, is_obvious ? Route{{0}} : read_route(table.at("to"), name, "source"), kinds_[i]});
  }

  Route read_route(const Setting& to, const std::string& name, const std::string& role) {
    Words known = station_names_;
    if (role == "station") known.emplace_back("exit");
    const auto place_of = [&](const std::string& wanted, const Place& place) {
      const std::size_t number = std::ranges::find(known, wanted) - known.begin();
      if (number == known.size())
        refuse("{}", place.explain(fmt::format("{} {} leads to the unknown station {}{}", role, quote(name),
                                               quote(wanted), suggestion_or_choices(wanted, known))));
      return number == station_names_.size() ? Route::exit : static_cast<std::uint32_t>(number);
    };
    if (!to.is_table()) return {{place_of(to.label(), to.place)}};
    Route route{{}, {}};
    double total = 0;
    for (const Setting& entry : to.entries()) {
      const std::uint32_t place = place_of(entry.key, entry.key_place);
      const double share = job_.number(entry);
      if (share < -1e-12)
        entry.reject(fmt::format("the routing of {} {} has the negative probability {}", role, quote(name), share));
      if (share <= 0) continue;
      route.places.push_back(place);
      route.shares.push_back(total += share);
    }
    if (std::abs(total - 1) > 1e-9) {
      to.reject(fmt::format("the routing probabilities of {} {} add up to {:.10g}, not 1{}", role, quote(name), total,
                            total < 1 && role == "station" && to.find("exit") == nullptr
                                ? fmt::format("; if the rest leave, add exit = {:.10g}", 1 - total)
                                : ""));
    }
    if (!route.is_fixed()) route.uniforms = read_.uniforms(name + ".to", to);
    return route;
  }

  std::vector<InputId> by_class(const Setting& given, const std::string& name, Rule rule) {
    if (!given.is_table()) return std::vector(class_names_.size(), read_.input(name, given, rule));
    if (class_names_[0].empty())
      given.reject("a table here gives a distribution for each class, but no source has a 'class'");
    given.allow(class_names_);
    std::vector<InputId> inputs;
    for (const std::string& kind : class_names_)
      inputs.push_back(read_.input(fmt::format("{}.{}", name, kind), given.at(kind), rule));
    return inputs;
  }

  void read_servers(const Setting& table, Station& station) {
    const Setting* servers = table.find("servers");
    const Setting& service = table.at("service");
    if (servers == nullptr) {
      station.servers = service.is_list() ? static_cast<std::uint32_t>(service.items().size()) : 1;
    } else if (servers->is_table()) {
      station.staffing = read_.steps(*servers, "count", true);
      std::vector<double> counts = station.staffing->values;
      std::ranges::replace(counts, HUGE_VAL, 1);
      if (std::ranges::max(counts) < 1 ||
          std::ranges::any_of(counts, [](double count) { return count != std::floor(count) || count > most_servers; }))
        servers->at("count").reject(
            fmt::format("station {} needs whole counts of servers up to {}, or inf, and not all 0", quote(station.name),
                        with_commas(most_servers)));
      station.servers = static_cast<std::uint32_t>(std::ranges::max(counts));
    } else {
      station.servers = job_.any_number(*servers) == HUGE_VAL
                            ? 0
                            : static_cast<std::uint32_t>(read_.whole(*servers, 1, most_servers));
    }
    if ((servers_ += station.servers) > 10 * most_servers) table.reject("a network has at most 1,000,000 servers");
    station.has_unlike_servers = service.is_list();
    if (!service.is_list()) {
      station.service = by_class(service, station.name + ".service", Rule::time);
      return;
    }
    if (service.items().size() != station.servers || !station.has_limited_staff() || station.servers > most_stations) {
      service.reject(
          fmt::format("station {} has {} for {}; give one for each, up to 1,000, or a single one for all",
                      quote(station.name), counted(service.items().size(), "service time"),
                      !station.has_limited_staff() ? "any count of servers" : counted(station.servers, "server")));
    }
    for (const Setting& item : service.items())
      station.service.push_back(
          read_.input(fmt::format("{}.service.{}", station.name, station.service.size() + 1), item, Rule::time));
  }

  Station read_station(const Setting& table, const std::string& name) {
    Station station{name};
    read_servers(table, station);
    const Setting* capacity = table.find("capacity");
    if (capacity == nullptr) table.forbid("when_full", "goes with 'capacity'");
    if (capacity != nullptr && job_.any_number(*capacity) != HUGE_VAL) {
      station.capacity = read_.whole(*capacity, 0, 1'000'000'000'000);
      if (station.capacity < std::max(station.servers, 1U))
        capacity->reject(
            fmt::format("the capacity of station {} counts those in service too, so it must be at least {}",
                        quote(name), std::max(station.servers, 1U)));
      station.blocks = table.find("when_full") != nullptr && table.at("when_full").choice({"loss", "block"}) == 1;
    }
    if (const Setting* given = table.find("patience"))
      station.patience = by_class(*given, name + ".patience", Rule::time_or_never);
    station.recalls_staff = station.patience.empty() || std::ranges::any_of(station.patience, [&](InputId patience) {
                              return inputs_[patience].can_be_infinite();
                            });
    station.target = table.find("target") != nullptr ? read_.amount(table.at("target")) : network_.target;
    if (const Setting* given = table.find("to")) station.route = read_route(*given, name, "station");
    return station;
  }

  void check_ways() const {
    const std::vector<bool> has_way_out = network_.leads_to(Route::exit);
    for (std::size_t i = 0; i < stations_.size(); ++i) {
      const auto names_it = [&](const Setting& table) {
        const Setting* to = table.find("to");
        return &table != &stations_[i] && to != nullptr &&
               (to->is_table() ? to->find(station_names_[i]) != nullptr : to->label() == station_names_[i]);
      };
      if (!has_way_out[i])
        stations_[i].at("to").reject(fmt::format(
            "customers at station {} can never leave: no way leads from there to 'exit', so they would loop for ever",
            quote(station_names_[i])));
      if (stations_.size() > 1 && std::ranges::none_of(sources_, names_it) && std::ranges::none_of(stations_, names_it))
        stations_[i].at("name").reject(
            fmt::format("nothing leads to station {}; name it in the 'to' of a source or of another station",
                        quote(station_names_[i])));
    }
  }

  const ModelRequest& job_;
  EventReader read_;
  Network& network_;
  const std::vector<Input>& inputs_;
  std::span<const Setting> sources_;
  std::span<const Setting> stations_;
  std::set<std::string> names_;
  Words station_names_;
  Words class_names_;
  /// By source.
  std::vector<std::uint32_t> kinds_;
  std::uint64_t servers_ = 0;
};

/// The warm-ups that have been found, by point.
class Warmups {
 public:
  std::shared_ptr<FoundWarmup> at(std::size_t point) {
    const std::scoped_lock lock(mutex_);
    std::shared_ptr<FoundWarmup>& found = found_[point];
    return found ? found : found = std::make_shared<FoundWarmup>();
  }

 private:
  std::mutex mutex_;
  std::map<std::size_t, std::shared_ptr<FoundWarmup>> found_;
};

std::unique_ptr<QueueModel> read_network(const ModelRequest& job) {
  auto model = std::make_unique<QueueModel>();
  NetworkReader(job, *model).read();
  Network& network = model->network;
  network.needs_grid = network.rounds_ties(model->inputs);
  // A wait is a difference of times, and so is rounded.
  network.target *= 1 + 1e-9;
  for (Station& station : network.stations) station.target *= 1 + 1e-9;
  const Setting* method = job.root.find("method");
  const std::size_t choice = method == nullptr ? 0 : method->choice({"auto", "events", "recursion"});
  const auto obstacle = obstacle_to_recursion(model->network);
  if (choice == 2 && obstacle) method->reject("the recursion does not serve for this network: " + *obstacle);
  model->uses_recursion = choice != 1 && !obstacle;
  model->complete();
  return model;
}

std::unique_ptr<Model> read_queue(const ModelRequest& job, Seed seed, Warmups& warmups) {
  std::unique_ptr<QueueModel> model = read_network(job);
  const auto warmup = job.find("warmup");
  if (warmup && warmup->is_text() && warmup->text() == "auto") {
    model->found_warmup = warmups.at(job.point);
    model->pilot_seed = Stream::named(seed, "warm-up pilot").as_seed();
    model->make_pilot = [job, root = std::make_shared<const Setting>(job.root)](Sampling& sampling) {
      Plan unused;
      return read_network({Bindings(job), *root, job.sweep, job.point, Reduction(nullptr, unused), sampling});
    };
  } else if (warmup) {
    model->network.warmup = EventReader(job, *model).amount(*warmup);
    if (model->network.warmup >= model->network.close) warmup->reject("'warmup' must end before 'close'");
  }
  if (job.root.find("stop") != nullptr) model->mark_constants();
  return model;
}

}  // namespace

std::unique_ptr<Study> build_queue(const Context& context) {
  const auto build = [seed = context.seed, warmups = std::make_shared<Warmups>()](const ModelRequest& job) {
    return read_queue(job, seed, *warmups);
  };
  return build_estimation(
      context,
      {"a queue network", {"close", "customers", "warmup", "target"}, build, false, EventModel::most_replications});
}

}  // namespace simbatch
