#include "inference/own/rewriting.hpp"

#include <algorithm>
#include <array>
#include <cfloat>
#include <set>

#include "formula/passes/passes.hpp"
#include "inference/own/lane_walk.hpp"
#include "inference/permutation/rounding.hpp"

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

constexpr const char* snap_name = "snap to decimals";

bool is_one_of(const Instruction& instruction, std::initializer_list<Operation> operations) {
  return std::ranges::find(operations, instruction.operation) != operations.end();
}

bool computes(const Instruction& instruction) {
  return instruction.opcode == Opcode::apply || instruction.opcode == Opcode::reduce ||
         instruction.opcode == Opcode::scan;
}

/// Whether the least change of an input can change its result by much.
bool jumps(const Instruction& instruction) {
  if (instruction.opcode == Opcode::routine) {
    const std::string& name = instruction.traits.name;
    return name.find("rank") != std::string::npos || name == "order";
  }
  return computes(instruction) &&
         is_one_of(instruction, {Binary::less, Binary::less_equal, Binary::equal, Binary::not_equal,
                                 Binary::logical_and, Binary::logical_or, Unary::logical_not, Unary::sign, Unary::floor,
                                 Unary::ceil, Unary::round, Unary::trunc});
}

bool rounds(const Instruction& instruction) {
  return computes(instruction) && !jumps(instruction) &&
         !is_one_of(instruction, {Unary::negate, Unary::abs, Binary::min, Binary::max, formula::Select{}});
}

/// Appends an instruction and a routine that makes its target from its result and `further` inputs.
void add_with_sequel(Program& program, Instruction instruction, std::vector<Value> further, formula::Traits traits,
                     formula::Kernel kernel, std::vector<Instruction>& to) {
  const Value target = std::exchange(instruction.target, program.add_register(instruction.target.length));
  further.insert(further.begin(), instruction.target);
  Instruction sequel{Opcode::routine, std::move(further), target, std::move(traits), instruction.offset};
  sequel.kernel = std::move(kernel);
  to.push_back(std::move(instruction));
  to.push_back(std::move(sequel));
}

/// The inputs are a result, the grid, and a term of the result that may be larger than it.
void snap_rows(const Call& call) {
  const simd::Operand grids = call.inputs[1][0];
  for (std::size_t row = 0; row < call.out_rows; ++row) {
    const simd::Operand results = call.inputs[0][row];
    const simd::Operand terms = call.inputs[2][row];
    double* out = call.row(row);
    for (std::size_t lane = 0; lane < call.lanes.count; ++lane) {
      const double result = results[lane];
      const double snapped = permutation::nearest(result * grids[lane]) / grids[lane];
      const double reach = 16 * DBL_EPSILON * (std::abs(result) + std::abs(terms[lane]));
      out[lane] = std::abs(snapped - result) <= reach ? snapped : result;
    }
  }
}

/// Whole numbers, and their halves and quarters, are taken to be meant as they are.
bool is_exact(double value) { return std::abs(value) < 0x1p49 && permutation::nearest(4 * value) == 4 * value; }

/// Knuth's linear congruential step, whose upper bits are random enough here.
constexpr std::uint64_t next_word(std::uint64_t word) { return word * 6364136223846793005U + 1442695040888963407U; }

/// With a standard deviation of the largest rounding of `size`, times `shadow_scale`.
double random_error(double size, std::uint64_t word) {
  const double uniform = static_cast<double>(static_cast<std::int64_t>(word)) * 0x1p-63;
  return std::isfinite(size) ? 1.73 * shadow_scale * 0x1p-53 * size * uniform : 0;
}

/// What follows an instruction in a program with shadows.
struct Shadowing {
  enum class Kind { jump, arithmetic, sum, routine };

  Kind kind;
  /// The errors of one result, counted in roundings.
  double roundings;
  std::uint64_t key;

  void operator()(const Call& call) const {
    // Within a region the lanes may be in any order.
    std::vector<std::array<std::size_t, 2>> pairs;
    for (std::size_t lane = 0; lane < call.lanes.count; ++lane) {
      const std::size_t home = call.home_of(lane);
      pairs.resize(std::max(pairs.size(), home / 2 + 1), {SIZE_MAX, SIZE_MAX});
      pairs[home / 2][home % 2] = lane;
    }
    std::uint64_t own_key = key;
    for (const std::uint32_t pass : call.passes) own_key = stir(own_key + pass);
    for (std::size_t row = 0; row < call.out_rows; ++row)
      simd::copy(call.inputs[0][row], call.lanes.count, call.row(row));
    for (const auto [lane, shadow] : pairs) {
      if (lane != SIZE_MAX && shadow != SIZE_MAX) follow(call, lane, shadow, stir(own_key + call.home_of(lane)));
    }
  }

  void follow(const Call& call, std::size_t lane, std::size_t shadow, std::uint64_t word) const {
    // A sum rounds each partial sum, and those may be far larger than the total.
    double partial = 0;
    double squares = 0;
    std::size_t added = 0;
    for (std::size_t row = 0; row < call.out_rows; ++row, word = next_word(word)) {
      const double value = call.row(row)[lane];
      double& other = call.row(row)[shadow];
      double size = roundings * value;
      if (kind == Kind::sum) {
        for (; added < call.inputs[1].count - (call.out_rows - 1 - row); ++added) {
          partial += call.inputs[1][added][lane];
          squares += partial * partial;
        }
        // The squares of very large or small sums leave the range of a double.
        if (std::isnormal(squares)) size = std::sqrt(squares);
      }
      const bool agrees = other == value || (kind == Kind::routine && is_exact(other));
      other = kind == Kind::jump || (agrees && is_exact(value)) ? value : other + random_error(size, word);
    }
  }
};

std::optional<Shadowing> shadowing_of(const Instruction& instruction, std::uint64_t key) {
  using Kind = Shadowing::Kind;
  if (jumps(instruction)) return Shadowing{Kind::jump, 0, key};
  double terms = 1;
  for (const Value& input : instruction.inputs) terms = std::max(terms, static_cast<double>(input.rows()));
  if (instruction.opcode == Opcode::routine) {
    if (instruction.target.is_constant() || instruction.traits.name == snap_name) return std::nullopt;
    return Shadowing{Kind::routine, 2 + std::sqrt(terms / instruction.target.rows()), key};
  }
  if (!rounds(instruction)) return std::nullopt;
  if (instruction.opcode == Opcode::apply)
    return Shadowing{Kind::arithmetic, formula::is_function(instruction.operation) ? 2.0 : 1.0, key};
  return Shadowing{is_one_of(instruction, {Binary::add}) ? Kind::sum : Kind::arithmetic, std::sqrt(terms), key};
}

void add_shadows_to(std::vector<Instruction>& instructions, Program& program) {
  for (Instruction& instruction : std::exchange(instructions, {})) {
    if (instruction.region) add_shadows_to(instruction.region->body, program);
    const std::optional<Shadowing> shadowing = shadowing_of(instruction, stir(instruction.target.place));
    if (!shadowing) {
      instructions.push_back(std::move(instruction));
      continue;
    }
    std::vector<Value> terms;
    if (shadowing->kind == Shadowing::Kind::sum) terms.push_back(instruction.inputs[0]);
    add_with_sequel(program, std::move(instruction), std::move(terms), {.varies = true, .name = "shadow"}, *shadowing,
                    instructions);
  }
}

}  // namespace

void snap_to_decimals(Program& program, const Value& grid) {
  std::set<std::uint32_t> compared;
  for (auto next = program.instructions.rbegin(); next != program.instructions.rend(); ++next) {
    const bool keeps_decimals =
        next->opcode != Opcode::routine && !(computes(*next) && formula::is_function(next->operation));
    if (!jumps(*next) && !(keeps_decimals && compared.contains(next->target.place))) continue;
    for (const Value& input : next->inputs) {
      if (!input.is_constant()) compared.insert(input.place);
    }
  }
  for (Instruction& instruction : std::exchange(program.instructions, {})) {
    if (!rounds(instruction) || formula::is_function(instruction.operation) ||
        !compared.contains(instruction.target.place)) {
      program.instructions.push_back(std::move(instruction));
      continue;
    }
    const bool may_cancel =
        instruction.opcode == Opcode::apply && is_one_of(instruction, {Binary::add, Binary::subtract});
    const Value term = may_cancel ? instruction.inputs[0] : Value::of(0);
    add_with_sequel(program, std::move(instruction), {grid, term}, {.name = snap_name}, snap_rows,
                    program.instructions);
  }
}

void add_shadows(Program& program) { add_shadows_to(program.instructions, program); }

double shadow_of_datum(double value, std::uint64_t key) {
  return is_exact(value) ? value : value + random_error(value, stir(key));
}

}  // namespace simbatch::own
