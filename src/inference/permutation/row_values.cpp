#include "inference/permutation/row_values.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

namespace simbatch::permutation {
namespace {

constexpr std::uint32_t no_slot = UINT32_MAX;

/// Whether preparing a feature takes nothing but plain sums over whole groups.
bool sums_whole_groups(const Design& design, const Scoring& scoring) {
  return !design.paired() && !design.is_regression() && scoring.form != Scoring::Form::distance &&
         (design.blocks().size() == 1 || scoring.form != Scoring::Form::linear);
}

}  // namespace

RowValues::RowValues(const Matrix& matrix, const Design& design, const Scoring& scoring)
    : matrix_(matrix), design_(design) {
  for (const Slot& slot : design.slots()) {
    columns_.push_back(slot.column);
    if (design.paired()) columns_.push_back(slot.partner);
  }
  if (!matrix.is_sparse() || !std::isfinite(matrix.unlisted()) || !sums_whole_groups(design, scoring)) return;
  slot_of_column_.assign(matrix.columns(), no_slot);
  for (std::uint32_t slot = 0; slot < columns_.size(); ++slot) slot_of_column_[columns_[slot]] = slot;
  is_listed_.resize(divide_up(design.size(), 64));
  by_slot_.resize(design.size());
}

void RowValues::read(std::size_t row) {
  starts_.clear();
  gaps_.clear();
  observed_slots_ = design_.size();
  if (slot_of_column_.empty() || !read_listed_cells(row)) read_each_slot(row);
}

void RowValues::read_each_slot(std::size_t row) {
  const std::span values = matrix_.row(row, room_);
  entries.resize(columns_.size());
  bool has_gaps = false;
  for (std::size_t i = 0; i < columns_.size(); ++i)
    has_gaps |= std::isnan(entries[i] = columns_[i] == zero_partner ? design_.against() : values[columns_[i]]);
  if (!has_gaps) return;
  gaps_.resize(design_.size());
  const std::size_t members = design_.paired() ? 2 : 1;
  observed_slots_ = 0;
  for (std::size_t slot = 0; slot < gaps_.size(); ++slot) {
    const std::size_t to = observed_slots_ * members;
    const double first = entries[to] = entries[slot * members];
    const double last = entries[to + members - 1] = entries[slot * members + members - 1];
    const bool missing = std::isunordered(first, last);
    gaps_[slot] = missing ? NAN : 0;
    observed_slots_ += missing ? 0 : 1;
  }
  entries.resize(observed_slots_ * members);
}

bool RowValues::read_listed_cells(std::size_t row) {
  const std::span columns = matrix_.listed_columns(row);
  if (columns.size() > design_.size() / 4) return false;
  const std::span values = matrix_.listed_values(row, room_);
  if (!std::ranges::all_of(values, [](double value) { return std::isfinite(value); })) return false;
  const auto list = [&](std::size_t slot, double value) {
    is_listed_[slot / 64] |= std::uint64_t{1} << slot % 64;
    by_slot_[slot] = value;
  };
  // An entry must not reach into the next group.
  for (const Design::Run& run : design_.runs()) list(run.first, matrix_.unlisted());
  for (std::size_t i = 0; i < columns.size(); ++i) {
    if (const std::uint32_t slot = slot_of_column_[columns[i]]; slot != no_slot) list(slot, values[i]);
  }
  entries.clear();
  starts_.push_back(0);
  const auto fill_up_to = [&](std::size_t end, double value) {
    if (end == starts_.back()) return;
    entries.push_back(value);
    starts_.push_back(static_cast<std::uint32_t>(end));
  };
  for (std::size_t word = 0; word < is_listed_.size(); ++word) {
    for (std::uint64_t bits = std::exchange(is_listed_[word], 0); bits != 0; bits &= bits - 1) {
      const std::size_t slot = 64 * word + std::countr_zero(bits);
      fill_up_to(slot, matrix_.unlisted());
      fill_up_to(slot + 1, by_slot_[slot]);
    }
  }
  fill_up_to(design_.size(), matrix_.unlisted());
  return true;
}

void RowValues::put_gaps_into(std::vector<double>& values) const {
  if (gaps_.empty()) return;
  std::size_t left = values.size();
  values.resize(gaps_.size());
  for (std::size_t slot = gaps_.size(); slot-- > 0;) values[slot] = std::isnan(gaps_[slot]) ? NAN : values[--left];
}

}  // namespace simbatch::permutation
