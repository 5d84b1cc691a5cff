#pragma once

#include <bit>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "random/stream.hpp"

namespace simbatch::formula {

/// What a model may use up before it is stopped with an error.
struct Limits {
  /// Passes of a loop, with those of the loops within loops, in one replication.
  std::uint64_t iterations = 1'000'000;
  /// Tries of a sampler for one variate.
  std::uint64_t attempts = 100'000;
  std::uint64_t vector_length = 100'000;
  /// Bytes for each thread.
  std::uint64_t memory = 1'000'000'000;
};

/// A number or a vector, known when the model is compiled or else held in a register, which has a row of lanes for each
/// element.
struct Value {
  static constexpr std::uint32_t no_register = UINT32_MAX;

  std::uint32_t place = no_register;
  /// 0 for a number.
  std::uint32_t length = 0;
  double constant = 0;
  std::shared_ptr<const std::vector<double>> constants;
  /// Set for a named constant that was given as truths.
  bool is_truths = false;

  static Value of(double constant) { return {no_register, 0, constant, nullptr}; }
  static Value of(std::vector<double> constants) {
    const auto length = static_cast<std::uint32_t>(constants.size());
    return {no_register, length, 0, std::make_shared<const std::vector<double>>(std::move(constants))};
  }

  [[nodiscard]] bool is_constant() const { return place == no_register; }
  [[nodiscard]] bool is_vector() const { return length > 0; }
  [[nodiscard]] std::uint32_t rows() const { return std::max(length, 1U); }
  /// Of a constant.
  [[nodiscard]] std::span<const double> elements() const {
    return constants ? std::span(*constants) : std::span(&constant, 1);
  }
};

/// What a variable holds in a lane where it has not been set: a NaN that no operation produces.
constexpr std::uint64_t unset_bits = 0x7FF8'0000'5E7B'17D5;
inline const double unset = std::bit_cast<double>(unset_bits);

/// A value as a kernel sees it. A number stands for each element of a vector.
struct Rows {
  const double* data = nullptr;
  const double* constants = nullptr;
  /// 0 for a number.
  std::size_t step = 0;
  std::size_t count = 1;

  simd::Operand operator[](std::size_t row) const {
    return data == nullptr ? simd::Operand::all(constants[row * step]) : simd::Operand::of(data + row * step);
  }
};

/// One execution of an instruction, on the lanes that have reached it.
struct Call {
  std::span<const Rows> inputs;
  double* out = nullptr;
  std::size_t out_rows = 1;
  /// From one row of a register to the next.
  std::size_t stride = 0;
  Lanes lanes;
  /// The batch's first replication. A vector variable has a lane for each replication from there.
  std::uint64_t first = 0;
  /// For each loop that this is in, from the outermost, the passes that came before.
  std::span<const std::uint32_t> passes;
  Effort* effort = nullptr;

  [[nodiscard]] double* row(std::size_t index) const { return out + index * stride; }
  [[nodiscard]] std::size_t home_of(std::size_t lane) const { return lanes.replication(lane) - first; }
};

/// It throws a `RandomFault` for a lane with an unusable value.
using Kernel = std::function<void(const Call&)>;

struct Region;

struct Instruction {
  Kernel kernel;
  std::vector<Value> inputs;
  Value target;
  /// Where in the text a fault is shown.
  std::size_t offset = 0;
  /// It is kept even if nothing reads its target, because it checks something or changes a vector variable.
  bool has_effect = false;
  /// In place of a kernel. The only input is its condition.
  std::shared_ptr<Region> region;
  /// Rough operations for each lane.
  double cost = 1;
};

struct Transfer {
  Value from;
  Value to;
};

/// A branch, or a loop's body. The lanes that enter are packed into registers of its own, so no work is spent on the
/// others.
struct Region {
  /// The truth of the condition that lets a lane in.
  bool wanted = true;
  std::vector<Transfer> imports;
  std::vector<Instruction> body;
  /// Made when a lane leaves.
  std::vector<Transfer> exports;

  bool is_loop = false;
  /// A loop's condition after a pass.
  Value again;
  /// From the end of one pass to the start of the next. Each is from a register that no other uses, and that the body
  /// writes.
  std::vector<Transfer> carries;
};

/// A model as operations on rows of lanes.
struct Program {
  std::vector<Instruction> instructions;
  std::vector<Value> outputs;
  /// The first row of each register. The first registers are the inputs.
  std::vector<std::size_t> first_rows;
  std::size_t rows = 0;
  /// The lanes of a batch: a power of two, chosen from the model alone.
  std::size_t lanes = batch_size;
  /// Rough count of operations for a replication.
  double cost = 0;
  Limits limits;
};

/// Named numbers and vectors.
using Constants = std::map<std::string, Value, std::less<>>;

}  // namespace simbatch::formula
