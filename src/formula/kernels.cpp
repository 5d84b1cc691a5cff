#include "formula/kernels.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "simd/arithmetic.hpp"
#include "simd/ordering.hpp"

namespace simbatch::formula {
namespace {

void apply_to_rows(const Operation& operation, const Call& call) {
  for (std::size_t row = 0; row < call.out_rows; ++row)
    execute(operation, {call.inputs[0][row], call.inputs[1][row], call.inputs[2][row]}, call.lanes.count,
            call.row(row));
}

void copy_rows(const Call& call) {
  for (std::size_t row = 0; row < call.out_rows; ++row)
    simd::copy(call.inputs[0][row], call.lanes.count, call.row(row));
}

void join_rows(const Call& call) {
  std::size_t row = 0;
  for (const Rows& part : call.inputs) {
    for (std::size_t i = 0; i < part.count; ++i) simd::copy(part[i], call.lanes.count, call.row(row++));
  }
}

void accumulate_rows(const Operation& operation, bool running, const Call& call) {
  simd::Operand so_far = call.first_row == 0 ? simd::Operand::all(neutral_value(operation))
                                             : simd::Operand::of(running ? call.total : call.out);
  for (std::size_t row = 0; row < call.inputs[0].count; ++row) {
    double* next = call.row(running ? row : 0);
    simd::apply(std::get<simd::Binary>(operation), so_far, call.inputs[0][row], call.lanes.count, next);
    so_far = simd::Operand::of(next);
  }
  if (call.total != nullptr) simd::copy(so_far, call.lanes.count, call.total);
}

void order_rows(const simd::Selection* ranks, const Call& call) {
  const Rows& input = call.inputs[0];
  if (input.data == nullptr) copy_rows(call);
  const double* values = input.data == nullptr ? call.out : input.data;
  // A few lanes at a time, so that a long sort can be interrupted.
  const std::size_t together = call.out_rows > 4096 ? 8 : call.lanes.count;
  for (std::size_t lane = 0; lane < call.lanes.count; lane += together) {
    call.effort->interrupt->check();
    const std::size_t count = std::min(together, call.lanes.count - lane);
    if (ranks != nullptr) {
      ranks->select(values + lane, call.stride, count, call.out + lane);
    } else {
      simd::sort_rows(values + lane, call.out_rows, call.stride, count, call.out + lane);
    }
  }
}

std::size_t checked_row(double index, std::size_t length, const Call& call, std::size_t lane) {
  if (index >= 1 && index <= static_cast<double>(length)) [[likely]] {
    const auto row = static_cast<std::uint32_t>(index);
    if (row == index) return row - 1;
  }
  throw RandomFault(call.lanes.replication(lane), bad_index(index, length));
}

void pick_rows(bool from_home, const Call& call) {
  const Rows& source = call.inputs[0];
  const std::size_t count = call.lanes.count;
  const bool in_place = !from_home || call.lanes.listed == nullptr;
  for (std::size_t row = 0; row < call.out_rows; ++row) {
    const simd::Operand index = call.inputs[1][row];
    double* out = call.row(row);
    if (index.is_constant() && in_place) {
      simd::copy(source[checked_row(index.constant, source.count, call, 0)], count, out);
    } else if (source.data == nullptr) {
      const std::size_t lane = simd::pick({source.constants, source.count}, index.column, count, out);
      if (lane < count) throw RandomFault(call.lanes.replication(lane), bad_index(index[lane], source.count));
    } else {
      for (std::size_t lane = 0; lane < count; ++lane) {
        const std::size_t element = checked_row(index[lane], source.count, call, lane);
        out[lane] = source.data[element * source.step + (in_place ? lane : call.home_of(lane))];
      }
    }
  }
}

void gather_rows(const Call& call) {
  if (call.lanes.listed == nullptr) return copy_rows(call);
  for (std::size_t row = 0; row < call.out_rows; ++row) {
    const double* from = call.inputs[0][row].column;
    for (std::size_t lane = 0; lane < call.lanes.count; ++lane) call.row(row)[lane] = from[call.home_of(lane)];
  }
}

void store_row(simd::Operand values, const Call& call, double* home) {
  if (call.lanes.listed == nullptr) return simd::copy(values, call.lanes.count, home);
  for (std::size_t lane = 0; lane < call.lanes.count; ++lane) home[call.home_of(lane)] = values[lane];
}

void store_rows(const Call& call) {
  if (call.inputs[0].data == call.out) return;
  for (std::size_t row = 0; row < call.out_rows; ++row) store_row(call.inputs[0][row], call, call.row(row));
}

void store_elements(const Call& call) {
  for (std::size_t row = 0; row < call.inputs[0].count; ++row) {
    const simd::Operand index = call.inputs[0][row];
    const simd::Operand values = call.inputs[1][row];
    if (index.is_constant()) {
      store_row(values, call, call.row(checked_row(index.constant, call.out_rows, call, 0)));
      continue;
    }
    for (std::size_t lane = 0; lane < call.lanes.count; ++lane)
      call.row(checked_row(index[lane], call.out_rows, call, lane))[call.home_of(lane)] = values[lane];
  }
}

void check_condition(const Call& call) {
  const simd::Operand truths = call.inputs[0][0];
  if (truths.is_constant() && !std::isnan(truths.constant)) return;
  const std::size_t count = call.lanes.count;
  const std::size_t first = truths.is_constant() ? 0 : simd::first_outside(truths.column, -HUGE_VAL, HUGE_VAL, count);
  for (std::size_t lane = first; lane < count; ++lane) {
    if (std::isnan(truths[lane]) && (call.active == nullptr || call.active[lane] != 0))
      throw RandomFault(call.lanes.replication(lane), "the condition is NaN");
  }
}

}  // namespace

double neutral_value(const Operation& operation) {
  switch (std::get<simd::Binary>(operation)) {
    case simd::Binary::multiply:
      return 1;
    case simd::Binary::min:
      return HUGE_VAL;
    case simd::Binary::max:
      return -HUGE_VAL;
    default:
      return -0.0;
  }
}

std::string bad_index(double index, std::size_t length) {
  return fmt::format("the index {} is out of range: it must be a whole number from 1 to {}{}", index, length,
                     index == 0 ? ". To select by zeros and ones, compare them, as in sum(X[I == 1])" : "");
}

void run_kernel(const Instruction& instruction, const Call& call) {
  switch (instruction.opcode) {
    case Opcode::apply:
      return apply_to_rows(instruction.operation, call);
    case Opcode::copy:
      return copy_rows(call);
    case Opcode::reduce:
    case Opcode::scan:
      return accumulate_rows(instruction.operation, instruction.opcode == Opcode::scan, call);
    case Opcode::join:
      return join_rows(call);
    case Opcode::pick:
    case Opcode::pick_from_home:
      return pick_rows(instruction.opcode == Opcode::pick_from_home, call);
    case Opcode::sort:
      return order_rows(instruction.ranks.get(), call);
    case Opcode::check_condition:
      return check_condition(call);
    case Opcode::gather:
      return gather_rows(call);
    case Opcode::store:
      return store_rows(call);
    case Opcode::store_at:
      return store_elements(call);
    default:
      return instruction.kernel(call);
  }
}

}  // namespace simbatch::formula
