#pragma once

#include <array>
#include <span>
#include <string_view>
#include <variant>

#include "simd/arithmetic.hpp"
#include "simd/functions.hpp"

namespace simbatch::formula {

struct Select {
  auto operator<=>(const Select&) const = default;
};

/// An element-wise kernel.
using Operation = std::variant<simd::Unary, simd::Function, simd::Binary, simd::Function2, Select>;
using Operands = std::array<simd::Operand, 3>;

struct NamedOperation {
  std::string_view name;
  Operation operation;
};

/// The operators and functions that are one kernel each.
std::span<const NamedOperation> named_operations();

std::string_view name_of(const Operation& operation);
/// A mathematical function, which takes many instructions of the CPU.
bool is_function(const Operation& operation);
std::size_t operand_count(const Operation& operation);

void execute(const Operation& operation, const Operands& operands, std::size_t count, double* out);

/// The same kernel on single numbers, which tests hold the lanes against.
double fold(const Operation& operation, const std::array<double, 3>& operands);

}  // namespace simbatch::formula
