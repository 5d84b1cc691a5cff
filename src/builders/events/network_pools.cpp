#include <fmt/format.h>
#include <algorithm>
#include <cmath>

#include "builders/events/network_reader.hpp"
#include "keys/job_keys.hpp"

namespace simbatch {

namespace {

constexpr std::uint64_t most_servers = 100'000;
constexpr std::size_t most_unlike_servers = 1000;

Interruption interruption_of(const Setting& setting) {
  return static_cast<Interruption>(setting.choice({"resume", "restart", "redraw"}));
}

}  // namespace

void NetworkReader::read_count(const Setting& given, const std::string& role, Pool& pool) {
  if (given.is_table()) {
    pool.staffing = read_.steps(given, "count", role == "station");
    std::vector<double> counts = pool.staffing->values;
    std::ranges::replace(counts, HUGE_VAL, 1);
    if (std::ranges::max(counts) < 1 ||
        std::ranges::any_of(counts, [](double count) { return count != std::floor(count) || count > most_servers; }))
      given.at("count").reject(fmt::format("{} {} needs whole counts of servers up to {}{}, and not all 0", role,
                                           quote(pool.name), with_commas(most_servers),
                                           role == "station" ? ", or inf" : ""));
    pool.servers = static_cast<std::uint32_t>(std::ranges::max(counts));
  } else {
    pool.servers = role == "station" && job_.any_number(given) == HUGE_VAL
                       ? 0
                       : static_cast<std::uint32_t>(read_.whole(given, 1, most_servers));
  }
  if ((servers_ += pool.servers) > 10 * most_servers) given.reject("a network has at most 1,000,000 servers");
}

void NetworkReader::read_servers(const Setting& table, std::uint32_t number, Station& station) {
  const auto has = [&](const char* key) { return table.find(key) != nullptr; };
  const bool has_resources = has("use") || has("take");
  const Setting* to = table.find("to");
  // Some steps only take, release, decide or join.
  const bool may_be_instant =
      has("take") || has("release") || has("join") || has("class") || has("attributes") || has("admit") ||
      (to != nullptr && !has("servers") && (!to->is_text() || is_a_choice(*to, names_.stations)));
  const Setting instant{"service", table.path + ".service", table.key_place, table.place, 0.0, {}};
  const Setting& service = !has("service") && may_be_instant ? instant : table.at("service");
  station.is_instant = !has("service");
  if (has("servers")) {
    read_count(table.at("servers"), "station", station);
  } else if (service.is_list()) {
    station.servers = static_cast<std::uint32_t>(service.items().size());
  } else if (has_resources || !has("service")) {
    station.servers = 0;
  } else if (!resources_.empty()) {
    table.at("name").reject(
        fmt::format("station {} uses no resource, so say how many 'servers' it has: inf if nobody waits here",
                    quote(station.name)));
  }
  station.draws_late = station.has_unlike_servers = service.is_list();
  if (!service.is_list()) {
    station.service = by_class(service, station.name + ".service", Input::Rule::time, number);
    station.draws_late = std::ranges::any_of(station.service, [&](InputId id) { return formulas_.reads_state(id); });
    return;
  }
  if (service.items().size() != station.servers || !station.has_limited_staff() ||
      station.servers > most_unlike_servers) {
    service.reject(
        fmt::format("station {} has {} for {}; give one for each, up to 1,000, or a single one for all",
                    quote(station.name), counted(service.items().size(), "service time"),
                    !station.has_limited_staff() ? "any count of servers" : counted(station.servers, "server")));
  }
  for (const Setting& item : service.items())
    station.service.push_back(formulas_.number(fmt::format("{}.service.{}", station.name, station.service.size() + 1),
                                               item, Input::Rule::time));
}

void NetworkReader::read_rules(const Setting& table, Pool& pool) {
  for (const char* key : {"discipline", "preempt", "breakdowns"}) {
    if (pool.servers == 0 && table.find("servers") == nullptr)
      table.forbid(key,
                   "is about a station's own 'servers', and this one has none. For a resource, give it in the "
                   "[[resource]] table");
  }
  if (const Setting* given = table.find("discipline")) {
    const Words known{"fifo", "lifo", "shortest_first", "processor_sharing"};
    if (std::ranges::count(known, given->text()) == 0 && formulas_.varies(*given)) {
      pool.discipline = Discipline::by_formula;
      pool.key = formulas_.number(pool.name + ".discipline", *given, Input::Rule::number);
    } else {
      pool.discipline = static_cast<Discipline>(given->choice(known));
    }
    // With servers for all, there is no order and nothing to share.
    if (pool.servers == 0 && table.find("batch") == nullptr) pool.discipline = Discipline::fifo;
  }
  if (const Setting* given = table.find("preempt")) {
    if (const Interruption rule = interruption_of(*given); pool.servers > 0) pool.preempt = rule;
  }
  if (const Setting* given = table.find("batch")) {
    if (given->is_table()) given->allow(keys::service_batch.names());
    pool.most_batch = read_.whole(given->is_table() ? given->at("most") : *given, 1, 1'000'000'000);
    pool.least_batch = !given->is_table()                ? pool.most_batch
                       : given->find("least") != nullptr ? read_.whole(given->at("least"), 1, pool.most_batch)
                                                         : 1;
  }
  const Setting* given = table.find("breakdowns");
  if (given == nullptr) return;
  given->allow(keys::breakdowns.names());
  if (!pool.has_limited_staff()) given->reject_key("only a finite count of servers can break down");
  pool.breakdowns = {read_.input(pool.name + ".uptime", given->at("uptime"), Input::Rule::time_or_never),
                     read_.input(pool.name + ".repair_time", given->at("repair_time"), Input::Rule::time),
                     given->find("clock") != nullptr && given->at("clock").choice({"calendar", "busy"}) == 1,
                     given->find("work") != nullptr ? interruption_of(given->at("work")) : Interruption::resume};
}

void NetworkReader::read_resource(const Setting& table, const std::string& name) {
  Pool& pool = network_.resources.emplace_back(Pool{name});
  if (const Setting* given = table.find("count")) read_count(*given, "resource", pool);
  read_rules(table, pool);
  if (pool.shares()) table.at("discipline").reject("only a station's own servers can be shared in this way");
}

void NetworkReader::read_claims(const Setting& table, std::uint32_t number, Station& station) {
  const auto pool_named = [&](const std::string& name, const Place& place) {
    const auto found = std::ranges::find(names_.resources, name);
    if (found == names_.resources.end())
      refuse("{}", place.explain(fmt::format("there is no [[resource]] {}{}", quote(name),
                                             suggestion_or_choices(name, names_.resources))));
    return static_cast<std::uint32_t>(stations_.size() + (found - names_.resources.begin()));
  };
  const auto add = [&](const std::string& name, const Setting& given, bool is_kept, bool has_count) {
    const std::uint32_t pool = pool_named(name, has_count ? given.key_place : given.place);
    const Pool& resource = network_.resources[pool - stations_.size()];
    const auto count = static_cast<std::uint32_t>(has_count ? read_.whole(given, 1, resource.servers) : 1);
    if (std::ranges::count(station.claims, pool, &PoolClaim::pool) > 0)
      given.reject(quote(name) + " is both taken and used here");
    if (count > 1 && resource.preempt)
      given.reject(quote(name) + " has 'preempt', so a step can have only one unit of it");
    station.claims.push_back({pool, count, is_kept});
  };
  for (const bool is_kept : {true, false}) {
    const Setting* given = table.find(is_kept ? "take" : "use");
    if (given != nullptr && given->is_table()) {
      for (const Setting& entry : given->entries()) add(entry.key, entry, is_kept, true);
    } else if (given != nullptr) {
      for (const std::string& name : given->labels()) add(name, *given, is_kept, false);
    }
  }
  if (const Setting* given = table.find("release")) {
    for (const std::string& name : given->labels()) station.releases.push_back(pool_named(name, given->place));
  }
  station.is_plain = station.claims.empty() && station.discipline == Discipline::fifo && !station.preempt &&
                     !station.breakdowns && !station.serves_batches();
  if ((station.servers > 0 && !station.shares()) || station.serves_batches()) station.claims.push_back({number});
}

/// `may_be_halted`: a customer may come with a unit that can break down.
void NetworkReader::check_service(std::uint32_t number, bool may_be_halted) {
  const Setting& table = stations_[number];
  Station& station = network_.stations[number];
  bool is_interrupted = may_be_halted || station.preempt || station.breakdowns;
  for (const PoolClaim& claim : station.claims) {
    const Pool& pool = network_.pool(claim.pool);
    is_interrupted = is_interrupted || pool.breakdowns || (pool.preempt && !claim.is_kept);
    const auto never_ends = [&](InputId service) {
      return inputs_[service].least() > inputs_[pool.breakdowns->uptime].most();
    };
    if (pool.breakdowns && pool.breakdowns->rule != Interruption::resume &&
        std::ranges::all_of(station.service, never_ends))
      table.at("service").reject(
          fmt::format("this service starts again after each breakdown of {}, and takes longer than any uptime, so it "
                      "would never end",
                      quote(pool.name)));
    // One who has been pre-empted no longer gives up.
    station.recalls_staff = station.recalls_staff || (pool.preempt && !claim.is_kept);
    if (station.has_unlike_servers && pool.preempt && pool.preempt != Interruption::redraw && !claim.is_kept)
      table.at("service").reject(
          "a customer who is pre-empted may go on with another of these unlike servers, so 'preempt' must be "
          "\"redraw\"");
    if (pool.discipline != Discipline::shortest_first) continue;
    if (station.has_unlike_servers)
      table.at("service").reject(
          "with unlike servers a service is not known before it starts, so there is no shortest one");
    station.draws_late = false;
  }
  if (station.shares()) {
    for (const char* key : {"batch", "patience"})
      table.forbid(key, "cannot go with processor sharing, where nobody waits for a server");
    if (station.staffing || station.has_unlike_servers)
      table.at("discipline").reject("processor sharing needs a fixed count of servers that are alike");
  }
  if (station.serves_batches()) {
    table.forbid(
        "use",
        "cannot go with 'batch': a batch has one of the station's own servers. Each member can 'take' a resource");
    if (station.capacity < station.least_batch)
      table.at("capacity").reject("the capacity counts each customer, so it must hold a whole batch");
  }
  if (is_interrupted && (station.shares() || station.serves_batches()))
    table.at(station.shares() ? "discipline" : "batch")
        .reject_key(
            "a service that is shared or in batches cannot be interrupted, so it cannot go with 'preempt' or "
            "'breakdowns', here or of a resource that its customers may hold");
  station.is_plain = station.is_plain && !may_be_halted;
  network_.is_plain = network_.is_plain && station.is_plain;
}

void NetworkReader::check_pools() {
  std::set<std::uint32_t> claimed;
  std::set<std::uint32_t> kept;
  for (const Station& station : network_.stations) {
    for (const PoolClaim& claim : station.claims) {
      claimed.insert(claim.pool);
      if (claim.is_kept) kept.insert(claim.pool);
      network_.preempts = network_.preempts || network_.pool(claim.pool).preempt;
    }
  }
  for (std::uint32_t i = 0; i < resources_.size(); ++i) {
    if (!claimed.contains(static_cast<std::uint32_t>(stations_.size()) + i))
      resources_[i].at("name").reject(
          fmt::format("no station has {} in its 'use' or 'take'", quote(names_.resources[i])));
  }
  const bool may_be_halted =
      std::ranges::any_of(kept, [&](std::uint32_t pool) { return network_.pool(pool).breakdowns.has_value(); });
  for (std::uint32_t i = 0; i < stations_.size(); ++i) {
    for (const std::uint32_t pool : network_.stations[i].releases) {
      if (!kept.contains(pool))
        stations_[i].at("release").reject(
            fmt::format("no station has {} in its 'take'. What a step has by 'use' comes back by itself",
                        quote(network_.pool(pool).name)));
    }
    check_service(i, may_be_halted);
  }
}

}  // namespace simbatch
