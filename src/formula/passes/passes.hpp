#pragma once

#include <vector>

#include "formula/program.hpp"

// Each pass rewrites a program so that it runs faster. None changes a bit of any value, or the order of the
// instructions that draw or can fail.
namespace simbatch::formula {

/// Drops the instructions and transfers that no output needs.
void prune(Program& program);

/// Gives each register its rows, and reuses those of registers that are done with.
void assign_rows(Program& program);

/// Runs the passes below on a pruned program, and chooses its `best_lanes`.
void optimise(Program& program);

/// Runs a branch of a few operations in all lanes, and picks its results by the condition.
void mask_branches(Program& program);

/// Computes before a loop what is the same in all of its passes.
void hoist_invariants(Program& program);

/// Computes equal formulas once, reads elements of vectors where they are, and multiplies in place of exact divisions.
void simplify(Program& program);

/// Has a sort find only the ranks that are read.
void select_ranks(Program& program);

/// Computes once, and not in each lane, what depends only on the count of a loop's passes.
void share_numbers(Program& program);

/// Gathers work on vectors into sweeps, so that a long vector need not be stored, and arithmetic into chains.
void fuse(Program& program);

/// Adds machine code to the chains where it can be had. That code also does the work of the checks right after it.
void generate_code(Program& program);

/// Calls `visit` for each instruction, and after it for those that it holds.
template <class Instructions, class Visit>
void for_each_instruction(Instructions& instructions, Visit visit) {
  for (auto& instruction : instructions) {
    visit(instruction);
    for_each_instruction(instruction.region ? instruction.region->body : instruction.body, visit);
  }
}

/// Calls `visit` for each value that an instruction reads in the block where it stands. A region also counts as
/// reading what it exports to, since it changes only some lanes of that.
template <class AnyInstruction, class Visit>
void for_each_input(AnyInstruction& instruction, Visit visit) {
  for (auto& input : instruction.inputs) visit(input);
  if (!instruction.region) return;
  for (Transfer& import : instruction.region->imports) visit(import.from);
  for (Transfer& transfer : instruction.region->exports) visit(transfer.to);
}

/// Calls `visit` for each value that a region reads after its body.
template <class Visit>
void for_each_result(Region& region, Visit visit) {
  for (Transfer& transfer : region.exports) visit(transfer.from);
  for (Transfer& carry : region.carries) visit(carry.from);
  visit(region.again);
}

/// Calls `visit` for each reading of a register, anywhere in a program. What a sweep or chain reads from outside is
/// visited for it and for its member.
template <class Visit>
void for_each_read(Program& program, Visit visit) {
  const auto one = [&](Value& value) {
    if (!value.is_constant()) visit(value);
  };
  for_each_instruction(program.instructions, [&](Instruction& instruction) {
    for_each_input(instruction, one);
    if (instruction.region) for_each_result(*instruction.region, one);
  });
  for (Value& output : program.outputs) one(output);
}

/// By register: whether a region needs it for itself, because it exports to it or carries from it.
std::vector<bool> reserved_registers(Program& program);

}  // namespace simbatch::formula
