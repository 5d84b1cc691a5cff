#include "inference/own/symmetry.hpp"

#include <algorithm>

#include "formula/passes/passes.hpp"
#include "inference/own/lane_walk.hpp"

namespace simbatch::own {

Symmetry::Symmetry(const formula::Program& program, std::vector<formula::Value> inputs)
    : inputs_(std::move(inputs)), output_(program.outputs.front()), registers_(program.registers.size()) {
  // For each vector, a bit for each of the first two variables that its elements come from.
  std::map<std::uint32_t, unsigned> sources;
  for (std::size_t i = 0; i < std::min<std::size_t>(inputs_.size(), 2); ++i) {
    if (!inputs_[i].is_constant()) sources[inputs_[i].place] = 1U << i;
  }
  for (const formula::Instruction& instruction : program.instructions) {
    const Step& step = steps_.emplace_back(step_of(instruction));
    if (step.kind != Step::Kind::by_elements || !instruction.target.is_vector()) continue;
    for (const formula::Value& input : step.inputs) sources[instruction.target.place] |= sources[input.place];
    matches_values_ = matches_values_ || sources[instruction.target.place] == 3;
  }
}

Symmetry::Step Symmetry::step_of(const formula::Instruction& instruction) {
  using formula::Opcode;
  using Kind = Step::Kind;
  Step step{Kind::opaque, {}, {}};
  const std::span whole(&instruction, 1);
  formula::for_each_instruction(whole, [&](const formula::Instruction& part) {
    formula::for_each_input(part, [&](const formula::Value& input) { step.inputs.push_back(input); });
    const bool stores = part.opcode == Opcode::store || part.opcode == Opcode::store_at;
    if (!part.target.is_constant() && (stores || &part == &instruction)) step.targets.push_back(part.target);
    if (stores && (part.opcode == Opcode::store_at || instruction.region)) step.inputs.push_back(part.target);
  });
  const auto is = [&](std::initializer_list<Opcode> opcodes) {
    return std::ranges::count(opcodes, instruction.opcode) > 0;
  };
  if (instruction.region) {
    for (const formula::Transfer& transfer : instruction.region->exports) step.targets.push_back(transfer.to);
  } else if (is({Opcode::copy, Opcode::join, Opcode::gather, Opcode::store})) {
    step.kind = Kind::moves;
  } else if (is({Opcode::pick, Opcode::pick_from_home}) && instruction.inputs[1].is_constant()) {
    step.kind = Kind::picks;
  } else if (is({Opcode::apply}) || instruction.traits.name == "logpdf") {
    step.kind = Kind::by_elements;
  } else if (is({Opcode::reduce, Opcode::sort})) {
    step.kind = Kind::of_all;
  } else if (instruction.traits.name == "rank") {
    step.kind = Kind::of_all_and_own;
  }
  return step;
}

Symmetry::Tokens Symmetry::take(const Step& step, std::uint64_t key, std::size_t rows,
                                const std::vector<Tokens>& inputs) {
  using Kind = Step::Kind;
  Tokens all;
  if (step.kind == Kind::moves || step.kind == Kind::opaque) {
    for (const Tokens& input : inputs) all.insert(all.end(), input.begin(), input.end());
  }
  if (step.kind == Kind::opaque) {
    for (const std::uint64_t token : all) key = stir(key + token);
  } else if (step.kind == Kind::of_all || step.kind == Kind::of_all_and_own) {
    for (const std::uint64_t token : inputs[0]) key += stir(token);
  }
  Tokens made(rows, key);
  for (std::size_t row = 0; row < rows; ++row) {
    if (step.kind == Kind::moves) {
      made[row] = all[row % all.size()];
    } else if (step.kind == Kind::picks) {
      made[row] = inputs[0].at(static_cast<std::size_t>(step.inputs[1].elements()[row]) - 1);
    } else if (step.kind == Kind::by_elements || step.kind == Kind::of_all_and_own) {
      for (const Tokens& input : inputs) made[row] = stir(made[row] + input[row < input.size() ? row : 0]);
    } else {
      made[row] = stir(key + row);
    }
  }
  return made;
}

std::uint64_t Symmetry::result(const std::vector<Tokens>& variables) const {
  std::vector<Tokens> registers(registers_);
  for (std::size_t i = 0; i < inputs_.size(); ++i) {
    if (!inputs_[i].is_constant()) registers[inputs_[i].place] = variables[i];
  }
  const auto tokens_of = [&](const formula::Value& value) {
    Tokens tokens;
    if (value.is_constant()) {
      for (const double number : value.elements()) tokens.push_back(stir(std::bit_cast<std::uint64_t>(number)));
    } else {
      tokens = registers[value.place];
      tokens.resize(value.rows());
    }
    return tokens;
  };
  std::uint64_t key = 0;
  for (const Step& step : steps_) {
    std::vector<Tokens> inputs;
    for (const formula::Value& input : step.inputs) inputs.push_back(tokens_of(input));
    for (const formula::Value& target : step.targets)
      registers[target.place] = take(step, stir(++key), target.rows(), inputs);
  }
  return tokens_of(output_).front();
}

}  // namespace simbatch::own
