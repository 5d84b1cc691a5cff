#include "formula/listing.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <bit>
#include <map>

#include "core/text.hpp"
#include "formula/syntax.hpp"

namespace simbatch::formula {
namespace {

class Lister {
 public:
  explicit Lister(const Program& program) : program_(program) {
    list(program.instructions);
    line("outputs " + names_of(program.outputs));
  }

  std::string text;

 private:
  void line(const std::string& content) { text += std::string(2 * depth_, ' ') + content + '\n'; }

  /// Registers are numbered as they first appear, after a letter for their kind.
  std::string name_of(const Value& value) {
    if (value.is_constant() && value.is_vector()) return fmt::format("[{}]", counted(value.length, "constant"));
    if (value.is_constant())
      return std::bit_cast<std::uint64_t>(value.constant) == unset_bits ? "unset" : fmt::format("{:g}", value.constant);
    const Register& whole = program_.registers[value.place];
    constexpr std::string_view letters = "rihsw";
    const std::string name = fmt::format("{}{}", letters[static_cast<std::size_t>(whole.kind)],
                                         numbers_.try_emplace(value.place, numbers_.size() + 1).first->second);
    if (value.is_vector()) return fmt::format("{}[{}:{}]", name, value.first_row + 1, value.first_row + value.length);
    return whole.rows > 1 ? fmt::format("{}[{}]", name, value.first_row + 1) : name;
  }

  std::string names_of(std::span<const Value> values) {
    Words names;
    for (const Value& value : values) names.push_back(name_of(value));
    return fmt::format("{}", fmt::join(names, ", "));
  }

  std::string work_of(const Instruction& instruction) {
    const std::span<const Value> inputs = instruction.inputs;
    const std::string_view operation = formula::name_of(instruction.operation);
    if (instruction.opcode == Opcode::apply) {
      const std::size_t count = operand_count(instruction.operation);
      if (count == 1 || std::isalpha(operation.front()) != 0)
        return fmt::format("{}({})", operation, names_of(inputs.first(count)));
      return fmt::format("{} {} {}", name_of(inputs[0]), operation, name_of(inputs[1]));
    }
    const std::map<Opcode, std::string> words{{Opcode::copy, "copy"},
                                              {Opcode::reduce, fmt::format("reduce by {}", operation)},
                                              {Opcode::scan, fmt::format("scan by {}", operation)},
                                              {Opcode::join, "join"},
                                              {Opcode::pick, "pick"},
                                              {Opcode::sort, word_for_sort(instruction)},
                                              {Opcode::check_condition, "check the condition"},
                                              {Opcode::gather, "gather"},
                                              {Opcode::pick_from_home, "pick"},
                                              {Opcode::store, "store"},
                                              {Opcode::store_at, "store at"},
                                              {Opcode::routine, printable(instruction.traits.name)}};
    return words.at(instruction.opcode) + (inputs.empty() ? "" : " (" + names_of(inputs) + ")");
  }

  static std::string word_for_sort(const Instruction& instruction) {
    const std::size_t ranks = instruction.ranks ? instruction.ranks->ranks().size() : instruction.target.rows();
    return ranks == instruction.target.rows() ? "sort" : "select " + counted(ranks, "rank");
  }

  void list(const std::vector<Instruction>& instructions) {
    for (const Instruction& instruction : instructions) {
      if (instruction.region) {
        list(*instruction.region, instruction.inputs[0]);
      } else if (instruction.opcode == Opcode::sweep) {
        list("sweep over " + counted(instruction.length, "element"), instruction.body);
      } else if (instruction.opcode == Opcode::chain) {
        list(instruction.codes.empty() ? "chain" : "chain in machine code", instruction.body);
      } else if (instruction.opcode != Opcode::count) {
        const std::string work = work_of(instruction);
        line(instruction.target.is_constant() ? work : name_of(instruction.target) + " = " + work);
      }
    }
  }

  void list(const std::string& heading, const std::vector<Instruction>& body) {
    line(heading);
    ++depth_;
    list(body);
    --depth_;
  }

  void list(const Region& region, const Value& condition) {
    line(fmt::format("{} where {} is {}", region.is_loop ? "loop" : "branch", name_of(condition), region.wanted));
    ++depth_;
    list("on entering", region.imports);
    list(region.body);
    if (region.is_loop) line("again while " + name_of(region.again));
    list("for the next pass", region.carries);
    list("on leaving", region.exports);
    --depth_;
  }

  void list(std::string_view when, const std::vector<Transfer>& transfers) {
    Words moves;
    for (const auto& [from, to] : transfers) {
      const std::string target = name_of(to);
      moves.push_back(target + " = " + name_of(from));
    }
    if (!moves.empty()) line(fmt::format("{}: {}", when, fmt::join(moves, ", ")));
  }

  const Program& program_;
  std::map<std::uint32_t, std::size_t> numbers_;
  std::size_t depth_ = 0;
};

}  // namespace

std::string listing_of(const Program& program) { return Lister(program).text; }

}  // namespace simbatch::formula
