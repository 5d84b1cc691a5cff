#include "inference/own/rewriting.hpp"

#include <algorithm>
#include <array>
#include <cfloat>
#include <numeric>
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

thread_local bool has_split_ties = false;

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

/// The inputs are a result, the grid, and a term of the result that may be larger than it. The grid is made
/// `finer` where a double has the digits for that.
void snap_rows(const Call& call, double finer) {
  const simd::Operand grids = call.inputs[1][0];
  for (std::size_t row = 0; row < call.out_rows; ++row) {
    const simd::Operand results = call.inputs[0][row];
    const simd::Operand terms = call.inputs[2][row];
    double* out = call.row(row);
    for (std::size_t lane = 0; lane < call.lanes.count; ++lane) {
      const double result = results[lane];
      const double size = std::abs(result) + std::abs(terms[lane]);
      const double grid = size * grids[lane] * finer < 0x1p44 ? grids[lane] * finer : grids[lane];
      const double snapped = permutation::nearest(result * grid) / grid;
      out[lane] = std::abs(snapped - result) <= 16 * DBL_EPSILON * size ? snapped : result;
    }
  }
}

/// The least common multiple of the small whole numbers that these registers are divided by, as means are.
double common_divisor(const Program& program, const std::set<std::uint32_t>& registers) {
  constexpr std::uint64_t most = 1U << 24U;
  std::uint64_t common = 1;
  for (const Instruction& instruction : program.instructions) {
    if (instruction.opcode != Opcode::apply || !is_one_of(instruction, {Binary::divide}) ||
        !registers.contains(instruction.target.place))
      continue;
    const double divisor = instruction.inputs[1].is_constant() ? instruction.inputs[1].constant : 0;
    if (!(divisor > 1 && divisor < most) || divisor != std::floor(divisor)) continue;
    if (const std::uint64_t next = std::lcm(common, static_cast<std::uint64_t>(divisor)); next < most) common = next;
  }
  return static_cast<double>(common);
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
  enum class Kind { jump, comparison, ranking, arithmetic, sum, routine, fit };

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
    std::erase_if(pairs, [](const auto& pair) { return pair[0] == SIZE_MAX || pair[1] == SIZE_MAX; });
    if (kind == Kind::fit) return blur_fit(call, pairs, own_key);
    for (const auto [lane, shadow] : pairs) {
      if (kind == Kind::comparison || kind == Kind::ranking) look_for_split_ties(call, lane, shadow);
      follow(call, lane, shadow, stir(own_key + call.home_of(lane)));
    }
  }

  /// The further inputs are what was compared or ranked.
  void look_for_split_ties(const Call& call, std::size_t lane, std::size_t shadow) const {
    // Each value, and how far its shadow is from it.
    using Point = std::pair<double, double>;
    const auto point = [&](std::size_t input, std::size_t row) {
      const simd::Operand values = call.inputs[input][row];
      return Point(values[lane], std::abs(values[shadow] - values[lane]));
    };
    const auto look = [](Point one, Point other) {
      const double reach = (one.second + other.second) * (4 / shadow_scale);
      has_split_ties |= one.first != other.first && std::abs(one.first - other.first) < reach && std::isfinite(reach);
    };
    std::vector<Point> ranked;
    for (std::size_t row = 0; row < call.out_rows; ++row) {
      if (kind == Kind::comparison) look(point(1, row), point(2, row));
      if (kind == Kind::ranking && std::isfinite(point(1, row).second)) ranked.push_back(point(1, row));
    }
    std::ranges::sort(ranked);
    for (std::size_t i = 1; i < ranked.size(); ++i) look(ranked[i - 1], ranked[i]);
  }

  /// The rows are the formula's value, the unknowns and whether the search converged. An unknown that is near 0 is no
  /// more precise for that, so it has at least the error of its usual size in the other data sets.
  void blur_fit(const Call& call, std::span<const std::array<std::size_t, 2>> pairs, std::uint64_t word) const {
    for (std::size_t row = 0; row < call.out_rows; ++row) {
      double* values = call.row(row);
      std::set<double> sizes{0};
      for (const auto [lane, shadow] : pairs) sizes.insert(std::isfinite(values[lane]) ? std::abs(values[lane]) : 0);
      const double usual = row == 0 ? 0 : *std::next(sizes.begin(), std::ssize(sizes) * 2 / 3);
      for (const auto [lane, shadow] : pairs) {
        double size = std::max(usual, std::abs(values[lane]));
        if (row + 1 == call.out_rows) {
          values[shadow] = values[lane];
          continue;
        }
        // Bounds that are close together make a search more precise.
        if (row > 0) size = std::min(size, call.inputs[row][1][lane] - call.inputs[row][0][lane]);
        word = next_word(word);
        values[shadow] += random_error(size * roundings * (row == 0 ? 0.1 : 1), word);
      }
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
      const bool is_jump = kind == Kind::jump || kind == Kind::comparison || kind == Kind::ranking;
      other = is_jump || (agrees && is_exact(value)) ? value : other + random_error(size, word);
    }
  }
};

std::optional<Shadowing> shadowing_of(const Instruction& instruction, std::uint64_t key) {
  using Kind = Shadowing::Kind;
  const std::string& name = instruction.traits.name;
  if (compares(instruction)) return Shadowing{Kind::comparison, 0, key};
  if (jumps(instruction)) return Shadowing{name == "rank" ? Kind::ranking : Kind::jump, 0, key};
  // These are the precisions at which the searches stop.
  if (name == "minimize" || name == "maximize") return Shadowing{Kind::fit, 3e-8 * 0x1p53, key};
  if (name == "root") return Shadowing{Kind::fit, (instruction.target.rows() > 3 ? 1e-9 : 1e-15) * 0x1p53, key};
  double terms = 1;
  for (const Value& input : instruction.inputs) terms = std::max(terms, static_cast<double>(input.rows()));
  if (instruction.opcode == Opcode::routine) {
    if (instruction.target.is_constant() || name == snap_name) return std::nullopt;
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
    using Kind = Shadowing::Kind;
    if (shadowing->kind == Kind::sum || shadowing->kind == Kind::ranking) terms = {instruction.inputs[0]};
    if (shadowing->kind == Kind::comparison || shadowing->kind == Kind::fit) terms = instruction.inputs;
    if (shadowing->kind == Kind::comparison) terms.resize(2);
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
  const formula::Kernel snap = [finer = common_divisor(program, compared)](const Call& call) {
    snap_rows(call, finer);
  };
  for (Instruction& instruction : std::exchange(program.instructions, {})) {
    if (!rounds(instruction) || formula::is_function(instruction.operation) ||
        !compared.contains(instruction.target.place)) {
      program.instructions.push_back(std::move(instruction));
      continue;
    }
    const bool may_cancel =
        instruction.opcode == Opcode::apply && is_one_of(instruction, {Binary::add, Binary::subtract});
    const Value term = may_cancel ? instruction.inputs[0] : Value::of(0);
    add_with_sequel(program, std::move(instruction), {grid, term}, {.name = snap_name}, snap, program.instructions);
  }
}

void add_shadows(Program& program) { add_shadows_to(program.instructions, program); }

bool take_split_ties() { return std::exchange(has_split_ties, false); }

double shadow_of_datum(double value, std::uint64_t key) {
  return is_exact(value) ? value : value + random_error(value, stir(key));
}

}  // namespace simbatch::own
