#include "input/formats/formats.hpp"

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "input/formats/readers.hpp"
#include "input/formats/workbook.hpp"
#include "input/table.hpp"
#include "input/utf8.hpp"

namespace simbatch {
namespace {

DataFormat text_format(std::string_view start) {
  // Without zeros and byte-order marks, the ASCII of any Unicode encoding reads alike.
  std::string text;
  for (const char c : start) {
    if (c != '\0' && c != '"' && (c & 0x80) == 0) text += c == '\r' ? '\n' : c;
  }
  text = "\n" + lower_case(trim(text));
  const auto starts_with_word = [&](std::string_view word) {
    return text.starts_with(word) && text.find_first_of("\n\t ", 1) == word.size();
  };
  if (starts_with_word("\n%%matrixmarket")) return DataFormat::matrix_market;
  if (starts_with_word("\n#1.2") || starts_with_word("\n#1.3")) return DataFormat::gct;
  if (text.starts_with("\n!series_") || text.starts_with("\n!sample_")) return DataFormat::geo;
  return DataFormat::delimited;
}

DataFormat format_of(std::string_view start) {
  const auto has_at = [&](std::size_t at, std::string_view magic) {
    return start.size() > at && start.substr(at).starts_with(magic);
  };
  using namespace std::string_view_literals;
  if (has_at(0, "\x89HDF")) return DataFormat::anndata;
  if (has_at(0, "\x93NUMPY")) return DataFormat::numpy;
  if (has_at(0, "\x6C\x1B")) return DataFormat::plink;
  if (is_workbook(start)) return DataFormat::workbook;
  // A NIfTI header starts with its own size, in either byte order.
  for (const std::string_view size : {"\x5C\x01\0\0"sv, "\0\0\x01\x5C"sv, "\x1C\x02\0\0"sv, "\0\0\x02\x1C"sv}) {
    if (has_at(0, size)) return DataFormat::nifti;
  }
  return text_format(start);
}

/// A file whose name promises a binary format must not be read as a table of text.
void check_extension(const DataFile& file) {
  const std::filesystem::path& path = file.request.path;
  const std::string extension = lower_case((path.extension() == ".gz" ? path.stem() : path).extension().string());
  if (file.format == DataFormat::delimited && (extension == ".npy" || extension == ".nii" || extension == ".h5ad"))
    refuse("{}: does not start as a {} file does; it is empty or damaged, or has the wrong name", file.name, extension);
}

struct FormatKeys {
  const char* description;
  Words keys;
};

FormatKeys keys_of(DataFormat format) {
  const Words of_text{"decimal", "encoding", "ignore", "row_names"};
  switch (format) {
    case DataFormat::delimited:
      return {"delimited text", {"decimal", "encoding", "ignore", "row_names", "feature"}};
    case DataFormat::workbook:
      return {"a workbook", {"sheet", "ignore", "row_names", "feature"}};
    case DataFormat::gct:
      return {"a GCT file", of_text};
    case DataFormat::geo:
      return {"a GEO series matrix", of_text};
    case DataFormat::matrix_market:
      return {"a Matrix Market file", {"row_names"}};
    case DataFormat::numpy:
      return {"a NumPy array", {}};
    case DataFormat::plink:
      return {"a PLINK file", {}};
    case DataFormat::nifti:
      return {"a NIfTI image", {"mask"}};
    case DataFormat::hdf5_dataset:
      return {"an HDF5 dataset", {"decimal", "row_names"}};
    case DataFormat::anndata:
      break;
  }
  return {"an AnnData file", {"layer", "row_names"}};
}

LoadedMatrix read_rows_of_text(ByteSource& bytes, const DataFile& file) {
  if (file.request.long_columns.empty() && file.request.holds_distances) return read_distance_text(bytes, file);
  if (file.request.long_columns.empty()) return {read_matrix(bytes, file.request, file.warnings)};
  return {read_long_table(bytes, file.request, file.warnings), {.samples_are_columns = true}};
}

LoadedMatrix read_by_format(DataFile& file) {
  if (!file.request.images.empty()) return read_nifti(file);
  switch (file.format) {
    case DataFormat::workbook: {
      const std::string text = sheet_as_text(file.bytes.take_all(Table::file_limit), file.name, file.request.sheet,
                                             file.request.expected, file.warnings);
      MemoryBytes bytes(text);
      return read_rows_of_text(bytes, file);
    }
    case DataFormat::gct:
      return {read_gct(file)};
    case DataFormat::geo:
      return {read_geo(file)};
    case DataFormat::matrix_market:
      return read_matrix_market(file);
    case DataFormat::numpy:
      return read_numpy(file);
    case DataFormat::plink:
      return read_plink(file);
    case DataFormat::nifti:
      return read_nifti(file);
    case DataFormat::anndata:
      return read_anndata(file);
    case DataFormat::hdf5_dataset:
      return read_hdf5_dataset(file);
    case DataFormat::delimited:
      break;
  }
  return read_rows_of_text(file.bytes, file);
}

void tidy_names(Words& names, std::size_t count) {
  for (std::string& name : names) name = trim(to_utf8(name));
  for (std::size_t i = names.size(); i < count; ++i) names.push_back(std::to_string(i + 1));
}

/// Finishes a matrix that was not read as text. It numbers what has no names, tells features of one name apart, and
/// refuses samples of one name and infinite values that the study cannot take.
void settle_matrix(LoadedMatrix& loaded, const MatrixRequest& request, Words& warnings) {
  const std::string file = printable(request.path.string());
  Matrix& matrix = loaded.matrix;
  tidy_names(matrix.row_names, matrix.rows());
  tidy_names(matrix.column_names, matrix.columns());
  const Ids ids(request.expected);
  for (Words* names : {&matrix.row_names, &matrix.column_names}) {
    const bool are_samples =
        loaded.axes.samples_are_columns ? names == &matrix.column_names : 2 * ids.count_matches(*names) > names->size();
    if (!are_samples) {
      tell_apart(*names, file, warnings);
    } else if (const auto twice = find_duplicate(*names)) {
      refuse("{}: the name {} stands at both {} and {}", file, quote((*names)[twice->first]), twice->first + 1,
             twice->second + 1);
    }
  }
  if (request.takes_infinity) return;
  std::vector<double> room;
  for (std::size_t row = 0; row < matrix.rows(); ++row) {
    const auto is_infinite = [](double x) { return std::isinf(x); };
    if (std::ranges::none_of(matrix.listed_values(row, room), is_infinite)) continue;
    const std::span values = matrix.row(row, room);
    const auto column = static_cast<std::size_t>(std::ranges::find_if(values, is_infinite) - values.begin());
    refuse("{}: row {}, column {} is infinite; use NaN to leave a value out", file, quote(matrix.row_names[row]),
           quote(matrix.column_names[column]));
  }
}

void check_format_keys(const DataFile& file) {
  const MatrixRequest& request = file.request;
  const FormatKeys format = keys_of(file.format);
  for (const auto& [key, is_given] :
       {std::pair{"decimal", request.decimal != 0}, std::pair{"encoding", !request.encoding.empty()},
        std::pair{"ignore", !request.ignored.empty()}, std::pair{"row_names", !request.row_names.empty()},
        std::pair{"layer", !request.layer.empty()}, std::pair{"sheet", !request.sheet.empty()},
        std::pair{"mask", !request.mask.empty()}, std::pair{"feature", !request.long_columns.empty()}}) {
    if (is_given && std::ranges::count(format.keys, key) == 0)
      refuse("{}: is {}, so '{}' does not apply to it", file.name, format.description, key);
  }
}

}  // namespace

DataFile::DataFile(ByteSource& source, const MatrixRequest& asked, OpenFile opener, Words& said)
    : request(asked),
      name(printable(asked.path.string())),
      bytes(source, name),
      open(std::move(opener)),
      warnings(said),
      format(asked.dataset.empty() ? format_of(bytes.peek(1U << 18U)) : DataFormat::hdf5_dataset) {}

std::unique_ptr<ByteSource> DataFile::require(const std::filesystem::path& path, std::string_view purpose) const {
  std::unique_ptr<ByteSource> source = open(path);
  if (!source) refuse("{}: there is no such file; it is needed for {}", printable(path.string()), purpose);
  return source;
}

bool is_read_as_text(DataFormat format) {
  return format == DataFormat::delimited || format == DataFormat::workbook || format == DataFormat::gct ||
         format == DataFormat::geo;
}

LoadedMatrix read_data_file(DataFile& file) {
  check_extension(file);
  check_format_keys(file);
  LoadedMatrix loaded = read_by_format(file);
  if (!is_read_as_text(file.format)) settle_matrix(loaded, file.request, file.warnings);
  return loaded;
}

SampleTable read_sample_table(DataFile& file, const Words& wanted) {
  check_extension(file);
  if (file.format == DataFormat::anndata) return read_anndata_samples(file, wanted);
  if (file.format == DataFormat::plink) return read_plink_samples(file);
  if (file.format == DataFormat::geo) return read_geo_samples(file);
  if (file.format == DataFormat::gct) return read_gct_samples(file);
  return {};
}

}  // namespace simbatch
