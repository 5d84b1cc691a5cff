#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "estimation/description.hpp"
#include "estimation/importance.hpp"
#include "estimation/plan.hpp"
#include "random/seed.hpp"
#include "stats/histogram.hpp"

namespace simbatch {

/// One model with its technique applied. Threads share it.
struct Point {
  Point(const Scenarios& scenarios, std::size_t index, Seed seed, const Technique& technique,
        const Importance& importance);

  /// Starts a message with the point that it is about, if there is a sweep.
  [[nodiscard]] std::string about(const std::string& message) const;

  std::size_t number;
  std::string label;
  Sampling sampling;
  std::unique_ptr<Model> model;
  /// The model's number for each column of the description.
  std::vector<std::size_t> columns;
  std::vector<Control> controls;
  Description description;
  /// For each output, if whole distributions are kept.
  std::vector<Binning> binnings;
};

/// A note for each proposal that cannot give all the values of the distribution that it stands in for.
Words check_proposals(const Scenarios& scenarios, const Point& point, const Interrupt& interrupt);

}  // namespace simbatch
