#include "formula/machine.hpp"

#include <algorithm>

#include "formula/kernels.hpp"
#include "formula/syntax.hpp"
#include "random/sampling.hpp"
#include "simd/arithmetic.hpp"

namespace simbatch::formula {

Machine::Machine(const Program& program, std::size_t lanes)
    : program_(program), effort_{nullptr, program.limits.attempts} {
  make_room(lanes);
}

void Machine::make_room(std::size_t lanes) {
  capacity_ = simd::padded(lanes);
  // Rows a power of two apart would compete for the same few places in the cache.
  stride_ = capacity_ + (capacity_ >= 64 ? 8 : 0);
  storage_ = simd::Column((program_.rows + 1) * stride_);
  columns_.clear();
  for (const Register& one : program_.registers)
    columns_.push_back(storage_.data() + std::min(one.first_row, program_.rows) * stride_);
  frames_.clear();
}

Rows Machine::rows_of(const Value& value, Window window) {
  const bool is_swept = window.rows > 0 && value.is_vector();
  const std::size_t count = is_swept ? window.rows : value.rows();
  const std::size_t first = is_swept ? window.first : 0;
  if (value.is_constant()) return {nullptr, value.elements().data() + first, value.is_vector() ? 1U : 0U, count};
  const Register::Kind kind = program_.registers[value.place].kind;
  if (kind == Register::Kind::shared) return {nullptr, column(value), 0, 1};
  const std::size_t row = kind == Register::Kind::window ? 0 : value.first_row + first;
  return {column(value) + row * stride_, nullptr, value.is_vector() ? stride_ : 0, count};
}

void Machine::run(std::uint64_t first, std::size_t count, const Interrupt& interrupt, Account* account) {
  if (count > capacity_) make_room(count);
  effort_.account = account;
  effort_.interrupt = &interrupt;
  first_ = first;
  count_ = count;
  runs_code_ = simd::ChainCode::is_usable();
  draws_are_booked_ = account != nullptr && account->is_kept();
  passes_.clear();
  passes_spent_.clear();
  most_passes_spent_ = 0;
  execute(program_.instructions, {{first, count}, nullptr, count});
}

double Machine::lanes_counted(const Instruction& instruction, const Strip& strip) {
  if (instruction.opcode != Opcode::count || instruction.inputs.empty() || !counts_masked_lanes_)
    return static_cast<double>(strip.counted);
  const simd::Operand among = rows_of(instruction.inputs[0])[0];
  if (among.is_constant()) return among.constant != 0 ? static_cast<double>(strip.counted) : 0;
  return static_cast<double>(simd::count_where(among.column, strip.active, strip.lanes.count));
}

void Machine::execute(const std::vector<Instruction>& instructions, const Strip& strip, Window window) {
  effort_.interrupt->check();
  for (const Instruction& instruction : instructions) {
    if (window.first == 0) operations_ += instruction.traits.cost * lanes_counted(instruction, strip);
    try {
      switch (instruction.opcode) {
        case Opcode::count:
          break;
        case Opcode::region:
          run_region(instruction, strip);
          break;
        case Opcode::sweep:
          for (std::uint32_t row = 0; row < instruction.length; row += instruction.window)
            execute(instruction.body, strip, {row, std::min(instruction.window, instruction.length - row)});
          break;
        case Opcode::chain:
          run_chain(instruction, strip, window);
          break;
        case Opcode::check_condition:
          if (!instruction.is_checked || !chain_was_clean_) run_kernel_of(instruction, strip, window);
          break;
        default:
          run_kernel_of(instruction, strip, window);
      }
    } catch (const RandomFault& fault) {
      throw Fault(instruction.offset, fault.what());
    }
  }
}

void Machine::run_kernel_of(const Instruction& instruction, const Strip& strip, Window window) {
  if (instruction.opcode == Opcode::apply && program_.is(instruction.target, Register::Kind::shared))
    return apply_to_numbers(instruction);
  const std::size_t inputs = instruction.inputs.size();
  if (inputs_.size() < inputs) inputs_.resize(inputs);
  for (std::size_t i = 0; i < inputs; ++i)
    inputs_[i] = rows_of(instruction.inputs[i], instruction.sweeps(i) ? window : Window{0, 0});
  Call call{{inputs_.data(), inputs}, nullptr, 1, stride_, strip.lanes, first_, passes_, &effort_, window.first};
  if (const Value& target = instruction.target; !target.is_constant()) {
    const Register::Kind kind = program_.registers[target.place].kind;
    call.out = column(target) + (target.is_vector() && kind != Register::Kind::window ? window.first * stride_ : 0);
    call.out_rows = target.is_vector() && window.rows > 0 ? window.rows : target.rows();
    if (kind == Register::Kind::shared) call.lanes.count = 1;
  }
  if (!instruction.total.is_constant()) call.total = column(instruction.total);
  call.active = strip.active;
  run_kernel(instruction, call);
  if (window.rows == 0 && call.out_rows > 1) effort_.interrupt->check();
}

void Machine::apply_to_numbers(const Instruction& instruction) {
  std::array<double, 3> operands{};
  for (std::size_t i = 0; i < operands.size(); ++i) {
    const Value& input = instruction.inputs[i];
    operands.at(i) = input.is_constant() ? input.elements()[0] : *column(input);
  }
  *column(instruction.target) = fold(instruction.operation, operands);
}

void Machine::run_chain(const Instruction& instruction, const Strip& strip, Window window) {
  chain_was_clean_ = false;
  if (instruction.codes.empty() || !runs_code_) return execute(instruction.body, strip, window);
  if (window.rows > 0 && window.first == 0) {
    for (const Instruction& member : instruction.body) {
      if (member.opcode != Opcode::reduce && member.opcode != Opcode::scan) continue;
      simd::copy(simd::Operand::all(neutral_value(member.operation)), strip.lanes.count,
                 column(member.opcode == Opcode::scan ? member.total : member.target));
    }
  }
  const Chain& chain =
      instruction.codes.front().rows == window.rows ? instruction.codes.front() : instruction.codes.back();
  if (slots_.size() < chain.slots.size()) slots_.resize(chain.slots.size());
  for (std::uint32_t first = 0; first < std::max(window.rows, 1U); first += chain.rows) {
    const double** address = slots_.data();
    for (const auto& [value, row] : chain.slots) {
      if (!value.is_vector()) {
        *address++ = value.is_constant() ? &value.constant : column(value) + value.first_row * stride_;
        continue;
      }
      const Rows rows = rows_of(value, window);
      *address++ = (rows.data != nullptr ? rows.data : rows.constants) + (first + row) * rows.step;
    }
    chain_was_clean_ =
        chain.code.run(slots_.data(), strip.lanes.count, instruction.feeds_a_count && counts_masked_lanes_);
  }
}

std::span<const double> Machine::output(std::size_t index, std::size_t element) {
  const simd::Operand values = rows_of(program_.outputs[index])[element];
  if (!values.is_constant()) return {values.column, count_};
  double* spare = storage_.data() + program_.rows * stride_;
  simd::copy(values, count_, spare);
  return {spare, count_};
}

}  // namespace simbatch::formula
