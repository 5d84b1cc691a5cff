#include <algorithm>
#include <bit>
#include <set>
#include <utility>

#include "formula/passes/passes.hpp"

namespace simbatch::formula {
namespace {

/// Pilots decide by the count of operations, also by that before a fault. So each instruction that keeps its place
/// takes on the cost of the others before it, which the passes are then free to move or drop.
void pin_costs(std::vector<Instruction>& instructions) {
  double cost = 0;
  for (Instruction& instruction : instructions) {
    if (instruction.region) pin_costs(instruction.region->body);
    cost += std::exchange(instruction.traits.cost, 0);
    instruction.traits.checks = instruction.traits.checks || instruction.traits.varies;
    if (instruction.traits.checks) instruction.traits.cost = std::exchange(cost, 0);
  }
  if (cost > 0) instructions.push_back({.opcode = Opcode::count, .traits = {.checks = true, .cost = cost}});
}

bool does_no_harm(const Instruction& instruction) {
  return !instruction.traits.checks || instruction.traits.is_harmless || instruction.opcode == Opcode::count ||
         instruction.opcode == Opcode::check_condition;
}

void find_liberties_of_loops(Program& program) {
  const auto is_home = [&](const Value& value) { return program.is(value, Register::Kind::home); };
  const auto needs_all_lanes = [&](const Instruction& instruction) {
    return instruction.region || is_home(instruction.target) || std::ranges::any_of(instruction.inputs, is_home);
  };
  for_each_instruction(program.instructions, [&](Instruction& instruction) {
    if (!instruction.region || !instruction.region->is_loop) return;
    Region& loop = *instruction.region;
    loop.lanes_may_idle = std::ranges::all_of(loop.body, does_no_harm);
    if (std::ranges::any_of(loop.body, needs_all_lanes)) return;
    std::set<std::uint32_t> lasting;
    const auto add = [&](const Value& value) {
      if (program.is(value, Register::Kind::lanes)) lasting.insert(value.place);
    };
    for_each_result(loop, add);
    std::ranges::for_each(loop.imports, add, &Transfer::to);
    loop.lasting.emplace(lasting.begin(), lasting.end());
  });
}

/// A batch should stay in the cache. Where lanes leave a loop one by one it is larger, so that its few long
/// replications still fill vectors.
std::size_t best_lanes_for(Program& program) {
  bool has_sweep = false;
  bool lanes_diverge = false;
  for_each_instruction(program.instructions, [&](const Instruction& instruction) {
    has_sweep = has_sweep || instruction.opcode == Opcode::sweep;
    const Region* region = instruction.region.get();
    lanes_diverge = lanes_diverge || (region != nullptr && region->is_loop && !region->again.is_constant() &&
                                      !program.is(region->again, Register::Kind::shared));
  });
  const std::size_t most = lanes_diverge ? 16 * batch_size : has_sweep ? batch_size / 2 : batch_size;
  const std::size_t cached_values = lanes_diverge ? 1 << 18 : 1 << 16;
  return std::clamp(std::bit_floor(cached_values / (program.rows + 1)), simd::lane_group, most);
}

}  // namespace

std::vector<bool> reserved_registers(Program& program) {
  std::vector<bool> reserved(program.registers.size());
  for_each_instruction(program.instructions, [&](const Instruction& instruction) {
    if (!instruction.region) return;
    for (const Transfer& transfer : instruction.region->exports) reserved[transfer.to.place] = true;
    for (const Transfer& carry : instruction.region->carries) reserved[carry.from.place] = true;
  });
  return reserved;
}

void optimise(Program& program) {
  pin_costs(program.instructions);
  mask_branches(program);
  hoist_invariants(program);
  simplify(program);
  prune(program);
  select_ranks(program);
  share_numbers(program);
  find_liberties_of_loops(program);
  fuse(program);
  generate_code(program);
  assign_rows(program);
  program.best_lanes = best_lanes_for(program);
}

}  // namespace simbatch::formula
