#include "cli/status/precision.hpp"

#include <algorithm>

namespace simbatch {

void PooledPrecision::add(const ResultSummary& shard) {
  // Such shards divide the rows among them, or may all make the same draws, so their errors do not average out.
  const bool decides = std::ranges::any_of(shard.identity.settings, [](const auto& entry) {
    // The standard error of a bootstrap is that of the data.
    if (entry.first == "kind" && entry.second == "\"bootstrap\"") return true;
    return entry.first.starts_with("stop.") || (entry.first.starts_with("splitting") && entry.second != "false");
  });
  rows_.resize(std::max(rows_.size(), shard.std_errors.size()));
  for (std::size_t row = 0; row < shard.std_errors.size(); ++row) {
    const double weight = shard.replications[row];
    const double error = weight * shard.std_errors[row];
    Sums& sums = rows_[row];
    if (!(weight > 0) || std::isnan(error) || (decides && weight <= sums.weight)) continue;
    if (decides) sums = {};
    sums.weight += weight;
    sums.estimate += shard.estimates.empty() ? NAN : weight * shard.estimates[row];
    sums.error = std::hypot(sums.error, error);
  }
}

Precision PooledPrecision::largest() const {
  Precision precision;
  for (const Sums& sums : rows_) {
    precision.std_error = std::fmax(precision.std_error, sums.error / sums.weight);
    precision.relative_error = std::fmax(precision.relative_error, sums.error / std::abs(sums.estimate));
  }
  return precision;
}

}  // namespace simbatch
