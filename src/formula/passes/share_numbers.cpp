#include <algorithm>
#include <utility>

#include "formula/passes/passes.hpp"

namespace simbatch::formula {
namespace {

/// All lanes enter a loop together, so they agree on whatever is made of constants and of such values of the pass
/// before. Each register that could be shared starts as that, and is struck off when a reason is found.
class Sharer {
 public:
  explicit Sharer(Program& program) : program_(program) {
    for_each_instruction(program.instructions, [&](const Instruction& instruction) {
      if (instruction.region) {
        for (const Transfer& import : instruction.region->imports) kind_of(import.to) = Register::Kind::shared;
      } else if (!instruction.target.is_constant() && !instruction.target.is_vector() && !instruction.traits.varies) {
        kind_of(instruction.target) = Register::Kind::shared;
      }
    });
    while (std::exchange(changed_, false))
      for_each_instruction(program.instructions, [&](const Instruction& instruction) { examine(instruction); });
  }

  /// A routine that runs in all lanes was written for the columns that it was given.
  void spread_for_routines(std::vector<Instruction>& instructions) {
    std::vector<Instruction> all;
    for (Instruction& instruction : instructions) {
      if (instruction.region) spread_for_routines(instruction.region->body);
      const bool needs_columns = instruction.opcode == Opcode::routine && !is_shared(instruction.target);
      for (Value& input : instruction.inputs) {
        if (!needs_columns || !is_shared(input)) continue;
        input = all.emplace_back(Instruction{Opcode::copy, {input}, program_.add_register(0), {.cost = 0}}).target;
      }
      all.push_back(std::move(instruction));
    }
    instructions = std::move(all);
  }

 private:
  Register::Kind& kind_of(const Value& value) { return program_.registers[value.place].kind; }
  [[nodiscard]] bool is_shared(const Value& value) const { return program_.is(value, Register::Kind::shared); }
  [[nodiscard]] bool differs(const Value& value) const { return !value.is_constant() && !is_shared(value); }

  void strike(const Value& value) {
    if (!is_shared(value)) return;
    kind_of(value) = Register::Kind::lanes;
    changed_ = true;
  }

  void examine(const Instruction& instruction) {
    if (std::ranges::any_of(instruction.inputs, [&](const Value& input) { return differs(input); }))
      strike(instruction.target);
    if (!instruction.region) return;
    for (const Transfer& import : instruction.region->imports) {
      if (differs(import.from)) strike(import.to);
    }
    for (const Transfer& transfer : instruction.region->exports) strike(transfer.to);
    // The two ends of a carry change places.
    for (const auto& [from, to] : instruction.region->carries) {
      if (differs(from)) strike(to);
      if (differs(to)) strike(from);
    }
  }

  Program& program_;
  bool changed_ = true;
};

}  // namespace

void share_numbers(Program& program) { Sharer(program).spread_for_routines(program.instructions); }

}  // namespace simbatch::formula
