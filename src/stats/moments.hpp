#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "core/extended.hpp"
#include "core/sparse_sums.hpp"

namespace simbatch {

/// Which sums are kept of some columns of values: the count, each column's sum and squares, and some products.
struct MomentShape {
  std::size_t columns = 0;
  /// The pairs of different columns whose covariance is wanted, the lower first, each with its number.
  std::map<std::pair<std::size_t, std::size_t>, std::size_t> pairs;

  /// Asks for the covariance of every two of these.
  void relate(const std::vector<std::size_t>& group);
  [[nodiscard]] std::size_t windows() const { return 1 + 2 * columns + pairs.size(); }
};

/// Adds batches to sums that merge by addition. Rounding happens only within a batch, relative to the spread of the
/// batch, so a mean of 1e9 with a standard deviation of 1 loses nothing. The bits depend on how values are cut into
/// batches.
class MomentAdder {
 public:
  explicit MomentAdder(const MomentShape& shape) : shape_(shape), centred_(shape.columns) {}

  /// Adds the values from `begin` on, unless one is NaN or infinite: then it returns the first such column.
  [[nodiscard]] std::optional<std::size_t> add(std::span<const double* const> columns, std::size_t begin,
                                               std::size_t count, std::span<Window> sums);

 private:
  /// A batch as (shift + deviations) * 2^exponent.
  struct Centred {
    const double* values = nullptr;
    double shift = 0;
    int exponent = 0;
    double sum = 0;
    double squares = 0;
    bool binary = false;
    std::vector<double> scaled;
  };

  static bool centre(std::span<const double> batch, Centred& into);
  static void add_products(Window& sum, const Centred& a, const Centred& b, double of_deviations, std::size_t count);

  const MomentShape& shape_;
  std::vector<Centred> centred_;
};

/// What the sums of a `MomentAdder` say.
class Moments {
 public:
  Moments(const MomentShape& shape, std::span<const Window> sums) : shape_(shape), sums_(sums) {}

  [[nodiscard]] std::uint64_t count() const { return sums_.empty() ? 0 : static_cast<std::uint64_t>(sums_[0].at(0)); }
  /// Every value was 0 or 1.
  [[nodiscard]] bool is_binary(std::size_t column) const {
    return sums_[0].at(1 + static_cast<std::int64_t>(column)) == 0;
  }
  [[nodiscard]] Extended sum(std::size_t column) const;
  [[nodiscard]] Extended mean(std::size_t column) const;
  /// With the divisor count - 1, so NaN for fewer than two values.
  [[nodiscard]] Extended covariance(std::size_t a, std::size_t b) const;

 private:
  const MomentShape& shape_;
  std::span<const Window> sums_;
};

}  // namespace simbatch
