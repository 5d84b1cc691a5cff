#include <fmt/format.h>

#include <algorithm>
#include <cctype>
#include <cmath>
#include <cstdint>
#include <optional>
#include <span>

#include "core/range.hpp"
#include "input/encodings.hpp"
#include "input/utf8.hpp"
#include "printing/render.hpp"
#include "printing/zip_writer.hpp"

// The least of Office Open XML (ECMA-376) that spreadsheets need. A cell says its type, so nothing in it is guessed.
namespace simbatch {
namespace {

constexpr std::size_t rows_below_a_header = 1'048'575;
constexpr std::size_t most_sheet_columns = 16'384;
/// In UTF-16 units.
constexpr std::size_t longest_sheet_text = 32'767;
/// Spreadsheets take numbers from about here down for 0.
constexpr double smallest_sheet_number = 1e-307;

constexpr std::string_view xml_start = R"(<?xml version="1.0" encoding="UTF-8" standalone="yes"?>)";
constexpr std::string_view sheet_schema = "http://schemas.openxmlformats.org/spreadsheetml/2006/main";
constexpr std::string_view relation_schema = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";

/// The places of the formats in `cell_formats`.
enum class CellStyle : std::uint8_t { text = 1, heading, bound, whole };

constexpr std::string_view cell_formats =
    R"(<numFmts count="1"><numFmt numFmtId="164" formatCode="&quot;&lt;1E-307&quot;"/></numFmts>)"
    R"(<fonts count="2"><font><sz val="11"/><name val="Calibri"/></font>)"
    R"(<font><b/><sz val="11"/><name val="Calibri"/></font></fonts>)"
    R"(<fills count="2"><fill><patternFill patternType="none"/></fill>)"
    R"(<fill><patternFill patternType="gray125"/></fill></fills>)"
    R"(<borders count="1"><border/></borders><cellStyleXfs count="1"><xf/></cellStyleXfs>)"
    R"(<cellXfs count="5"><xf xfId="0"/><xf xfId="0" numFmtId="49" applyNumberFormat="1"/>)"
    R"(<xf xfId="0" numFmtId="49" fontId="1" applyNumberFormat="1" applyFont="1"/>)"
    R"(<xf xfId="0" numFmtId="164" applyNumberFormat="1"/><xf xfId="0" numFmtId="1" applyNumberFormat="1"/></cellXfs>)"
    R"(<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>)";

struct Sheet {
  std::string name;
  const ResultTable& table;
  std::vector<const ResultColumn*> columns;
  std::span<const std::size_t> rows;
};

std::string column_letters(std::size_t index) {
  return (index < 26 ? "" : column_letters(index / 26 - 1)) + static_cast<char>('A' + index % 26);
}

/// A workbook spells a character that XML forbids as _x0001_.
bool starts_like_an_escape(std::string_view text) {
  return text.size() >= 7 && text.starts_with("_x") && text[6] == '_' &&
         std::ranges::all_of(text.substr(2, 4), [](unsigned char c) { return std::isxdigit(c) != 0; });
}

double column_width(const ResultColumn& column, std::span<const std::size_t> rows) {
  std::size_t width = std::max<std::size_t>(display_width(column.name), 11);
  if (const auto* texts = std::get_if<Words>(&column.values)) {
    for (const std::size_t row : rows) width = std::max(width, display_width((*texts)[row]));
  }
  return std::min(1.15 * static_cast<double>(width) + 1, 60.0);
}

class SheetWriter {
 public:
  void write(const Sheet& sheet, const Sink& sink) {
    xml_ = fmt::format(R"({}<worksheet xmlns="{}"><dimension ref="A1:{}{}"/><sheetViews><sheetView workbookViewId="0">)"
                       R"(<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/>)"
                       "</sheetView></sheetViews><cols>",
                       xml_start, sheet_schema, column_letters(sheet.columns.size() - 1), sheet.rows.size() + 1);
    Words starts;
    for (const ResultColumn* column : sheet.columns) {
      starts.push_back("<c r=\"" + column_letters(starts.size()));
      xml_ += fmt::format(R"(<col min="{0}" max="{0}" width="{1:.1f}" customWidth="1"/>)", starts.size(),
                          column_width(*column, sheet.rows));
    }
    xml_ += "</cols><sheetData>";
    for (std::size_t line = 0; line <= sheet.rows.size(); ++line) {
      line_ = std::to_string(line + 1);
      xml_ += "<row r=\"" + line_ + "\">";
      for (std::size_t i = 0; i < starts.size(); ++i) {
        start_ = starts[i];
        if (line == 0) {
          put(sheet.columns[i]->name, CellStyle::heading);
        } else if (const std::size_t row = sheet.rows[line - 1];
                   !has_underflowed(sheet.table, *sheet.columns[i], row)) {
          std::visit([&](const auto& cells) { put(cells[row]); }, sheet.columns[i]->values);
        }
      }
      xml_ += "</row>";
      if (xml_.size() < 1U << 16U) continue;
      sink(xml_);
      xml_.clear();
    }
    sink(xml_ + "</sheetData></worksheet>");
  }

  std::size_t bounds = 0;
  std::size_t cut_texts = 0;

 private:
  /// The error and the interval of a simulated p-value that is too small for a double are not truly 0.
  static bool has_underflowed(const ResultTable& table, const ResultColumn& column, std::size_t row) {
    const auto is_below = [&](const ResultColumn* found, double limit) {
      const auto* cells = found == nullptr ? nullptr : std::get_if<std::vector<double>>(&found->values);
      return cells != nullptr && (*cells)[row] < limit;
    };
    return (column.name == "std_error" || column.name == "ci_low") && is_below(&column, smallest_sheet_number) &&
           is_below(table.find("log10_p"), -307);
  }

  void open_cell(std::optional<CellStyle> style) {
    xml_.append(start_).append(line_) += '"';
    if (style) xml_.append(" s=\"").append(1, static_cast<char>('0' + static_cast<int>(*style))) += '"';
  }

  template <class Number>
  void put_number(Number value, std::optional<CellStyle> style) {
    open_cell(style);
    xml_.append("><v>").append(fmt::to_string(value)).append("</v></c>");
  }

  void put(double value) {
    if (std::isnan(value)) return;
    if (std::isinf(value)) return put(value > 0 ? "Inf" : "-Inf");
    if (value == 0 || std::abs(value) >= smallest_sheet_number) return put_number(value, std::nullopt);
    if (value < 0) return put(fmt::to_string(value));
    // As text, the smallest p-values would sort last and fail every filter.
    ++bounds;
    put_number(smallest_sheet_number, CellStyle::bound);
  }

  /// Spreadsheets keep 15 digits of a whole number.
  void put(std::int64_t value) {
    constexpr std::int64_t too_long = 1'000'000'000'000'000;
    if (value <= -too_long || value >= too_long) return put(std::to_string(value));
    put_number(value, CellStyle::whole);
  }

  void put(std::string_view text, CellStyle style = CellStyle::text) {
    if (text.empty()) return;
    open_cell(style);
    xml_ += R"( t="inlineStr"><is><t xml:space="preserve">)";
    put_characters(is_utf8(text) ? text : std::string_view(to_utf8(text)));
    xml_ += "</t></is></c>";
  }

  void put_characters(std::string_view text) {
    for (std::size_t units = 0; !text.empty(); text.remove_prefix(1)) {
      const auto byte = static_cast<unsigned char>(text.front());
      if ((byte & 0xC0U) != 0x80) units += byte >= 0xF0 ? 2 : 1;
      if (units > longest_sheet_text) {
        ++cut_texts;
        return;
      }
      if (text.starts_with("\uFFFE") || text.starts_with("\uFFFF")) {
        xml_ += text.starts_with("\uFFFE") ? "_xFFFE_" : "_xFFFF_";
        text.remove_prefix(2);
      } else if (byte == '<' || byte == '>' || byte == '&' || byte == '\r') {
        xml_ += fmt::format("&#{};", unsigned{byte});
      } else if ((byte < ' ' && byte != '\t' && byte != '\n') || starts_like_an_escape(text)) {
        xml_ += fmt::format("_x{:04X}_", unsigned{byte});
      } else {
        xml_ += text.front();
      }
    }
  }

  std::string xml_;
  /// The current cell's tag up to its column's letters, and its line's number.
  std::string_view start_;
  std::string line_;
};

/// What a reader of the workbook alone would otherwise not know.
ResultTable about_sheet(const Results& results, const Selection& selection) {
  Words kinds;
  Words names;
  Words texts;
  const auto add = [&](const char* kind, const std::string& name, const std::string& text) {
    kinds.emplace_back(kind);
    names.push_back(name);
    texts.push_back(text);
  };
  for (const std::string& note : results.notes) add("note", "", note);
  for (const std::string& condition : selection.conditions) add("only rows with", "", condition);
  if (selection.limit) add("rows at most", "", std::to_string(*selection.limit));
  for (const ResultColumn* column : select_columns(results, selection))
    add("column", column->name, column->description);
  for (const auto& [name, text] : results.rules) add("rule", name, text);
  return {{{"kind", "", kinds}, {"name", "", names}, {"text", "", texts}}};
}

std::string relationship(std::size_t id, std::string_view type, const std::string& target) {
  return fmt::format(R"(<Relationship Id="rId{}" Type="{}/{}" Target="{}"/>)", id, relation_schema, type, target);
}

std::string sheet_part(std::size_t number) { return fmt::format("worksheets/sheet{}.xml", number); }

/// The parts that tell a reader where the sheets are.
void write_package(const std::vector<Sheet>& sheets, ZipWriter& archive) {
  const auto add = [&](const char* part, std::string_view root, std::string_view schema, std::string_view content) {
    archive.add(part, [&](const Sink& sink) {
      sink(fmt::format(R"({0}<{1} xmlns="{2}">{3}</{1}>)", xml_start, root, schema, content));
    });
  };
  const auto type = [](const std::string& part, std::string_view kind) {
    return fmt::format(R"(<Override PartName="/xl/{}" )"
                       R"(ContentType="application/vnd.openxmlformats-officedocument.spreadsheetml.{}+xml"/>)",
                       part, kind);
  };
  std::string types =
      R"(<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>)"
      R"(<Default Extension="xml" ContentType="application/xml"/>)" +
      type("workbook.xml", "sheet.main") + type("styles.xml", "styles");
  std::string links = relationship(sheets.size() + 1, "styles", "styles.xml");
  std::string list;
  for (std::size_t number = 1; number <= sheets.size(); ++number) {
    types += type(sheet_part(number), "worksheet");
    links += relationship(number, "worksheet", sheet_part(number));
    list += fmt::format(R"(<sheet xmlns:r="{0}" name="{1}" sheetId="{2}" r:id="rId{2}"/>)", relation_schema,
                        sheets[number - 1].name, number);
  }
  const std::string package = "http://schemas.openxmlformats.org/package/2006/";
  add("[Content_Types].xml", "Types", package + "content-types", types);
  add("_rels/.rels", "Relationships", package + "relationships", relationship(1, "officeDocument", "xl/workbook.xml"));
  add("xl/workbook.xml", "workbook", sheet_schema,
      "<bookViews><workbookView/></bookViews><sheets>" + list + "</sheets>");
  add("xl/_rels/workbook.xml.rels", "Relationships", package + "relationships", links);
  add("xl/styles.xml", "styleSheet", sheet_schema, cell_formats);
}

}  // namespace

void print_workbook(const Results& results, const Selection& selection, const Sink& sink) {
  const auto columns = select_columns(results, selection);
  if (columns.size() > most_sheet_columns)
    refuse("a sheet holds {} columns; choose some with --columns", with_commas(most_sheet_columns));
  const std::vector<std::size_t> rows = rows_within_limit(results, selection);
  const std::size_t parts = std::max<std::size_t>(1, divide_up(rows.size(), rows_below_a_header));
  std::vector<Sheet> sheets;
  for (std::size_t part = 0; part < parts; ++part) {
    const auto rest = std::span(rows).subspan(part * rows_below_a_header);
    sheets.push_back({parts == 1 ? "results" : fmt::format("results {} of {}", part + 1, parts), results, columns,
                      rest.first(std::min(rest.size(), rows_below_a_header))});
  }
  const ResultTable about = about_sheet(results, selection);
  const std::vector<std::size_t> about_rows = select_rows(about, {});
  sheets.push_back({"about", about, select_columns(about, {}), about_rows});

  ZipWriter archive(sink);
  write_package(sheets, archive);
  SheetWriter writer;
  for (std::size_t i = 0; i < sheets.size(); ++i)
    archive.add("xl/" + sheet_part(i + 1), [&](const Sink& part) { writer.write(sheets[i], part); });
  archive.finish();

  if (parts > 1) {
    warn(fmt::format("a sheet holds {} rows, so these {} are spread over {} sheets; --where keeps fewer",
                     with_commas(rows_below_a_header), with_commas(rows.size()), parts));
  }
  if (writer.bounds > 0) {
    warn(fmt::format("a spreadsheet has no numbers below 1e-307, so that stands in {}, shown as <1E-307{}",
                     counted(writer.bounds, "cell"),
                     results.find("log10_p") != nullptr ? "; the column log10_p has the p-values in full" : ""));
  }
  if (writer.cut_texts > 0) {
    warn(fmt::format("a cell holds {} characters, so the text is cut in {}", with_commas(longest_sheet_text),
                     counted(writer.cut_texts, "cell")));
  }
}

}  // namespace simbatch
