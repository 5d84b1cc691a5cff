#include <algorithm>
#include <deque>
#include <map>
#include <numeric>
#include <set>

#include "formula/passes/passes.hpp"

namespace simbatch::formula {
namespace {

/// How far a group looks for members. It bounds the time of this pass, and the size of a chain.
constexpr std::size_t reach = 128;
/// It also stops once it has put off this many instructions.
constexpr std::size_t patience = 16;
/// A sweep takes about this many elements at a time, so that they stay in the first-level cache.
constexpr std::uint32_t usual_window = 4;
constexpr std::uint32_t widest_window = 16;

bool accumulates(const Instruction& instruction) {
  return instruction.opcode == Opcode::reduce || instruction.opcode == Opcode::scan;
}

/// The length of the vectors along which a sweep could take an instruction, or 0.
std::uint32_t sweep_length(const Instruction& instruction) {
  if (accumulates(instruction)) return instruction.inputs[0].length;
  const bool by_rows =
      instruction.opcode == Opcode::apply || instruction.opcode == Opcode::pick || instruction.traits.by_rows;
  return by_rows ? instruction.target.length : 0;
}

/// Nothing moves past an instruction that may change a home.
bool is_barrier(const Instruction& instruction) {
  return instruction.opcode == Opcode::region || instruction.opcode == Opcode::store ||
         instruction.opcode == Opcode::store_at;
}

/// Some instructions of a block, in their order.
struct Stretch {
  std::vector<Instruction> instructions;
  std::set<std::uint32_t> written;
  bool checks = false;
  std::uint32_t rows_together = 1;

  void add(Instruction instruction) {
    if (!instruction.target.is_constant()) written.insert(instruction.target.place);
    for (const Value& output : instruction.outputs) written.insert(output.place);
    checks = checks || instruction.traits.checks;
    if (rows_together <= widest_window) rows_together = std::lcm(rows_together, instruction.traits.rows_together);
    instructions.push_back(std::move(instruction));
  }

  [[nodiscard]] bool must_precede(const Instruction& instruction) const {
    return (checks && instruction.traits.checks) ||
           std::ranges::any_of(instruction.inputs, [&](const Value& input) { return written.contains(input.place); });
  }
};

class Fuser {
 public:
  explicit Fuser(Program& program) : program_(program), reads_(program.registers.size()) {
    for_each_read(program, [&](const Value& value) { ++reads_[value.place]; });
  }

  void fuse(std::vector<Instruction>& instructions) {
    gather(instructions, Opcode::sweep, false);
    for (Instruction& instruction : instructions) {
      if (instruction.region) fuse(instruction.region->body);
      if (instruction.opcode == Opcode::sweep) gather(instruction.body, Opcode::chain, true);
    }
    gather(instructions, Opcode::chain, false);
  }

 private:
  /// What an instruction must have in common with the other members of a group, or 0 if it cannot be one.
  [[nodiscard]] std::uint32_t kind_of(const Instruction& instruction, Opcode group, bool in_sweep) const {
    if (group == Opcode::sweep)
      return program_.is(instruction.target, Register::Kind::shared) ? 0 : sweep_length(instruction);
    if (program_.is(instruction.target, Register::Kind::shared)) return 0;
    if (accumulates(instruction)) return in_sweep ? 1 : 0;
    return instruction.opcode == Opcode::copy ||
                   (instruction.opcode == Opcode::apply && !is_function(instruction.operation))
               ? 1
               : 0;
  }

  /// Whether each row that an instruction reads is there by the time that a sweep comes to it.
  static bool keeps_pace(const Instruction& instruction, const Stretch& sweep, std::uint32_t length) {
    for (std::size_t i = 0; i < instruction.inputs.size(); ++i) {
      const Value& input = instruction.inputs[i];
      if (sweep.written.contains(input.place) && (!instruction.sweeps(i) || input.length != length)) return false;
    }
    return sweep.instructions.empty() ||
           std::lcm(sweep.rows_together, instruction.traits.rows_together) <= widest_window;
  }

  /// A group starts at the first instruction that can be in one. Of those that follow, each joins it, or goes before or
  /// after it, as far as their order allows.
  void gather(std::vector<Instruction>& instructions, Opcode opcode, bool in_sweep) {
    std::deque<Instruction> waiting(std::make_move_iterator(instructions.begin()),
                                    std::make_move_iterator(instructions.end()));
    instructions.clear();
    const bool is_sweep = opcode == Opcode::sweep;
    for (; !waiting.empty(); waiting.pop_front()) {
      while (const std::uint32_t kind = kind_of(waiting.front(), opcode, in_sweep)) {
        Stretch before;
        Stretch group;
        Stretch after;
        bool another_follows = false;
        for (std::size_t seen = 0; seen < reach && !waiting.empty() && !is_barrier(waiting.front()); ++seen) {
          Instruction& next = waiting.front();
          const bool is_free = !after.must_precede(next);
          const bool is_alike = kind_of(next, opcode, in_sweep) == kind;
          // Once a later chain is certain, a value that this one need not make would only go through memory.
          const bool waits = !is_sweep && is_alike && another_follows && !group.must_precede(next);
          const bool joins = is_free && is_alike && !waits && (!is_sweep || keeps_pace(next, group, kind));
          another_follows = another_follows || (is_alike && !joins);
          if (!joins && (after.instructions.size() == patience || (!in_sweep && handles_vectors(next)))) break;
          (joins ? group : is_free && !waits && !group.must_precede(next) ? before : after).add(std::move(next));
          waiting.pop_front();
        }
        before.instructions.push_back(make_group(opcode, std::move(group), is_sweep ? kind : 0));
        std::ranges::move(after.instructions, std::back_inserter(before.instructions));
        waiting.insert(waiting.begin(), std::make_move_iterator(before.instructions.begin()),
                       std::make_move_iterator(before.instructions.end()));
      }
      instructions.push_back(std::move(waiting.front()));
    }
  }

  /// A group that went on past such an instruction could keep many vectors at once.
  [[nodiscard]] bool handles_vectors(const Instruction& instruction) const {
    const auto is_long = [&](const Value& value) {
      return !value.is_constant() && program_.registers[value.place].rows > widest_window;
    };
    return is_long(instruction.target) || std::ranges::any_of(instruction.inputs, is_long) ||
           std::ranges::any_of(instruction.outputs, is_long);
  }

  Instruction make_group(Opcode opcode, Stretch members, std::uint32_t length) {
    Instruction group{.opcode = opcode, .traits = {.checks = members.checks, .cost = 0}, .length = length};
    group.window = std::min(length, std::max(usual_window / members.rows_together, 1U) * members.rows_together);
    std::map<std::uint32_t, std::size_t> reads_within;
    for (const Instruction& member : members.instructions) {
      for (const Value& input : member.inputs) {
        if (members.written.contains(input.place)) {
          ++reads_within[input.place];
        } else if (!input.is_constant()) {
          group.inputs.push_back(input);
        }
      }
    }
    for (Instruction& member : members.instructions) {
      if (opcode == Opcode::sweep && member.opcode == Opcode::scan) member.total = program_.add_register(0);
      if (!member.total.is_constant()) group.outputs.push_back(member.total);
      const std::uint32_t place = member.target.place;
      if (member.opcode == Opcode::reduce || reads_within[place] < reads_[place]) {
        group.outputs.push_back(member.target);
      } else if (opcode == Opcode::sweep) {
        program_.registers[place] = {Register::Kind::window, group.window};
      }
    }
    group.body = std::move(members.instructions);
    return group;
  }

  Program& program_;
  std::vector<std::size_t> reads_;
};

}  // namespace

void fuse(Program& program) { Fuser(program).fuse(program.instructions); }

}  // namespace simbatch::formula
