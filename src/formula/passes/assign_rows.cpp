#include <algorithm>
#include <map>

#include "formula/passes/passes.hpp"

namespace simbatch::formula {
namespace {

class Assigner {
 public:
  explicit Assigner(Program& program)
      : program_(program),
        lasting_(program.registers.size()),
        placed_(program.registers.size()),
        last_reader_(program.registers.size()) {
    program.rows = 0;
    for (std::uint32_t place = 0; place < program.registers.size(); ++place) {
      if (program.is({place}, Register::Kind::input) || program.is({place}, Register::Kind::home)) keep({place});
    }
    for (const Value& output : program.outputs) last(output);
    FreeRows free;
    assign(program.instructions, free);
  }

 private:
  /// First rows, by the count of rows from there.
  using FreeRows = std::multimap<std::uint32_t, std::size_t>;

  /// A result never shares rows with its own inputs. A block frees only what it has placed itself.
  void assign(const std::vector<Instruction>& instructions, FreeRows& free) {
    for (const Instruction& instruction : instructions) {
      for_each_input(instruction, [&](const Value& input) {
        if (!input.is_constant() && !placed_[input.place]) last_reader_[input.place] = &instruction;
      });
    }
    for (const Instruction& instruction : instructions) {
      if (instruction.region) assign(*instruction.region);
      place(instruction.target, free);
      for (const Value& output : instruction.outputs) place(output, free);
      if (!instruction.body.empty()) assign(instruction.body, free);
      for_each_input(instruction, [&](const Value& input) {
        if (input.is_constant() || lasting_[input.place] || last_reader_[input.place] != &instruction) return;
        last_reader_[input.place] = nullptr;
        free.emplace(program_.registers[input.place].rows, program_.registers[input.place].first_row);
      });
    }
  }

  void assign(Region& region) {
    for (const Transfer& import : region.imports) keep(import.to);
    for_each_result(region, [&](const Value& result) { last(result); });
    FreeRows free;
    assign(region.body, free);
  }

  /// It will have rows of its own.
  void last(const Value& value) {
    if (!value.is_constant()) lasting_[value.place] = true;
  }

  void keep(const Value& value) {
    FreeRows none;
    last(value);
    place(value, none);
  }

  void place(const Value& value, FreeRows& free) {
    if (value.is_constant() || placed_[value.place]) return;
    placed_[value.place] = true;
    Register& placed = program_.registers[value.place];
    if (!lasting_[value.place] && free.contains(placed.rows)) {
      // The last one freed is the likeliest to be in the cache.
      placed.first_row = free.extract(std::prev(free.upper_bound(placed.rows))).mapped();
      return;
    }
    placed.first_row = program_.rows;
    program_.rows += placed.rows;
  }

  Program& program_;
  std::vector<bool> lasting_;
  std::vector<bool> placed_;
  std::vector<const Instruction*> last_reader_;
};

}  // namespace

void assign_rows(Program& program) { const Assigner assigner(program); }

}  // namespace simbatch::formula
