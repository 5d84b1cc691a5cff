#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/narrow.hpp"
#include "inference/permutation/scoring.hpp"
#include "inference/permutation/series.hpp"

// Prepared values need all the bits of a double, but what they were made from often does not: genotypes, counts, ranks,
// short decimals and numbers of single precision. So those are kept, with the steps that give the prepared ones again.
namespace simbatch::permutation {

/// A prepared value is ((stored * factor - origin) less the covariates' part - mean) / length.
struct Steps {
  double factor = 1;
  double origin = 0;
  double mean = 0;
  double length = 1;
};

/// Takes the mean, unless it is tested, and each covariate's part out of values, and then once more what rounding has
/// left of them. The amounts go to `parts`.
void take_out_covariates(const Scoring& scoring, std::span<double> values, std::vector<double>& parts);

/// Where and how one feature's values are kept.
struct Packing {
  enum class Layout : std::uint8_t {
    /// The prepared values themselves.
    prepared,
    /// A number for each slot, and the steps.
    narrow,
    /// The steps, the value of most slots, and the other slots with their numbers.
    sparse
  };

  std::size_t offset = 0;
  /// The count of numbers.
  std::uint32_t listed = 0;
  Width width = Width::double_precision;
  Layout layout = Layout::prepared;
  bool common_is_zero = false;
  bool has_covariate_parts = false;
};

/// One feature, ready to be packed.
struct Unpacked {
  /// With NaN where a value is missing.
  Series prepared;
  /// What the steps start from, likewise. Empty if they cannot be taken again.
  Series stored;
  Steps steps;
  std::span<const double> covariate_parts;
};

/// Appends a feature to `bytes`, in the least room.
Packing pack_values(const Unpacked& feature, std::vector<std::byte>& bytes);

/// The values of all features.
class PackedValues {
 public:
  /// The prepared values of a sparse feature.
  struct Sparse {
    std::span<const std::uint32_t> samples;
    std::span<const double> values;
    double common = 0;
  };

  /// Each of the whole design's `slots` gets a value, in `room` if it must be unpacked.
  [[nodiscard]] std::span<const double> read(const Packing& packing, const Scoring& whole, std::size_t slots,
                                             std::vector<double>& room) const;
  /// Only for the sparse layout, and a design without covariates.
  [[nodiscard]] Sparse read_sparse(const Packing& packing, std::vector<double>& room) const;
  /// Says that a feature will be read soon.
  void prefetch(const Packing& packing) const;

  LargeBuffer bytes;
};

}  // namespace simbatch::permutation
