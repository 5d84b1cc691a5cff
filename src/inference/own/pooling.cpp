#include <algorithm>
#include <map>
#include <set>

#include "formula/passes/passes.hpp"
#include "inference/own/rewriting.hpp"

namespace simbatch::own {
namespace {

using formula::Instruction;
using formula::Opcode;
using formula::Operation;
using formula::Program;
using formula::Register;
using formula::Value;

/// What a register holds, in terms of a column.
struct Meaning {
  enum class Kind { other, column, total, mean, gaps, squares, products, crossed };

  Kind kind = Kind::other;
  std::size_t column = 0;
};

class Pooler {
 public:
  Pooler(Program& program, const std::vector<Variable>& variables, std::span<const Value> inputs)
      : program_(program), variables_(variables) {
    for (std::size_t i = 0; i < inputs.size(); ++i) {
      Feed& feed = feeds_.emplace_back(Feed{.variable = i, .rows = inputs[i].rows()});
      if (inputs[i].is_constant()) continue;
      feed.plain = inputs[i].place;
      if (variables[i].picks > 0) meanings_[inputs[i].place] = {Kind::column, i};
    }
  }

  std::vector<Feed> pool() {
    for (Instruction& instruction : std::exchange(program_.instructions, {})) {
      std::optional<std::uint32_t>* place = feed_for(instruction);
      if (place == nullptr) {
        program_.instructions.push_back(std::move(instruction));
      } else {
        renamed_[instruction.target.place] = *(*place = place->value_or(instruction.target.place));
      }
    }
    formula::for_each_read(program_, [&](Value& value) {
      if (renamed_.contains(value.place)) value.place = renamed_[value.place];
    });
    formula::prune(program_);
    std::set<std::uint32_t> read;
    formula::for_each_read(program_, [&](const Value& value) { read.insert(value.place); });
    for (Feed& feed : feeds_) {
      for (std::optional<std::uint32_t>* place :
           {&feed.plain, &feed.sorted, &feed.total, &feed.squares, &feed.products, &feed.crossed}) {
        if (!*place) continue;
        program_.registers[**place].kind = read.contains(**place) ? Register::Kind::input : Register::Kind::lanes;
        if (!read.contains(**place)) place->reset();
      }
      if (feed.sorted) feed.ranks = rows_read({*feed.sorted, feed.rows});
    }
    return std::move(feeds_);
  }

 private:
  using Kind = Meaning::Kind;

  [[nodiscard]] Meaning meaning_of(const Value& value) const {
    const auto found = meanings_.find(value.place);
    return found == meanings_.end() || value.rows() != program_.registers[value.place].rows ? Meaning() : found->second;
  }

  /// The part of a feed that can take the place of an instruction, or null.
  std::optional<std::uint32_t>* feed_for(const Instruction& instruction) {
    if (instruction.opcode == Opcode::apply) {
      const std::optional<std::size_t> column = derive_column(instruction);
      if (column) meanings_[instruction.target.place] = {Kind::column, *column};
      if (column) return &feeds_[*column].plain;
      meanings_[instruction.target.place] =
          meaning_of_result(instruction.operation, instruction.inputs[0], instruction.inputs[1]);
      return nullptr;
    }
    const bool sums = instruction.opcode == Opcode::reduce && instruction.operation == Operation(simd::Binary::add);
    if (!sums && instruction.opcode != Opcode::sort) return nullptr;
    const auto [kind, column] = meaning_of(instruction.inputs[0]);
    Feed& feed = feeds_[column];
    if (!sums) return kind == Kind::column && variables_[feed.variable].comes_sorted ? &feed.sorted : nullptr;
    if (kind == Kind::crossed) return &feed.crossed;
    if (kind != Kind::column)
      return kind == Kind::squares ? &feed.squares : kind == Kind::products ? &feed.products : nullptr;
    meanings_[instruction.target.place] = {Kind::total, column};
    return &feed.total;
  }

  /// For an operation on numbers that are constant, and on columns that the same samples pick.
  std::optional<std::size_t> derive_column(const Instruction& instruction) {
    Derivation derivation{instruction.operation};
    std::optional<std::size_t> first;
    for (std::size_t i = 0; i < instruction.inputs.size(); ++i) {
      const Value& input = instruction.inputs[i];
      derivation.constants.at(i) = input.constant;
      if (input.is_constant() && !input.is_vector()) continue;
      const auto [kind, column] = meaning_of(input);
      if (kind != Kind::column) return std::nullopt;
      if (!first) first = feeds_[column].variable;
      if (variables_[feeds_[column].variable].picks != variables_[*first].picks) return std::nullopt;
      derivation.columns.at(i) = column;
    }
    if (!first) return std::nullopt;
    const auto known = static_cast<std::size_t>(
        std::ranges::find(feeds_, std::optional(derivation), &Feed::derivation) - feeds_.begin());
    if (known == feeds_.size())
      feeds_.push_back({.variable = *first, .derivation = derivation, .rows = feeds_[*first].rows});
    return known;
  }

  Meaning meaning_of_result(const Operation& operation, const Value& left, const Value& right) {
    const auto [kind, column] = meaning_of(left);
    const Meaning other = meaning_of(right);
    Feed& feed = feeds_[column];
    const auto is = [&](simd::Binary binary) { return operation == Operation(binary); };
    if (is(simd::Binary::divide) && kind == Kind::total && right.is_constant() && right.constant == feed.rows)
      return {Kind::mean, column};
    if (is(simd::Binary::subtract) && kind == Kind::column && other.kind == Kind::mean && other.column == column)
      return {Kind::gaps, column};
    if (!is(simd::Binary::multiply)) return {};
    if (left.is_constant() && !right.is_constant()) return meaning_of_result(operation, right, left);
    if (kind == Kind::gaps && other.kind == Kind::gaps) return product_of_gaps(column, other.column);
    if ((kind != Kind::gaps && kind != Kind::column) || !right.constants || !feed.weights.empty()) return {};
    feed.weights = *right.constants;
    feed.weighs_gaps = kind == Kind::gaps;
    return {Kind::products, column};
  }

  Meaning product_of_gaps(std::size_t column, std::size_t other) {
    if (other == column) return {Kind::squares, column};
    Feed& feed = feeds_[column];
    const Variable& variable = variables_[feed.variable];
    if (!variable.comes_crossed || variable.picks != variables_[feeds_[other].variable].picks ||
        feed.partner.value_or(other) != other)
      return {};
    feed.partner = other;
    return {Kind::crossed, column};
  }

  std::vector<std::uint32_t> rows_read(const Value& vector) {
    std::set<std::uint32_t> rows;
    std::size_t reads = 0;
    formula::for_each_read(program_, [&](const Value& value) { reads += value.place == vector.place ? 1 : 0; });
    formula::for_each_instruction(program_.instructions, [&](const Instruction& instruction) {
      const std::vector<Value>& inputs = instruction.inputs;
      if (instruction.opcode != Opcode::pick || inputs[0].place != vector.place || !inputs[1].is_constant()) return;
      --reads;
      for (const double index : inputs[1].elements())
        rows.insert(inputs[0].first_row + static_cast<std::uint32_t>(index) - 1);
    });
    for (std::uint32_t row = 0; reads > 0 && row < vector.rows(); ++row) rows.insert(row);
    return {rows.begin(), rows.end()};
  }

  Program& program_;
  const std::vector<Variable>& variables_;
  std::vector<Feed> feeds_;
  std::map<std::uint32_t, Meaning> meanings_;
  std::map<std::uint32_t, std::uint32_t> renamed_;
};

}  // namespace

std::vector<Feed> find_feeds(Program& program, const std::vector<Variable>& variables, std::span<const Value> inputs) {
  return Pooler(program, variables, inputs).pool();
}

}  // namespace simbatch::own
