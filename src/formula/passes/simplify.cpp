#include <algorithm>
#include <bit>
#include <cmath>
#include <map>
#include <optional>
#include <set>
#include <tuple>

#include "formula/passes/passes.hpp"

namespace simbatch::formula {
namespace {

/// Two values with equal keys are equal in every lane.
using ValueKey = std::tuple<std::uint32_t, std::uint32_t, std::uint32_t, std::uint64_t, const void*>;

ValueKey key_of(const Value& value) {
  return {value.place, value.first_row, value.length, std::bit_cast<std::uint64_t>(value.constant),
          value.constants.get()};
}

bool is_number_constant(const Value& value) { return value.is_constant() && !value.is_vector(); }

/// The reciprocal of a power of two is exact.
void avoid_division(Instruction& instruction) {
  if (instruction.opcode != Opcode::apply || instruction.operation != Operation(simd::Binary::divide)) return;
  Value& divisor = instruction.inputs[1];
  int exponent = 0;
  if (!is_number_constant(divisor) || std::abs(std::frexp(divisor.constant, &exponent)) != 0.5) return;
  if (std::abs(exponent) > 1000) return;
  instruction.operation = simd::Binary::multiply;
  divisor = Value::of(1 / divisor.constant);
}

/// The part of a vector that consecutive constant indices pick.
std::optional<Value> part_picked_by(const Instruction& instruction) {
  if (instruction.opcode != Opcode::pick || !instruction.inputs[1].is_constant()) return std::nullopt;
  const std::span<const double> indices = instruction.inputs[1].elements();
  if (std::ranges::adjacent_find(indices, [](double one, double next) { return next != one + 1; }) != indices.end())
    return std::nullopt;
  Value part = instruction.inputs[0];
  part.first_row += static_cast<std::uint32_t>(indices.front()) - 1;
  part.length = instruction.target.length;
  return part;
}

class Simplifier {
 public:
  explicit Simplifier(Program& program) : program_(program), reserved_(reserved_registers(program)) {}

  /// What is replaced loses its readers, and is left for `prune`.
  void simplify(std::vector<Instruction>& instructions) {
    std::map<std::tuple<Opcode, Operation, std::vector<ValueKey>>, Value> known;
    std::set<ValueKey> checked;
    for (Instruction& instruction : instructions) {
      for_each_input(instruction, [&](Value& input) { rename(input); });
      if (instruction.region) {
        simplify(instruction.region->body);
        for_each_result(*instruction.region, [&](Value& result) { rename(result); });
      }
      avoid_division(instruction);
      if (instruction.opcode == Opcode::check_condition) checked.insert(key_of(instruction.inputs[0]));
      instruction.is_checked =
          instruction.operation == Operation(Select{}) && checked.contains(key_of(instruction.inputs[0]));
      if (!is_replaceable(instruction)) continue;
      if (const std::optional<Value> part = part_picked_by(instruction)) {
        // A small part must not keep a long vector alive.
        if (program_.registers[part->place].rows <= 2 * part->rows() + 14) {
          replacements_[instruction.target.place] = *part;
          continue;
        }
        instruction = {part->is_vector() ? Opcode::join : Opcode::copy, {*part}, instruction.target, {.cost = 0}};
      }
      std::vector<ValueKey> inputs(instruction.inputs.size());
      std::ranges::transform(instruction.inputs, inputs.begin(), key_of);
      const auto [first, is_new] =
          known.try_emplace({instruction.opcode, instruction.operation, std::move(inputs)}, instruction.target);
      if (!is_new) replacements_[instruction.target.place] = first->second;
    }
  }

  void rename(Value& value) const {
    if (const auto found = replacements_.find(value.place); found != replacements_.end()) value = found->second;
  }

 private:
  /// A home may change between two readings.
  [[nodiscard]] bool is_replaceable(const Instruction& instruction) const {
    const auto is_home = [&](const Value& input) { return program_.is(input, Register::Kind::home); };
    return !instruction.traits.checks && instruction.opcode != Opcode::routine &&
           !reserved_[instruction.target.place] && std::ranges::none_of(instruction.inputs, is_home);
  }

  const Program& program_;
  std::vector<bool> reserved_;
  std::map<std::uint32_t, Value> replacements_;
};

}  // namespace

void simplify(Program& program) {
  Simplifier simplifier(program);
  simplifier.simplify(program.instructions);
  for (Value& output : program.outputs) simplifier.rename(output);
}

}  // namespace simbatch::formula
