#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "inference/permutation/design.hpp"

namespace simbatch::permutation {

/// The prepared values of a feature that has one value, such as a count of 0, in nearly all samples.
struct SparseValues {
  double common = 0;
  /// The other samples, and their values.
  std::vector<std::uint32_t> samples;
  std::vector<double> values;
};

/// The value that most of `values` have, if a look at a few shows one. Otherwise any of them.
double likely_majority(std::span<const double> values);

/// Null unless summing the other samples alone is the quicker way. No value may be missing.
std::unique_ptr<SparseValues> find_sparse_values(const Design& design, std::span<const double> values);

}  // namespace simbatch::permutation
