#include <array>
#include <cstdint>
#include <string_view>

#include "core/error.hpp"
#include "input/job.hpp"
#include "input/matrix_reader.hpp"
#include "input/times.hpp"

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

}  // namespace

/// Reads any bytes as gzip, as a matrix, as a table of numbers and dates, and as a job file.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  const std::string_view bytes(reinterpret_cast<const char*>(data), size);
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
  accepted_or_refused([&] {
    MemoryBytes source(bytes);
    read_matrix(source, {"m.csv", 0, {"a", "b"}}, warnings);
  });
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
