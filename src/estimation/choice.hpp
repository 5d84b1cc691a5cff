#pragma once

#include <cstddef>
#include <functional>
#include <string>

#include "estimation/importance.hpp"
#include "estimation/model.hpp"
#include "estimation/plan.hpp"
#include "estimation/point.hpp"

namespace simbatch {

struct TechniqueTrial {
  Technique technique;
  std::string name;
  /// The geometric mean over the targets.
  double variance_ratio = 1;
  double operations = 1;
};

/// Runs `size` replications of a point that was built with this technique.
TechniqueTrial try_technique(const Point& point, const Technique& technique, std::size_t size,
                             const Interrupt& interrupt);

struct Choice {
  Technique technique;
  /// Empty if a pilot would have cost more than it could save.
  Results::Extra comparison;
};

/// Tries the techniques that apply to one point, on streams of its own, and picks that with the least variance for its
/// count of operations. `importance` is called only if importance sampling is tried.
Choice choose_technique(const Scenarios& scenarios, std::size_t point, const Plan& plan,
                        const std::function<Importance()>& importance, const Interrupt& interrupt);

}  // namespace simbatch
