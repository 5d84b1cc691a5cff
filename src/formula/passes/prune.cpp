#include <algorithm>

#include "formula/passes/passes.hpp"

namespace simbatch::formula {
namespace {

class Pruner {
 public:
  explicit Pruner(const Program& program) : needed_(program.registers.size()) {
    for (const Value& output : program.outputs) need(output);
  }

  /// Backwards, so that a register's readers are known before its writer is met.
  void prune(std::vector<Instruction>& instructions) {
    std::vector<Instruction> kept;
    for (auto next = instructions.rbegin(); next != instructions.rend(); ++next) {
      if (!is_needed(*next)) continue;
      if (next->region) prune(*next->region);
      for (const Value& input : next->inputs) need(input);
      kept.push_back(std::move(*next));
    }
    instructions.assign(std::make_move_iterator(kept.rbegin()), std::make_move_iterator(kept.rend()));
  }

 private:
  void need(const Value& value) {
    if (!value.is_constant()) needed_[value.place] = true;
  }

  [[nodiscard]] bool is_needed(const Instruction& instruction) const {
    return instruction.traits.checks || needed_[instruction.target.place];
  }

  void prune(Region& region) {
    const auto leads_nowhere = [&](const Transfer& transfer) { return !needed_[transfer.to.place]; };
    std::erase_if(region.exports, leads_nowhere);
    for (const Transfer& transfer : region.exports) need(transfer.from);
    need(region.again);
    // A carried variable is needed if the body reads it, and then so is whatever computes its next value.
    for (bool grew = true; grew;) {
      mark(region.body);
      grew = false;
      for (const Transfer& carry : region.carries) {
        if (leads_nowhere(carry) || needed_[carry.from.place]) continue;
        need(carry.from);
        grew = true;
      }
    }
    prune(region.body);
    std::erase_if(region.carries, leads_nowhere);
    std::erase_if(region.imports, leads_nowhere);
    for (const Transfer& import : region.imports) need(import.from);
  }

  /// As `prune`, without dropping anything. It takes all that a nested region imports to be needed.
  void mark(const std::vector<Instruction>& instructions) {
    for (auto next = instructions.rbegin(); next != instructions.rend(); ++next) {
      if (!is_needed(*next)) continue;
      for (const Value& input : next->inputs) need(input);
      if (!next->region) continue;
      for (const Transfer& import : next->region->imports) need(import.from);
    }
  }

  std::vector<bool> needed_;
};

}  // namespace

void prune(Program& program) { Pruner(program).prune(program.instructions); }

}  // namespace simbatch::formula
