#include "builders/events/network_reader.hpp"

#include <fmt/format.h>
#include <algorithm>
#include <cmath>

#include "keys/job_keys.hpp"

namespace simbatch {

namespace {

using Rule = Input::Rule;
constexpr std::size_t most_tables = 1000;
constexpr std::size_t most_classes = 100;
constexpr std::size_t most_attributes = 100;

bool has_any(const Setting& table, const Words& keys) {
  return std::ranges::any_of(keys, [&](const std::string& key) { return table.find(key) != nullptr; });
}

}  // namespace

std::span<const Setting> tables_of(const Setting* setting) {
  if (setting == nullptr) return {};
  const auto tables = setting->is_table() ? std::span(setting, 1) : std::span(setting->items());
  if (tables.empty() || tables.size() > most_tables)
    setting->reject(fmt::format("give from 1 to {} [[{}]] tables", with_commas(most_tables), setting->key));
  return tables;
}

NetworkReader::NetworkReader(const ModelRequest& job, const Replays& replays, QueueModel& model)
    : job_(job),
      replays_(replays),
      read_(job, model),
      network_(model.network),
      inputs_(model.inputs),
      sources_(tables_of(&job.root.at("source"))),
      stations_(tables_of(&job.root.at("station"))),
      resources_(tables_of(job.root.find("resource"))) {}

void NetworkReader::read() {
  if (const auto given = job_.find("close")) network_.close = read_.positive(*given);
  if (const auto given = job_.find("customers")) network_.customers = read_.whole(*given, 1, 1'000'000'000'000);
  if (!network_.closes() && network_.customers == UINT64_MAX && replays_.size() < sources_.size())
    job_.root.reject("say when a replication ends: give 'close', a time, or 'customers', a count");
  if (const auto given = job_.find("target")) network_.target = read_.amount(*given);
  const Words rich_keys{"admit", "overflow", "use", "take", "release", "join", "class", "attributes"};
  for (const Setting& table : stations_) {
    table.allow(keys::station.names());
    names_.stations.push_back(new_name(table.at("name")));
    network_.is_plain = network_.is_plain && !has_any(table, rich_keys);
    if (has_any(table, {"use", "take"}) && !has_any(table, {"servers"}))
      names_.without_servers.push_back(names_.stations.back());
  }
  for (const Setting& table : resources_) {
    table.allow(keys::resource.names());
    names_.resources.push_back(new_name(table.at("name")));
  }
  for (const Setting& table : sources_) {
    table.allow(table.find("file") != nullptr ? keys::recorded_source.names() : keys::source.names());
    name_attributes(table);
  }
  for (const Setting& table : stations_) name_attributes(table);
  network_.attributes = names_.attributes;
  read_classes();
  for (std::size_t i = 0; i < sources_.size(); ++i) read_source(i);
  for (std::size_t i = 0; i < resources_.size(); ++i) read_resource(resources_[i], names_.resources[i]);
  for (std::uint32_t i = 0; i < stations_.size(); ++i) network_.stations.push_back(read_station(i));
  check_pools();
  check_forks();
  check_ways();
}

/// Stations, resources and classes start the names of outputs, so no two may be alike.
std::string NetworkReader::new_name(const Setting& setting) {
  std::string name = setting.label();
  if (name.empty() || name == "exit")
    setting.reject(fmt::format("{} cannot be a name; 'exit' stands for leaving the network", quote(name)));
  if (name.find_first_of("./") != std::string::npos)
    setting.reject("a name cannot have '.' or '/' in it, since it becomes part of the outputs' names");
  if (!taken_.insert(name).second)
    setting.reject(fmt::format("{} names another station, resource or class already", quote(name)));
  return name;
}

std::string NetworkReader::source_name(std::size_t i) const {
  if (const Setting* given = sources_[i].find("name")) return given->label();
  return sources_.size() == 1 ? "source" : fmt::format("source{}", i + 1);
}

std::uint32_t NetworkReader::class_named(const std::string& name, const Place& place) {
  const std::size_t kind = std::ranges::find(names_.classes, name) - names_.classes.begin();
  if (kind == most_classes) refuse("{}", place.explain(fmt::format("a network has at most {} classes", most_classes)));
  if (kind == names_.classes.size()) names_.classes.push_back(new_name({"class", "class", {}, place, name, {}}));
  return static_cast<std::uint32_t>(kind);
}

/// A source with no class is a class of its own, unless the network has no classes at all.
void NetworkReader::read_classes() {
  const Setting* declared = job_.root.find("classes");
  if (declared == nullptr && std::ranges::none_of(sources_, [](const Setting& table) {
        return has_any(table, {"class", "priority", "class_column"});
      })) {
    names_.classes = {""};
    kinds_.resize(sources_.size());
    network_.classes.emplace_back();
    return;
  }
  std::vector<double> priorities(most_classes, HUGE_VAL);
  const auto rank = [&](std::uint32_t kind, const Setting& given) {
    if (priorities[kind] != HUGE_VAL && priorities[kind] != job_.number(given))
      given.reject(
          fmt::format("the class {} has the priority {} already", quote(names_.classes[kind]), priorities[kind]));
    priorities[kind] = job_.number(given);
  };
  if (declared != nullptr && declared->is_table()) {
    for (const Setting& entry : declared->entries()) rank(class_named(entry.key, entry.key_place), entry);
  } else if (declared != nullptr) {
    for (const std::string& name : declared->labels()) class_named(name, declared->place);
  }
  if (declared != nullptr && names_.classes.empty()) declared->reject("name at least one class");
  for (std::size_t i = 0; i < sources_.size(); ++i) {
    const Setting& table = sources_[i];
    const Setting* named = table.find("class");
    const Setting* column = table.find("class_column");
    const bool is_formula =
        named != nullptr && is_a_choice(*named, names_.classes) && named->text().find("ifelse") != std::string::npos;
    if (is_formula && declared == nullptr)
      named->reject(
          "name the classes that this chooses from at the top of the job, as in classes = [\"young\", \"old\"]");
    if (column == nullptr && (named == nullptr || !(named->is_table() || is_formula))) {
      // A misspelt class would be served last.
      if (named != nullptr && declared != nullptr && declared->is_table() && table.find("priority") == nullptr)
        place_of(named->label(), named->place, {Goal::kind});
      kinds_.push_back(named != nullptr ? class_named(named->label(), named->place)
                                        : class_named(source_name(i), table.place));
      if (const Setting* given = table.find("priority")) rank(kinds_.back(), *given);
      continue;
    }
    table.forbid(
        "priority",
        "needs a source of one class; give the priorities at the top, as in classes = { urgent = 1, routine = 2 }");
    kinds_.push_back(0);
    if (column != nullptr) table.forbid("class", "cannot go with 'class_column'");
    if (declared != nullptr) continue;
    if (column != nullptr) {
      for (const std::string& name : replays_.at(i)->class_names) class_named(name, column->place);
    } else {
      for (const Setting& entry : named->entries()) class_named(entry.key, entry.key_place);
      if (named->entries().empty()) named->reject("name at least one class");
    }
  }
  priorities.resize(names_.classes.size());
  const std::set<double> distinct(priorities.begin(), priorities.end());
  for (std::size_t kind = 0; kind < priorities.size(); ++kind)
    network_.classes.push_back({names_.classes[kind], static_cast<std::uint32_t>(std::distance(
                                                          distinct.begin(), distinct.find(priorities[kind])))});
}

void NetworkReader::name_attributes(const Setting& table) {
  const auto add = [&](const std::string& name, const Place& place) {
    if (std::ranges::count(names_.attributes, name) > 0) return;
    const std::string fault = !formula::is_identifier(name)    ? "an attribute's name is made of letters, digits and _"
                              : job_.parameters.contains(name) ? quote(name) + " names a parameter already"
                              : name == "t" || name == "entered" || name == "class"
                                  ? quote(name) + " has a meaning in formulas already"
                              : names_.attributes.size() == most_attributes
                                  ? fmt::format("customers have at most {} attributes", most_attributes)
                                  : "";
    if (!fault.empty()) refuse("{}", place.explain(fault));
    names_.attributes.push_back(name);
    network_.is_plain = false;
  };
  if (const Setting* given = table.find("columns")) {
    for (const std::string& name : given->labels()) add(name, given->place);
  }
  if (const Setting* given = table.find("attributes")) {
    for (const Setting& entry : given->entries()) add(entry.key, entry.key_place);
  }
}

void NetworkReader::read_source(std::size_t i) {
  const Setting& table = sources_[i];
  const std::string name = source_name(i);
  if (std::ranges::count(network_.sources, name, &CustomerSource::name) + std::ranges::count(names_.stations, name) +
          std::ranges::count(names_.resources, name) >
      0)
    table.reject(fmt::format("{} names another source, a station or a resource already", quote(name)));
  const auto keys = [&](const std::string& key) {
    return table.find(key) == nullptr ? std::nullopt : std::optional(table.at(key));
  };
  CustomerSource source{.name = name, .route = {{0}}, .kind = kinds_[i]};
  const Setting given = one_of(keys, {"rate", "interarrival", "intensity", "population", "file"}, table);
  if (given.key == "population" || given.key == "file") {
    for (const char* key : {"batch", "bound"}) table.forbid(key, "cannot go with " + quote(given.key));
    read_listed_arrivals(i, source);
  } else {
    source.law = read_.arrivals(keys, "rate", name + ".", network_.close, table);
  }
  if (table.find("to") != nullptr || stations_.size() > 1)
    source.route = read_route(table.at("to"), {Goal::entrance, "source", name, name + ".to"});
  read_change(table, {Goal::kind, "source", name, name}, source.change);
  network_.sources.push_back(std::move(source));
}

void NetworkReader::read_listed_arrivals(std::size_t i, CustomerSource& source) {
  const Setting& table = sources_[i];
  network_.is_plain = false;
  source.law.gaps = read_.at_rate(source.name + ".interarrival", 0, table);
  if (const Setting* given = table.find("population")) {
    if (!network_.closes() || network_.customers != UINT64_MAX)
      given->reject_key(
          "the members of a population never leave, so a replication ends at a time: give 'close', and no 'customers'");
    source.law.times = std::make_shared<std::vector<double>>(read_.whole(*given, 1, 1'000'000));
    network_.has_population = source.is_closed = true;
    return;
  }
  const std::shared_ptr<const Replay> replay = replays_.at(i);
  source.law.times = {replay, &replay->times};
  source.law.needs_snapping = replay->has_round_times;
  for (std::size_t column = 0; column < replay->columns.size(); ++column) {
    const std::string& name = replay->columns[column].first;
    const InputId input =
        read_.formula(source.name + "." + name, table, Rule::any,
                      [replay, column](const Situation& at) { return replay->columns[column].second[at.row]; });
    source.change.attributes.emplace_back(std::ranges::find(names_.attributes, name) - names_.attributes.begin(),
                                          std::vector(names_.classes.size(), input));
  }
  const Setting* column = table.find("class_column");
  if (column == nullptr) return;
  Route& route = source.change.kind.emplace(Route{{}, std::vector<double>(replay->class_names.size())});
  for (const std::string& name : replay->class_names)
    route.places.push_back(place_of(name, column->place, {Goal::kind}));
  route.formula =
      read_.formula(source.name + ".class", *column, Rule::any,
                    [replay, kinds = route.places](const Situation& at) { return kinds[replay->kinds[at.row]]; });
  source.change.is_class_first = true;
}

std::vector<InputId> NetworkReader::by_class(const Setting& given, const std::string& name, Rule rule,
                                             std::optional<std::uint32_t> station) {
  if (!given.is_table()) return std::vector(names_.classes.size(), formulas_.number(name, given, rule));
  if (names_.classes[0].empty())
    given.reject("a table here gives a distribution for each class, but no source has a 'class'");
  given.allow(names_.classes);
  std::vector<InputId> inputs(names_.classes.size(), Change::none);
  for (std::size_t kind = 0; kind < inputs.size(); ++kind) {
    const std::string& own = names_.classes[kind];
    if (given.find(own) != nullptr || given.entries().empty())
      inputs[kind] = formulas_.number(fmt::format("{}.{}", name, own), given.at(own), rule);
    else if (station)
      lacking_[{*station, kind}] = &given;
  }
  if (station) std::ranges::replace(inputs, Change::none, InputId{std::ranges::min(inputs)});
  return inputs;
}

void NetworkReader::read_room(const Setting& table, std::uint32_t number, Station& station) {
  const std::string& name = station.name;
  const Setting* capacity = table.find("capacity");
  if (capacity == nullptr) table.forbid("when_full", "goes with 'capacity'");
  if (capacity != nullptr && job_.any_number(*capacity) != HUGE_VAL) {
    station.capacity = read_.whole(*capacity, 0, 1'000'000'000'000);
    if (station.capacity < std::max(station.servers, 1U))
      capacity->reject(fmt::format("the capacity of station {} counts those in service too, so it must be at least {}",
                                   quote(name), std::max(station.servers, 1U)));
    station.blocks = table.find("when_full") != nullptr && table.at("when_full").choice({"loss", "block"}) == 1;
  }

  if (const Setting* given = table.find("admit"))
    station.admit = {formulas_.number(name + ".admit", *given, Rule::probability),
                     read_.uniforms(name + ".admitted", *given)};
  if (const Setting* given = table.find("overflow")) {
    if (!station.admit && (capacity == nullptr || station.blocks))
      given->reject_key(
          "'overflow' is for those whom the station turns away, so it needs 'admit', or a 'capacity' that does not "
          "block");
    station.overflow = read_route(*given, {Goal::overflow, "station", name, name + ".overflow", number});
  }
}

Station NetworkReader::read_station(std::uint32_t number) {
  const Setting& table = stations_[number];
  const std::string& name = names_.stations[number];
  Station station{{name}};
  read_servers(table, number, station);
  read_room(table, number, station);
  if (const Setting* given = table.find("patience")) {
    station.patience = by_class(*given, name + ".patience", Rule::time_or_never, number);
    station.recalls_staff =
        std::ranges::any_of(station.patience, [&](InputId patience) { return inputs_[patience].can_be_infinite(); });
    network_.has_patience = true;
  }
  station.target = table.find("target") != nullptr ? read_.amount(table.at("target")) : network_.target;
  if (const Setting* given = table.find("to"))
    station.route = read_route(*given, {Goal::next, "station", name, name + ".to", number});
  read_rules(table, station);
  read_claims(table, number, station);
  read_change(table, {Goal::kind, "station", name, name, number}, station.change);
  station.joins = table.flag_or("join", false);

  station.chooses_late = station.change.kind || !station.change.attributes.empty() || !station.route.is_by_shares() ||
                         !std::ranges::all_of(station.route.by_class, &Route::is_by_shares);
  return station;
}

}  // namespace simbatch
