#include "builders/hypothesis/blocks.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <set>

#include "inference/permutation/arrangements.hpp"
#include "input/cells.hpp"

namespace simbatch {
namespace {

constexpr std::size_t most_block_columns = 16;
/// With fewer, a two-sided p-value may never reach 0.05.
constexpr std::uint64_t enough_arrangements = 40;

enum class Permute { within, whole, both };

/// One for each column of blocks. A single word is for the innermost.
std::vector<Permute> read_permute(const Setting& design, std::size_t columns, bool flips) {
  const Words choices{"within", "whole", "both"};
  std::vector<Permute> ways(columns, Permute::within);
  const Setting* given = design.find("permute");
  if (given == nullptr) {
    if (flips) ways.back() = Permute::whole;
    return ways;
  }
  const std::span items = given->is_list() ? std::span(given->items()) : std::span(given, 1);
  if (given->is_list() && items.size() != columns)
    given->reject(fmt::format("give one word, or one for each of the {} under 'block'", counted(columns, "column")));
  for (std::size_t i = 0; i < items.size(); ++i) {
    const auto way = ways[columns - items.size() + i] = static_cast<Permute>(items[i].choice(choices));
    if (way == Permute::both && flips) items[i].reject(R"(signs are flipped here, which a block does as a "whole")");
    if (way == Permute::both && i + 1 < items.size())
      items[i].reject(R"(this is for the innermost blocks; write "whole", and the next word says what moves inside)");
  }
  if (flips && std::ranges::count(ways, Permute::whole) != 1) {
    given->reject(R"(signs are flipped here, so exactly one column's blocks flip as a "whole". Without 'block', each )"
                  "sample flips by itself");
  }
  return ways;
}

/// Splits the samples' blocks by one more column, and returns their new count.
std::size_t split_blocks(const Table& table, std::size_t column, std::span<DesignSample> samples, bool& labels_recur) {
  std::map<std::pair<std::uint32_t, std::string_view>, std::uint32_t> numbers;
  std::map<std::string_view, std::uint32_t> outer;
  for (auto& [row, slot] : samples) {
    const std::string_view label = required_label(table, row, column);
    labels_recur |= outer.try_emplace(label, slot.block).first->second != slot.block;
    slot.block = numbers.try_emplace({slot.block, label}, numbers.size()).first->second;
  }
  return numbers.size();
}

/// Adds the last tier, which is that of the samples. Their labels in the `matched` columns are part of their positions.
void read_positions(const Setting& design, const Table& table, std::vector<std::size_t> matched, bool swap,
                    std::span<DesignSample> samples, Words& notes) {
  if (const Setting* given = design.find("position")) {
    const std::size_t column = table.column(*given);
    note_near_twins(table, column, samples, notes);
    matched.push_back(column);
  } else if (!swap) {
    notes.emplace_back(
        "The samples of whole blocks are matched in the order in which the data have them. If that is not the same in "
        "all blocks, name a column such as the visit under 'position'.");
  }
  std::map<Words, std::uint32_t> numbers;
  for (auto& [row, slot] : samples) {
    Words labels;
    for (const std::size_t column : matched) labels.emplace_back(required_label(table, row, column));
    slot.tiers.push_back({numbers.try_emplace(labels, numbers.size()).first->second, swap});
  }
}

/// Whether the blocks of this column keep their places inside blocks that move.
bool is_carried(const std::vector<Permute>& ways, std::size_t column) {
  return ways[column] == Permute::within && std::ranges::count(std::span(ways).first(column), Permute::whole) > 0;
}

/// Whether two blocks of this tier lie in the same outer block, and have samples at the same positions.
bool has_like_siblings(std::span<const DesignSample> samples, std::size_t tier) {
  std::map<std::uint32_t, std::vector<std::uint32_t>> readings;
  for (const auto& [row, slot] : samples) {
    std::vector<std::uint32_t>& reading = readings[slot.tiers[tier].label];
    if (reading.empty()) reading.push_back(slot.tiers[tier - 1].label);
    reading.push_back(slot.tiers.back().label);
  }
  std::set<std::vector<std::uint32_t>> seen;
  for (auto& [block, reading] : readings) {
    std::ranges::sort(std::span(reading).subspan(1));
    if (!seen.insert(reading).second) return true;
  }
  return false;
}

void note_carried_blocks(const Words& headings, const std::vector<Permute>& ways, std::span<const DesignSample> samples,
                         Words& notes) {
  for (std::size_t i = 1; i < ways.size(); ++i) {
    if (!is_carried(ways, i) || !has_like_siblings(samples, i)) continue;
    notes.push_back(fmt::format(
        "The blocks of {} are matched in the order in which the data have them. If that is not the same in each {}, "
        "give those that match the same label, or tell them apart with 'position'.",
        quote(headings[i]), quote(headings[i - 1])));
  }
}

std::string rule_for_tiers(const Words& headings, const std::vector<Permute>& ways, const Setting* position) {
  Words steps;
  for (std::size_t i = 0; i < ways.size(); ++i) {
    if (ways[i] == Permute::within) continue;
    steps.push_back(fmt::format("blocks of {} are permuted as wholes among those of like structure{}", headings[i],
                                i > 0 ? " within " + headings[i - 1] : ""));
  }
  steps.push_back(ways.back() == Permute::whole ? "samples are kept in their order within " + headings.back()
                                                : "samples are permuted within " + headings.back());
  if (position != nullptr) steps.back() += ", matched by " + position->label();
  return fmt::format("{}", fmt::join(steps, ", and "));
}

}  // namespace

std::string_view required_label(const Table& table, std::size_t row, std::size_t column) {
  const std::string_view label = table.cell(row, column);
  if (is_missing_label(label))
    table.reject(row, column, "is missing; fill it in, or leave the sample out with the group NA");
  return label;
}

void note_near_twins(const Table& table, std::size_t column, std::span<const DesignSample> samples, Words& notes) {
  std::map<std::string, std::string> by_lower_case;
  for (const DesignSample& sample : samples) {
    const std::string_view label = table.cell(sample.row, column);
    const std::string& twin = by_lower_case.try_emplace(lower_case(label), label).first->second;
    if (twin == label) continue;
    const std::string note =
        fmt::format("Under {}, the labels {} and {} differ only in case. They are taken to be different.",
                    quote(table.header()[column]), quote(twin), quote(label));
    if (std::ranges::count(notes, note) == 0) notes.push_back(note);
    return;
  }
}

void read_exchangeability(const Setting& design, const Table& table, std::span<DesignSample> samples,
                          PermutationData& data) {
  const Setting* block = design.find("block");
  if (block == nullptr) {
    for (const char* key : {"permute", "position"}) design.forbid(key, "goes with 'block'");
    return;
  }
  const Words headings = block->labels();
  if (headings.empty() || headings.size() > most_block_columns)
    block->reject(fmt::format("name from 1 to {} columns, the outermost first", most_block_columns));
  const std::vector<Permute> ways = read_permute(design, headings.size(), data.paired);
  const bool has_tiers = !data.paired && std::ranges::count(ways, Permute::within) < std::ssize(ways);
  if (!has_tiers) design.forbid("position", "matches the samples of blocks that are permuted as wholes");
  std::vector<std::size_t> matched;
  for (std::size_t i = 0; i < headings.size(); ++i) {
    bool labels_recur = false;
    const std::size_t column = table.column(headings[i], *block);
    const std::size_t count = split_blocks(table, column, samples, labels_recur);
    note_near_twins(table, column, samples, data.notes);
    if (labels_recur) {
      const bool matches = is_carried(ways, i);
      if (matches) matched.push_back(column);
      data.notes.push_back(fmt::format(
          "A label of {} recurs under several of {}. It is a different block under each{}.", quote(headings[i]),
          quote(headings[i - 1]), matches ? ", and takes only the place of one with the same label" : ""));
    }
    for (DesignSample& sample : has_tiers ? samples : samples.first(0))
      sample.slot.tiers.push_back({sample.slot.block, ways[i] != Permute::within});
    if (!data.paired || ways[i] != Permute::whole) continue;
    if (count == 1) block->reject("all samples are in one block, so their signs could only be flipped all at once");
    data.block_rule =
        fmt::format("signs are flipped together within each of {} of {}", counted(count, "block"), headings[i]);
    return;
  }
  if (!has_tiers) return;
  read_positions(design, table, std::move(matched), ways.back() != Permute::whole, samples, data.notes);
  note_carried_blocks(headings, ways, samples, data.notes);
  data.block_rule = rule_for_tiers(headings, ways, design.find("position"));
}

void record_blocks(const Setting& blamed, const std::string& rule, const permutation::Design& design, TestPlan& plan) {
  if (!rule.empty()) {
    plan.rules["blocks"] = rule;
  } else if (design.blocks().size() > 1) {
    plan.rules["blocks"] = "samples are permuted within " + counted(design.blocks().size(), "block");
  }
  const permutation::Nesting* nesting = design.nesting();
  if (permutation::count_arrangements(design, 1) == 1) {
    blamed.reject_key(nesting == nullptr
                          ? "nothing can be permuted: within each block all samples are alike in the design"
                          : "nothing can be permuted: the blocks that are built alike are also alike in the design");
  }
  if (design.moves_blocks()) {
    plan.notes.emplace_back(
        "The p-values allow for samples that are correlated within their blocks. The classical intervals of effects do "
        "not, and may be too narrow.");
  }
  if (nesting != nullptr && nesting->lone_blocks() > 0) {
    plan.notes.push_back(
        fmt::format("Kept in place for being built like no other: {}.", counted(nesting->lone_blocks(), "block")));
  }
}

void note_few_arrangements(const permutation::Design& design, std::uint64_t listing_limit, TestPlan& plan,
                           std::string_view tested, std::span<const std::vector<double>> regressors) {
  if (design.blocks().size() == 1 && !design.moves_blocks()) return;
  std::vector<permutation::Slot> slots(design.slots().begin(), design.slots().end());
  for (std::size_t i = 0; i < slots.size(); ++i) {
    slots[i].covariates.clear();
    for (const std::vector<double>& regressor : regressors)
      slots[i].covariates.push_back(std::round(regressor[i] * 0x1p24));
    if (!regressors.empty()) slots[i].group = 0;
  }
  const std::uint64_t count = permutation::count_arrangements(
      permutation::Design(design.statistic(), design.paired(), std::move(slots)), enough_arrangements - 1);
  if (count == 1) {
    plan.notes.push_back(fmt::format(
        "No arrangement that the blocks allow changes {}. Only the covariates move, so the p-values test nothing. If "
        R"(whole blocks differ in what is tested, set permute = "whole".)",
        tested));
  } else if (count > 0 && permutation::count_arrangements(design, std::min(count, listing_limit)) == 0) {
    plan.notes.push_back(
        fmt::format("The blocks allow only {} of {}, so a p-value below {:.3g} says no more than that value would.",
                    counted(count, "arrangement"), tested, 1 / static_cast<double>(count)));
  }
}

}  // namespace simbatch
