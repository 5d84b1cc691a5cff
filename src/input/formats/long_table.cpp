#include <algorithm>
#include <array>
#include <cmath>
#include <unordered_map>

#include "core/error.hpp"
#include "input/formats/entries.hpp"
#include "input/formats/readers.hpp"
#include "input/formats/room.hpp"
#include "input/numbers.hpp"
#include "input/row_reader.hpp"

// Tables with a line for each feature, sample and value.
namespace simbatch {
namespace {

std::size_t long_column(const RowReader& reader, const std::string& heading, const std::string& name) {
  const Words& header = reader.header();
  auto found = std::ranges::find(header, heading);
  if (found == header.end() && std::ranges::count(header, lower_case(heading), lower_case) == 1)
    found = std::ranges::find(header, lower_case(heading), lower_case);
  if (found == header.end()) {
    refuse("{}:{}: there is no column {}{}", name, reader.header_line(), quote(heading),
           suggestion_or_choices(heading, header));
  }
  if (std::ranges::count(header, heading) > 1)
    refuse("{}:{}: there is more than one column {}", name, reader.header_line(), quote(heading));
  return static_cast<std::size_t>(found - header.begin());
}

/// Numbers names in the order in which they first appear.
struct Numbering {
  Words names;
  std::unordered_map<std::string, std::size_t> numbers;

  std::size_t of(const std::string& name, TextRoom& room) {
    const auto [entry, is_new] = numbers.try_emplace(name, names.size());
    if (is_new) room.take(names.emplace_back(name));
    return entry->second;
  }
};

}  // namespace

Matrix read_long_table(ByteSource& bytes, const MatrixRequest& request, Words& warnings) {
  const std::string name = printable(request.path.string());
  RowReader reader(bytes, name, request.long_columns, warnings, request.encoding);
  std::array<std::size_t, 3> columns{};
  for (std::size_t i = 0; i < columns.size(); ++i) columns[i] = long_column(reader, request.long_columns.at(i), name);
  NumberReader numbers(name, reader.delimiter(), request.decimal);
  numbers.takes_infinity = request.takes_infinity;
  const double stored = stored_size(request.path, bytes);
  TextRoom room(name, stored);
  Numbering features;
  Numbering samples;
  const auto number_in = [&](Numbering& numbering, std::size_t column) {
    const std::string_view cell = reader.cells()[column];
    if (cell.empty())
      refuse("{}:{}: column {} ({}) is empty", name, reader.line(), column + 1, quote(reader.header()[column]));
    return numbering.of(reader.text_of(cell), room);
  };
  Entries entries(name);
  const auto cells = [&] { return features.names.size() * samples.names.size(); };
  const auto check_so_far = [&] {
    const double taken = Entries::bytes_each * static_cast<double>(entries.size());
    check_claim(name, {features.names.size(), samples.names.size(), taken}, stored);
  };
  // With more entries than cells, one is there twice, and reading on would only cost time.
  while (entries.size() <= cells() && reader.next()) {
    const std::size_t row = number_in(features, columns[0]);
    const std::size_t column = number_in(samples, columns[1]);
    const std::size_t at = columns[2];
    entries.add(row, column, numbers.read(reader.cells()[at], {reader.line(), at + 1}, reader.header()[at]),
                reader.line());
    if (entries.size() % (1U << 20U) == 0) check_so_far();
  }
  numbers.finish();
  if (entries.size() == 0) refuse("{}: there are no rows below the header on line {}", name, reader.header_line());
  check_so_far();
  Matrix matrix = entries.matrix(features.names.size(), samples.names.size(), NAN, features.names, samples.names);
  if (entries.size() < cells() && !request.holds_distances) {
    warnings.push_back(fmt::format("{}: no line gives {} of the {} values. They count as missing, not as 0", name,
                                   with_commas(cells() - entries.size()), with_commas(cells())));
  }
  return matrix;
}

}  // namespace simbatch
