#include <algorithm>
#include <map>

#include "formula/passes/passes.hpp"

namespace simbatch::formula {
namespace {

class Hoister {
 public:
  explicit Hoister(Program& program) : program_(program), reserved_(reserved_registers(program)) {}

  /// Inner loops first, so that a formula can leave several.
  void hoist(std::vector<Instruction>& instructions) {
    std::vector<Instruction> all;
    for (Instruction& instruction : instructions) {
      if (instruction.region) hoist(instruction.region->body);
      if (instruction.region && instruction.region->is_loop) hoist(*instruction.region, all);
      all.push_back(std::move(instruction));
    }
    instructions = std::move(all);
  }

 private:
  /// What leaves the loop is added to `before`, and its result becomes an import.
  void hoist(Region& loop, std::vector<Instruction>& before) {
    // By a register of the loop that no pass changes, its value outside.
    std::map<std::uint32_t, Value> outside;
    for (const Transfer& import : loop.imports) outside[import.to.place] = import.from;
    for (const Transfer& carry : loop.carries) outside.erase(carry.to.place);
    const auto is_invariant = [&](const Value& value) { return value.is_constant() || outside.contains(value.place); };
    std::vector<Instruction> staying;
    for (Instruction& instruction : loop.body) {
      if (instruction.opcode != Opcode::apply || instruction.target.is_vector() ||
          reserved_[instruction.target.place] || !std::ranges::all_of(instruction.inputs, is_invariant)) {
        staying.push_back(std::move(instruction));
        continue;
      }
      for (Value& input : instruction.inputs) input = input.is_constant() ? input : outside[input.place];
      const Transfer& import = loop.imports.emplace_back(Transfer{program_.add_register(0), instruction.target});
      reserved_.push_back(false);
      instruction.target = outside[import.to.place] = import.from;
      before.push_back(std::move(instruction));
    }
    loop.body = std::move(staying);
  }

  Program& program_;
  std::vector<bool> reserved_;
};

}  // namespace

void hoist_invariants(Program& program) { Hoister(program).hoist(program.instructions); }

}  // namespace simbatch::formula
