#include <algorithm>
#include <cmath>
#include <set>

#include "core/error.hpp"
#include "core/signals.hpp"
#include "input/formats/readers.hpp"
#include "input/numbers.hpp"
#include "input/utf8.hpp"

// Distances as text: a square or a triangle, with or without a header and a column of names.
namespace simbatch {
namespace {

bool is_name(const std::string& cell) { return !is_missing(cell) && !looks_like_number(cell) && !names_infinity(cell); }

class DistanceTextReader {
 public:
  DistanceTextReader(ByteSource& bytes, const DataFile& file)
      : file_(file), reader_(bytes, file.name, file.request.encoding, file.warnings) {}

  LoadedMatrix read() {
    read_lines();
    const bool has_count = top_ == Words{std::to_string(lines_.size())} && lines_.front().width != 2 &&
                           lines_.front().width + lines_.back().width > 2;
    const bool has_header = !has_count && top_is_header();
    const bool has_names = has_count || starts_with_names(has_header);
    if (!has_header && !has_count) lines_.insert(lines_.begin(), parsed({top_.begin(), top_.end()}, top_line_));
    Words row_names;
    for (Line& line : lines_) {
      if (has_names && line.first.empty()) refuse("{}:{}: the row has no name", file_.name, line.number);
      row_names.push_back(has_names ? line.first : std::to_string(row_names.size() + 1));
      if (!has_names) line.values.insert(line.values.begin(), numbers_->read(line.first, {line.number, 1}, "distance"));
    }
    numbers_->finish();
    if (has_header && has_names && !header_is_short()) top_.erase(top_.begin());
    LoadedMatrix loaded{assembled(has_header ? top_.size() : 0), {has_names, has_header}};
    loaded.matrix.row_names = std::move(row_names);
    for (std::size_t i = 0; i < loaded.matrix.columns(); ++i)
      loaded.matrix.column_names.push_back(has_header ? top_[i] : std::to_string(i + 1));
    return loaded;
  }

 private:
  /// What the first cell is for shows only once all lines are read.
  struct Line {
    std::size_t number = 0;
    std::string first;
    std::vector<double> values;
    /// Up to the last cell that is not empty, and with the empty ones.
    std::size_t width = 0;
    std::size_t cells = 0;
  };

  Cells split(std::string_view text, std::size_t line) {
    Cells cells;
    if (splitter_.split(text, cells) != RowSplitter::Outcome::row)
      refuse("{}:{}: column {}: a quote is out of place, or a cell is too long", file_.name, line, cells.size() + 1);
    return cells;
  }

  Line parsed(const Cells& cells, std::size_t number) {
    Line line{number, to_utf8(cells.front()), {}, used_width(cells), cells.size()};
    line.values.reserve(line.width);
    for (std::size_t i = 1; i < line.width; ++i)
      line.values.push_back(numbers_->read(cells[i], {number, i + 1}, "distance"));
    return line;
  }

  void take(const std::string& text, std::size_t number) {
    const Cells cells = split(text, number);
    const std::size_t width = used_width(cells);
    if (width == 0) return;
    // A line of one word is a title, unless it starts a lower triangle.
    const bool was_title = lines_.empty() && top_.size() == 1 && is_name(top_.front()) && width != 2;
    if (top_.empty() || was_title) {
      if (was_title)
        file_.warnings.push_back(fmt::format("{}:{}: skipped this line as a title", file_.name, top_line_));
      top_.clear();
      for (std::size_t i = 0; i < width; ++i) top_.push_back(to_utf8(cells[i]));
      top_line_ = number;
      top_cells_ = cells.size();
      return;
    }
    lines_.push_back(parsed(cells, number));
    if (lines_.size() % 64 != 0) return;
    leave_if_signalled();
    Matrix::check_size(file_.name, static_cast<double>(lines_.size()),
                       static_cast<double>(std::max<std::size_t>(width, 8)));
  }

  void read_lines() {
    constexpr std::size_t lines_to_judge_by = 8;
    std::vector<std::pair<std::string, std::size_t>> start;
    while (start.size() < lines_to_judge_by && reader_.next())
      start.emplace_back(std::string(reader_.text()) + '\n', reader_.number());
    // A title may hold any mark, so the delimiter is the one that most lines have.
    char delimiter = ' ';
    for (const char mark : {',', ';', '\t'}) {
      const auto has_it = [&](const auto& line) { return line.first.find(mark) != std::string::npos; };
      if (2 * std::ranges::count_if(start, has_it) >= std::ssize(start)) delimiter = mark;
    }
    splitter_ = RowSplitter(delimiter);
    numbers_.emplace(file_.name, delimiter, file_.request.decimal);
    for (const auto& [text, number] : start) take(text, number);
    while (reader_.next()) take(std::string(reader_.text()) + '\n', reader_.number());
    if (lines_.empty() && (top_.size() < 2 || std::ranges::any_of(top_, is_name)))
      refuse("{}: there are no distances in it", file_.name);
  }

  /// Whether the first cell of each later line stands in the first line too.
  [[nodiscard]] bool top_names_the_lines() const {
    const std::set<std::string_view> headings(top_.begin(), top_.end());
    return !lines_.empty() && std::ranges::all_of(lines_, [&](const Line& line) {
      return !is_missing(line.first) && headings.contains(line.first);
    });
  }

  [[nodiscard]] bool top_is_header() const {
    if (std::any_of(top_.begin() + 1, top_.end(), is_name)) return true;
    if (is_name(top_.front())) return top_names_the_lines();
    if (!top_.front().empty()) return top_.size() > 1 && top_.size() == lines_.size();
    // A square without names starts with an empty cell if its diagonal is empty, and its first line is its first
    // column.
    const auto is_digits = [](const std::string& cell) {
      return cell.find_first_not_of("0123456789") == std::string::npos;
    };
    if (lines_.empty() || is_missing(lines_[0].first)) return false;
    if (std::ranges::all_of(top_, is_digits) && !find_duplicate(top_)) return true;
    return top_names_the_lines() && !lines_[0].values.empty() && !std::isnan(lines_[0].values[0]);
  }

  [[nodiscard]] bool lines_are_wider() const {
    return std::ranges::any_of(lines_, [&](const Line& line) { return line.cells > top_cells_; });
  }

  [[nodiscard]] bool starts_with_names(bool has_header) const {
    if (!has_header) return is_name(top_.front()) || (top_.size() == lines_.size() + 2 && !lines_.empty());
    const auto is_named = [](const Line& line) { return is_name(line.first); };
    return top_.front().empty() || lines_are_wider() || top_.size() == lines_.size() + 1 ||
           std::ranges::all_of(lines_, is_named);
  }

  /// Whether it has no cell above the names, as R writes it.
  [[nodiscard]] bool header_is_short() const {
    const auto is_longer = [&](const Line& line) { return line.width > top_.size(); };
    return !top_.front().empty() && (top_.size() == lines_.size() || std::ranges::any_of(lines_, is_longer));
  }

  /// `headings` is 0 without a header.
  Matrix assembled(std::size_t headings) {
    std::size_t widest = 0;
    bool shrinks = lines_.size() > 1;
    for (std::size_t row = 0; row < lines_.size(); ++row) {
      const Line& line = lines_[row];
      if (headings > 0 && line.values.size() > headings) {
        refuse("{}:{}: the row has {}, but the header names {}", file_.name, line.number,
               counted(line.values.size(), "value"), counted(headings, "sample"));
      }
      widest = std::max(widest, line.values.size());
      shrinks = shrinks && line.values.size() + row == lines_.front().values.size();
    }
    const std::size_t columns = headings > 0                                ? headings
                                : widest + 1 == lines_.size() && widest > 1 ? widest + 1
                                                                            : widest;
    if (columns == 0) refuse("{}: there are no distances in it", file_.name);
    Matrix::check_size(file_.name, static_cast<double>(lines_.size()), static_cast<double>(columns));
    Matrix matrix(columns);
    for (Line& line : lines_) {
      // The rows of an upper triangle end at the last column.
      std::vector<double> values = std::move(line.values);
      values.insert(shrinks ? values.begin() : values.end(), columns - values.size(), NAN);
      matrix.append(values);
    }
    return matrix;
  }

  const DataFile& file_;
  LineReader reader_;
  RowSplitter splitter_{','};
  std::optional<NumberReader> numbers_;
  /// The first line, which may be a header, a count of samples as PHYLIP has, or a row.
  Words top_;
  std::size_t top_line_ = 0;
  std::size_t top_cells_ = 0;
  std::vector<Line> lines_;
};

}  // namespace

LoadedMatrix read_distance_text(ByteSource& bytes, const DataFile& file) {
  return DistanceTextReader(bytes, file).read();
}

}  // namespace simbatch
