#include "inference/permutation/packed_values.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "inference/permutation/rounding.hpp"

namespace simbatch::permutation {
namespace {

std::unique_ptr<PackedValues> pack_sparse(std::span<const double> row) {
  const double common = likely_majority(row);
  const std::size_t most = row.size() / 8;
  std::vector<std::uint32_t> others(most + 1);
  std::size_t count = 0;
  for (std::uint32_t sample = 0; sample < row.size(); ++sample) {
    others[count] = sample;
    count += row[sample] != common ? 1 : 0;
    if (count > most) return nullptr;
  }
  auto packed = std::make_unique<PackedValues>();
  packed->common = common;
  packed->samples.assign(others.data(), others.data() + count);
  packed->values.reserve(count);
  for (const std::uint32_t sample : packed->samples) packed->values.push_back(row[sample]);
  return packed;
}

std::unique_ptr<PackedValues> pack_in_bytes(std::span<const double> row, double spacing) {
  // A code counts the steps from the least value. The code 0 is for NaN, which `std::min` passes over here.
  double least = HUGE_VAL;
  for (const double value : row) least = std::min(least, value);
  std::array<double, 256> values{};
  values.fill(NAN);
  std::vector<std::uint8_t> codes(row.size());
  const double per_step = 1 / spacing;
  std::uint8_t greatest = 0;
  for (std::size_t sample = 0; sample < row.size(); ++sample) {
    if (std::isnan(row[sample])) continue;
    const double steps = nearest((row[sample] - least) * per_step);
    if (!(steps < 255)) return nullptr;
    const std::uint8_t code = codes[sample] = static_cast<std::uint8_t>(steps + 1);
    if (values[code] == row[sample]) continue;
    if (!std::isnan(values[code])) return nullptr;
    values[code] = row[sample];
    greatest = std::max(greatest, code);
  }
  auto packed = std::make_unique<PackedValues>();
  packed->codes = std::move(codes);
  packed->values.assign(values.begin(), values.begin() + greatest + 1);
  return packed;
}

}  // namespace

void PackedValues::unpack(std::span<double> row) const {
  if (is_sparse()) std::ranges::fill(row, common);
  for (std::size_t i = 0; i < samples.size(); ++i) row[samples[i]] = values[i];
#pragma GCC unroll 8
  for (std::size_t sample = 0; sample < codes.size(); ++sample) row[sample] = values[codes[sample]];
}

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

std::unique_ptr<PackedValues> pack_values(std::span<const double> row, double spacing) {
  // Memory goes back to the system in pages, and a shorter row does not fill one.
  constexpr std::size_t least_samples = 500;
  if (row.size() < least_samples) return nullptr;
  auto sparse = pack_sparse(row);
  return sparse || spacing == 0 ? std::move(sparse) : pack_in_bytes(row, spacing);
}

}  // namespace simbatch::permutation
