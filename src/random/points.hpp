#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "random/stream.hpp"

namespace simbatch {

/// How the uniforms of neighbouring replications depend on each other. Each is a pure function of its replication, and
/// the replications of different *units* are independent.
struct PointSet {
  enum class Kind { independent, sobol, latin_hypercube, stratified };

  /// Sobol dimensions beyond these are independent.
  static constexpr std::uint32_t most_dimensions = 1024;

  Kind kind = Kind::independent;
  /// Replication 2i takes point i, and replication 2i + 1 its mirror image.
  bool antithetic = false;
  /// For Sobol, the scrambles, which take turns. For strata, the consecutive points that form one sample.
  std::uint32_t size = 1;
  /// For `stratified`: into how many equal parts each of the first dimensions is cut. Their product is `size`.
  std::vector<std::uint32_t> parts;

  [[nodiscard]] bool is_plain() const { return kind == Kind::independent && !antithetic; }
  /// The fewest replications that add to all units alike.
  [[nodiscard]] std::uint64_t step() const { return std::uint64_t{size} * (antithetic ? 2 : 1); }
  /// Sets `parts` for a model with this many dimensions.
  void divide_among(std::uint32_t dimensions);

  void uniforms(const Draw& draw, std::uint32_t slot, double* out) const;
};

/// Hands out the dimensions of a point set to the elements of draws. Draw follows draw, unless one of them is *ranked*,
/// which means that its first elements matter most. Then the first elements of all draws come before the second ones.
class Dimensions {
 public:
  /// Returns the draw's number. `rank` is that of its first element, from 0.
  std::size_t add(std::uint32_t elements, std::optional<std::uint32_t> rank);
  [[nodiscard]] std::uint32_t count() const { return count_; }
  [[nodiscard]] std::uint64_t of(std::size_t draw, std::uint32_t element) const;

 private:
  struct Entry {
    std::uint32_t first;
    std::uint32_t rank;
    /// For each element, how many of its rank were there before it.
    std::vector<std::uint32_t> places;
  };

  std::vector<Entry> draws_;
  /// For each rank and one more, the count of the elements of lower ranks.
  std::vector<std::uint32_t> starts_{0};
  std::uint32_t count_ = 0;
  bool is_ranked_ = false;
};

}  // namespace simbatch
