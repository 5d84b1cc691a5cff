#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "core/sample_table.hpp"
#include "core/text.hpp"
#include "input/setting.hpp"

namespace simbatch {

/// A delimited file held as text, for files whose columns differ in kind: designs, samples and event times.
class Table {
 public:
  static constexpr std::size_t file_limit = 1'000'000'000;

  /// `decimal` is the mark that the job gives, or 0. See `RowReader` for the rest.
  Table(std::string_view bytes, std::string name, char decimal, const Words& expected, Words& warnings,
        const std::string& encoding = "");
  /// A sample's number stands for its line.
  Table(const SampleTable& samples, std::string name, char decimal);

  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] const Words& header() const { return header_; }
  [[nodiscard]] std::size_t rows() const { return lines_.size(); }
  [[nodiscard]] std::size_t line(std::size_t row) const { return lines_[row]; }

  /// The column with this heading, in any case if there is only one. A fault is reported at `asked_by`.
  [[nodiscard]] std::size_t column(const std::string& heading, const Setting& asked_by) const;
  [[nodiscard]] std::size_t column(const Setting& heading) const { return column(heading.label(), heading); }

  [[nodiscard]] std::string_view cell(std::size_t row, std::size_t column) const;
  /// NaN where a value is missing.
  [[nodiscard]] std::vector<double> numbers(std::size_t column, bool takes_infinity = false) const;

  /// Whether the first column holds row numbers, as R and pandas write them: whole numbers that count the rows,
  /// or, since rows may have been sorted or dropped, any whole numbers under a heading such as theirs.
  [[nodiscard]] bool numbers_its_rows() const;
  /// For a file that turns out to have no header.
  void take_header_as_row(Words headings);

  /// `cause` completes "'cell' ...".
  [[noreturn]] void reject(std::size_t row, std::size_t column, std::string_view cause) const;

 private:
  std::string name_;
  char delimiter_ = ',';
  char decimal_;
  Words header_;
  std::size_t header_line_ = 0;
  std::vector<std::size_t> lines_;
  std::string text_;
  std::vector<std::uint32_t> ends_{0};
};

}  // namespace simbatch
