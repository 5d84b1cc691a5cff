#include "inference/permutation/design.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <map>

namespace simbatch::permutation {

std::span<const StatisticInfo> statistics() {
  // In the order of the enumeration.
  static constexpr auto table = std::to_array<StatisticInfo>({
      {Statistic::mean_difference, "mean_difference", Contrast::two_groups, false, false},
      {Statistic::student_t, "student_t", Contrast::two_groups, false, true},
      {Statistic::welch_t, "welch_t", Contrast::two_groups, false, false},
      {Statistic::rank_sum, "rank_sum", Contrast::two_groups, true, false},
      {Statistic::ks, "ks", Contrast::two_groups, true, false},
      {Statistic::f, "f", Contrast::groups, false, true},
      {Statistic::kruskal_wallis, "kruskal_wallis", Contrast::groups, true, false},
      {Statistic::paired_t, "paired_t", Contrast::pairs, false, false},
      {Statistic::signed_rank, "signed_rank", Contrast::pairs, true, false},
      {Statistic::pearson, "pearson", Contrast::trait, false, true},
      {Statistic::spearman, "spearman", Contrast::trait, true, false},
      // The pairs of a sample and zero. This is only a name: `info` gives the row of paired_t.
      {Statistic::paired_t, one_sample_t, Contrast::pairs, false, true},
      // Likewise. Its tests are those of `linear::ContrastTests`.
      {Statistic::f, linear_model, Contrast::groups, false, true},
  });
  return table;
}

const StatisticInfo& info(Statistic statistic) { return statistics()[static_cast<std::size_t>(statistic)]; }

Design::Design(Statistic statistic, bool paired, std::vector<Slot> slots, Adjustment adjustment)
    : statistic_(statistic), adjustment_(adjustment), paired_(paired) {
  std::map<std::uint32_t, std::size_t> sizes;
  for (const Slot& slot : slots) ++sizes[slot.group];
  std::ranges::stable_sort(slots, {}, [&](const Slot& slot) { return std::pair(sizes[slot.group], slot.group); });
  std::map<std::uint32_t, std::uint32_t> numbers;
  for (Slot& slot : slots) slot.block = numbers.try_emplace(slot.block, numbers.size()).first->second;
  all_slots_ = std::make_shared<const std::vector<Slot>>(std::move(slots));
  slots_.assign(all_slots_->begin(), all_slots_->end());
  index(numbers.size());
  if (slots_.empty() || all_slots_->front().tiers.empty()) return;
  std::vector<Nesting::Member> members;
  for (const Slot& slot : slots_) members.push_back({slot.tiers, slot.column});
  nesting_ = std::make_shared<const Nesting>(members);
  take_orbits_as_blocks();
}

Design Design::observed_part(std::span<const double> values) const {
  Design part;
  part.statistic_ = statistic_;
  part.adjustment_ = adjustment_;
  part.paired_ = paired_;
  part.keeps_order_ = keeps_order_;
  part.all_slots_ = all_slots_;
  part.slots_.reserve(slots_.size());
  for (std::size_t i = 0; i < slots_.size(); ++i) {
    if (!std::isnan(values[i])) part.slots_.push_back(slots_[i]);
  }
  part.index(nesting_ ? all_slots_->size() : blocks_.size());
  if (!nesting_) return part;
  part.nesting_ = std::make_shared<const Nesting>(nesting_->observed_part(values.first(slots_.size())));
  part.take_orbits_as_blocks();
  return part;
}

Design Design::observed_groups(std::span<const double> values) const {
  Design part;
  part.statistic_ = statistic_;
  part.paired_ = paired_;
  for (const Run& run : runs_) {
    const auto count =
        std::ranges::count_if(values.subspan(run.first, run.count), [](double value) { return !std::isnan(value); });
    if (count > 0) part.runs_.push_back({run.group, part.size(), static_cast<std::size_t>(count)});
  }
  return part;
}

std::vector<std::uint32_t> Design::slots_by_block() const {
  std::vector<std::uint32_t> slots;
  for (const std::vector<std::uint32_t>& block : blocks_) slots.insert(slots.end(), block.begin(), block.end());
  return slots;
}

void Design::take_orbits_as_blocks() {
  const std::vector<std::uint32_t> orbits = nesting_->orbits();
  blocks_.assign(orbits.size(), {});
  for (std::uint32_t slot = 0; slot < orbits.size(); ++slot) blocks_[orbits[slot]].push_back(slot);
  std::erase(blocks_, std::vector<std::uint32_t>());
}

void Design::index(std::size_t block_count) {
  blocks_.resize(block_count);
  for (std::size_t i = 0; i < slots_.size(); ++i) {
    const Slot& slot = slots_[i];
    if (runs_.empty() || runs_.back().group != slot.group) runs_.push_back({slot.group, i, 0});
    ++runs_.back().count;
    blocks_[slot.block].push_back(static_cast<std::uint32_t>(i));
  }
}

}  // namespace simbatch::permutation
