#include "inference/fit/count_listing.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

namespace simbatch {
namespace {

/// The recursion goes one deeper for each cell.
constexpr std::size_t most_cells = 1000;
constexpr std::int64_t counting_effort = 50'000'000;
constexpr std::uint64_t no_limit = std::uint64_t{1} << 62U;

}  // namespace

void ListedSum::add(double log_weight) {
  ++count_;
  // The unit moves only now and then, so the sum neither overflows nor gathers roundings from rescaling.
  if (log_weight > log_unit_ + 100) {
    weight_ *= std::exp(log_unit_ - log_weight);
    log_unit_ = log_weight;
  }
  if (log_weight > log_unit_ - 100) weight_ += std::exp(log_weight - log_unit_);
}

Listed ListedSum::total(double log_scale) const {
  return {count_, count_ == 0 ? -HUGE_VAL : log_scale + log_unit_ + std::log(weight_)};
}

CountListing::CountListing(Counts& counts)
    : counts_(counts),
      columns_(counts.is_table() ? counts.column_totals().size() : counts.observed().size()),
      free_cells_(counts.observed().size() - (counts.is_table() ? columns_ : 0)) {}

void CountListing::reset() {
  if (counts_.is_table()) {
    rows_left_.assign(counts_.row_totals().begin(), counts_.row_totals().end());
    columns_left_.assign(counts_.column_totals().begin(), counts_.column_totals().end());
  } else {
    rows_left_.assign(1, static_cast<std::int64_t>(counts_.total()));
    columns_left_.assign(columns_, rows_left_.front());
  }
}

CountListing::Choices CountListing::choices(std::size_t cell) const {
  const auto column = columns_left_.begin() + static_cast<std::ptrdiff_t>(cell % columns_);
  const std::int64_t row_left = rows_left_[cell / columns_];
  const std::int64_t room_further_on = std::accumulate(column + 1, columns_left_.end(), std::int64_t{0});
  return {std::max<std::int64_t>(0, row_left - room_further_on), std::min(row_left, *column)};
}

void CountListing::place(std::size_t cell, std::int64_t count) {
  rows_left_[cell / columns_] -= count;
  columns_left_[cell % columns_] -= count;
}

std::uint64_t CountListing::count(std::uint64_t limit) {
  if (limit == 0 || counts_.degrees_of_freedom() == 0) return limit == 0 ? 0 : 1;
  if (counts_.observed().size() > most_cells) return 0;
  reset();
  limit_ = limit;
  effort_left_ = counting_effort;
  const std::uint64_t outcomes = completions(0);
  if (outcomes > limit) known_.clear();
  return outcomes <= limit ? outcomes : 0;
}

std::uint64_t CountListing::completions(std::size_t cell) {
  if (cell + 1 >= free_cells_) return 1;
  const auto [least, most] = choices(cell);
  if (cell + 2 == free_cells_) return static_cast<std::uint64_t>(most - least + 1);
  if (static_cast<std::uint64_t>(most - least) >= limit_) return limit_ + 1;

  // In the last free row, what is left in the columns already passed has no more say.
  const std::size_t first_column = cell + columns_ >= free_cells_ ? cell % columns_ : 0;
  std::vector<std::int64_t> key(columns_left_.begin() + static_cast<std::ptrdiff_t>(first_column), columns_left_.end());
  key.insert(key.end(), {static_cast<std::int64_t>(cell), rows_left_[cell / columns_]});
  effort_left_ -= 40 + static_cast<std::int64_t>(key.size());
  if (const auto found = known_.find(key); found != known_.end()) return found->second;

  std::uint64_t total = 0;
  for (std::int64_t count = least; count <= most; ++count) {
    place(cell, count);
    total += completions(cell + 1);
    place(cell, -count);
    if (total > limit_ || --effort_left_ < 0) return limit_ + 1;
  }
  return known_[std::move(key)] = total;
}

Listed CountListing::list(Range outcomes, const Interrupt& interrupt) {
  if (counts_.degrees_of_freedom() == 0) return {1, 0};
  reset();
  limit_ = no_limit;
  effort_left_ = INT64_MAX;
  to_skip_ = outcomes.begin;
  to_list_ = outcomes.size();
  exceedances_ = {};
  cells_.resize(counts_.observed().size());
  log_scale_ = counts_.log_scale();
  visit(0, {}, interrupt);
  return exceedances_.total(log_scale_);
}

void CountListing::for_each(Range outcomes, Visit each, const Interrupt& interrupt) {
  if (counts_.degrees_of_freedom() == 0) return each(counts_.observed(), 0);
  each_ = std::move(each);
  list(outcomes, interrupt);
  each_ = nullptr;
}

void CountListing::visit(std::size_t cell, Partial partial, const Interrupt& interrupt) {
  if (cell == free_cells_) return finish(partial);
  interrupt.check();
  auto [count, most] = choices(cell);
  if (cell + 2 == free_cells_) count += static_cast<std::int64_t>(std::exchange(to_skip_, 0));
  for (; count <= most && to_list_ > 0; ++count) {
    place(cell, count);
    if (const std::uint64_t below = to_skip_ > 0 ? completions(cell + 1) : 1; below <= to_skip_) {
      to_skip_ -= below;
    } else {
      const double value = cells_[cell] = static_cast<double>(count);
      visit(cell + 1, {partial.score + counts_.term(cell, value), partial.log_weight + counts_.log_weight(cell, value)},
            interrupt);
    }
    place(cell, -count);
  }
}

void CountListing::finish(Partial partial) {
  --to_list_;
  for (std::size_t cell = free_cells_; cell < counts_.observed().size(); ++cell) {
    const double count = cells_[cell] = static_cast<double>(columns_left_[cell - free_cells_]);
    partial.score += counts_.term(cell, count);
    partial.log_weight += counts_.log_weight(cell, count);
  }
  if (each_) return each_(cells_, log_scale_ + partial.log_weight);
  if (partial.score < counts_.threshold()) return;
  exceedances_.add(partial.log_weight);
}

}  // namespace simbatch
