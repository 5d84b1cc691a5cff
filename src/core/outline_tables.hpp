#pragma once

#include <cstddef>
#include <ranges>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

#include "core/error.hpp"
#include "core/progress.hpp"
#include "core/results.hpp"
#include "core/sparse_sums.hpp"

// Writes and reads the parts of a `Study::outline`. The readers refuse a part that is missing or of the wrong shape.
namespace simbatch {

[[noreturn]] inline void refuse_outline(std::string_view part) {
  refuse("the shards cannot be merged, because {} in their /continuation/outline is damaged", quote(part));
}

template <class Cells>
const Cells& cells_of(const ResultTable& table, std::string_view name, std::size_t rows) {
  const ResultColumn* column = table.find(name);
  const Cells* cells = column == nullptr ? nullptr : std::get_if<Cells>(&column->values);
  if (cells == nullptr || cells->size() != rows) refuse_outline(name);
  return *cells;
}

/// Each list is a table of its own, with one column of its name.
template <class Cells>
void add_list(Results& outline, const std::string& name, const std::string& description, Cells cells) {
  Results::Extra& table = outline.extras[name];
  table.description = description;
  table.add(name, description, std::move(cells));
}

template <class Cells>
const Cells& list_in(const Results& outline, const std::string& name) {
  const auto found = outline.extras.find(name);
  if (found == outline.extras.end()) refuse_outline(name);
  return cells_of<Cells>(found->second, name, found->second.rows());
}

template <class Number>
using CellsFor = std::conditional_t<std::is_floating_point_v<Number>, std::vector<double>, Integers>;

/// For a number, a truth or an enumeration.
template <class Number>
void add_setting(Results& outline, const std::string& name, Number number) {
  using Cells = CellsFor<Number>;
  add_list(outline, name, "a setting of the study", Cells{static_cast<std::ranges::range_value_t<Cells>>(number)});
}

template <class Number>
void read_setting(const Results& outline, const std::string& name, Number& number) {
  const auto& cells = list_in<CellsFor<Number>>(outline, name);
  if (cells.size() != 1) refuse_outline(name);
  number = static_cast<Number>(cells.front());
}

/// `fresh` is the state at which the outlined study starts.
inline void check_arrays_of_outline(const State& fresh, const State& state, std::string_view part) {
  for (const auto& [name, values] : fresh.arrays) {
    const auto found = state.arrays.find(name);
    if (found == state.arrays.end() || found->second.size() != values.size()) refuse_outline(part);
  }
}

}  // namespace simbatch
