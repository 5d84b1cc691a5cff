#pragma once

#include <cstddef>
#include <vector>

#include "core/text.hpp"
#include "formula/program.hpp"
#include "inference/battery.hpp"

// What a few replications before the run tell of a model's statistic.
namespace simbatch::tail {

/// As `own::add_shadows`, for a program that draws. A shadow has the draws of the replication before it.
void add_shadows_to_model(formula::Program& program);

struct Shadowed {
  double value = 0;
  double shadow = 0;
};

struct Ties {
  /// Values that are this close to the observed one tie with it.
  double tolerance = 0;
  /// No two values of the pilot were the same.
  bool is_continuous = false;
};

/// Adds a note if rounding blurs the statistic, or if it goes by its absolute value and is not centred.
Ties judge_pilot(const std::vector<Shadowed>& pilot, double observed, Alternative alternative, Words& notes);

}  // namespace simbatch::tail
