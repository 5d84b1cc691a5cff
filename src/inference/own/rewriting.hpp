#pragma once

#include "inference/own/statistic.hpp"

// Changes to a statistic's program, which come before the compiler's own passes.
namespace simbatch::own {

/// Finds how the program reads its inputs. For those that are picked from a pool, further inputs take the place of
/// element-wise functions, of sorts, and of the sums behind means, variances and covariances with constants.
std::vector<Feed> find_feeds(formula::Program& program, const std::vector<Variable>& variables,
                             std::span<const formula::Value> inputs);

/// Where arithmetic is compared or ranked, a result that only rounding parts from a multiple of 1 / `grid` becomes that
/// multiple. So 5.1 - 4.7 and 5.5 - 5.1 get one rank.
void snap_to_decimals(formula::Program& program, const formula::Value& grid);

/// What a listing calls the routines that bring values together.
constexpr const char* snap_name = "snap";

/// Whether it compares its first input with the second, or with 0.
bool compares(const formula::Instruction& instruction);

/// Where quotients or the results of functions are compared or ranked, those that only rounding parts become equal.
/// So log(4 / 7) and log(7 / 4) have one magnitude.
void merge_near_ties(formula::Program& program);

/// Makes equal values differ from their mean by exactly 0, so that their variance is 0 too. Without `feeds`, it takes
/// only the means of selections: `find_feeds` would hide those, and needs the others as they were written.
void bound_means(formula::Program& program, std::span<const Feed> feeds);

/// How many times as large as a rounding a shadow's errors are.
constexpr double shadow_scale = 64;

/// Makes each odd replication the *shadow* of the one before. It adds a random error wherever that one rounds, and
/// takes over its truths and ranks. The gap between their results shows what rounding can do.
void add_shadows(formula::Program& program);

/// Whether this thread's shadows have shown, since the last call, that rounding alone decided a comparison or a rank.
bool take_split_ties();

/// What a shadow has in the place of a datum, which may be a rounded decimal. Each `key` gives another error.
double shadow_of_datum(double value, std::uint64_t key);

}  // namespace simbatch::own
