#include "inference/bootstrap/data_sample.hpp"

#include <algorithm>
#include <cmath>

namespace simbatch::bootstrap {
namespace {

using Members = std::vector<const Design::Member*>;

/// In the order of their units.
Members observed_members(const Design& design, std::span<const double> row) {
  Members members;
  for (const Design::Member& member : design.members) {
    const double second = design.second == Design::Second::partner ? row[member.partner] : member.trait;
    if (!std::isnan(row[member.column]) && !std::isnan(second)) members.push_back(&member);
  }
  const auto key = design.has_clusters ? &Design::Member::cluster : &Design::Member::group;
  if (!std::ranges::is_sorted(members, {}, key)) std::ranges::stable_sort(members, {}, key);
  return members;
}

/// Parts the strata by the groups where that can be done, and numbers them without gaps.
void number_strata(Sample& sample) {
  const bool crosses = std::ranges::any_of(
      sample.units, [](const Sample::Unit& unit) { return unit.count[0] > 0 && unit.count[1] > 0; });
  std::vector<std::uint32_t> numbers;
  for (Sample::Unit& unit : sample.units) {
    const std::size_t key = 2 * std::size_t{unit.stratum} + (!crosses && unit.count[0] == 0 ? 1 : 0);
    if (key >= numbers.size()) numbers.resize(key + 1);
    if (numbers[key] == 0) numbers[key] = ++sample.strata;
    unit.stratum = numbers[key] - 1;
  }
}

}  // namespace

Sample Sample::of(const Design& design, std::span<const double> row) {
  Sample sample{.has_clusters = design.has_clusters};
  const Design::Member* last = nullptr;
  const auto add = [&](std::size_t variable, double value) {
    sample.values.at(variable).push_back(value);
    ++sample.units.back().count.at(variable);
  };
  for (const Design::Member* member : observed_members(design, row)) {
    if (last == nullptr || !design.has_clusters || member->cluster != last->cluster)
      sample.units.push_back({sample.lengths(), {}, member->stratum});
    add(member->group, row[member->column]);
    if (design.is_matched()) add(1, design.second == Design::Second::trait ? member->trait : row[member->partner]);
    last = member;
  }
  number_strata(sample);
  return sample;
}

Sample Sample::picked(std::span<const std::uint32_t> chosen) const {
  Sample other{.strata = strata, .has_clusters = has_clusters};
  other.units.reserve(chosen.size());
  for (const std::uint32_t number : chosen) {
    const Unit& unit = units[number];
    other.units.push_back({other.lengths(), unit.count, unit.stratum});
    for (std::size_t variable = 0; variable < 2; ++variable) {
      for (std::uint32_t i = 0; i < unit.count[variable]; ++i)
        other.values[variable].push_back(values[variable][unit.begin[variable] + i]);
    }
  }
  return other;
}

std::vector<std::vector<std::uint32_t>> Sample::by_stratum() const {
  std::vector<std::vector<std::uint32_t>> lists(strata);
  for (std::uint32_t number = 0; number < units.size(); ++number) lists[units[number].stratum].push_back(number);
  return lists;
}

}  // namespace simbatch::bootstrap
