#include "slurm/duration.hpp"

#include <array>
#include <charconv>
#include <cmath>
#include <string>
#include <vector>

#include "core/text.hpp"

namespace simbatch {

std::optional<double> parse_duration(std::string_view text, double bare_unit) {
  std::vector<double> numbers;
  std::string marks;
  for (text = trim(text); !text.empty();) {
    double number = 0;
    const auto [stop, error] = std::from_chars(text.begin(), text.end(), number);
    if (error != std::errc{} || !(number >= 0 && number < 1e12)) return std::nullopt;
    numbers.push_back(number);
    text = trim({stop, text.end()});
    if (text.empty()) break;
    marks += text.front();
    text = trim(text.substr(text.starts_with("min") ? 3 : 1));
  }
  constexpr std::array<double, 4> seconds{86400, 3600, 60, 1};
  constexpr std::string_view letters = "dhms";
  if (numbers.size() == 1 && marks.empty()) return numbers.front() * bare_unit;
  if (numbers.size() == marks.size() + 1 && std::string_view("-::").starts_with(marks)) {
    marks = letters.substr(0, numbers.size());
  } else if (numbers.size() == marks.size() + 1 && std::string_view("::").starts_with(marks)) {
    marks = letters.substr(letters.size() - numbers.size());
  }
  if (numbers.empty() || marks.size() != numbers.size() || marks.find_first_not_of(letters) != std::string::npos)
    return std::nullopt;
  double total = 0;
  for (std::size_t i = 0; i < numbers.size(); ++i) total += numbers[i] * seconds.at(letters.find(marks[i]));
  return total;
}

}  // namespace simbatch
