#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>

#include "builders/estimates/scenarios.hpp"
#include "des/arrivals.hpp"

namespace simbatch {

/// Reads the settings that event models have in common, and adds their inputs to a model.
class EventReader {
 public:
  /// Looks a key up at the top of the job, or in one of its tables.
  using Keys = std::function<std::optional<Setting>(const std::string&)>;

  EventReader(const ModelRequest& model_request, EventModel& model);

  /// Finite and not negative.
  [[nodiscard]] double amount(const Setting& setting) const;
  [[nodiscard]] double positive(const Setting& setting) const;
  [[nodiscard]] std::uint64_t whole(const Setting& setting, std::uint64_t least, std::uint64_t most) const;
  [[nodiscard]] Curve curve(const Setting& setting, const std::string& variable) const;
  /// A table with `from`, the list `key`, and perhaps `period`.
  [[nodiscard]] Steps steps(const Setting& table, const std::string& key, bool allows_infinity = false) const;

  /// A distribution or a number.
  InputId input(const std::string& name, const Setting& setting, Input::Rule rule);
  /// Exponential, or never if the rate is 0. `setting` is where the rate comes from.
  InputId at_rate(const std::string& name, double rate, const Setting& setting);
  InputId draw(const std::string& name, const Setting& setting, SharedDistribution distribution);
  InputId formula(const std::string& name, const Setting& setting, Input::Rule rule, Input::Formula formula);
  InputId uniforms(const std::string& name, const Setting& setting);

  /// From one of `rate_key`, `interarrival` and `intensity`, with `bound` and `batch`. `prefix` starts the inputs'
  /// names, and `owner` is blamed for a key that is missing.
  ArrivalLaw arrivals(const Keys& keys, const std::string& rate_key, const std::string& prefix, double close,
                      const Setting& owner);
  [[nodiscard]] Keys top_keys() const;

  const ModelRequest& request;

 private:
  InputId add(Input input, SharedDistribution distribution, const Setting& setting);
  ArrivalLaw::Thinning thinning(const Setting& intensity, const std::optional<Setting>& bound,
                                const std::string& prefix, double close);

  EventModel& model_;
};

/// The one of some keys that is given.
Setting one_of(const EventReader::Keys& keys, const Words& names, const Setting& owner);

}  // namespace simbatch
