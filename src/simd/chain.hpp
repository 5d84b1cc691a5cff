#pragma once

#include <array>
#include <compare>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "simd/arithmetic.hpp"

// Machine code for a chain of element-wise operations, which keeps what lies between them in the CPU's registers. It
// gives the bits of the kernels in arithmetic.hpp, but for those of a NaN.
namespace simbatch::simd {

/// Where a chain finds or puts a value.
enum class Slot : std::uint8_t {
  /// A column that is read, or that is written and needed afterwards.
  column,
  /// A column that only the chain needs, so it may stay unwritten.
  scratch,
  /// A column that is needed afterwards only if a watched value is NaN.
  evidence,
  /// A truth as all ones or all zeros, which has no place outside the code.
  mask,
  /// One value for all lanes.
  number,
  /// The same, and known not to be NaN.
  proper_number,
};

struct ChainStep {
  enum class Kind : std::uint8_t {
    copy,
    unary,
    binary,
    select,
    /// It may give anything where its condition is NaN.
    checked_select,
    /// Notes whether either input is NaN, and writes nothing.
    watch,
    /// The rest come from `with_masks`. This one is a comparison, or `and` or `or` of masks.
    mask,
    opposite_mask,
    truth_of_mask,
    /// A `select` by a mask.
    blend,
  };
  Kind kind = Kind::copy;
  Unary unary = Unary::negate;
  Binary binary = Binary::add;
  /// Slots, by their numbers. Those that the step does not need repeat the first.
  std::array<std::uint16_t, 3> inputs{};
  std::uint16_t out = 0;

  auto operator<=>(const ChainStep&) const = default;
};

struct ChainShape {
  std::vector<Slot> slots;
  std::vector<ChainStep> steps;

  auto operator<=>(const ChainShape&) const = default;
};

class ChainCode {
 public:
  /// Nothing if this build, this CPU or the system's rules allow no such code. Equal shapes share theirs.
  static std::optional<ChainCode> of(const ChainShape& shape);
  /// False while the instruction set is capped below the code's, or `allow` has said no.
  static bool is_usable();
  static void allow(bool allowed);

  /// Takes the address of each slot. Returns true if no watched value is NaN and the evidence has not been written.
  bool run(const double* const* slots, std::size_t count, bool needs_evidence) const;

 private:
  /// It returns 0 unless a watched value is NaN.
  using Function = int (*)(const double* const* slots, std::size_t bytes);
  ChainCode(Function careful, Function quick) : careful_(careful), quick_(quick) {}
  static Function function_for(const ChainShape& shape);

  Function careful_;
  /// May be null.
  Function quick_;
};

}  // namespace simbatch::simd
