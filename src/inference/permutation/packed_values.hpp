#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

namespace simbatch::permutation {

/// A feature's prepared values without loss, in less room than a double for each sample.
struct PackedValues {
  /// Genotypes and small counts have a byte for each sample, which numbers its value among `values`.
  std::vector<std::uint8_t> codes;
  /// Sparse features have no codes. They list the samples whose value is not the common one, and those values.
  std::vector<std::uint32_t> samples;
  std::vector<double> values;
  double common = 0;

  [[nodiscard]] bool is_sparse() const { return codes.empty(); }
  void unpack(std::span<double> row) const;
};

/// The value that most of `values` have, if a look at a few shows one. Otherwise any of them.
double likely_majority(std::span<const double> values);

/// Null unless packing saves most of the room. NaN is a missing value, and `spacing` is that of `Feature`.
std::unique_ptr<PackedValues> pack_values(std::span<const double> row, double spacing);

}  // namespace simbatch::permutation
