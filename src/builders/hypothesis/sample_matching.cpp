#include "builders/hypothesis/sample_matching.hpp"

#include <algorithm>
#include <numeric>

#include "input/names.hpp"
#include "input/numbers.hpp"

namespace simbatch {
namespace {

constexpr std::size_t no_fit = SIZE_MAX;
/// Samples without names fit by their count alone.
constexpr std::size_t fit_by_count = SIZE_MAX - 1;

Words cells_of(const Table& table, std::size_t column) {
  Words cells;
  for (std::size_t row = 0; row < table.rows(); ++row) cells.emplace_back(table.cell(row, column));
  return cells;
}

bool could_be_ids(const Words& cells) { return std::ranges::count(cells, "") == 0 && !find_duplicate(cells); }

[[noreturn]] void reject_ids(const Table& table, std::size_t column, bool is_chosen) {
  const Words ids = cells_of(table, column);
  const auto twice = find_duplicate(ids);
  if (const auto empty = std::ranges::find(ids, ""); empty != ids.end() || !twice)
    table.reject(static_cast<std::size_t>(empty - ids.begin()), column, "is empty, where the sample's id should be");
  table.reject(twice->second, column,
               fmt::format("is a duplicate id: it is on line {} too{}", table.line(twice->first),
                           is_chosen ? "" : ". If the ids are in another column, name it with id = \"...\""));
}

}  // namespace

SampleMatcher::SampleMatcher(const Table& table, const Setting& design, const Words& roles)
    : table_(table), is_chosen_(design.find("id") != nullptr) {
  const std::size_t usual = is_chosen_ ? table.column(design.at("id")) : 0;
  if (Words ids = cells_of(table, usual); could_be_ids(ids)) candidates_.push_back({usual, std::move(ids)});
  for (std::size_t column = 1; column < table.header().size() && !is_chosen_; ++column) {
    Words cells = cells_of(table, column);
    if (std::ranges::count(roles, table.header()[column]) > 0 || !could_be_ids(cells)) continue;
    // A column of numbers, such as ages, could match by chance.
    if (std::ranges::none_of(cells, looks_like_number)) candidates_.push_back({column, std::move(cells)});
  }
  if (candidates_.empty()) reject_ids(table, usual, is_chosen_);
}

Words SampleMatcher::possible_ids() const {
  Words all;
  for (const Candidate& candidate : candidates_) all.insert(all.end(), candidate.ids.begin(), candidate.ids.end());
  return all;
}

SampleMatcher::Fit SampleMatcher::best_fit(const Words& names, bool are_named) const {
  Fit best{&candidates_.front(), {!are_named && names.size() == table_.rows() ? fit_by_count : no_fit, 0}};
  if (!are_named) return best;
  for (const Candidate& candidate : candidates_) {
    const std::vector<std::size_t> rows = Ids(candidate.ids).match(names);
    std::size_t found = 0;
    std::size_t respelt = 0;
    for (std::size_t i = 0; i < names.size(); ++i) {
      found += rows[i] != Ids::none ? 1 : 0;
      respelt += rows[i] != Ids::none && names[i] != candidate.ids[rows[i]] ? 1 : 0;
    }
    const Fit fit{&candidate, {names.size() + table_.rows() - 2 * found, respelt}};
    if (found > 0 && fit.faults < best.faults) best = fit;
  }
  return best;
}

std::vector<std::uint32_t> SampleMatcher::match(const Setting& source, MatrixAxes axes, PermutationData& data) const {
  if (axes.samples_are_columns) source.forbid("samples", "is not needed: this format says which are the samples");
  const Fit as_columns = best_fit(data.features.column_names, axes.columns_are_named);
  const Fit as_rows =
      axes.samples_are_columns ? Fit{nullptr, {no_fit, 0}} : best_fit(data.features.row_names, axes.rows_are_named);
  const Setting* given = source.find("samples");
  if (given == nullptr && as_columns.faults == as_rows.faults && as_rows.faults.first != no_fit) {
    source.at("file").reject(
        R"(both the rows and the columns match the design; add samples = "columns" or samples = "rows")");
  }
  const bool turned = given != nullptr ? given->choice({"columns", "rows"}) == 1 : as_rows.faults < as_columns.faults;
  if (turned) data.features.transpose();
  if (turned ? axes.rows_are_named : axes.columns_are_named)
    return columns_of(*(turned ? as_rows : as_columns).candidate, source, data);
  if (data.features.columns() != table_.rows()) {
    source.at(source.find("dataset") != nullptr ? "dataset" : "file")
        .reject(fmt::format("the dataset has {}, but the design has {}", counted(data.features.columns(), "sample"),
                            table_.rows()));
  }
  data.notes.emplace_back("The dataset's samples have no names, so they are taken in the order of the design file.");
  std::vector<std::uint32_t> columns(table_.rows());
  std::iota(columns.begin(), columns.end(), 0);
  return columns;
}

std::vector<std::uint32_t> SampleMatcher::columns_of(const Candidate& candidate, const Setting& source,
                                                     PermutationData& data) const {
  const Words& names = data.features.column_names;
  const std::vector<std::size_t> rows = Ids(candidate.ids).match(names);
  std::vector<std::uint32_t> columns(table_.rows(), absent_sample);
  Words only_in_data;
  Words respelt;
  for (std::uint32_t column = 0; column < names.size(); ++column) {
    if (rows[column] == Ids::none) {
      only_in_data.push_back(names[column]);
      continue;
    }
    columns[rows[column]] = column;
    if (const std::string& id = candidate.ids[rows[column]]; id != names[column])
      respelt.push_back(fmt::format("{} for {}", quote(names[column]), quote(id)));
  }
  if (only_in_data.empty()) {
    if (candidate.column > 0 && !is_chosen_)
      data.notes.push_back(
          fmt::format("The ids are those under {} in the design.", quote(table_.header()[candidate.column])));
    if (!respelt.empty())
      data.notes.push_back(
          fmt::format("Some ids are spelt differently in the data: {}.", list_words(respelt, "and", 3)));
    return columns;
  }
  // Other columns were tried in vain, so the fault is in the first.
  if (only_in_data.size() == names.size() && candidate.column > 0 && !is_chosen_) reject_ids(table_, 0, false);
  Words only_in_design;
  for (std::size_t row = 0; row < columns.size(); ++row) {
    if (columns[row] == absent_sample) only_in_design.push_back(candidate.ids[row]);
  }
  refuse(
      "the samples of {} and {} do not match\n    only in the data: {}{}\n    To leave a sample out, give it the group "
      "NA "
      "in the design, or list its column under [data] as ignore = [...]",
      printable(source.at("file").text()), table_.name(), list_words(only_in_data),
      only_in_design.empty() ? "" : "\n    only in the design: " + list_words(only_in_design));
}

}  // namespace simbatch
