#pragma once

#include <bit>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "formula/operations.hpp"
#include "random/stream.hpp"
#include "simd/chain.hpp"
#include "simd/ordering.hpp"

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

/// What a vector is beyond its elements. Only the compiler looks at it.
struct Shape {
  /// The rows of a matrix, whose columns lie one after another.
  std::uint32_t height = 0;
  /// Or else the name of each element.
  std::vector<std::string> names;

  bool operator==(const Shape&) const = default;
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
  /// The row of the register at which it starts. It may be a part of a longer vector.
  std::uint32_t first_row = 0;
  std::shared_ptr<const Shape> shape;

  static Value of(double constant) { return {no_register, 0, constant, nullptr}; }
  static Value of(std::vector<double> constants) {
    const auto length = static_cast<std::uint32_t>(constants.size());
    return {no_register, length, 0, std::make_shared<const std::vector<double>>(std::move(constants))};
  }

  [[nodiscard]] bool is_constant() const { return place == no_register; }
  [[nodiscard]] bool is_vector() const { return length > 0; }
  [[nodiscard]] std::uint32_t rows() const { return std::max(length, 1U); }
  /// 0 unless it is a matrix.
  [[nodiscard]] std::uint32_t height() const { return shape ? shape->height : 0; }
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
  /// Within a sweep: the element of the whole vectors that the first of these rows is.
  std::uint32_t first_row = 0;
  /// Where a scan keeps its last row for the sweep's next call.
  double* total = nullptr;
  /// If set, it is 0 in the lanes that have left the loop and go through it idly. Their values mean nothing.
  const double* active = nullptr;

  [[nodiscard]] double* row(std::size_t index) const { return out + index * stride; }
  [[nodiscard]] std::size_t home_of(std::size_t lane) const { return lanes.replication(lane) - first; }
};

/// It throws a `RandomFault` for a lane with an unusable value.
using Kernel = std::function<void(const Call&)>;

enum class Opcode {
  /// `operation` on the inputs, element by element.
  apply,
  copy,
  /// `operation` from the input's first element to its last. A scan keeps each partial result.
  reduce,
  scan,
  /// The inputs one after the other.
  join,
  /// The elements of the first input that the second names.
  pick,
  /// The input in order. If `ranks` are given, only those rows of the target are set.
  sort,
  /// Fails where the input is NaN.
  check_condition,

  /// As `copy` and `pick`, from a home.
  gather,
  pick_from_home,
  /// Into the target, which is a home: the whole input, or the second input at the elements that the first names.
  store,
  store_at,

  /// Runs `kernel`, which is a sampler or other work that no pass looks into.
  routine,
  /// Runs `region`. The only input is its condition.
  region,
  /// Runs `body` on a few elements of its vectors at a time.
  sweep,
  /// Runs `body`, which is arithmetic, on a few lanes at a time.
  chain,
  /// Does nothing but count its cost: in all lanes, or in those where its input is true.
  count,
};

/// What the passes need to know of an instruction beyond its opcode.
struct Traits {
  /// The result is not a function of the inputs alone.
  bool varies = false;
  /// It can fail, or it changes a home. So it keeps its place among its like, even if nothing reads its target.
  bool checks = false;
  /// Rough operations for each lane: for one element in `Builder::emit`, and for all in an instruction.
  double cost = 1;
  /// For a routine: what a listing calls it.
  std::string name = "compute";
  /// For a routine: it can make any stretch of its target's elements from the same stretch of its inputs, apart from
  /// the first `whole_inputs`. It reads `Call::first_row`.
  bool by_rows = false;
  std::size_t whole_inputs = 0;
  /// Such a stretch must start at a multiple of this, and end at one or at the vector's end.
  std::uint32_t rows_together = 1;
  /// For a routine: it cannot fail, and changes nothing but its target and the account.
  bool is_harmless = false;
};

/// A chain as machine code, which takes `rows` elements of its vectors in one call.
struct Chain {
  /// What one of the code's slots stands for.
  struct Slot {
    Value value;
    /// Of a vector: which of the call's elements.
    std::uint32_t row = 0;
  };

  simd::ChainCode code;
  std::uint32_t rows = 1;
  std::vector<Slot> slots;
};

struct Region;

struct Instruction {
  Opcode opcode = Opcode::routine;
  std::vector<Value> inputs;
  Value target;
  Traits traits;
  /// Where in the text a fault is shown.
  std::size_t offset = 0;
  Operation operation;
  Kernel kernel;
  std::shared_ptr<Region> region;
  std::shared_ptr<const simd::Selection> ranks;
  /// For a `Select`: a NaN in its condition has ended the run before. For a check: the chain before it has watched its
  /// input, so it has work only if that chain has met a NaN.
  bool is_checked = false;
  /// For a chain: a `count` after it reads what the chain would otherwise not write.
  bool feeds_a_count = false;
  /// Of a scan within a sweep.
  Value total;

  /// For a sweep or a chain. Its `inputs` are what the body reads from outside, and its `outputs` what is read later.
  std::vector<Instruction> body;
  std::vector<Value> outputs;
  /// The elements of a sweep's vectors, and how many of them it takes at a time.
  std::uint32_t length = 0;
  std::uint32_t window = 0;
  /// A chain's machine code, if it has any. The first takes the most rows, and the last takes one.
  std::vector<Chain> codes;

  /// Whether a sweep moves along this input.
  [[nodiscard]] bool sweeps(std::size_t input) const { return input >= traits.whole_inputs; }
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
  /// Lanes that have left the loop can do no harm by going through its body again.
  bool lanes_may_idle = false;
  /// If given, a pass may take its lanes a strip at a time. Only these registers then need a place for every lane.
  std::optional<std::vector<std::uint32_t>> lasting;
};

struct Register {
  enum class Kind {
    /// It has the lanes of the region that writes it.
    lanes,
    /// The caller fills it.
    input,
    /// It holds a vector variable, with a lane for each replication of the batch.
    home,
    /// All lanes would be equal, so it holds one number.
    shared,
    /// It holds only the few elements of a vector that a sweep is at.
    window,
  };
  Kind kind = Kind::lanes;
  std::uint32_t rows = 1;
  std::size_t first_row = 0;
};

/// A model as operations on rows of lanes.
struct Program {
  std::vector<Instruction> instructions;
  std::vector<Value> outputs;
  /// The first ones are the inputs.
  std::vector<Register> registers;
  std::size_t rows = 0;
  /// The lanes of a batch: a power of two. It shapes sums and pilots, so it follows from the model as it was written.
  std::size_t lanes = batch_size;
  /// The lanes with which the program runs best, where the caller is free to choose.
  std::size_t best_lanes = batch_size;
  /// Rough count of operations for a replication.
  double cost = 0;
  Limits limits;

  [[nodiscard]] bool is(const Value& value, Register::Kind kind) const {
    return !value.is_constant() && registers[value.place].kind == kind;
  }
  Value add_register(std::uint32_t length) {
    registers.push_back({.rows = std::max(length, 1U)});
    return {static_cast<std::uint32_t>(registers.size() - 1), length};
  }
};

/// Named numbers and vectors.
using Constants = std::map<std::string, Value, std::less<>>;

}  // namespace simbatch::formula
