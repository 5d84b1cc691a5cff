#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdint>
#include <string_view>
#include <vector>

#include "containers.hpp"
#include "core/error.hpp"
#include "input/formats/formats.hpp"
#include "input/job.hpp"
#include "input/matrix_reader.hpp"
#include "input/times.hpp"
#include "store/lzf.hpp"

using namespace simbatch;

namespace {

template <class Action>
void accepted_or_refused(Action action) {
  try {
    action();
  } catch (const Error& error) {
    if (error.status() != ExitStatus::bad_input) __builtin_trap();
  }
}

/// The data ends at the first separator. Its side files and its mask follow, each after a separator of its own.
std::array<std::string_view, 3> parts_of(std::string_view bytes) {
  constexpr std::string_view separator = "\n--\n";
  std::array<std::string_view, 3> parts;
  for (std::string_view& part : parts) {
    part = bytes.substr(0, bytes.find(separator));
    bytes.remove_prefix(std::min(bytes.size(), part.size() + separator.size()));
  }
  return parts;
}

void read_in_any_format(const std::array<std::string_view, 3>& parts) {
  const OpenFile open = [&](const std::filesystem::path& path) -> std::unique_ptr<ByteSource> {
    const std::string_view part = parts[path == "m.fam" || path == "m.barcodes.tsv" ? 2 : 1];
    return part.empty() ? nullptr : std::make_unique<MemoryBytes>(part);
  };
  const auto attempt = [&](const MatrixRequest& request, auto read) {
    accepted_or_refused([&] {
      Words warnings;
      MemoryBytes source(parts[0]);
      DataFile file(source, request, open, warnings);
      read(file);
    });
  };
  const MatrixRequest plain{"m", 0, {"a", "b"}};
  attempt(plain, read_data_file);
  attempt(plain, [](DataFile& file) { read_sample_table(file); });
  attempt({.path = "m", .holds_distances = true}, read_data_file);
  attempt({.path = "m", .mask = "mask"}, read_data_file);
  attempt({.path = "m", .long_columns = {"a", "b", "c"}}, read_data_file);
}

void read_as_hdf5(std::string_view choices) {
  const auto path = std::filesystem::temp_directory_path() / fmt::format("simbatch-fuzz-{}.h5ad", getpid());
  fuzz::write_anndata(path, choices);
  const auto attempt = [&](const MatrixRequest& request, auto read) {
    accepted_or_refused([&] {
      Words warnings;
      FileBytes source(path);
      DataFile file(source, request, {}, warnings);
      read(file);
    });
  };
  attempt({.path = path}, read_data_file);
  attempt({.path = path, .row_names = "a", .layer = "raw"}, read_data_file);
  attempt({.path = path, .dataset = "X", .row_names = "obs/i", .column_names = "var/i"}, read_data_file);
  attempt({.path = path}, [](DataFile& file) { read_sample_table(file, {"a", "b"}); });
  std::filesystem::remove(path);
}

void read_as_lzf(std::span<const std::uint8_t> packed) {
  std::vector<unsigned char> content(hdf5::unpack_lzf(packed, nullptr));
  if (!content.empty() && hdf5::unpack_lzf(packed, content.data()) != content.size()) __builtin_trap();
}

}  // namespace

/// Reads any bytes as gzip and LZF, as a matrix in any format, as a table of numbers and dates, and as a job file.
/// Those after "h5ad" describe an AnnData file, and those that start with a tag are the parts of a workbook.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  const std::string_view bytes(reinterpret_cast<const char*>(data), size);
  if (bytes.starts_with("h5ad")) {
    read_as_hdf5(bytes.substr(4));
    return 0;
  }
  if (bytes.starts_with('<')) read_in_any_format({fuzz::workbook_of(parts_of(bytes))});
  read_as_lzf({data, size});
  Words warnings;
  accepted_or_refused([&] {
    std::string_view rest = bytes;
    GzipReader gzip("m.gz", std::string(GzipReader::signature), [&](std::span<char> out) {
      const std::size_t count = rest.copy(out.data(), out.size());
      rest.remove_prefix(count);
      return count;
    });
    for (std::array<char, 1000> piece{}; gzip.unpack(piece) > 0;) {
    }
  });
  read_in_any_format(parts_of(bytes));
  accepted_or_refused([&] {
    const Table table(bytes, "t.csv", 0, {"a"}, warnings);
    accepted_or_refused([&] { std::ignore = table.numbers(table.header().size() - 1); });
    read_moments(table, 0, size % 2 == 0 ? DateOrder::unknown : DateOrder::serial_1900);
  });
  accepted_or_refused([&] {
    const Job job = parse_job("j.toml", bytes, {"seed=1"});
    for (const Setting& entry : job.root.children) std::ignore = entry.place.within_string(size / 4).explain("");
  });
  return 0;
}
