#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "simd/column.hpp"

// Element-wise operations. `out` may be one of the inputs. Truth values are 0 and 1, and a NaN operand gives NaN even
// in comparisons, so that it cannot vanish on the way to an output. Only `and` and `or` ignore an operand that the
// other one settles.
namespace simbatch::simd {

enum class Unary { negate, abs, sign, sqrt, floor, ceil, round, trunc, logical_not };

enum class Binary {
  add,
  subtract,
  multiply,
  divide,
  min,
  max,
  less,
  less_equal,
  equal,
  not_equal,
  logical_and,
  logical_or,
};

void apply(Unary operation, const double* x, std::size_t count, double* out);
void apply(Binary operation, Operand left, Operand right, std::size_t count, double* out);

/// x * factor + offset, with one rounding.
void multiply_add(const double* x, Operand factor, Operand offset, std::size_t count, double* out);

/// totals += (x - centre)^2 * weight
void add_squared_gap(const double* x, double centre, double weight, std::size_t count, double* totals);

/// Only the operand that `condition` picks has to be a number.
void select(Operand condition, Operand if_true, Operand if_false, std::size_t count, double* out);

/// The first lane whose value is not in [lowest, highest], or `count`.
std::size_t first_outside(const double* x, double lowest, double highest, std::size_t count);

void copy(Operand from, std::size_t count, double* out);

/// out = first + places.
void add_to_places(const std::uint32_t* places, std::uint64_t first, std::size_t count, std::uint64_t* out);

/// Lists the lanes from `begin` to before `end` whose truth is `wanted`, and returns their count. If one of the
/// values is NaN, it returns `SIZE_MAX`. If `active` is given, the lanes where that is 0 are passed over.
std::size_t list_where(const double* truths, bool wanted, const double* active, std::size_t begin, std::size_t end,
                       std::uint32_t* out);

/// How many lanes are true, and `active` too if that is given.
std::size_t count_where(const double* truths, const double* active, std::size_t count);

/// Moves the true lanes to the front, in `places`, in `numbers` unless that is null, and in each of `columns`.
void pack_where(const double* truths, std::size_t count, std::uint32_t* places, std::uint64_t* numbers,
                std::span<double* const> columns);

/// The elements of a table at indices that count from 1. Returns the first lane whose index is not one, or `count`.
std::size_t pick(std::span<const double> table, const double* indices, std::size_t count, double* out);

}  // namespace simbatch::simd
