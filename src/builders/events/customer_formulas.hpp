#pragma once

#include <cstdint>
#include <functional>
#include <set>
#include <string>

#include "builders/events/reader.hpp"
#include "des/queue/state.hpp"

namespace simbatch {

struct NetworkNames {
  Words stations;
  Words resources;
  /// A network without classes has one with an empty name.
  Words classes;
  Words attributes;
  /// The stations that have only resources.
  Words without_servers;
};

/// Whether a setting is a formula that chooses, and not one of the `names` or a misspelling.
bool is_a_choice(const Setting& setting, const Words& names);

/// Reads the settings of a network that may be worked out for each customer, from its attributes and class, the time,
/// the counts at stations and resources, and draws.
class CustomerFormulas {
 public:
  /// Gives the number of a station or class that a choice names at a place in the job.
  using Naming = std::function<std::uint32_t(const std::string&, const Place&)>;

  CustomerFormulas(EventReader& read, const NetworkNames& names, Network& network)
      : read_(read), names_(names), network_(network) {}

  /// A number, a distribution, or such a formula.
  InputId number(const std::string& name, const Setting& setting, Input::Rule rule);
  /// A formula of `ifelse` and, for stations, `shortest` that ends in names.
  InputId choice(const std::string& name, const Setting& setting, bool is_of_stations, const Naming& naming);

  /// Whether it is a formula that differs between customers or times.
  [[nodiscard]] bool varies(const Setting& setting) const;
  /// Whether it is a choice among these names, and so not a number.
  [[nodiscard]] bool ends_in_names(const Setting& setting, const Words& names) const;
  /// Whether an input from `number` reads the time or a count.
  [[nodiscard]] bool reads_state(InputId input) const { return reading_state_.contains(input); }

 private:
  EventReader& read_;
  const NetworkNames& names_;
  Network& network_;
  std::set<InputId> reading_state_;
};

}  // namespace simbatch
