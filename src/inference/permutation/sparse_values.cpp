#include "inference/permutation/sparse_values.hpp"

#include <algorithm>

namespace simbatch::permutation {

double likely_majority(std::span<const double> values) {
  // Boyer and Moore's vote.
  double leader = 0;
  int lead = 0;
  for (std::size_t i = 0; i < values.size(); i += values.size() / 32 + 1) {
    if (lead == 0) leader = values[i];
    lead += values[i] == leader ? 1 : -1;
  }
  return leader;
}

std::unique_ptr<SparseValues> find_sparse_values(const Design& design, std::span<const double> values) {
  constexpr std::size_t least_samples = 500;
  constexpr std::size_t most_groups = 8;
  if (values.size() < least_samples || design.is_regression() || design.runs().size() > most_groups ||
      design.statistic() == Statistic::ks) {
    return nullptr;
  }
  const double common = design.paired() ? 0 : likely_majority(values);
  const std::size_t most = values.size() / 8;
  std::vector<std::uint32_t> others(most + 1);
  std::size_t count = 0;
  for (std::uint32_t sample = 0; sample < values.size(); ++sample) {
    others[count] = sample;
    count += values[sample] != common ? 1 : 0;
    if (count > most) return nullptr;
  }
  auto sparse = std::make_unique<SparseValues>();
  sparse->common = common;
  sparse->samples.assign(others.data(), others.data() + count);
  sparse->values.reserve(count);
  for (const std::uint32_t sample : sparse->samples) sparse->values.push_back(values[sample]);
  return sparse;
}

}  // namespace simbatch::permutation
