// The classical tests on counts.

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "formula/library/tests.hpp"

namespace simbatch::formula {
namespace {

/// A distribution on whole numbers with one mode, by the ratios of neighbouring probabilities.
struct CountLaw {
  /// P(k + 1) / P(k) is odds (a - k) (b - k) / ((k + 1) (c + k)). The binomial has no b and c.
  [[nodiscard]] double ratio(double k) const {
    return std::isnan(b) ? odds * (a - k) / (k + 1) : (a - k) * (b - k) / ((k + 1) * (c + k));
  }
  [[nodiscard]] double next(double k, double weight, int step) const {
    return step > 0 ? weight * ratio(k) : weight / ratio(k - 1);
  }

  double least;
  double most;
  double mode;
  double a;
  double odds = 1;
  double b = NAN;
  double c = NAN;
};

/// Two-sided, it adds up the outcomes that are no more likely than the observed one, with R's allowance for rounding.
double p_of_count(const CountLaw& law, double observed, Side side) {
  constexpr double at_mode = 0x1p900;
  constexpr double negligible = 0x1p-200;
  double own = at_mode;
  const int towards = observed > law.mode ? 1 : -1;
  for (double k = law.mode; k != observed && own > negligible; k += towards) own = law.next(k, own, towards);
  double total = 0;
  double extreme = 0;
  for (const int step : {-1, 1}) {
    double weight = at_mode;
    for (double k = law.mode; k >= law.least && k <= law.most && weight > 1e-20 * own; k += step) {
      const bool is_extreme = side == Side::two_sided ? weight <= own * (1 + 1e-7)
                              : side == Side::less    ? k <= observed
                                                      : k >= observed;
      const double share = step > 0 && k == law.mode ? 0 : weight;
      total += share;
      extreme += is_extreme ? share : 0;
      weight = law.next(k, weight, step);
    }
  }
  return extreme / total;
}

/// Returns false for NaN, which passes on.
bool is_usable_count(double count) {
  if (std::isnan(count)) return false;
  if (count >= 0 && count <= 1e9 && count == std::floor(count)) return true;
  throw RandomFault(fmt::format("a count must be a whole number from 0 to 1e9, but is {}", count));
}

Term binomial_test(Invocation& in) {
  const auto p_value = [side = side_of_test(in, 3)](std::span<const Rows> rows, std::size_t lane) -> double {
    const double x = rows[0][0][lane];
    const double n = rows[1][0][lane];
    const double p = rows[2][0][lane];
    if (!is_usable_count(x) || !is_usable_count(n) || std::isnan(p)) return NAN;
    if (x > n) throw RandomFault(fmt::format("there are {} successes in {} trials", x, n));
    if (p < 0 || p > 1) throw RandomFault(fmt::format("'p' must be between 0 and 1, but is {}", p));
    return p_of_count({0, n, std::min(std::floor((n + 1) * p), n), n, p / (1 - p)}, x, side);
  };
  return in_each_lane({in.number(0), in.number(1), in.number(2, 0.5)},
                      {.checks = true, .cost = 300, .name = in.call.name}, p_value);
}

Term fisher_test(Invocation& in) {
  const Term table = in.whole(0);
  if (table.size() != 4 || table.values.height() != 2)
    in.refuse("fisher_test needs a table of 2 by 2, such as rbind([a, b], [c, d])");
  const auto p_value = [side = side_of_test(in, 1)](std::span<const Rows> rows, std::size_t lane) -> double {
    const std::array cells{rows[0][0][lane], rows[0][1][lane], rows[0][2][lane], rows[0][3][lane]};
    if (!std::ranges::all_of(cells, is_usable_count)) return NAN;
    const double column = cells[0] + cells[1];
    const double row = cells[0] + cells[2];
    const double least = std::max(0.0, cells[0] - cells[3]);
    const double most = std::min(row, column);
    const double mode = std::floor((row + 1) * (column + 1) / (column + cells[2] + cells[3] + 2));
    return p_of_count({least, most, std::clamp(mode, least, most), row, 1, column, cells[3] - cells[0] + 1}, cells[0],
                      side);
  };
  return in_each_lane({table}, {.checks = true, .cost = 100, .name = in.call.name}, p_value);
}

Term independence_test(Invocation& in, const Term& table) {
  const std::uint32_t height = table.values.height();
  const std::uint32_t width = table.size() / height;
  if (in.has(1)) in.refuse("a table is tested for independence, so it takes no 'p'");
  Term row_totals = table.part(0, height);
  for (std::uint32_t j = 1; j < width; ++j) row_totals = row_totals + table.part(j * height, height);
  const Term shares = row_totals / over("sum", row_totals);
  std::vector<Term> columns;
  for (std::uint32_t j = 0; j < width; ++j) columns.push_back(shares * over("sum", table.part(j * height, height)));
  const Term expected = joined(columns);
  Term gaps = magnitude(table - expected);
  if (in.flag(2, true) && table.size() == 4) gaps = greater(gaps - 0.5, 0);
  return chi_square_p(over("sum", squared(gaps) / expected), (height - 1.0) * (width - 1.0));
}

Term chi_square_test(Invocation& in) {
  const Term counts = in.whole(0);
  if (counts.size() < 2) in.refuse("chi_square_test needs at least 2 counts");
  insist(0 <= over("min", counts), "a count cannot be negative");
  if (counts.values.height() > 1 && counts.values.height() < counts.size()) return independence_test(in, counts);
  const Term p = in.has(1) ? in.whole(1) : Term(1.0 / counts.size());
  if (in.has(1)) {
    if (p.size() != counts.size())
      in.refuse(fmt::format("there are {} counts, but 'p' has {}", counts.size(), counted(p.size(), "value")));
    const Term is_positive = 0 < over("min", p);
    insist(both(is_positive, magnitude(over("sum", p) - 1) < 1e-8),
           "the probabilities must be positive and add up to 1");
  }
  const Term expected = over("sum", counts) * p;
  return chi_square_p(over("sum", squared(counts - expected) / expected), counts.size() - 1.0);
}

}  // namespace

std::vector<LibraryFunction> count_test_functions() {
  return {
      {"binomial_test", {"x", "n", "p", "alternative"}, 2, binomial_test},
      {"fisher_test", {"table", "alternative"}, 1, fisher_test},
      {"chi_square_test", {"counts", "p", "correct"}, 1, chi_square_test},
  };
}

}  // namespace simbatch::formula
