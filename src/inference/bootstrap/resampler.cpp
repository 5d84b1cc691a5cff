#include "inference/bootstrap/resampler.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <utility>

#include "core/range.hpp"
#include "simd/tables.hpp"

namespace simbatch::bootstrap {
namespace {

/// Resamples of clusters differ in size, so few at a time share a compiled statistic.
constexpr std::size_t cluster_lanes = simd::lane_group;

double* moved_on(double* values, std::size_t count) { return values == nullptr ? nullptr : values + count; }

Lanes part_of(Lanes lanes, std::size_t begin, std::size_t most) {
  return {lanes.first + begin, std::min(most, lanes.count - begin)};
}

}  // namespace

Resampler::Resampler(const Sample& sample, TimeBlocks blocks, Stream stream)
    : sample_(sample), blocks_(blocks), stream_(stream), numbers_(sample.strata) {
  values_.fill(numbers_);
  for (std::uint32_t number = 0; number < sample.units.size(); ++number) {
    const Sample::Unit& unit = sample.units[number];
    std::vector<double>& numbers = numbers_[unit.stratum];
    if (runs_.empty() || runs_.back().stratum != unit.stratum)
      runs_.push_back({number, number, unit.stratum, static_cast<std::uint32_t>(numbers.size())});
    ++runs_.back().end;
    numbers.push_back(number);
    for (std::size_t variable = 0; variable < 2; ++variable) {
      if (unit.count[variable] > 0)
        values_[variable][unit.stratum].push_back(sample.values[variable][unit.begin[variable]]);
    }
  }
}

void Resampler::pick(const Tables& tables, Lanes lanes, std::uint32_t first_unit, LaneRows rows) const {
  const auto end = static_cast<std::uint32_t>(first_unit + rows.count);
  auto run = std::ranges::upper_bound(runs_, first_unit, {}, &Run::end);
  for (std::uint32_t unit = first_unit; unit < end; unit = run++->end) {
    const Stream stream = run->stratum == 0 ? stream_ : stream_.child(run->stratum);
    pick_with_replacement({stream, run->place + unit - run->first, lanes}, tables[run->stratum],
                          {rows.data + (unit - first_unit) * rows.stride, std::min(end, run->end) - unit, rows.stride});
  }
}

void Resampler::choose_blocks(const Run& series, Lanes lanes) {
  const std::size_t size = series.end - series.first;
  const auto length = static_cast<std::size_t>(blocks_.length);
  const std::size_t places = blocks_.scheme == TimeBlocks::Scheme::moving ? size - length + 1 : size;
  const std::size_t count = divide_up(size, length);
  starts_.resize(count * stride_);
  pick_with_replacement({stream_.child(series.stratum), 0, lanes}, std::span(numbers_[series.stratum]).first(places),
                        {starts_.data(), count, stride_});
  const double end = series.end;
  for (std::size_t row = 0; row < size; ++row) {
    const double* starts = &starts_[row / length * stride_];
    const auto offset = static_cast<double>(row % length);
    double* out = &choices_[(series.first + row) * stride_];
    for (std::size_t lane = 0; lane < lanes.count; ++lane)
      out[lane] = starts[lane] + offset - (starts[lane] + offset >= end ? static_cast<double>(size) : 0);
  }
}

void Resampler::choose_stationary_blocks(const Run& series, Lanes lanes) {
  const Stream stream = stream_.child(series.stratum);
  const Stream of_ends = stream.child(0);
  double* rows = &choices_[series.first * stride_];
  pick_with_replacement({stream, 0, lanes}, numbers_[series.stratum], {rows, series.end - series.first, stride_});
  const double chance = 1 / blocks_.length;
  const double first = series.first;
  const double last = series.end - 1;
  Batch uniforms;
  for (std::uint32_t row = 1; row < series.end - series.first; ++row) {
    Draw{of_ends, row, lanes}.uniforms(0, uniforms.data());
    double* out = rows + row * stride_;
    const double* before = out - stride_;
    for (std::size_t lane = 0; lane < lanes.count; ++lane) {
      const double next = before[lane] == last ? first : before[lane] + 1;
      out[lane] = uniforms[lane] < chance ? out[lane] : next;
    }
  }
}

void Resampler::choose(Lanes lanes) {
  stride_ = simd::padded(lanes.count);
  choices_.resize(sample_.units.size() * stride_);
  if (blocks_.length == 0) return pick(numbers_, lanes, 0, {choices_.data(), sample_.units.size(), stride_});
  for (const Run& series : runs_)
    blocks_.scheme == TimeBlocks::Scheme::stationary ? choose_stationary_blocks(series, lanes)
                                                     : choose_blocks(series, lanes);
}

std::size_t Resampler::lanes_within(std::size_t cells, std::size_t most) const {
  return std::clamp(std::bit_floor(cells / sample_.units.size()), simd::lane_group, most);
}

std::uint32_t Resampler::first_unit_of(std::size_t variable) const {
  return variable == 0 ? 0 : static_cast<std::uint32_t>(sample_.units.size() - sample_.values[1].size());
}

void Resampler::evaluate(Statistics& statistics, std::size_t variant, Lanes lanes, double* values, double* errors,
                         const Interrupt& interrupt) {
  if (sample_.has_clusters) {
    const std::size_t step = lanes_within(1U << 20U, 8192);
    for (std::size_t done = 0; done < lanes.count; done += step)
      evaluate_clusters(statistics, variant, part_of(lanes, done, step), values + done, moved_on(errors, done),
                        interrupt);
    return;
  }
  const bool is_series = blocks_.length > 0;
  Lanes part;
  const Feed feed = [&](std::size_t variable, Lanes some, std::uint32_t first_row, LaneRows rows) {
    const std::uint32_t first_unit = first_unit_of(variable);
    if (!is_series) return pick(values_[variable], some, first_unit + first_row, rows);
    for (std::size_t row = 0; row < rows.count; ++row) {
      const double* units = &choices_[(first_unit + first_row + row) * stride_ + (some.first - part.first)];
      if (some.count == 1)
        rows.data[row * rows.stride] = sample_.values[variable][static_cast<std::size_t>(*units) - first_unit];
      else
        simd::look_up(sample_.values[variable], first_unit, units, some.count, rows.data + row * rows.stride);
    }
  };
  Statistic& statistic =
      statistics.of(variant, sample_.lengths(), is_series ? lanes_within(1U << 14U, batch_size) : batch_size);
  for (std::size_t done = 0; done < lanes.count; done += part.count) {
    part = part_of(lanes, done, statistic.lanes());
    if (is_series) choose(part);
    statistic.run(feed, part, values + done, moved_on(errors, done), interrupt);
  }
}

void Resampler::lay_out_clusters(std::span<const std::pair<Lengths, std::uint32_t>> resamples) {
  for (std::size_t variable = 0; variable < 2; ++variable) {
    if (sample_.values[variable].empty()) continue;
    simd::Column& column = laid_out_[variable];
    column.resize(std::max(column.size(), resamples.front().first[variable] * cluster_lanes));
    for (std::size_t lane = 0; lane < resamples.size(); ++lane) {
      double* out = column.data() + lane;
      for (std::size_t at = resamples[lane].second; at < choices_.size(); at += stride_) {
        const Sample::Unit& unit = sample_.units[static_cast<std::uint32_t>(choices_[at])];
        const double* values = sample_.values[variable].data() + unit.begin[variable];
        for (std::uint32_t i = 0; i < unit.count[variable]; ++i, out += cluster_lanes) *out = values[i];
      }
    }
  }
}

void Resampler::evaluate_clusters(Statistics& statistics, std::size_t variant, Lanes lanes, double* values,
                                  double* errors, const Interrupt& interrupt) {
  choose(lanes);
  std::vector<std::pair<Lengths, std::uint32_t>> by_size(lanes.count);
  for (std::uint32_t lane = 0; lane < lanes.count; ++lane) by_size[lane].second = lane;
  for (std::size_t row = 0; row < choices_.size(); row += stride_) {
    for (auto& [lengths, lane] : by_size) {
      const Lengths count = sample_.units[static_cast<std::uint32_t>(choices_[row + lane])].count;
      lengths = {lengths[0] + count[0], lengths[1] + count[1]};
    }
  }
  std::ranges::sort(by_size);
  const Feed feed = [&](std::size_t variable, Lanes some, std::uint32_t first_row, LaneRows rows) {
    for (std::size_t row = 0; row < rows.count; ++row)
      std::copy_n(&laid_out_[variable][(first_row + row) * cluster_lanes + some.first], some.count,
                  rows.data + row * rows.stride);
  };
  std::array<double, cluster_lanes> own_values{};
  std::array<double, cluster_lanes> own_errors{};
  for (std::size_t begin = 0, end = 0; begin < by_size.size(); begin = end) {
    while (end < std::min(by_size.size(), begin + cluster_lanes) && by_size[end].first == by_size[begin].first) ++end;
    lay_out_clusters(std::span(by_size).subspan(begin, end - begin));
    statistics.of(variant, by_size[begin].first, cluster_lanes)
        .run(feed, {0, end - begin}, own_values.data(), errors == nullptr ? nullptr : own_errors.data(), interrupt);
    for (std::size_t i = begin; i < end; ++i) {
      values[by_size[i].second] = own_values[i - begin];
      if (errors != nullptr) errors[by_size[i].second] = own_errors[i - begin];
    }
  }
}

void Resampler::for_each(Lanes lanes, const std::function<void(std::size_t lane, const Sample&)>& use) {
  std::vector<std::uint32_t> chosen(sample_.units.size());
  const std::size_t step = lanes_within(1U << 14U, batch_size);
  for (std::size_t done = 0; done < lanes.count; done += step) {
    const Lanes part = part_of(lanes, done, step);
    choose(part);
    for (std::size_t lane = 0; lane < part.count; ++lane) {
      for (std::size_t unit = 0; unit < chosen.size(); ++unit)
        chosen[unit] = static_cast<std::uint32_t>(choices_[unit * stride_ + lane]);
      use(done + lane, sample_.picked(chosen));
    }
  }
}

}  // namespace simbatch::bootstrap
