#include "input/data_source.hpp"

#include <fmt/format.h>

#include "core/signals.hpp"
#include "input/encodings.hpp"
#include "input/formats/formats.hpp"
#include "input/formats/workbook.hpp"
#include "input/text_source.hpp"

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

std::unique_ptr<ByteSource> open_if_there(const std::filesystem::path& path) {
  std::error_code error;
  if (!std::filesystem::exists(path, error) && !error) return nullptr;
  return std::make_unique<FileBytes>(path);
}

void add_words(Hasher& hasher, const Words& words) {
  for (const std::string& word : words) hasher.add(std::as_bytes(std::span(word.c_str(), word.size() + 1)));
}

/// Of the numbers and names. `of_numbers`, if it is not empty, is a hash that stands for the numbers.
std::string hash_of(const Matrix& matrix, const std::string& of_numbers) {
  Hasher hasher;
  hasher.add(std::as_bytes(std::span(of_numbers)));
  std::vector<double> room;
  for (std::size_t row = 0; row < matrix.rows() && of_numbers.empty(); ++row) {
    const std::array listed{matrix.listed_columns(row).size()};
    if (matrix.is_sparse()) hasher.add(std::as_bytes(std::span(listed)));
    hasher.add(std::as_bytes(matrix.listed_columns(row)));
    hasher.add(std::as_bytes(matrix.listed_values(row, room)));
  }
  add_words(hasher, matrix.row_names);
  add_words(hasher, matrix.column_names);
  return hasher.hex();
}

/// A file that cannot be opened is refused, whatever the sizes.
void stop_if_too_large(const std::vector<std::filesystem::path>& paths, const DataSource& data) {
  if (data.most_bytes == UINTMAX_MAX) return;
  std::uintmax_t total = 0;
  for (const std::filesystem::path& path : paths) {
    const FileBytes readable(path);
    if (std::filesystem::is_regular_file(path)) total += std::filesystem::file_size(path);
  }
  if (total > data.most_bytes) throw DataTooLarge{paths.front(), total};
}

LoadedMatrix read_and_hash(const std::string& key, MatrixRequest request, DataSource& data) {
  stop_if_too_large(request.images.empty() ? std::vector{request.path} : request.images, data);
  request.for_ranges = data.ranks.for_ranges;
  request.threads = data.ranks.threads;
  FileBytes bytes(request.path);
  data.files.push_back(request.path);
  const auto open_and_note = [&](const std::filesystem::path& path) {
    data.files.push_back(path);
    return open_if_there(path);
  };
  DataFile file(bytes, request, open_and_note, data.warnings);
  LoadedMatrix loaded = read_data_file(file);
  // A file that is not text may hold much else, or be one of several, so its hash is of what was read.
  // A .bed file holds only the calls, in a thirty-second of the bytes that they take as numbers.
  const std::string of_numbers = file.format == DataFormat::plink ? bytes.hash() : "";
  data.hashes[key] = is_read_as_text(file.format) ? bytes.hash() : hash_of(loaded.matrix, of_numbers);
  if (loaded.matrix.on_disk()) {
    data.warnings.push_back(fmt::format("{} is large for {} of memory, so it is kept in a scratch file in {}",
                                        file.name, format_bytes(usable_memory()),
                                        printable(scratch_folder().string())));
  }
  return loaded;
}

/// Those of the file, or of its sheet as text.
std::string bytes_of_table(const Job& job, const Setting& section, const Words& expected, DataSource& data) {
  const Setting& file = section.at("file");
  const std::filesystem::path path = job.resolve(file);
  stop_if_too_large({path}, data);
  std::string bytes = data.bytes(file.path, path, Table::file_limit);
  if (is_workbook(bytes)) {
    for (const char* key : {"decimal", "encoding"}) section.forbid(key, "does not apply to a workbook");
    return sheet_as_text(bytes, printable(path.string()), name_under(section, "sheet"), expected, data.warnings);
  }
  if (const Setting* sheet = section.find("sheet"); sheet != nullptr && sheet->is_text())
    section.forbid("sheet", "applies to workbooks (.xlsx) only");
  return bytes;
}

}  // namespace

std::string DataSource::bytes(const std::string& key, const std::filesystem::path& path, std::size_t limit) {
  return ranks.once([&] {
    FileBytes file(path);
    std::string content = file.read_all(limit);
    hashes[key] = file.hash();
    files.push_back(path);
    return content;
  });
}

Table load_table(const Job& job, const Setting& section, const Words& expected, DataSource& data) {
  const std::string name = printable(job.resolve(section.at("file")).string());
  const char decimal = decimal_mark(section);
  const std::string encoding = encoding_of(section);
  return {bytes_of_table(job, section, expected, data), name, decimal, expected, data.warnings, encoding};
}

std::string load_text(const Job& job, const Setting& section, const Words& expected, DataSource& data) {
  const std::string encoding = encoding_of(section);
  const std::string bytes = bytes_of_table(job, section, expected, data);
  MemoryBytes memory(bytes);
  TextSource source(memory, printable(job.resolve(section.at("file")).string()), encoding, &data.warnings);
  std::string text;
  while (source.append_to(text)) leave_if_signalled();
  if (!text.ends_with('\n')) text += '\n';
  return text;
}

LoadedMatrix load_matrix(const Job& job, const Setting& section, const Words& expected, DataSource& data,
                         bool takes_infinity) {
  MatrixRequest request = request_from(job, section);
  request.expected = request.long_columns.empty() ? expected : request.long_columns;
  request.takes_infinity = takes_infinity;
  return read_and_hash(section.at("file").path, std::move(request), data);
}

LoadedMatrix load_distances(const Job& job, const Setting& section, DataSource& data) {
  MatrixRequest request = request_from(job, section);
  request.expected = request.long_columns;
  request.ignored.clear();
  request.holds_distances = true;
  return read_and_hash(section.at("file").path, std::move(request), data);
}

Matrix load_images(const Job& job, const Setting& section, std::vector<std::filesystem::path> images,
                   DataSource& data) {
  MatrixRequest request{images.front()};
  request.takes_infinity = true;
  request.images = std::move(images);
  if (const Setting* mask = section.find("mask")) request.mask = job.resolve(*mask);
  return read_and_hash(section.at("images").path, std::move(request), data).matrix;
}

std::optional<Table> load_inner_design(const Job& job, const Setting& section, const Setting& design,
                                       const Words& wanted, DataSource& data) {
  const MatrixRequest request = request_from(job, section);
  FileBytes bytes(request.path);
  // The file is opened again for its matrix, which a pipe cannot bear. That reading gives the warnings too.
  if (!std::filesystem::is_regular_file(request.path) || !request.dataset.empty()) return std::nullopt;
  Words warnings;
  DataFile file(bytes, request, open_if_there, warnings);
  const SampleTable samples = read_sample_table(file, wanted);
  if (samples.columns.empty()) return std::nullopt;
  Hasher hasher;
  for (std::size_t i = 0; i < samples.columns.size(); ++i) {
    if (samples.columns[i].empty()) continue;
    add_words(hasher, {samples.header[i]});
    add_words(hasher, samples.columns[i]);
  }
  data.hashes[design.path] = hasher.hex();
  return Table(samples, printable(request.path.string()) + " (samples)", decimal_mark(design));
}

}  // namespace simbatch
