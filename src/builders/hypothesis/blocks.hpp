#pragma once

#include "builders/hypothesis/permutation_data.hpp"
#include "inference/study/test_study.hpp"

// The keys `block`, `permute` and `position` of a design.
namespace simbatch {

/// A sample's row in the design table, and its slot.
struct DesignSample {
  std::size_t row;
  permutation::Slot slot;
};

/// Refuses a cell that is missing.
std::string_view required_label(const Table& table, std::size_t row, std::size_t column);

/// Notes labels of the samples that differ only in case, and are thus taken to be different.
void note_near_twins(const Table& table, std::size_t column, std::span<const DesignSample> samples, Words& notes);

/// Gives the slots their blocks, and `data` the rule in words. It must know by now whether signs are flipped.
void read_exchangeability(const Setting& design, const Table& table, std::span<DesignSample> samples,
                          PermutationData& data);

/// Records how the samples are rearranged, and refuses a design that has only one arrangement.
void record_blocks(const Setting& blamed, const std::string& rule, const permutation::Design& design, TestPlan& plan);

/// Notes where the blocks leave few arrangements to what is `tested`: the groups or the trait, or else `regressors`.
void note_few_arrangements(const permutation::Design& design, std::uint64_t listing_limit, TestPlan& plan,
                           std::string_view tested, std::span<const std::vector<double>> regressors = {});

}  // namespace simbatch
