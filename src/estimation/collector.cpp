#include "estimation/collector.hpp"

#include <fmt/format.h>
#include <algorithm>
#include <cmath>
#include <span>
#include <utility>

#include "core/error.hpp"
#include "estimation/edition.hpp"
#include "simd/arithmetic.hpp"
#include "stats/exact_sum.hpp"

namespace simbatch {

Collector::Collector(const Point& point, const Point* baseline, Keeping keeping)
    : point_(point),
      keeping_(keeping),
      layout_(point.description, point.sampling.points, baseline == nullptr ? nullptr : &baseline->description),
      unit_adder_(layout_.units),
      sums_(layout_) {
  if (layout_.plain) plain_adder_.emplace(*layout_.plain);
  for (const Binning& binning : point.binnings) histograms_.emplace_back(binning);
  if (point.description.is_weighted) weights_.resize(histograms_.size());
}

void Collector::add(Chunk& own, const Chunk* baseline, SparseSums& outcome) {
  units_ = own.units();
  if (baseline != nullptr) units_.insert(units_.end(), baseline->units().begin(), baseline->units().end());
  const std::uint64_t step = point_.sampling.points.step();
  const Range range = own.replications();
  for (std::uint64_t begin = range.begin, end = 0; begin < range.end; begin = end) {
    const std::size_t stage = keeping_.stages ? stage_after(begin / step) : 0;
    if (stage != stage_) sums_.move_into(outcome, point_.number, std::exchange(stage_, stage));
    end = keeping_.stages ? std::min(range.end, stage_end(stage) * step) : range.end;
    if (add_moments(own, begin - range.begin, end - begin)) continue;
    own.refuse_non_finite();
    if (baseline != nullptr) baseline->refuse_non_finite();
    fail("{}", point_.about(fmt::format("a sum of outputs overflows from replication {} on", begin + 1)));
  }
  for (std::size_t i = 0; i < histograms_.size(); ++i) {
    const std::span<const double> values = own.values(point_.description.outputs[i]);
    weights_.empty() ? histograms_[i].add(values) : weights_[i].add(values, own.log_weights(), histograms_[i]);
  }
  if (point_.sampling.points.kind != PointSet::Kind::independent) widen_ranges(own);
  if (range.begin < keeping_.raw) keep_raw(own, outcome);
}

void Collector::widen_ranges(const Chunk& own) {
  for (const Output& output : point_.description.outputs) {
    if (!output.has_jumps) continue;
    const std::span<const double> values = own.series(output.column);
    const auto place = static_cast<std::int64_t>(2 * output.column);
    const Window& known = sums_.ranges;
    if (known.at(place) != 0 && simd::first_outside(values.data(), from_ordered(~known.at(place)),
                                                    from_ordered(known.at(place + 1)), values.size()) == values.size())
      continue;
    const auto [least, greatest] = std::ranges::minmax(values);
    sums_.ranges.raise({place, {~to_ordered(least), to_ordered(greatest)}});
  }
}

bool Collector::add_moments(const Chunk& own, std::size_t begin, std::size_t count) {
  if (plain_adder_ && plain_adder_->add(own.plain(), begin, count, sums_.plain)) return false;
  if (layout_.scrambles > 0) return add_to_scrambles(begin, count);
  const std::size_t step = point_.sampling.points.step();
  return !unit_adder_.add(units_, begin / step, count / step, sums_.units);
}

bool Collector::add_to_scrambles(std::size_t begin, std::size_t count) {
  const std::size_t step = point_.sampling.points.step();
  const std::size_t members = step / layout_.scrambles;
  const std::size_t each = count / layout_.scrambles;
  for (std::size_t column = 0; column < units_.size(); ++column) {
    const double* values = units_[column] + begin;
    const double shift = values[0];
    by_member_.assign(step, 0);
    for (std::size_t turn = 0; turn < count; turn += step) {
      for (std::size_t member = 0; member < step; ++member) by_member_[member] += values[turn + member] - shift;
    }
    for (std::size_t member = 0; member < step; ++member) {
      if (!std::isfinite(by_member_[member])) return false;
      Window& sum = sums_.scrambles[column * layout_.scrambles + member / members];
      add_product(sum, by_member_[member], 1);
      if (member % members == 0) add_product(sum, static_cast<double>(each), shift);
    }
  }
  return true;
}

/// An output's values have its number as their index, and the log weights follow the last.
void Collector::keep_raw(Chunk& own, SparseSums& outcome) const {
  const Range range = own.replications();
  const std::size_t count = std::min(range.end, keeping_.raw) - range.begin;
  const std::vector<Output>& outputs = point_.description.outputs;
  for (std::size_t i = 0; i < outputs.size() + (point_.description.is_weighted ? 1 : 0); ++i) {
    const std::span<const double> values = i < outputs.size() ? own.values(outputs[i]) : own.log_weights();
    Window& kept = outcome.windows[key_of(Kept::raw_values, point_.number, 0, i)];
    std::ranges::transform(values.first(count),
                           kept.cover(static_cast<std::int64_t>(range.begin), static_cast<std::int64_t>(count)),
                           to_ordered);
  }
}

void Collector::finish(SparseSums& outcome) {
  sums_.move_into(outcome, point_.number, stage_);
  DescriptionField(point_.number).merge(outcome, point_.description);
  for (std::size_t i = 0; i < histograms_.size(); ++i) {
    for (FineHistogram::Page& page : histograms_[i].take()) {
      outcome.windows[key_of(Kept::histogram_counts, point_.number, page.number, i)] = std::move(page.counts);
      outcome.windows[key_of(Kept::histogram_extremes, point_.number, page.number, i)] = std::move(page.extremes);
    }
  }
  for (std::size_t i = 0; i < weights_.size(); ++i) {
    for (auto& [place, window] : weights_[i].take()) {
      const std::size_t index = i * BinWeights::classes + place.second;
      outcome.windows[key_of(Kept::histogram_weights, point_.number, place.first, index)] = std::move(window);
    }
  }
}

}  // namespace simbatch
