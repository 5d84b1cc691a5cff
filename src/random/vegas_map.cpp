#include "random/vegas_map.hpp"

#include <algorithm>
#include <cstdint>
#include <span>
#include <stdexcept>

#include "random/sampling.hpp"
#include "simd/functions.hpp"

namespace simbatch {
namespace {

constexpr double defensive_share = static_cast<double>(VegasMap::defensive_cells) / VegasMap::cells;

/// For each of `lanes`, the last bin that starts at or below its x. The bisections go in step, which hides their
/// latency.
void find_bins(const std::vector<double>& edges, std::span<const std::uint32_t> lanes, const double* x,
               std::int32_t* bins) {
  for (const std::uint32_t lane : lanes) bins[lane] = 0;
  for (auto left = static_cast<std::int32_t>(edges.size() - 1); left > 1; left -= left / 2) {
    const double* middles = edges.data() + left / 2;
    for (const std::uint32_t lane : lanes)
      bins[lane] += left / 2 * static_cast<std::int32_t>(middles[bins[lane]] <= x[lane]);
  }
}

/// Rounding must not put a variate on the edge of the cube, where the integrand may be infinite.
double kept_inside(double x) { return std::min(std::max(x, 0x1p-100), 1 - 0x1p-53); }

}  // namespace

VegasMap::VegasMap(std::size_t axes) : edges(axes) {
  for (std::size_t axis = 0; axis < axes; ++axis) {
    sources.insert(axis);
    const std::size_t bins = axis == 0 ? cells - defensive_cells : cells;
    for (std::size_t i = 0; i <= bins; ++i) edges[axis].push_back(static_cast<double>(i) / static_cast<double>(bins));
  }
}

void VegasMap::open(Account& account, Seed /*seed*/, std::size_t /*count*/) const {
  account.stretches.clear();
  account.defensive.clear();
  if (keeps_bins) account.bins.resize(edges.size());
}

void VegasMap::supply(VariateId variate, const Draw& draw, double* out) const {
  const std::size_t axis = variate.first;
  const std::size_t count = draw.lanes.count;
  const std::size_t begin = draw.lanes.first - draw.effort->account->first;
  Account& account = *draw.effort->account;
  if (axis == 0) account.stretches.resize(begin + count, 1);
  if (account.stretches.size() < begin + count) throw std::logic_error("the first axis of a map must be drawn first");
  Batch uniforms;
  draw.uniforms(0, uniforms.data());

  const double* ends = edges[axis].data();
  const auto bins = static_cast<double>(edges[axis].size() - 1);
  const double skipped = cells - bins;
  BatchOf<std::int32_t> found;
  Batch widths;
  for (std::size_t lane = 0; lane < count; ++lane) {
    const double place = std::max(uniforms[lane] * cells - skipped, 0.0);
    found[lane] = static_cast<std::int32_t>(place);
    out[lane] = place - found[lane];
  }
  for (std::size_t lane = 0; lane < count; ++lane) {
    const double* bin = ends + found[lane];
    widths[lane] = bin[1] - bin[0];
    out[lane] = bin[0] + out[lane] * widths[lane];
  }
  if (axis == 0) {
    std::size_t listed = account.defensive.size();
    account.defensive.resize(listed + count);
    for (std::size_t lane = 0; lane < count; ++lane) {
      account.defensive[listed] = static_cast<std::uint32_t>(begin + lane);
      listed += uniforms[lane] < defensive_share ? 1 : 0;
    }
    account.defensive.resize(listed);
  }
  BatchOf<std::uint32_t> room;
  std::size_t taken = 0;
  for (const std::uint32_t replication : account.defensive) {
    if (replication - begin < count) room[taken++] = static_cast<std::uint32_t>(replication - begin);
  }
  const std::span defensive(room.data(), taken);
  for (const std::uint32_t lane : defensive) out[lane] = uniforms[lane] * (axis == 0 ? 1 / defensive_share : 1);
  find_bins(edges[axis], defensive, out, found.data());
  for (const std::uint32_t lane : defensive) widths[lane] = ends[found[lane] + 1] - ends[found[lane]];
  double* stretches = account.stretches.data() + begin;
  for (std::size_t lane = 0; lane < count; ++lane) {
    out[lane] = kept_inside(out[lane]);
    stretches[lane] *= bins * widths[lane];
  }
  if (!keeps_bins) return;
  account.bins[axis].resize(account.stretches.size());
  std::copy_n(found.begin(), count, account.bins[axis].data() + begin);
}

void VegasMap::close(Account& account) const {
  double* weights = account.stretches.data();
  const std::size_t count = account.stretches.size();
  for (std::size_t i = 0; i < count; ++i) weights[i] = 1 / (defensive_share + (1 - defensive_share) / weights[i]);
  simd::apply(simd::Function::log, weights, count, weights);
  for (std::size_t i = 0; i < count; ++i) account.log_weight[i] += weights[i];
}

}  // namespace simbatch
