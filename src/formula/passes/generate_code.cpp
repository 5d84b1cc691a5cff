#include <algorithm>
#include <cmath>

#include "formula/kernels.hpp"
#include "formula/passes/passes.hpp"

namespace simbatch::formula {
namespace {

/// Writes a chain as steps between slots.
class ChainShaper {
 public:
  ChainShaper(const Program& program, const Instruction& chain)
 : program_(program), chain_(chain) {
    for (const Instruction& member : chain.body) add(member);
  }

  simd::ChainShape shape;
  std::vector<Value> slots;
  std::vector<std::pair<Value, double>> totals;

 private:
  using Kind = simd::ChainStep::Kind;

  void add(const Instruction& member) {
    if (member.opcode == Opcode::copy) return add({Kind::copy}, {member.inputs[0]}, member.target);
    if (const auto* unary = std::get_if<simd::Unary>(&member.operation))
      return add({.kind = Kind::unary, .unary = *unary}, {member.inputs[0]}, member.target);
    if (std::holds_alternative<Select>(member.operation))
      return add({member.is_checked ? Kind::checked_select : Kind::select}, member.inputs, member.target);
    const simd::ChainStep step{.kind = Kind::binary, .binary = std::get<simd::Binary>(member.operation)};
    if (member.opcode == Opcode::apply) return add(step, {member.inputs[0], member.inputs[1]}, member.target);
    const Value& total = member.opcode == Opcode::scan ? member.total : member.target;
    totals.emplace_back(total, neutral_value(member.operation));
    add(step, {total, member.inputs[0]}, total);
    if (member.opcode == Opcode::scan) add({Kind::copy}, {total}, member.target);
  }

  void add(simd::ChainStep step, const std::vector<Value>& inputs, const Value& target) {
    for (std::size_t i = 0; i < step.inputs.size(); ++i)
      step.inputs.at(i) = i < inputs.size() ? slot_of(inputs[i]) : step.inputs[0];
    step.out = slot_of(target);
    if (std::ranges::find(chain_.outputs, target.place, &Value::place) == chain_.outputs.end())
      shape.slots[step.out] = simd::Slot::scratch;
    shape.steps.push_back(step);
  }

  /// Each constant has a slot of its own, so that the points of a sweep over parameters share one shape.
  std::uint16_t slot_of(const Value& value) {
    const auto is_same = [&](const Value& other) {
      return !value.is_constant() && other.place == value.place && other.first_row == value.first_row &&
             other.length == value.length;
    };
    const auto slot = static_cast<std::uint16_t>(std::ranges::find_if(slots, is_same) - slots.begin());
    if (slot < slots.size()) return slot;
    slots.push_back(value);
    if (!value.is_constant()) {
      shape.slots.push_back(program_.is(value, Register::Kind::shared) ? simd::Slot::number : simd::Slot::column);
    } else {
      const bool is_proper = !value.is_vector() && !std::isnan(value.constant);
      shape.slots.push_back(is_proper ? simd::Slot::proper_number : simd::Slot::number);
    }
    return slot;
  }

  const Program& program_;
  const Instruction& chain_;
};

}  // namespace

void generate_code(Program& program) {
  if (!simd::ChainCode::is_usable()) return;
  for_each_instruction(program.instructions, [&](Instruction& instruction) {
    if (instruction.opcode != Opcode::chain) return;
    ChainShaper shaper(program, instruction);
    if (const auto code = simd::ChainCode::of(shaper.shape))
      instruction.chain = std::make_shared<const Chain>(Chain{*code, std::move(shaper.slots), std::move(shaper.totals)});
  });
}

}  // namespace simbatch::formula
