#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string_view>
#include <vector>

#include "random/stream.hpp"

namespace simbatch::permutation {

/// One step on the way from the outermost block down to a sample.
struct Tier {
  /// A block's number, or at the last step the sample's position in its block.
  std::uint32_t label = 0;
  /// Whether the blocks or samples of this tier trade places with those beside them that are built alike.
  bool swaps = false;
};

/// The permutations of nested blocks, some of which move as wholes (Winkler et al. 2015). The slots are lined up so
/// that each block is one stretch of the line, and blocks that are built alike match member for member.
class Nesting {
 public:
  /// `count` units of `width` slots, side by side in the line from `first` on, that may take any order.
  struct Exchange {
    std::uint32_t first = 0;
    std::uint32_t width = 0;
    std::uint32_t count = 0;
  };

  /// A slot's tiers. The members of blocks are matched by their positions, and then by their `rank`.
  struct Member {
    std::span<const Tier> tiers;
    std::uint32_t rank = 0;
  };

  explicit Nesting(std::span<const Member> members);

  /// For the slots at which `values` are not NaN. Blocks are then alike only if they have like gaps. This must not be
  /// such a part itself.
  [[nodiscard]] Nesting observed_part(std::span<const double> values) const;

  [[nodiscard]] const std::vector<std::uint32_t>& line() const { return line_; }
  /// Those within a unit come before the one that moves it.
  [[nodiscard]] const std::vector<Exchange>& exchanges() const { return exchanges_; }
  /// The blocks that might move, but are like none beside them.
  [[nodiscard]] std::size_t lone_blocks() const { return lone_blocks_; }
  /// A number for each slot, which it shares with just the slots whose samples it can get.
  [[nodiscard]] std::vector<std::uint32_t> orbits() const;

  /// Gives each slot its sample in a uniform draw.
  void shuffle(Sequence& random, std::vector<std::uint32_t>& room, std::uint32_t* samples) const;
  /// The draw that orders the units of each exchange by the `keys` of their samples.
  void order_by(std::span<const std::uint32_t> keys, std::vector<std::uint32_t>& room, std::uint32_t* samples) const;

  /// For each exchange, its units by kind. No permutation tells units of one kind apart, if slots with one label are
  /// alike.
  [[nodiscard]] std::vector<std::vector<std::vector<std::uint32_t>>> kinds_of_units(
      std::span<const std::uint32_t> labels) const;

 private:
  struct Node;
  class Builder;

  Nesting() = default;

  std::shared_ptr<const Node> root_;
  std::vector<std::uint32_t> line_;
  std::vector<Exchange> exchanges_;
  std::size_t lone_blocks_ = 0;
};

constexpr std::string_view gaps_in_blocks_note =
    "For a feature with missing values, whole blocks trade places only with those that have like gaps. Many gaps leave "
    "it few arrangements, which costs power in its own test and in the maximum over features.";

/// Puts unit `order[i]` of an exchange in its i-th place.
void reorder_units(const Nesting::Exchange& exchange, std::span<const std::uint32_t> order,
                   std::span<std::uint32_t> line, std::vector<std::uint32_t>& room);

}  // namespace simbatch::permutation
