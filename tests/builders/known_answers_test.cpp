#include <fmt/ranges.h>
#include <algorithm>
#include <boost/test/unit_test.hpp>
#include <cmath>
#include <cstddef>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <sstream>
#include <string>
#include <type_traits>
#include <variant>
#include <vector>

#include "support/every_kind.hpp"

namespace simbatch {

BOOST_AUTO_TEST_SUITE(builders_known_answers)

using namespace testing;

/// The names of the columns, and then the rows.
std::string as_tsv(const Results& results) {
  std::vector<Words> lines(results.rows() + 1);
  for (const ResultColumn& column : results.columns) {
    lines[0].push_back(column.name);
    const auto write = [&]<class Cell>(const std::vector<Cell>& cells) {
      for (std::size_t row = 0; row < cells.size(); ++row) {
        if constexpr (std::is_same_v<Cell, double>)
          lines[row + 1].push_back(std::isnan(cells[row]) ? "nan" : fmt::format("{:.13g}", cells[row]));
        else
          lines[row + 1].push_back(fmt::format("{}", cells[row]));
      }
    };
    std::visit(write, column.values);
  }
  std::string text;
  for (const Words& line : lines) text += fmt::format("{}\n", fmt::join(line, "\t"));
  return text;
}

Words cells_in(std::istream&& tsv) {
  Words cells;
  for (std::string line; std::getline(tsv, line);) {
    std::istringstream within(line);
    for (std::string cell; std::getline(within, cell, '\t');) cells.push_back(cell);
  }
  return cells;
}

/// The tolerance is for set-up in the system's mathematical library.
bool is_same_cell(const std::string& got, const std::string& known) {
  const double value = std::strtod(known.c_str(), nullptr);
  return got == known || std::abs(std::strtod(got.c_str(), nullptr) - value) < 1e-11 * std::abs(value);
}

// The files pin the streams and samplers of `stream_version` 1; other tests show that they are right. A change here
// breaks the continuation of users' files, so it needs a new stream version or a `Model::correction`.
BOOST_AUTO_TEST_CASE(a_seed_keeps_every_cell_of_its_results) {
  for (const SampleJob& job : every_kind()) {
    std::string name = job.name + ".tsv";
    std::ranges::replace(name, ' ', '_');
    const Results results = run(job.text(), sample_files(), 2);
    const Words got = cells_in(std::istringstream(as_tsv(results)));
    const Words known = cells_in(std::ifstream(std::filesystem::path(SIMBATCH_KNOWN_ANSWERS) / name));
    const auto [new_cell, old_cell] = std::ranges::mismatch(got, known, is_same_cell);
    const bool is_kept = new_cell == got.end() && old_cell == known.end();
    const std::filesystem::path offered = std::filesystem::absolute("new_answers") / name;
    if (!is_kept) {
      std::filesystem::create_directories(offered.parent_path());
      std::ofstream(offered) << as_tsv(results);
    }
    const auto place = static_cast<std::size_t>(new_cell - got.begin());
    BOOST_TEST(is_kept,
               fmt::format("{}: {} in line {} was {} and is now {}. If that is meant, copy {} to {}", name,
                           got[place % results.columns.size()], place / results.columns.size() + 1,
                           old_cell == known.end() ? "missing" : *old_cell,
                           new_cell == got.end() ? "missing" : *new_cell, offered.string(), SIMBATCH_KNOWN_ANSWERS));
  }
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace simbatch
