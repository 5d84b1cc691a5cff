#include "inference/bootstrap/jackknife.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

namespace simbatch::bootstrap {
namespace {

constexpr std::size_t most_omissions = 4096;

/// A stretch of each variable that is left out, and the statistic without it.
struct Omission {
  Lengths count{};
  Lengths begin{};
  std::uint32_t stratum = 0;
  double share = 0;
  double value = 0;
};

/// The sample with its strata one after another, and what is to be left out of that.
Sample plan_omissions(const Sample& sample, double block_length, std::vector<Omission>& omissions) {
  std::vector<std::uint32_t> order;
  Lengths place{};
  for (std::vector<std::uint32_t>& units : sample.by_stratum()) {
    const std::size_t size = units.size();
    const auto blocks = static_cast<std::size_t>(static_cast<double>(size) / std::max(block_length, 1.0));
    const std::size_t groups = std::clamp<std::size_t>(blocks, 1, most_omissions);
    if (groups < size && block_length == 0) {
      // Neighbours may be alike, as in sorted data.
      Sequence random(Stream::named({}, "jackknife"), 0);
      for (auto left = static_cast<std::uint32_t>(size); left > 1; --left)
        std::swap(units[left - 1], units[random.below(left)]);
    }
    for (std::size_t group = 0; group < groups; ++group) {
      const std::size_t first = group * size / groups;
      const std::size_t end = (group + 1) * size / groups;
      Omission omission{
          {}, place, sample.units[units[0]].stratum, static_cast<double>(end - first) / static_cast<double>(size)};
      for (std::size_t i = first; i < end; ++i) {
        const Lengths count = sample.units[units[i]].count;
        omission.count = {omission.count[0] + count[0], omission.count[1] + count[1]};
      }
      place = {place[0] + omission.count[0], place[1] + omission.count[1]};
      if (groups > 1) omissions.push_back(omission);
    }
    order.insert(order.end(), units.begin(), units.end());
  }
  return sample.picked(order);
}

void evaluate_omissions(const Sample& sample, std::vector<Omission>& omissions, Statistics& statistics,
                        std::size_t variant, const Interrupt& interrupt) {
  std::ranges::stable_sort(omissions, {}, &Omission::count);
  const Feed feed = [&](std::size_t variable, Lanes lanes, std::uint32_t first_row, LaneRows rows) {
    BatchOf<double> begins;
    for (std::size_t lane = 0; lane < lanes.count; ++lane) begins[lane] = omissions[lanes.first + lane].begin[variable];
    for (std::size_t row = first_row; row < first_row + rows.count; ++row) {
      const double before = sample.values[variable][row];
      const double after = sample.values[variable][row + omissions[lanes.first].count[variable]];
      double* out = rows.data + (row - first_row) * rows.stride;
      for (std::size_t lane = 0; lane < lanes.count; ++lane)
        out[lane] = static_cast<double>(row) < begins[lane] ? before : after;
    }
  };
  Batch values;
  const Lengths all = sample.lengths();
  for (std::size_t begin = 0, end = 0; begin < omissions.size(); begin = end) {
    const Lengths count = omissions[begin].count;
    Statistic& statistic = statistics.of(variant, {all[0] - count[0], all[1] - count[1]}, 2 * simd::lane_group);
    while (end < std::min(omissions.size(), begin + statistic.lanes()) && omissions[end].count == count) ++end;
    statistic.run(feed, {begin, end - begin}, values.data(), nullptr, interrupt);
    for (std::size_t i = begin; i < end; ++i) omissions[i].value = values[i - begin];
  }
}

}  // namespace

double acceleration_of(const Sample& sample, double block_length, double ties, Statistics& statistics,
                       std::size_t variant, const Interrupt& interrupt) {
  std::vector<Omission> omissions;
  const Sample ordered = plan_omissions(sample, block_length, omissions);
  evaluate_omissions(ordered, omissions, statistics, variant, interrupt);
  std::vector<double> firsts(sample.strata);
  std::vector<double> sums(sample.strata);
  std::vector<double> counts(sample.strata);
  for (const Omission& one : omissions) {
    if (!std::isfinite(one.value)) return NAN;
    if (counts[one.stratum]++ == 0) firsts[one.stratum] = one.value;
    sums[one.stratum] += one.value - firsts[one.stratum];
  }
  double largest = 0;
  for (Omission& one : omissions) {
    one.value = (1 - one.share) * (sums[one.stratum] / counts[one.stratum] - (one.value - firsts[one.stratum]));
    largest = std::max(largest, std::abs(one.value));
  }
  if (largest <= ties) return NAN;
  double squares = 0;
  double cubes = 0;
  for (const Omission& one : omissions) {
    const double influence = one.value / largest;
    squares += influence * influence;
    cubes += influence * influence * influence;
  }
  return cubes / (6 * squares * std::sqrt(squares));
}

}  // namespace simbatch::bootstrap
