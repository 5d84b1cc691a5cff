#include "formula/builder.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "core/signals.hpp"
#include "core/text.hpp"
#include "formula/kernels.hpp"
#include "formula/passes/passes.hpp"
#include "formula/syntax.hpp"

namespace simbatch::formula {
namespace {

std::string too_much_memory(double bytes, const Limits& limits) {
  return fmt::format(
      "the model's vectors need {} for each thread, and the limit is {}; if that is meant, raise 'memory' under "
      "[limits]",
      format_bytes(bytes), format_bytes(static_cast<double>(limits.memory)));
}

}  // namespace

std::uint32_t Builder::checked_length(double length) const {
  if (!(length >= 1 && length == std::floor(length)))
    throw Fault(offset, fmt::format("a vector's length must be a whole number from 1, but is {}", length));
  if (length > static_cast<double>(limits_.vector_length)) {
    throw Fault(offset, fmt::format("a vector of {:.0f} elements is beyond the limit of {}; if that is meant, raise "
                                    "'vector_length' under [limits]",
                                    length, with_commas(limits_.vector_length)));
  }
  return static_cast<std::uint32_t>(length);
}

Value Builder::new_register(std::uint32_t length, std::size_t depth) {
  depths_.push_back(depth);
  return program_.add_register(length);
}

Value Builder::input(std::uint32_t length) {
  Value input = new_register(length, 0);
  program_.registers.back().kind = Register::Kind::input;
  return input;
}

Value Builder::fold(const Instruction& instruction, std::uint32_t length) {
  leave_if_signalled();
  std::vector<Rows> rows;
  rows.reserve(instruction.inputs.size());
  for (const Value& input : instruction.inputs)
    rows.push_back({nullptr, input.elements().data(), input.is_vector() ? 1U : 0U, input.rows()});
  std::vector<double> values(std::max(length, 1U));
  simd::Column out(values.size() * simd::lane_group);
  const Interrupt on_signal(leave_if_signalled);
  Effort effort{&on_signal};
  try {
    run_kernel(instruction, {rows, out.data(), values.size(), simd::lane_group, {0, 1}, 0, {}, &effort});
  } catch (const RandomFault& fault) {
    // It is the same in every replication.
    throw Fault(instruction.offset, fault.cause());
  }
  for (std::size_t row = 0; row < values.size(); ++row) values[row] = out[row * simd::lane_group];
  return length == 0 ? Value::of(values.front()) : Value::of(std::move(values));
}

Value Builder::emit(Instruction instruction, std::uint32_t length) {
  instruction.offset = offset;
  if (!instruction.traits.varies && instruction.opcode != Opcode::copy &&
      std::ranges::all_of(instruction.inputs, &Value::is_constant)) {
    folded_bytes_ += sizeof(double) * static_cast<double>(length);
    if (folded_bytes_ > static_cast<double>(limits_.memory))
      throw Fault(offset, too_much_memory(folded_bytes_, limits_));
    return fold(instruction, length);
  }
  if (elsewhere && !instruction.traits.varies && !instruction.traits.checks) {
    if (std::optional<Value> value = elsewhere(instruction, length)) return *value;
  }
  std::uint32_t rows = std::max(length, 1U);
  for (const Value& input : instruction.inputs) rows = std::max(rows, is_home(input) && length == 0 ? 1 : input.rows());
  instruction.traits.cost *= rows;
  program_.cost += instruction.traits.cost * (in_loop() ? 10 : 1);
  instruction.target = new_register(length, open_.size() - 1);
  return open_.back().region.body.emplace_back(std::move(instruction)).target;
}

Value Builder::emit(Kernel kernel, std::vector<Value> inputs, std::uint32_t length, Traits traits) {
  return emit({.inputs = std::move(inputs), .traits = std::move(traits), .kernel = std::move(kernel)}, length);
}

Value Builder::apply(Operation operation, Value first, Value second, Value third) {
  const std::uint32_t length = std::max({first.length, second.length, third.length});
  std::vector<Value> inputs{std::move(first), std::move(second), std::move(third)};
  for (const Value& input : inputs) {
    if (input.is_vector() && input.length != length)
      throw Fault(offset, fmt::format("the vectors have {} and {} elements", input.length, length));
  }
  Value result = emit({.opcode = Opcode::apply,
                       .inputs = inputs,
                       .traits = {.cost = is_function(operation) ? 8.0 : 1.0},
                       .operation = operation},
                      length);
  result.shape = nullptr;
  for (const Value& input : inputs) {
    if (input.height() == 0) continue;
    if (result.shape && result.height() != input.height())
      throw Fault(offset, fmt::format("the matrices have {} and {} rows", result.height(), input.height()));
    result.shape = input.shape;
  }
  return made_from({Origin::Kind::by_elements, std::move(inputs), operation}, std::move(result));
}

Value Builder::made_from(Origin origin, Value value) {
  if (wants_scores() && at_top() && !value.is_constant()) origins_[value.place] = std::move(origin);
  return value;
}

const Origin* Builder::origin_of(const Value& value) const {
  const auto found = origins_.find(value.place);
  return found == origins_.end() ? nullptr : &found->second;
}

Value Builder::copy(Value number) { return emit({Opcode::copy, {std::move(number)}}, 0); }

void Builder::check(Kernel kernel, std::vector<Value> inputs) {
  add_effect({.inputs = std::move(inputs), .traits = {.name = "check"}, .kernel = std::move(kernel)});
}

void Builder::add_effect(Instruction instruction) {
  instruction.offset = offset;
  instruction.traits.checks = true;
  open_.back().region.body.push_back(std::move(instruction));
}

Value Builder::make_home(std::uint32_t length, bool starts_unset, std::size_t depth) {
  Value home = new_register(length, 0);
  program_.registers.back().kind = Register::Kind::home;
  if (starts_unset && depth == 0)
    program_.instructions.push_back({Opcode::store, {Value::of(unset)}, home, {.checks = true}, offset});
  if (starts_unset && depth > 0) store_before(depth, home, Value::of(unset));
  return home;
}

void Builder::store_before(std::size_t depth, const Value& home, const Value& values) {
  open_[depth].region.body.push_back({Opcode::store, {values}, home, {.checks = true}, offset});
}

Value Builder::within_reach(const Value& value) {
  if (!value.is_vector() || value.is_constant() || is_home(value) || depths_[value.place] >= depth()) return value;
  const auto [copy, is_new] = copies_.try_emplace(value.place);
  if (is_new) store_before(depths_[value.place], copy->second = make_home(value.length, false), value);
  copy->second.shape = value.shape;
  return copy->second;
}

void Builder::count_expansion() {
  constexpr std::size_t most_expansions = 10'000;
  constexpr std::size_t most_registers = 200'000;
  if (++expansions > most_expansions || depths_.size() > most_registers)
    throw Fault(offset, "each call is compiled anew, and these calls make the model too large; put them in a loop");
}

void Builder::note_unconverged(const Value& truth) {
  if (!unconverged_) store_before(0, *(unconverged_ = make_home(1, false)), Value::of(0));
  add_effect({Opcode::store, {apply(simd::Binary::max, *unconverged(), truth)}, *unconverged_});
}

std::optional<Value> Builder::unconverged() {
  if (!unconverged_) return std::nullopt;
  return emit(
      {.opcode = Opcode::pick_from_home, .inputs = {*unconverged_, Value::of(1)}, .traits = {.whole_inputs = 1}}, 0);
}

Value Builder::import_to(std::size_t depth, const Value& value) {
  if (value.is_constant() || depths_[value.place] >= depth) return value;
  if (const auto known = open_[depth].imported.find(value.place); known != open_[depth].imported.end())
    return known->second;
  const Transfer import{import_to(depth - 1, value), new_register(0, depth)};
  open_[depth].region.imports.push_back(import);
  return open_[depth].imported[value.place] = import.to;
}

Value Builder::local(const Value& value) {
  const Value near = within_reach(value);
  if (!is_home(near) || at_top()) return import_to(open_.size() - 1, near);
  Value gathered = emit({Opcode::gather, {near}}, near.length);
  gathered.shape = near.shape;
  return gathered;
}

void Builder::open_region(bool is_loop) { open_.emplace_back().region.is_loop = is_loop; }

Value Builder::import_for_change(const Value& value) {
  const Transfer import{import_to(open_.size() - 2, value), new_register(0, open_.size() - 1)};
  open_.back().region.imports.push_back(import);
  return import.to;
}

bool Builder::is_import(const Value& value) const {
  return std::ranges::any_of(open_.back().region.imports,
                             [&](const Transfer& import) { return import.to.place == value.place; });
}

std::shared_ptr<Region> Builder::close_region() {
  auto region = std::make_shared<Region>(std::move(open_.back().region));
  open_.pop_back();
  return region;
}

void Builder::add_region(std::shared_ptr<Region> region, Value condition) {
  lanes_diverge_ = lanes_diverge_ || region->is_loop;
  add_effect(
      {.opcode = Opcode::region, .inputs = {std::move(condition)}, .traits = {.cost = 0}, .region = std::move(region)});
}

bool Builder::in_loop() const {
  return std::ranges::any_of(open_, [](const Open& open) { return open.region.is_loop; });
}

Program Builder::finish(std::vector<Value> outputs, const Rewrite& rewrite) {
  Program program = std::move(program_);
  program.outputs = std::move(outputs);
  program.limits = limits_;
  std::ranges::move(open_.front().region.body, std::back_inserter(program.instructions));
  prune(program);
  if (rewrite) rewrite(program);
  assign_rows(program);

  // Results depend on this choice, so it comes before the passes and must stay as it is.
  const std::size_t most_lanes = lanes_diverge_ ? 16 * batch_size : batch_size;
  const std::size_t cached_values = lanes_diverge_ ? 1 << 17 : 1 << 16;
  program.lanes = std::clamp(std::bit_floor(cached_values / (program.rows + 1)), simd::lane_group, most_lanes);
  const auto bytes = static_cast<double>(program.rows * program.lanes * sizeof(double));
  if (bytes > static_cast<double>(limits_.memory)) throw Fault(0, too_much_memory(bytes, limits_));
  optimise(program);
  return program;
}

}  // namespace simbatch::formula
