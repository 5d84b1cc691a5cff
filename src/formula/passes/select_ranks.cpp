#include <map>
#include <set>

#include "formula/passes/passes.hpp"

namespace simbatch::formula {

void select_ranks(Program& program) {
  // By the register that a sort writes, the rows of it that are read.
  std::map<std::uint32_t, std::set<std::uint32_t>> ranks;
  for_each_instruction(program.instructions, [&](const Instruction& instruction) {
    if (instruction.opcode == Opcode::sort) ranks[instruction.target.place];
  });
  if (ranks.empty()) return;
  for_each_read(program, [&](const Value& value) {
    const auto found = ranks.find(value.place);
    for (std::uint32_t row = 0; found != ranks.end() && row < value.rows(); ++row)
      found->second.insert(value.first_row + row);
  });
  for_each_instruction(program.instructions, [&](Instruction& instruction) {
    if (instruction.opcode != Opcode::sort) return;
    const std::set<std::uint32_t>& read = ranks[instruction.target.place];
    instruction.ranks =
        std::make_shared<const simd::Selection>(instruction.target.rows(), std::vector(read.begin(), read.end()));
  });
}

}  // namespace simbatch::formula
