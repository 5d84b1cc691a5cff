#include "estimation/sum_layout.hpp"

#include <array>
#include <bit>
#include <map>
#include <numeric>
#include <string_view>

namespace simbatch {

namespace {

constexpr std::array<std::uint64_t, 6> ladder{16, 18, 20, 23, 26, 29};

std::vector<std::size_t> columns_of(const Output& output) {
  if (output.per) return {output.column, *output.per};
  return {output.column};
}

/// Of a quantile's columns, one stands for all where it is set beside others. Until its pilot has run, any will do.
Output at_centre(const Output& output, const Description& description) {
  const std::vector<Ladder>& ladders = description.findings.ladders;
  return output.ladder && !ladders.empty() ? output.at_rung(ladders[*output.ladder].centre) : output;
}

void append(std::vector<std::size_t>& to, const std::vector<std::size_t>& more) {
  to.insert(to.end(), more.begin(), more.end());
}

std::vector<std::size_t> controls_of(const Description& description, std::size_t offset) {
  std::vector<std::size_t> columns(description.controls.size());
  std::iota(columns.begin(), columns.end(), offset + description.columns);
  return columns;
}

std::vector<std::optional<Output>> counterparts_of(const Description& own, const Description& baseline) {
  std::map<std::string_view, const Output*> by_name;
  for (const Output& output : baseline.outputs) by_name[output.name] = &output;
  std::vector<std::optional<Output>> counterparts(own.outputs.size());
  for (std::size_t i = 0; i < own.outputs.size(); ++i) {
    const auto found = by_name.find(own.outputs[i].name);
    if (found == by_name.end()) continue;
    Output& counterpart = counterparts[i].emplace(*found->second);
    counterpart.column += own.series();
    if (counterpart.per) *counterpart.per += own.series();
  }
  return counterparts;
}

template <class Sums, class Visit>
void for_each_layer(Sums& sums, Visit visit) {
  visit(Kept::unit_moments, sums.units);
  visit(Kept::plain_moments, sums.plain);
  visit(Kept::scramble_sums, sums.scrambles);
}

}  // namespace

std::uint64_t stage_end(std::size_t stage) { return ladder.at(stage % ladder.size()) << stage / ladder.size(); }

std::size_t stage_after(std::uint64_t steps) {
  std::size_t stage = steps < 16 ? 0 : (std::bit_width(steps) - 5) * ladder.size();
  while (stage_end(stage) <= steps) ++stage;
  return stage;
}

SumLayout::SumLayout(const Description& own, const PointSet& points, const Description* baseline)
    : scrambles(points.kind == PointSet::Kind::sobol ? points.size : 0),
      counterparts(own.outputs.size()),
      controls(controls_of(own, 0)) {
  units.columns = own.series();
  if (baseline != nullptr) {
    units.columns += baseline->series();
    counterparts = counterparts_of(own, *baseline);
    baseline_ladders = baseline->findings.ladders;
    baseline_controls = controls_of(*baseline, own.series());
  }
  for (std::size_t i = 0; i < own.outputs.size(); ++i) {
    std::vector<std::size_t> group = columns_of(at_centre(own.outputs[i], own));
    append(group, controls);
    if (counterparts[i]) {
      append(group, columns_of(at_centre(*counterparts[i], *baseline)));
      append(group, baseline_controls);
    }
    units.relate(group);
  }
  for (std::size_t i = 0; i < own.outputs.size(); ++i) {
    for (std::size_t rung = 0; own.outputs[i].ladder && rung < Ladder::size; ++rung) {
      for (const std::optional<Output>& output : {std::optional(own.outputs[i]), counterparts[i]}) {
        if (!output) continue;
        std::vector<std::size_t> group = columns_of(output->at_rung(rung));
        append(group, controls);
        append(group, baseline_controls);
        units.relate(group);
      }
    }
  }
  if (points.is_plain() && !own.has_magnitudes) return;
  root_of_weight = own.series();
  magnitudes = root_of_weight + (own.is_weighted ? 1 : 0);
  plain.emplace().columns = magnitudes + (own.has_magnitudes ? own.columns : 0);
  for (const Output& output : own.outputs) {
    plain->relate(own.is_weighted && !output.per ? std::vector{output.column, root_of_weight}
                                                 : columns_of(at_centre(output, own)));
  }
}

PointSums::PointSums(const SumLayout& layout)
    : units(layout.scrambles == 0 ? layout.units.windows() : 0),
      plain(layout.plain ? layout.plain->windows() : 0),
      scrambles(layout.scrambles * layout.units.columns) {}

bool PointSums::add(const SparseSums& from, std::size_t point, std::size_t stage) {
  bool found = false;
  ranges = from.at(key_of(Kept::ranges, point));
  for_each_layer(*this, [&](Kept kept, std::vector<Window>& windows) {
    const std::uint64_t first = key_of(kept, point, stage);
    for (auto at = from.windows.lower_bound(first); at != from.windows.end() && at->first < first + windows.size();
         ++at) {
      windows[at->first - first].add(at->second);
      found = true;
    }
  });
  return found;
}

void PointSums::move_into(SparseSums& into, std::size_t point, std::size_t stage) {
  into.merge(key_of(Kept::ranges, point), std::exchange(ranges, {}));
  for_each_layer(*this, [&](Kept kept, std::vector<Window>& windows) {
    for (std::size_t i = 0; i < windows.size(); ++i) {
      into.merge(key_of(kept, point, stage, i), windows[i]);
      windows[i].values.clear();
    }
  });
}

std::vector<std::size_t> stages_in(const SparseSums& sums, std::size_t point) {
  std::vector<std::size_t> stages;
  // Sobol points have no unit moments, and all else has.
  for (const Kept kept : {Kept::unit_moments, Kept::plain_moments}) {
    const auto end = sums.windows.lower_bound(key_of(kept, point, 0x1FFF));
    for (auto at = sums.windows.lower_bound(key_of(kept, point)); at != end;
         at = sums.windows.lower_bound(key_of(kept, point, stages.back() + 1)))
      stages.push_back(part_of(at->first));
    if (!stages.empty()) break;
  }
  return stages;
}

}  // namespace simbatch
