// Rewrites for values that are equal on paper and that no grid of decimals can bring together.

#include <algorithm>
#include <cfloat>
#include <set>

#include "inference/own/rewriting.hpp"

namespace simbatch::own {
namespace {

using formula::Call;
using formula::Instruction;
using formula::Opcode;
using formula::Operation;
using formula::Program;
using formula::Value;
using simd::Binary;
using simd::Unary;

/// Writes a block of instructions anew, and knows how each register was made.
class BlockWriter {
 public:
  BlockWriter(Program& program, std::vector<Instruction>& block) : program_(program), block_(block) {}

  void keep(Instruction instruction) {
    const bool stores = instruction.opcode == Opcode::store || instruction.opcode == Opcode::store_at;
    if (!instruction.target.is_constant() && !stores) makers_[instruction.target.place] = block_.size();
    block_.push_back(std::move(instruction));
  }

  Value add(Instruction instruction, std::uint32_t length) {
    Value target = instruction.target = program_.add_register(length);
    keep(std::move(instruction));
    return target;
  }

  Value apply(Operation operation, std::vector<Value> inputs) {
    std::uint32_t length = 0;
    for (const Value& input : inputs) length = std::max(length, input.length);
    inputs.resize(3);
    return add({.opcode = Opcode::apply, .inputs = std::move(inputs), .operation = operation}, length);
  }

  [[nodiscard]] std::optional<Instruction> maker_of(const Value& value) const {
    const auto found = makers_.find(value.place);
    return found == makers_.end() ? std::nullopt : std::optional(block_[found->second]);
  }

 private:
  Program& program_;
  std::vector<Instruction>& block_;
  std::map<std::uint32_t, std::size_t> makers_;
};

bool does(const std::optional<Instruction>& instruction, Opcode opcode, Operation operation) {
  return instruction && instruction->opcode == opcode && instruction->operation == operation;
}

/// `size` is the sum of the two values' sizes, as `NearTies` finds them.
bool is_within_rounding(double one, double other, double size) {
  return std::abs(one - other) <= 2 * DBL_EPSILON * size && std::isfinite(size);
}

/// The inputs are values, those that they are compared with, and the sum of their sizes.
void merge_with_others(const Call& call) {
  for (std::size_t row = 0; row < call.out_rows; ++row) {
    const simd::Operand values = call.inputs[0][row];
    const simd::Operand others = call.inputs[1][row];
    const simd::Operand sizes = call.inputs[2][row];
    for (std::size_t lane = 0; lane < call.lanes.count; ++lane)
      call.row(row)[lane] = is_within_rounding(values[lane], others[lane], sizes[lane]) ? others[lane] : values[lane];
  }
}

/// The inputs are a vector and its sizes.
void merge_neighbours(const Call& call) {
  std::vector<std::pair<double, std::size_t>> ordered;
  for (std::size_t lane = 0; lane < call.lanes.count; ++lane) {
    call.effort->interrupt->check();
    ordered.clear();
    for (std::size_t row = 0; row < call.out_rows; ++row) {
      const double value = call.row(row)[lane] = call.inputs[0][row][lane];
      if (std::isfinite(value)) ordered.emplace_back(value, row);
    }
    std::ranges::sort(ordered);
    const auto size_at = [&](std::size_t i) { return call.inputs[1][ordered[i].second][lane]; };
    for (std::size_t i = 1, first = 0; i < ordered.size(); ++i) {
      const bool ties = ordered[i].first == ordered[i - 1].first ||
                        is_within_rounding(ordered[first].first, ordered[i].first, size_at(first) + size_at(i));
      if (!ties) first = i;
      call.row(ordered[i].second)[lane] = ordered[first].first;
    }
  }
}

/// A value's *size* is what its rounding error is a few parts in 2^53 of. It exceeds the value where terms cancel.
class NearTies {
 public:
  explicit NearTies(Program& program) : writer_(program, program.instructions) {}

  void add(Instruction instruction) {
    const bool is_off_grid =
        std::ranges::any_of(instruction.inputs, [&](const Value& input) { return off_grid_.contains(input.place); });
    const bool ranks = instruction.traits.name == "rank";
    if (is_off_grid && (ranks || compares(instruction))) {
      merge(instruction.inputs, ranks);
    } else if ((is_off_grid || leaves_grid(instruction)) && !instruction.target.is_constant()) {
      off_grid_.insert(instruction.target.place);
    }
    writer_.keep(std::move(instruction));
  }

 private:
  static bool leaves_grid(const Instruction& instruction) {
    const Operation& operation = instruction.operation;
    return instruction.opcode == Opcode::apply &&
           (formula::is_function(operation) || operation == Operation(Unary::sqrt) ||
            (operation == Operation(Binary::divide) && !instruction.inputs[1].is_constant()));
  }

  void merge(std::vector<Value>& inputs, bool ranks) {
    Instruction merging{.inputs = {inputs[0], size_of(inputs[0])}, .traits = {.name = snap_name}};
    merging.kernel = ranks ? merge_neighbours : merge_with_others;
    std::uint32_t length = inputs[0].length;
    if (!ranks) {
      const Value other = inputs.size() > 1 ? inputs[1] : Value::of(0);
      merging.inputs = {inputs[0], other, writer_.apply(Binary::add, {merging.inputs[1], size_of(other)})};
      length = std::max(length, other.length);
    }
    inputs[0] = writer_.add(std::move(merging), length);
  }

  Value magnitude(const Value& value) {
    if (!value.is_constant()) return writer_.apply(Unary::abs, {value});
    std::vector<double> numbers;
    for (const double number : value.elements()) numbers.push_back(std::abs(number));
    return value.is_vector() ? Value::of(std::move(numbers)) : Value::of(numbers.front());
  }

  /// What lies more than so many steps back counts as data.
  Value size_of(const Value& value, int steps = 24) {
    if (const auto known = sizes_.find(value.place); known != sizes_.end()) return known->second;
    std::optional<Instruction> maker = writer_.maker_of(value);
    if (!maker || steps == 0) return magnitude(value);
    if (maker->traits.name == snap_name) return size_of(maker->inputs[0], steps);
    if (maker->opcode == Opcode::apply) return sizes_[value.place] = size_of_result(*maker, steps - 1);
    const bool joins = maker->opcode == Opcode::join;
    if (!joins && maker->opcode != Opcode::pick && !does(maker, Opcode::reduce, Binary::add)) return magnitude(value);
    for (Value& input : std::span(maker->inputs).first(joins ? maker->inputs.size() : 1))
      input = size_of(input, steps - 1);
    return sizes_[value.place] = writer_.add(std::move(*maker), value.length);
  }

  Value size_of_result(const Instruction& maker, int steps) {
    const auto is = [&](Operation operation) { return maker.operation == operation; };
    const auto size = [&](std::size_t i) { return size_of(maker.inputs[i], steps); };
    const auto times = [&](const Value& one, const Value& other) {
      return writer_.apply(Binary::multiply, {one, magnitude(other)});
    };
    const auto over = [&](const Value& one, const Value& other) {
      return writer_.apply(Binary::divide, {one, magnitude(other)});
    };
    const auto plus = [&](std::vector<Value> terms) { return writer_.apply(Binary::add, std::move(terms)); };
    if (is(Unary::abs) || is(Unary::negate)) return size(0);
    if (is(Binary::add) || is(Binary::subtract)) return plus({size(0), size(1)});
    if (is(Binary::multiply)) return plus({times(size(0), maker.inputs[1]), times(size(1), maker.inputs[0])});
    if (is(Binary::divide)) return over(plus({size(0), times(size(1), maker.target)}), maker.inputs[1]);
    if (is(formula::Select{})) return writer_.apply(formula::Select{}, {maker.inputs[0], size(1), size(2)});
    if (is(simd::Function::log) || is(simd::Function::log2) || is(simd::Function::log10))
      return plus({over(size(0), maker.inputs[0]), magnitude(maker.target)});
    return magnitude(maker.target);
  }

  BlockWriter writer_;
  std::set<std::uint32_t> off_grid_;
  std::map<std::uint32_t, Value> sizes_;
};

/// If `mean` is that of `values` or of some of them, it is held between the least and the greatest of those.
Value bounded_mean(BlockWriter& writer, const Value& values, const Value& mean, std::span<const Feed> feeds) {
  const std::optional<Instruction> division = writer.maker_of(mean);
  if (!values.is_vector() || values.is_constant() || !does(division, Opcode::apply, Binary::divide)) return mean;
  const Value& count = division->inputs[1];
  const std::optional<Instruction> sum = writer.maker_of(division->inputs[0]);
  const Value terms = does(sum, Opcode::reduce, Binary::add) ? sum->inputs[0] : Value();
  const bool is_pooled = std::ranges::any_of(
      feeds, [&](const Feed& feed) { return feed.plain == values.place && feed.total == division->inputs[0].place; });
  const bool is_of_all = !feeds.empty() && (is_pooled || terms.place == values.place) && count.is_constant() &&
                         !count.is_vector() && count.constant == values.rows();
  const std::optional<Instruction> choice = writer.maker_of(terms);
  const std::optional<Instruction> counting = writer.maker_of(count);
  const bool is_of_some = does(choice, Opcode::apply, formula::Select{}) && choice->inputs[1].place == values.place &&
                          choice->inputs[2].is_constant() && !choice->inputs[2].is_vector() &&
                          choice->inputs[2].constant == 0 && does(counting, Opcode::reduce, Binary::add) &&
                          counting->inputs[0].place == choice->inputs[0].place;
  if (!is_of_all && !is_of_some) return mean;
  const auto extreme = [&](Binary which, double neutral) {
    const Value among =
        is_of_all ? values : writer.apply(formula::Select{}, {choice->inputs[0], values, Value::of(neutral)});
    return writer.add({.opcode = Opcode::reduce, .inputs = {among}, .operation = which}, 0);
  };
  const Value raised = writer.apply(Binary::max, {mean, extreme(Binary::min, HUGE_VAL)});
  return writer.apply(Binary::min, {raised, extreme(Binary::max, -HUGE_VAL)});
}

void bound_means_in(std::vector<Instruction>& block, Program& program, std::span<const Feed> feeds) {
  BlockWriter writer(program, block);
  for (Instruction& instruction : std::exchange(block, {})) {
    if (instruction.region) bound_means_in(instruction.region->body, program, feeds);
    if (instruction.opcode == Opcode::apply && instruction.operation == Operation(Binary::subtract))
      instruction.inputs[1] = bounded_mean(writer, instruction.inputs[0], instruction.inputs[1], feeds);
    writer.keep(std::move(instruction));
  }
}

}  // namespace

bool compares(const Instruction& instruction) {
  const std::array<Operation, 5> comparisons{Binary::less, Binary::less_equal, Binary::equal, Binary::not_equal,
                                             Unary::sign};
  return instruction.opcode == Opcode::apply && std::ranges::count(comparisons, instruction.operation) > 0;
}

void merge_near_ties(Program& program) {
  NearTies ties(program);
  for (Instruction& instruction : std::exchange(program.instructions, {})) ties.add(std::move(instruction));
}

void bound_means(Program& program, std::span<const Feed> feeds) {
  bound_means_in(program.instructions, program, feeds);
}

}  // namespace simbatch::own
