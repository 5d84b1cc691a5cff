#include <algorithm>
#include <cfloat>
#include <cmath>

#include "studies/hypothesis/permutation_data.hpp"

namespace simbatch {
namespace {

void replace_by_extremes(std::span<double> row, const PermutationData& data) {
  double largest = 0;
  for (const double value : row) largest = std::isfinite(value) ? std::max(largest, std::abs(value)) : largest;
  // No difference of two finite values reaches this.
  const double extreme = largest == 0 ? 1 : std::min(4 * largest, DBL_MAX);
  for (const permutation::Slot& slot : data.slots) {
    double& value = row[slot.column];
    if (!data.paired) {
      if (std::isinf(value)) value = std::copysign(extreme, value);
      continue;
    }
    // All infinite differences tie, and two equal infinities have none.
    double& partner = row[slot.partner];
    if (std::isnan(value) || std::isnan(partner) || (std::isfinite(value) && std::isfinite(partner))) continue;
    value = value == partner ? 0 : std::copysign(extreme, value - partner);
    partner = 0;
  }
}

}  // namespace

void settle_infinities(const permutation::StatisticInfo& statistic, PermutationData& data) {
  Words untestable;
  for (std::size_t i = 0; i < data.features.rows(); ++i) {
    const std::span<double> row = data.features.row(i);
    const auto is_infinite = [&](const permutation::Slot& slot) {
      return std::isinf(row[slot.column]) || (data.paired && std::isinf(row[slot.partner]));
    };
    if (std::ranges::none_of(data.slots, is_infinite)) continue;
    if (statistic.on_ranks) {
      replace_by_extremes(row, data);
      data.only_ranked.push_back(i);
    } else {
      std::ranges::fill(row, NAN);
      untestable.push_back(data.features.row_names[i]);
    }
  }
  if (untestable.empty()) return;
  data.notes.push_back(
      fmt::format("Not tested, and given p = 1, for holding Inf or -Inf: {}. Statistics on ranks can take such values.",
                  list_words(untestable)));
}

}  // namespace simbatch
