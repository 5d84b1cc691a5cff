#pragma once

#include <optional>
#include <set>
#include <string>
#include <vector>

#include "builders/bindings.hpp"
#include "estimation/model.hpp"
#include "estimation/plan.hpp"

namespace simbatch {

/// The part of [variance_reduction] that goes by names in the model. Its numbers may depend on the point.
struct Reduction {
  /// Settings under their names, in which dots stand for nested tables.
  using Named = std::vector<Setting>;

  /// Sets the rest of the table in `plan`, and refuses what does not combine.
  Reduction(const Setting* table, Plan& plan);

  /// Before the model is built.
  void prepare(const Bindings& bindings, Sampling& sampling) const;
  /// Afterwards. Refuses a name that the model does not draw, and adds the controls that the model has not taken
  /// itself.
  void complete(const Bindings& bindings, Sampling& sampling, Model& model) const;

  /// Each with its mean as its value.
  Named controls;
  Named proposals;

 private:
  void read_points(const Setting& table, Technique& technique);
  void read_tilts(const Setting& tilt, Technique& technique);

  Named source_controls_;
  Named tilts_;
  Named automatic_tilts_;
  Named variables_;
  std::optional<Setting> common_tilt_;
  std::optional<std::set<std::string>> spread_;
};

/// The texts of a list, or a single one, each with itself as its key.
Reduction::Named listed_names(const Setting& list);

}  // namespace simbatch
