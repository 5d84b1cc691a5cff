#include "studies/distances/model_terms.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "inference/permutation/rounding.hpp"
#include "input/cells.hpp"
#include "input/numbers.hpp"

namespace simbatch {
namespace {

Words parts_between(std::string_view text, std::string_view marks) {
  Words parts;
  for (std::size_t at = 0; at <= text.size();) {
    const std::size_t end = std::min(text.find_first_of(marks, at), text.size());
    parts.emplace_back(trim(text.substr(at, end - at)));
    at = end + 1;
  }
  return parts;
}

bool contains_all(const std::vector<std::size_t>& term, const std::vector<std::size_t>& other) {
  return std::ranges::all_of(other, [&](std::size_t column) { return std::ranges::count(term, column) > 0; });
}

}  // namespace

Words ModelTerms::possible_headings(const Setting& design) {
  Words headings;
  for (const std::string& entry : design.at("terms").labels()) {
    headings.push_back(entry);
    std::ranges::copy(parts_between(entry, "+*:"), std::back_inserter(headings));
  }
  return headings;
}

ModelTerms::ModelTerms(const Setting& design, const Table& table) : given_(design.at("terms")), table_(table) {
  for (const std::string& entry : given_.labels()) {
    if (std::ranges::count(table.header(), entry) > 0) {
      add({table.column(entry, given_)});
    } else {
      for (const std::string& product : parts_between(entry, "+")) add_product(product);
    }
  }
  if (terms_.empty()) given_.reject("name at least one column of the design");
  std::ranges::stable_sort(terms_, {}, &Term::size);
  read_variables(design);
}

void ModelTerms::add_product(const std::string& text) {
  constexpr std::size_t most_crossed = 8;
  std::vector<Term> crossed;
  for (const std::string& part : parts_between(text, "*")) {
    Term& term = crossed.emplace_back();
    for (const std::string& heading : parts_between(part, ":")) {
      if (heading.empty()) given_.reject("a column's name is missing beside one of the signs +, * and :");
      term.push_back(table_.column(heading, given_));
    }
  }
  if (crossed.size() > most_crossed) given_.reject(fmt::format("at most {} variables can be crossed", most_crossed));
  for (std::size_t chosen = 1; chosen < std::size_t{1} << crossed.size(); ++chosen) {
    Term term;
    for (std::size_t i = 0; i < crossed.size(); ++i) {
      for (const std::size_t column : crossed[i]) {
        if ((chosen >> i & 1U) != 0 && std::ranges::count(term, column) == 0) term.push_back(column);
      }
    }
    add(term);
  }
}

void ModelTerms::add(const Term& term) {
  const auto is_same = [&](const Term& other) { return other.size() == term.size() && contains_all(other, term); };
  if (std::ranges::none_of(terms_, is_same)) terms_.push_back(term);
  for (const std::size_t column : term) numbers_[column];
}

void ModelTerms::read_variables(const Setting& design) {
  std::set<std::size_t> factors;
  for (const std::string key : {"factors", "block"}) {
    const Setting* given = design.find(key);
    for (const std::string& heading : given == nullptr ? Words() : given->labels()) {
      const std::size_t column = table_.column(heading, *given);
      if (key == "factors" && !numbers_.contains(column))
        given->reject(fmt::format("{} is not among the terms", quote(heading)));
      factors.insert(column);
    }
  }
  for (auto& [column, numbers] : numbers_) {
    // A column with any number in it is taken for numbers, so that a slip in one cell is an error and not a factor.
    for (std::size_t row = 0; row < table_.rows() && numbers.empty() && !factors.contains(column); ++row) {
      if (looks_like_number(table_.cell(row, column))) numbers = table_.numbers(column);
    }
  }
}

Words ModelTerms::lacking() const {
  Words headings(table_.rows());
  for (const auto& [column, numbers] : numbers_) {
    for (std::size_t row = 0; row < table_.rows(); ++row) {
      if (numbers.empty() ? is_missing_label(table_.cell(row, column)) : std::isnan(numbers[row]))
        headings[row] = table_.header()[column];
    }
  }
  return headings;
}

std::vector<std::uint32_t> ModelTerms::levels_of(std::size_t column, std::span<const std::size_t> rows) const {
  std::map<std::string, std::pair<std::string_view, std::uint32_t>> known;
  std::vector<std::uint32_t> levels;
  for (const std::size_t row : rows) {
    const std::string_view label = table_.cell(row, column);
    const auto [spelling, level] = known.try_emplace(lower_case(label), label, known.size()).first->second;
    // Such levels as aa and Aa are meant to differ, but a longer word has more likely been mistyped.
    if (spelling != label && label.size() > 2)
      table_.reject(row, column, fmt::format("differs from {} only in case; correct it", quote(spelling)));
    levels.push_back(spelling == label
                         ? level
                         : known.try_emplace("\n" + std::string(label), label, known.size()).first->second.second);
  }
  return levels;
}

distances::ModelTerm ModelTerms::coded(const Term& term, std::span<const std::size_t> rows) const {
  distances::ModelTerm made{"", std::vector<std::uint32_t>(rows.size()), std::vector<double>(rows.size(), 1)};
  for (const std::size_t column : term) {
    made.name += (made.name.empty() ? "" : ":") + table_.header()[column];
    if (const std::vector<double>& numbers = numbers_.at(column); !numbers.empty()) {
      std::vector<double> values;
      for (const std::size_t row : rows) values.push_back(numbers[row]);
      permutation::recover_decimals(values);
      for (std::size_t i = 0; i < rows.size(); ++i) made.quantities[i] *= values[i];
      continue;
    }
    const std::vector<std::uint32_t> levels = levels_of(column, rows);
    std::map<std::pair<std::uint32_t, std::uint32_t>, std::uint32_t> cells;
    for (std::size_t i = 0; i < rows.size(); ++i)
      made.cells[i] = cells.try_emplace({made.cells[i], levels[i]}, cells.size()).first->second;
    if (cells.size() == rows.size())
      given_.reject(fmt::format("{} has a level for each sample, which leaves no residual", quote(made.name)));
  }
  made.is_contained = std::ranges::any_of(
      terms_, [&](const Term& other) { return other.size() > term.size() && contains_all(other, term); });
  return made;
}

std::vector<distances::ModelTerm> ModelTerms::for_rows(std::span<const std::size_t> rows, Words& notes) const {
  for (const auto& [column, numbers] : numbers_) {
    std::set<double> distinct;
    for (std::size_t i = 0; i < rows.size() && !numbers.empty(); ++i) distinct.insert(numbers[rows[i]]);
    if (distinct.size() <= 2 || 2 * distinct.size() > rows.size()) continue;
    if (distinct.size() > 12 && *distinct.rbegin() - *distinct.begin() + 1 != static_cast<double>(distinct.size()))
      continue;
    notes.push_back(fmt::format("{} is taken as a quantity. If its numbers are labels, list it under 'factors' too.",
                                quote(table_.header()[column])));
  }
  std::vector<distances::ModelTerm> made;
  for (const Term& term : terms_) made.push_back(coded(term, rows));
  return made;
}

}  // namespace simbatch
