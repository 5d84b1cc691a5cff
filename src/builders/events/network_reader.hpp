#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <vector>

#include "builders/events/customer_formulas.hpp"
#include "builders/events/replay.hpp"
#include "des/queue/queue_model.hpp"

namespace simbatch {

/// [[station]] gives a list of tables, and [station] a single one. It is empty for null.
std::span<const Setting> tables_of(const Setting* setting);

/// Reads the sources, stations and resources of a job into a model. `network_reader.cpp` has the names and the tables,
/// `network_routes.cpp` the choices and where they lead, and `network_pools.cpp` the servers and resources.
class NetworkReader {
 public:
  NetworkReader(const ModelRequest& job, const Replays& replays, QueueModel& model);
  void read();

 private:
  /// What a route chooses.
  enum class Goal : std::uint8_t { entrance, next, overflow, kind };
  struct Choosing {
    Goal goal;
    /// Such as "station" and "desk", for messages.
    std::string role;
    std::string name;
    /// Of its random numbers.
    std::string stream;
    /// Null for a source.
    std::optional<std::uint32_t> station;
  };

  std::string new_name(const Setting& setting);
  [[nodiscard]] std::string source_name(std::size_t i) const;
  std::uint32_t class_named(const std::string& name, const Place& place);
  void read_classes();
  void name_attributes(const Setting& table);
  void read_source(std::size_t i);
  void read_listed_arrivals(std::size_t i, CustomerSource& source);
  Station read_station(std::uint32_t number);
  void read_room(const Setting& table, std::uint32_t number, Station& station);
  /// A value for each class. A table may leave out those that never come to the `station`. Without one they get
  /// `Change::none`.
  std::vector<InputId> by_class(const Setting& given, const std::string& name, Input::Rule rule,
                                std::optional<std::uint32_t> station);

  std::uint32_t place_of(const std::string& wanted, const Place& place, const Choosing& choosing);
  [[nodiscard]] bool is_by_class(const Setting& table, Goal goal) const;
  Route read_route(const Setting& given, const Choosing& choosing);
  Route read_route_by_class(const Setting& table, const Choosing& choosing);
  Route read_shares(const Setting& table, const Choosing& choosing);
  void read_change(const Setting& table, const Choosing& owner, Change& change);
  void check_ways();
  void check_forks() const;

  void read_count(const Setting& given, const std::string& role, Pool& pool);
  void read_servers(const Setting& table, std::uint32_t number, Station& station);
  void read_rules(const Setting& table, Pool& pool);
  void read_claims(const Setting& table, std::uint32_t number, Station& station);
  void read_resource(const Setting& table, const std::string& name);
  void check_pools();
  void check_service(std::uint32_t number, bool may_be_halted);

  const ModelRequest& job_;
  const Replays& replays_;
  EventReader read_;
  Network& network_;
  const std::vector<Input>& inputs_;
  std::span<const Setting> sources_;
  std::span<const Setting> stations_;
  std::span<const Setting> resources_;
  std::set<std::string> taken_;
  NetworkNames names_;
  CustomerFormulas formulas_{read_, names_, network_};
  /// By source.
  std::vector<std::uint32_t> kinds_;
  /// The stations that something else names as a place to go.
  std::set<std::uint32_t> named_;
  /// By station and class, a table that has no entry for it: on arrival there, and after any change of class.
  std::map<std::pair<std::uint32_t, std::size_t>, const Setting*> lacking_;
  std::map<std::pair<std::uint32_t, std::size_t>, const Setting*> lacking_later_;
  std::uint64_t servers_ = 0;
};

/// Reads what the job wants to know of single customers, of times of day and of flows. Call when the model is complete.
void read_details(const ModelRequest& job, QueueModel& model);

}  // namespace simbatch
