#include <cmath>

#include <utility>
#include "printing/console.hpp"
#include "printing/render.hpp"

namespace simbatch {
namespace {

std::string csv_cell(std::int64_t value) { return std::to_string(value); }

std::string csv_cell(double value) { return std::isnan(value) ? "nan" : fmt::format("{}", value); }

std::string csv_cell(const std::string& text) { return csv_text(text); }

std::string json_value(std::int64_t value) { return std::to_string(value); }

std::string json_value(double value) {
  if (std::isnan(value)) return "null";
  return std::isinf(value) ? (value > 0 ? "1e999" : "-1e999") : fmt::format("{}", value);
}

std::string json_value(const std::string& text) {
  std::string quoted = "\"";
  for (const char c : text) {
    if (static_cast<unsigned char>(c) < 0x20) {
      quoted += fmt::format("\\u{:04x}", static_cast<int>(c));
    } else {
      if (c == '"' || c == '\\') quoted += '\\';
      quoted += c;
    }
  }
  return quoted + '"';
}

/// Prints in pieces, so that a million rows are never one string.
void print_if_long(std::string& text, const Sink& sink) {
  if (text.size() < 1 << 16) return;
  sink(text);
  text.clear();
}

}  // namespace

std::string csv_text(std::string_view text) {
  // A sign alone, such as a strand, is no formula.
  const bool runs_as_formula = text.find_first_of("=+-@\t\r") == 0 && text != "+" && text != "-";
  if (!runs_as_formula && text.find_first_of(",;\t\"\r\n") == std::string::npos) return std::string(text);
  std::string cell = runs_as_formula ? "\"'" : "\"";
  for (const char c : text) cell.append(c == '"' ? 2 : 1, c);
  return cell + '"';
}

void print_csv(const ResultTable& table, const Selection& selection, const Sink& sink) {
  const auto columns = select_columns(table, selection);
  const auto rows = rows_within_limit(table, selection);
  std::string text;
  for (const ResultColumn* const& column : columns)
    text += csv_cell(column->name) + (&column == &columns.back() ? '\n' : ',');
  for (const std::size_t row : rows) {
    for (const ResultColumn* const& column : columns) {
      text += std::visit([&](const auto& cells) { return csv_cell(cells[row]); }, column->values);
      text += &column == &columns.back() ? '\n' : ',';
    }
    print_if_long(text, sink);
  }
  sink(text);
}

void print_json(const ResultTable& table, const Selection& selection, const Sink& sink) {
  const auto columns = select_columns(table, selection);
  std::string text = "[";
  for (const char* start = "\n  {"; const std::size_t row : rows_within_limit(table, selection)) {
    text += std::exchange(start, ",\n  {");
    for (const ResultColumn* const& column : columns) {
      text += json_value(column->name) + ": " +
              std::visit([&](const auto& cells) { return json_value(cells[row]); }, column->values);
      text += &column == &columns.back() ? "}" : ", ";
    }
    print_if_long(text, sink);
  }
  sink(text + "\n]\n");
}

void print_notes(const Results& results) {
  for (const std::string& note : results.notes) say("note: " + printable(note));
}

}  // namespace simbatch
