#pragma once

#include <array>

#include "core/results.hpp"
#include "estimation/plan.hpp"

namespace simbatch {

/// With their descriptions. They follow the other swept parameters.
constexpr std::array<std::array<const char*, 2>, 8> sample_size_columns{{
    {"target_power", "the power that is wanted"},
    {"smallest", "the smallest swept size whose estimated power reaches the target"},
    {"smallest_low", "the smallest whose confidence interval reaches it"},
    {"smallest_high", "the smallest whose whole confidence interval reaches it"},
    {"reached_power", "the estimated power at the smallest size"},
    {"interpolated", "where the power reaches the target, between two swept sizes"},
    {"interpolated_low", "lower end of its confidence interval"},
    {"interpolated_high", "upper end of its confidence interval"},
}};

/// Reads the power curves from a finished table. For each curve and target, it adds a row to the table "sample_sizes"
/// and a note.
void add_sample_sizes(const PowerGoal& goal, const Words& swept, double confidence, Results& results);

}  // namespace simbatch
