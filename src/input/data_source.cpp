#include "input/data_source.hpp"

#include <fmt/core.h>

#include "input/encodings.hpp"
#include "input/formats/workbook.hpp"

namespace simbatch {
namespace {

char decimal_mark(const Setting& section) {
  const Setting* decimal = section.find("decimal");
  if (decimal == nullptr) return 0;
  return decimal->choice({".", ","}) == 0 ? '.' : ',';
}

std::string encoding_of(const Setting& section) {
  const Setting* given = section.find("encoding");
  if (given == nullptr) return "";
  std::string encoding = known_encoding(given->text());
  if (encoding.empty()) {
    given->reject(fmt::format(
        "unknown encoding {}; usual ones are utf-8, cp1250, cp1251, cp1252, gbk, big5, shift-jis and euc-kr",
        quote(given->text())));
  }
  return encoding;
}

/// Empty if the key is not given.
std::string name_under(const Setting& section, const char* key) {
  const Setting* given = section.find(key);
  if (given != nullptr && given->label().empty()) given->reject("the name is empty");
  return given == nullptr ? "" : given->label();
}

Words long_columns(const Setting& section) {
  const Words keys{"feature", "sample", "value"};
  Words headings;
  for (const std::string& key : keys) {
    if (const Setting* given = section.find(key)) headings.push_back(given->label());
  }
  if (headings.empty()) return headings;
  if (headings.size() < keys.size() || find_duplicate(headings))
    section.reject_key("a long table needs 'feature', 'sample' and 'value', which name three different columns");
  for (const char* key : {"ignore", "row_names"}) section.forbid(key, "does not go with a long table");
  return headings;
}

MatrixRequest request_from(const Job& job, const Setting& section) {
  MatrixRequest request{job.resolve(section.at("file")), decimal_mark(section)};
  request.encoding = encoding_of(section);
  request.layer = name_under(section, "layer");
  request.sheet = name_under(section, "sheet");
  request.long_columns = long_columns(section);
  if (const Setting* mask = section.find("mask")) request.mask = job.resolve(*mask);
  if (const Setting* names = section.find("row_names")) request.row_names = names->text();
  if (const Setting* dataset = section.find("dataset")) {
    for (const char* key : {"ignore", "encoding"}) section.forbid(key, "applies to text files only");
    for (const char* key : {"layer", "sheet", "mask", "feature"}) section.forbid(key, "does not go with 'dataset'");
    request.dataset = dataset->text();
    if (request.dataset.empty()) dataset->reject("name the dataset, such as \"/expression\"");
    if (const Setting* names = section.find("column_names")) request.column_names = names->text();
  } else {
    section.forbid("column_names", "goes with 'dataset', for HDF5 files");
    if (const Setting* ignore = section.find("ignore")) request.ignored = ignore->labels();
  }
  return request;
}

}  // namespace

Table load_table(const Job& job, const Setting& section, const Words& expected, DataSource& data) {
  const Setting& file = section.at("file");
  const std::filesystem::path path = job.resolve(file);
  const std::string name = printable(path.string());
  const char decimal = decimal_mark(section);
  const std::string encoding = encoding_of(section);
  std::string bytes = data.bytes(file.path, path, Table::file_limit);
  if (is_workbook(bytes)) {
    for (const char* key : {"decimal", "encoding"}) section.forbid(key, "does not apply to a workbook");
    bytes = sheet_as_text(bytes, name, name_under(section, "sheet"), expected, data.warnings);
  } else if (const Setting* sheet = section.find("sheet"); sheet != nullptr && sheet->is_text()) {
    section.forbid("sheet", "applies to workbooks (.xlsx) only");
  }
  return {bytes, name, decimal, expected, data.warnings, encoding};
}

LoadedMatrix load_matrix(const Job& job, const Setting& section, const Words& expected, DataSource& data,
                         bool takes_infinity) {
  MatrixRequest request = request_from(job, section);
  request.expected = request.long_columns.empty() ? expected : request.long_columns;
  request.takes_infinity = takes_infinity;
  return data.matrix(section.at("file").path, request);
}

Matrix load_images(const Job& job, const Setting& section, std::vector<std::filesystem::path> images,
                   DataSource& data) {
  MatrixRequest request{images.front()};
  request.takes_infinity = true;
  request.images = std::move(images);
  if (const Setting* mask = section.find("mask")) request.mask = job.resolve(*mask);
  return data.matrix(section.at("images").path, request).matrix;
}

std::optional<Table> load_inner_design(const Job& job, const Setting& section, const Setting& design,
                                       const Words& wanted, DataSource& data) {
  const MatrixRequest request = request_from(job, section);
  const SampleTable samples = data.samples(design.path, request, wanted);
  if (samples.columns.empty()) return std::nullopt;
  return Table(samples, printable(request.path.string()) + " (samples)", decimal_mark(design));
}

Words table_keys(const Words& more) {
  Words keys{"file", "decimal", "encoding", "sheet"};
  keys.insert(keys.end(), more.begin(), more.end());
  return keys;
}

Words matrix_keys(const Words& more) {
  Words keys =
      table_keys({"ignore", "dataset", "row_names", "column_names", "layer", "mask", "feature", "sample", "value"});
  keys.insert(keys.end(), more.begin(), more.end());
  return keys;
}

}  // namespace simbatch
