#include "input/table.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "input/names.hpp"
#include "input/numbers.hpp"
#include "input/row_reader.hpp"

namespace simbatch {

Table::Table(std::string_view bytes, std::string name, char decimal, const Words& expected, Words& warnings,
             const std::string& encoding)
    : name_(std::move(name)), decimal_(decimal) {
  MemoryBytes source(bytes);
  RowReader reader(source, name_, expected, warnings, encoding);
  header_ = reader.header();
  header_line_ = reader.header_line();
  delimiter_ = reader.delimiter();
  while (reader.next()) {
    // QIIME 2 gives its metadata a line with the type of each column.
    if (lines_.empty() && reader.cells().front() == "#q2:types") continue;
    lines_.push_back(reader.line());
    for (const std::string_view cell : reader.cells()) {
      text_ += reader.text_of(cell);
      ends_.push_back(static_cast<std::uint32_t>(text_.size()));
    }
  }
  if (lines_.empty()) refuse("{}: there are no rows below the header on line {}", name_, reader.header_line());
  if (rows() > 2 && names_a_total(cell(rows() - 1, 0)) && cell(rows() - 1, 0) != cell(rows() - 2, 0)) {
    reject(rows() - 1, 0, "seems to start a row of totals; remove it, or rename it");
  }
}

Table::Table(const SampleTable& samples, std::string name, char decimal)
    : name_(std::move(name)), decimal_(decimal), header_(samples.header) {
  for (std::size_t row = 0; row < samples.columns.front().size(); ++row) {
    lines_.push_back(row + 1);
    for (const Words& column : samples.columns) {
      if (!column.empty()) text_ += trim(to_utf8(column[row]));
      if (text_.size() > file_limit) refuse("{}: is larger than the limit of {}", name_, format_bytes(file_limit));
      ends_.push_back(static_cast<std::uint32_t>(text_.size()));
    }
  }
}

std::size_t Table::column(const std::string& heading, const Setting& asked_by) const {
  auto found = std::ranges::find(header_, heading);
  if (found == header_.end() && std::ranges::count(header_, lower_case(heading), lower_case) == 1) {
    found = std::ranges::find(header_, lower_case(heading), lower_case);
  }
  if (found == header_.end()) {
    asked_by.reject(
        fmt::format("{} has no column {}{}", name_, quote(heading), suggestion_or_choices(heading, header_)));
  }
  if (std::ranges::count(header_, heading) > 1) {
    asked_by.reject(fmt::format("{} has more than one column {}", name_, quote(heading)));
  }
  return static_cast<std::size_t>(found - header_.begin());
}

std::string_view Table::cell(std::size_t row, std::size_t column) const {
  const std::size_t index = row * header_.size() + column;
  return std::string_view(text_).substr(ends_[index], ends_[index + 1] - ends_[index]);
}

std::vector<double> Table::numbers(std::size_t column, bool takes_infinity) const {
  NumberReader reader(name_, delimiter_, decimal_);
  reader.takes_infinity = takes_infinity;
  std::vector<double> values(rows());
  for (std::size_t row = 0; row < rows(); ++row) {
    values[row] = reader.read(cell(row, column), {lines_[row], column + 1}, header_[column]);
  }
  reader.finish();
  return values;
}

bool Table::numbers_its_rows() const {
  const std::size_t first = cell(0, 0) == "0" ? 0 : 1;
  bool counts = true;
  for (std::size_t row = 0; row < rows(); ++row) {
    if (cell(row, 0).empty() || cell(row, 0).find_first_not_of("0123456789") != std::string_view::npos) return false;
    counts = counts && cell(row, 0) == std::to_string(first + row);
  }
  return counts || heads_row_numbers(header_.front());
}

void Table::take_header_as_row(Words headings) {
  std::string text;
  std::vector<std::uint32_t> ends;
  for (const std::string& heading : header_) {
    ends.push_back(static_cast<std::uint32_t>(text.size()));
    text += heading;
  }
  for (const std::uint32_t end : ends_) ends.push_back(static_cast<std::uint32_t>(text.size() + end));
  text_.insert(0, text);
  ends_ = std::move(ends);
  lines_.insert(lines_.begin(), header_line_);
  header_ = std::move(headings);
}

void Table::reject(std::size_t row, std::size_t column, std::string_view cause) const {
  refuse("{}:{}: column {} ({}): {} {}", name_, lines_[row], column + 1, quote(header_[column]),
         quote(cell(row, column)), cause);
}

}  // namespace simbatch
