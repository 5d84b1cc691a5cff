#include <algorithm>
#include <cmath>
#include <set>

#include "formula/passes/passes.hpp"

namespace simbatch::formula {
namespace {

/// The registers of a chain that the checks and counts right after it read.
struct Followers {
  std::set<std::uint32_t> checked;
  /// Those that nothing else reads.
  std::set<std::uint32_t> evidence;
};

/// Writes a chain as steps between slots, for some rows of its vectors in turn.
class ChainShaper {
 public:
  ChainShaper(const Program& program, const Instruction& chain, const Followers& followers, std::uint32_t rows)
      : program_(program), chain_(chain), followers_(followers) {
    for (row_ = 0; row_ < rows; ++row_) {
      for (const Instruction& member : chain.body) add(member);
    }
  }

  simd::ChainShape shape;
  std::vector<Chain::Slot> slots;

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
    add(step, {total, member.inputs[0]}, total);
    if (member.opcode == Opcode::scan) add({Kind::copy}, {total}, member.target);
  }

  void add(simd::ChainStep step, const std::vector<Value>& inputs, const Value& target) {
    for (std::size_t i = 0; i < step.inputs.size(); ++i)
      step.inputs.at(i) = i < inputs.size() ? slot_of(inputs[i]) : step.inputs[0];
    step.out = slot_of(target);
    if (std::ranges::find(chain_.outputs, target.place, &Value::place) == chain_.outputs.end())
      shape.slots[step.out] = simd::Slot::scratch;
    if (followers_.evidence.contains(target.place)) shape.slots[step.out] = simd::Slot::evidence;
    shape.steps.push_back(step);
    if (followers_.checked.contains(target.place))
      shape.steps.push_back({.kind = Kind::watch, .inputs = {step.out, step.out, step.out}, .out = step.out});
  }

  /// Each constant has a slot of its own, so that the points of a sweep over parameters share one shape.
  std::uint16_t slot_of(const Value& value) {
    const std::uint32_t row = value.is_vector() ? row_ : 0;
    const auto is_same = [&](const Chain::Slot& other) {
      return !value.is_constant() && other.value.place == value.place && other.value.first_row == value.first_row &&
             other.value.length == value.length && other.row == row;
    };
    const auto slot = static_cast<std::uint16_t>(std::ranges::find_if(slots, is_same) - slots.begin());
    if (slot < slots.size()) return slot;
    slots.push_back({value, row});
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
  const Followers& followers_;
  std::uint32_t row_ = 0;
};

class CodeMaker {
 public:
  explicit CodeMaker(Program& program) : program_(program), reads_(program.registers.size()) {
    for_each_read(program, [&](const Value& value) { ++reads_[value.place]; });
  }

  void add_codes(std::vector<Instruction>& instructions, std::uint32_t window) {
    // A short chain takes a whole window at once, which keeps its totals in registers.
    constexpr std::size_t most_steps_for_a_window = 32;
    for (auto at = instructions.begin(); at != instructions.end(); ++at) {
      Instruction& instruction = *at;
      if (instruction.region) add_codes(instruction.region->body, 1);
      if (instruction.opcode == Opcode::sweep) add_codes(instruction.body, instruction.window);
      if (instruction.opcode != Opcode::chain) continue;
      const Followers followers = take_on_checks(instruction, {at + 1, instructions.end()});
      const auto add = [&](std::uint32_t rows) {
        ChainShaper shaper(program_, instruction, followers, rows);
        const auto code = simd::ChainCode::of(shaper.shape);
        if (code) instruction.codes.insert(instruction.codes.begin(), {*code, rows, std::move(shaper.slots)});
        return code.has_value();
      };
      if (add(1) && window > 1 && window * instruction.body.size() <= most_steps_for_a_window) add(window);
    }
  }

 private:
  Followers take_on_checks(Instruction& chain, std::span<Instruction> later) {
    Followers followers;
    for (const Instruction& member : chain.body) {
      for (const Value& input : member.inputs) {
        if (!input.is_constant() && writes(chain, input)) --reads_[input.place];
      }
    }
    for (Instruction& follower : later) {
      if (follower.opcode != Opcode::check_condition && follower.opcode != Opcode::count) break;
      if (follower.inputs.empty() || !writes(chain, follower.inputs[0])) continue;
      const std::uint32_t place = follower.inputs[0].place;
      follower.is_checked = follower.opcode == Opcode::check_condition;
      if (follower.is_checked) followers.checked.insert(place);
      chain.feeds_a_count = chain.feeds_a_count || follower.opcode == Opcode::count;
      if (--reads_[place] == 0) followers.evidence.insert(place);
    }
    return followers;
  }

  static bool writes(const Instruction& chain, const Value& value) {
    return std::ranges::any_of(chain.body, [&](const Instruction& member) {
      return !member.target.is_vector() && member.target.place == value.place;
    });
  }

  const Program& program_;
  /// By register. It may count too many, since a group names its members' inputs again.
  std::vector<std::size_t> reads_;
};

}  // namespace

void generate_code(Program& program) {
  if (simd::ChainCode::is_usable()) CodeMaker(program).add_codes(program.instructions, 1);
}

}  // namespace simbatch::formula
