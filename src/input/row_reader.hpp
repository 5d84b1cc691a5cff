#pragma once

#include <string>

#include "core/text.hpp"
#include "input/cells.hpp"
#include "input/layout.hpp"
#include "input/text_source.hpp"

namespace simbatch {

/// The rows of a CSV or TSV file below its header, one at a time.
class RowReader {
 public:
  static constexpr std::size_t longest_line = 256'000'000;

  /// `expected` are names that the header may hold. What the reader had to assume goes to `warnings`.
  RowReader(ByteSource& bytes, std::string name, const Words& expected, Words& warnings,
            const std::string& encoding = "");

  [[nodiscard]] const Words& header() const { return header_; }
  [[nodiscard]] std::size_t header_line() const { return layout_.lines_above + 1; }
  [[nodiscard]] char delimiter() const { return layout_.delimiter; }

  /// Moves to the next row that is not blank. It has a cell for each of the header's.
  bool next();
  [[nodiscard]] const Cells& cells() const { return cells_; }
  [[nodiscard]] std::size_t line() const { return line_; }
  /// The bytes of text up to the end of this row.
  [[nodiscard]] std::size_t bytes_read() const { return dropped_ + text_.size() - rest_.size(); }

  /// A cell as UTF-8.
  std::string text_of(std::string_view cell);

 private:
  bool read_more();
  bool split_row();
  void skip_lines_above();
  void check_for_swallowed_rows();
  void check_for_repeated_header();

  std::string name_;
  Words& warnings_;
  TextSource source_;
  std::string text_;
  std::string_view rest_;
  /// The last row as it stands in the file.
  std::string_view row_text_;
  std::size_t dropped_ = 0;
  bool ended_ = false;
  bool warned_of_encoding_ = false;
  bool warned_of_quotes_ = false;
  bool warned_of_header_ = false;
  Layout layout_;
  RowSplitter splitter_{','};
  Words header_;
  Cells cells_;
  std::size_t line_ = 0;
  std::size_t lines_passed_ = 0;
};

}  // namespace simbatch
