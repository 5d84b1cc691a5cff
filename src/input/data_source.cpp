#include "input/data_source.hpp"

#include <fmt/core.h>

#include "input/encodings.hpp"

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

}  // namespace

Table load_table(const Job& job, const Setting& section, const Words& expected, DataSource& data) {
  const Setting& file = section.at("file");
  const std::filesystem::path path = job.resolve(file);
  const char decimal = decimal_mark(section);
  return {data.bytes(file.path, path, Table::file_limit),
          printable(path.string()),
          decimal,
          expected,
          data.warnings,
          encoding_of(section)};
}

Matrix load_matrix(const Job& job, const Setting& section, const Words& expected, DataSource& data,
                   bool takes_infinity) {
  const Setting& file = section.at("file");
  MatrixRequest request{job.resolve(file), decimal_mark(section), expected};
  request.encoding = encoding_of(section);
  request.takes_infinity = takes_infinity;
  if (const Setting* names = section.find("row_names")) request.row_names = names->text();
  if (const Setting* dataset = section.find("dataset")) {
    for (const char* key : {"ignore", "encoding"}) section.forbid(key, "applies to text files only");
    request.dataset = dataset->text();
    if (request.dataset.empty()) dataset->reject("name the dataset, such as \"/expression\"");
    if (const Setting* names = section.find("column_names")) request.column_names = names->text();
  } else {
    section.forbid("column_names", "goes with 'dataset', for HDF5 files");
    if (const Setting* ignore = section.find("ignore")) request.ignored = ignore->labels();
  }
  return data.matrix(file.path, request);
}

Words table_keys(const Words& more) {
  Words keys{"file", "decimal", "encoding"};
  keys.insert(keys.end(), more.begin(), more.end());
  return keys;
}

Words matrix_keys(const Words& more) {
  Words keys = table_keys({"ignore", "dataset", "row_names", "column_names"});
  keys.insert(keys.end(), more.begin(), more.end());
  return keys;
}

}  // namespace simbatch
