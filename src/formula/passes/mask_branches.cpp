#include <algorithm>
#include <map>

#include "formula/passes/passes.hpp"

namespace simbatch::formula {
namespace {

/// Whether packing the lanes of a branch would cost more than running it in all of them.
bool is_short(const Region& region) {
  constexpr std::size_t most_operations = 40;
  std::size_t operations = 0;
  for (const Instruction& instruction : region.body) {
    const bool is_plain = instruction.opcode == Opcode::apply || instruction.opcode == Opcode::copy ||
                          instruction.opcode == Opcode::check_condition || instruction.opcode == Opcode::count;
    if (!is_plain || instruction.target.is_vector()) return false;
    operations += is_function(instruction.operation) ? 16 : 1;
  }
  return !region.is_loop && operations <= most_operations;
}

/// Adds the work of a branch to the end of the block that it stood in.
class Masker {
 public:
  Masker(Program& program, std::vector<Instruction>& block, Instruction branch) : program_(program), block_(block) {
    Region& region = *branch.region;
    const Value condition = branch.inputs[0];
    block_.push_back({Opcode::check_condition, {condition}, {}, branch.traits, branch.offset});
    const Value entering = region.wanted ? condition : apply(simd::Unary::logical_not, {condition, {}, {}});
    for (const auto& [from, to] : region.imports) outside_[to.place] = from;
    for (Instruction& instruction : region.body) add(std::move(instruction), entering);
    for (const auto& [from, to] : region.exports) {
      // Until now this register was a copy of what the other lanes keep.
      const auto is_its_copy = [place = to.place](const Instruction& earlier) { return earlier.target.place == place; };
      const auto copy = std::prev(std::find_if(block_.rbegin(), block_.rend(), is_its_copy).base());
      const Value kept = copy->inputs[0];
      block_.erase(copy);
      const Value changed = renamed(from);
      block_.push_back({.opcode = Opcode::apply,
                        .inputs = {condition, region.wanted ? changed : kept, region.wanted ? kept : changed},
                        .target = to,
                        .traits = {.cost = 0},
                        .operation = Select{}});
    }
  }

 private:
  [[nodiscard]] Value renamed(const Value& value) const {
    return outside_.contains(value.place) ? outside_.at(value.place) : value;
  }

  Value apply(Operation operation, std::vector<Value> inputs) {
    Value target = program_.add_register(0);
    block_.push_back({Opcode::apply, std::move(inputs), target, {.cost = 0}, 0, operation});
    return target;
  }

  /// Only the lanes that enter are checked, and only their operations are counted.
  void add(Instruction instruction, const Value& entering) {
    for (Value& input : instruction.inputs) input = renamed(input);
    const bool is_count = instruction.opcode == Opcode::count;
    if (instruction.traits.cost > 0) {
      const Value among = is_count && !instruction.inputs.empty()
                              ? apply(simd::Binary::logical_and, {entering, instruction.inputs[0], {}})
                              : entering;
      block_.push_back({Opcode::count, {among}, {}, instruction.traits});
      instruction.traits.cost = 0;
    }
    if (instruction.opcode == Opcode::check_condition)
      instruction.inputs[0] = apply(simd::Binary::logical_and, {entering, instruction.inputs[0], {}});
    if (!is_count) block_.push_back(std::move(instruction));
  }

  Program& program_;
  std::vector<Instruction>& block_;
  /// By a register that the branch imported to, the value that it came from.
  std::map<std::uint32_t, Value> outside_;
};

void mask_branches_in(Program& program, std::vector<Instruction>& instructions) {
  std::vector<Instruction> all;
  for (Instruction& instruction : instructions) {
    if (instruction.region) mask_branches_in(program, instruction.region->body);
    if (instruction.region && is_short(*instruction.region)) {
      const Masker masker(program, all, std::move(instruction));
    } else {
      all.push_back(std::move(instruction));
    }
  }
  instructions = std::move(all);
}

}  // namespace

void mask_branches(Program& program) { mask_branches_in(program, program.instructions); }

}  // namespace simbatch::formula
