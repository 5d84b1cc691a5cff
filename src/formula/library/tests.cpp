// The classical tests on samples. Each gives the p-value that R's function does.

#include "formula/library/tests.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "formula/binding.hpp"

namespace simbatch::formula {
namespace {

/// R lists the null distribution of a rank test below this size.
constexpr std::uint32_t usual_exact_size = 50;
constexpr std::uint32_t largest_exact_size = 200;

/// The continued fraction of the incomplete beta function, for an x below about the mean.
double beta_fraction(double a, double b, double x) {
  // The last two convergents are value / 1 and earlier / earlier_below.
  double value = 1;
  double earlier = 0;
  double earlier_below = 1;
  for (double m = 0; m < 1e5; ++m) {
    const double odd = -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1));
    const double even = (m + 1) * (b - m - 1) * x / ((a + 2 * m + 1) * (a + 2 * m + 2));
    const double above = value + odd * earlier;
    const double below = 1 + odd * earlier_below;
    const double scale = 1 / (below + even);
    const double last = std::exchange(value, (above + even * value) * scale);
    if (std::abs(value - last) <= 1e-15 * value) return value;
    earlier = above * scale;
    earlier_below = below * scale;
  }
  return NAN;
}

/// The tails of Fisher's F. They take a tenth of the time of the distribution's own, which serve any parameters.
Term f_p(const Term& f, const Term& first_degrees, const Term& second_degrees, Side side) {
  const Term a = f.with(second_degrees.values) / 2;
  const Term b = f.with(first_degrees.values) / 2;
  const Term odds = f * b / a;
  const Term log_beta = log_gamma_of(a) + log_gamma_of(b) - log_gamma_of(a + b);
  const Term kernel = operate(simd::Function::exp, -(a * log1p_of(odds) + b * log1p_of(1 / odds) + log_beta));
  const auto p_value = [side](std::span<const Rows> rows, std::size_t lane) -> double {
    const double ratio = rows[0][0][lane];
    const double p = rows[1][0][lane];
    const double q = rows[2][0][lane];
    const double factor = rows[3][0][lane];
    if (std::isnan(factor) || !(p > 0 && q > 0)) return NAN;
    if (ratio * (p + 1) > q + 1) {
      const double upper = factor / p * beta_fraction(p, q, 1 / (1 + ratio));
      return p_of_tails(side, 1 - upper, upper);
    }
    const double lower = factor / q * beta_fraction(q, p, ratio / (1 + ratio));
    return p_of_tails(side, lower, 1 - lower);
  };
  return in_each_lane({odds, a, b, kernel}, {.cost = 100, .name = "tail of F"}, p_value);
}

Term student_p(const Term& t, const Term& degrees, Side side) {
  Term both_tails = f_p(squared(t), 1, degrees, Side::greater);
  if (side == Side::two_sided) return both_tails;
  return choose(side == Side::greater ? 0 < t : t < 0, both_tails / 2, 1 - both_tails / 2);
}

/// Of a statistic that is `gap` from its mean. `correction` is for continuity.
Term normal_p(const Term& gap, const Term& variance, double correction, Side side) {
  const Term towards_tail = side == Side::two_sided ? magnitude(gap) : side == Side::greater ? gap : -gap;
  const Term twice = operate(simd::Function::erfc, (towards_tail - correction) / square_root(2 * variance));
  return side == Side::two_sided ? lesser(twice, 1) : twice / 2;
}

Term sample_of(Invocation& in, std::size_t argument, bool may_be_selected = true) {
  const Term x = may_be_selected ? in.any(argument) : in.whole(argument);
  if (!x.values.is_vector())
    throw Fault(in.arguments[argument]->offset, "a sample must be a vector, but this is one number");
  return x;
}

/// A sample that is measured from one of its own elements. The mean of equal values may be rounded, but these then have
/// exactly no spread, and exactly no gap to their like.
struct Moments {
  explicit Moments(const Term& x)
      : origin(x.is_selected() ? over("max", x) : x.at(0)),
        rest(x - origin),
        count(over("length", x)),
        rest_mean(over("mean", rest)) {}

  [[nodiscard]] Term mean_above(const Term& level) const { return origin - level + rest_mean; }
  [[nodiscard]] Term gap_to(const Moments& other) const { return mean_above(other.origin) - other.rest_mean; }
  [[nodiscard]] Term squares() const { return over("sum", squared(rest - rest_mean)); }
  [[nodiscard]] Term variance() const { return squares() / (count - 1); }

  Term origin;
  Term rest;
  Term count;
  Term rest_mean;
};

/// The first sample, less the second if there is one.
Term paired_differences(Invocation& in) {
  const Term x = sample_of(in, 0);
  return in.has(1) ? x - sample_of(in, 1) : x;
}

void require_degrees(const Invocation& in, const Term& degrees) {
  if (degrees.values.is_constant() && degrees.values.constant < 1)
    in.refuse(fmt::format("the samples are too small for {}", in.call.name));
}

Term student_test(Invocation& in) {
  const Side side = side_of_test(in, 2);
  const bool is_paired = in.flag(4, false);
  if (is_paired && !in.has(1)) in.refuse("a paired test needs two samples");
  const Term mu = in.number(3);
  if (is_paired || !in.has(1)) {
    const Moments x(paired_differences(in));
    require_degrees(in, x.count - 1);
    const Term error = square_root(x.variance() / x.count);
    return student_p(x.mean_above(mu) / error, x.count - 1, side);
  }
  const Moments x(sample_of(in, 0));
  const Moments y(sample_of(in, 1));
  const Term degrees = x.count + y.count - 2;
  require_degrees(in, degrees);
  const Term error = square_root((x.squares() + y.squares()) / degrees * (1 / x.count + 1 / y.count));
  return student_p((x.gap_to(y) - mu) / error, degrees, side);
}

Term welch_test(Invocation& in) {
  const Moments x(sample_of(in, 0));
  const Moments y(sample_of(in, 1));
  require_degrees(in, lesser(x.count, y.count) - 1);
  const Term of_x = x.variance() / x.count;
  const Term variance = of_x + y.variance() / y.count;
  // If neither sample varies, t is infinite or NaN whatever the degrees are.
  const Term share = choose(variance, of_x / variance, 0.5);
  const Term degrees = 1 / (squared(share) / (x.count - 1) + squared(1 - share) / (y.count - 1));
  const Term gap = x.gap_to(y) - in.number(3);
  return student_p(gap / square_root(variance), degrees, side_of_test(in, 2));
}

Term variance_test(Invocation& in) {
  const Moments x(sample_of(in, 0));
  const Moments y(sample_of(in, 1));
  require_degrees(in, lesser(x.count, y.count) - 1);
  return f_p(x.variance() / y.variance(), x.count - 1, y.count - 1, side_of_test(in, 2));
}

Term correlation_test(Invocation& in) {
  const bool of_ranks = text_argument(in.arguments[3], {"pearson", "spearman"}) == "spearman";
  const Moments x(of_ranks ? mid_ranks(sample_of(in, 0)) : sample_of(in, 0));
  const Moments y(of_ranks ? mid_ranks(sample_of(in, 1)) : sample_of(in, 1));
  const Term degrees = x.count - 2;
  require_degrees(in, degrees);
  const Term r = over("cor", x.rest, y.rest);
  return student_p(r * square_root(degrees / greater((1 - r) * (1 + r), 0)), degrees, side_of_test(in, 2));
}

std::vector<Term> groups_of(Invocation& in, bool may_be_selected) {
  std::vector<Term> groups;
  for (std::size_t i = 0; i < in.arguments.size(); ++i) {
    if (!in.arguments[i]->label.empty()) throw Fault(in.arguments[i]->label_offset, "this takes no named arguments");
    groups.push_back(sample_of(in, i, may_be_selected));
  }
  return groups;
}

Term anova_test(Invocation& in) {
  std::vector<Moments> groups;
  for (const Term& sample : groups_of(in, true)) groups.emplace_back(sample);
  const Term level = groups.front().origin;
  Term count = 0;
  Term total = 0;
  Term within = 0;
  Term between = 0;
  for (const Moments& group : groups) {
    count = count + group.count;
    total = total + group.count * group.mean_above(level);
    within = within + group.squares();
  }
  for (const Moments& group : groups)
    between = between + group.count * squared(group.mean_above(level) - total / count);
  const auto k = static_cast<double>(groups.size());
  require_degrees(in, count - k);
  return f_p(between / (k - 1) / (within / (count - k)), k - 1, count - k, Side::greater);
}

Term kruskal_wallis_test(Invocation& in) {
  const std::vector<Term> groups = groups_of(in, false);
  const Term ranks = mid_ranks(joined(groups));
  const Term gaps = ranks - (ranks.size() + 1.0) / 2;
  Term between = 0;
  std::uint32_t first = 0;
  for (const Term& group : groups) {
    between = between + squared(over("sum", gaps.part(first, group.size()))) / group.size();
    first += group.size();
  }
  return chi_square_p((ranks.size() - 1.0) * between / over("sum", squared(gaps)),
                      static_cast<double>(groups.size() - 1));
}

/// Replaces `approximate` where `is_exact`. `ways` count the outcomes for each value of the statistic, from 0, and are
/// symmetric.
Term exact_where(const Term& is_exact, const Term& statistic, std::vector<double> ways, Side side,
                 const Term& approximate) {
  for (std::size_t i = 1; i < ways.size(); ++i) ways[i] += ways[i - 1];
  const auto p_value = [ways = std::move(ways), side](std::span<const Rows> rows, std::size_t lane) {
    if (rows[0][0][lane] != 1) return rows[2][0][lane];
    const auto value = static_cast<std::size_t>(rows[1][0][lane]);
    return p_of_tails(side, ways[value] / ways.back(), ways[ways.size() - 1 - value] / ways.back());
  };
  return in_each_lane({is_exact, statistic, approximate}, {.cost = 5, .name = "exact tail"}, p_value);
}

bool wants_exact(Invocation& in, std::size_t argument, std::uint32_t size) {
  const bool is_exact = in.flag(argument, size < usual_exact_size);
  if (is_exact && size > largest_exact_size)
    in.refuse(fmt::format("exact = true is for samples of up to {} values", largest_exact_size));
  return is_exact;
}

/// For each count of pairs in which the first sample has the greater value.
std::vector<double> mann_whitney_ways(std::size_t n, std::size_t m) {
  // By the size of the first sample, while that of the second grows.
  std::vector<std::vector<double>> ways(n + 1, {1});
  for (std::size_t j = 1; j <= m; ++j) {
    for (std::size_t i = 1; i <= n; ++i) {
      ways[i].resize(i * j + 1);
      for (std::size_t u = j; u <= i * j; ++u) ways[i][u] += ways[i - 1][u - j];
    }
  }
  return ways[n];
}

double sum_of_first_squares(double n) { return n * (n + 1) * (2 * n + 1) / 6; }

Term rank_sum_test(Invocation& in) {
  const Side side = side_of_test(in, 2);
  const Term first = sample_of(in, 0, false);
  const Term x = first - in.number(3);
  const Term y = sample_of(in, 1, false);
  const double n = x.size();
  const double m = y.size();
  const Term gaps = mid_ranks(joined({x, y})) - (n + m + 1) / 2;
  const Term gap = over("sum", gaps.part(0, x.size()));
  const Term squares = over("sum", squared(gaps));
  Term p = normal_p(gap, squares * (n * m / ((n + m) * (n + m - 1))), in.flag(5, true) ? 0.5 : 0, side);
  if (!wants_exact(in, 4, std::max(x.size(), y.size()))) return p;
  const Term has_no_ties = equal(squares, (n + m - 1) * (n + m) * (n + m + 1) / 12);
  return exact_where(has_no_ties, gap + n * m / 2, mann_whitney_ways(x.size(), y.size()), side, p);
}

Term signed_rank_test(Invocation& in) {
  const Side side = side_of_test(in, 2);
  const Term differences = paired_differences(in);
  if (differences.is_selected())
    throw Fault(differences.index->offset,
                "this selects a number of elements that may vary, which signed_rank_test cannot take");
  const Term x = differences - in.number(3);
  // Zeros are not ranked. They would have taken the lowest ranks.
  const Term zeros = over("sum", equal(x, 0));
  const Term ranks = (mid_ranks(magnitude(x)) - zeros) * operate(simd::Unary::sign, x);
  const Term gap = over("sum", ranks) / 2;
  const Term squares = over("sum", squared(ranks));
  Term p = normal_p(gap, squares / 4, in.flag(5, true) ? 0.5 : 0, side);
  if (!wants_exact(in, 4, x.size())) return p;
  std::vector<double> ways{1};
  for (std::size_t rank = 1; rank <= x.size(); ++rank) {
    ways.resize(ways.size() + rank);
    for (std::size_t sum = ways.size() - 1; sum >= rank; --sum) ways[sum] += ways[sum - rank];
  }
  const Term statistic = gap + static_cast<double>(ways.size() - 1) / 2;
  return exact_where(equal(squares, sum_of_first_squares(x.size())), statistic, std::move(ways), side, p);
}

}  // namespace

Side side_of_test(const Invocation& in, std::size_t argument) {
  const std::string name = text_argument(in.arguments[argument], {"two_sided", "greater", "less"}, "alternative");
  return name == "greater" ? Side::greater : name == "less" ? Side::less : Side::two_sided;
}

double p_of_tails(Side side, double lower, double upper) {
  return std::min(side == Side::less ? lower : side == Side::greater ? upper : 2 * std::min(lower, upper), 1.0);
}

Term chi_square_p(const Term& statistic, double degrees) {
  const auto p_value = [&law = find_family("chi_square")->law, degrees](std::span<const Rows> rows, std::size_t lane) {
    const double x = rows[0][0][lane];
    return std::isnan(x) ? x : law.survival({degrees}, x);
  };
  return in_each_lane({statistic}, {.cost = 200, .name = "tail of chi-square"}, p_value);
}

std::vector<LibraryFunction> test_functions() {
  const Words of_ranks{"x", "y", "alternative", "mu", "exact", "correct"};
  return {
      {"t_test", {"x", "y", "alternative", "mu", "paired"}, 1, student_test},
      {"welch_test", {"x", "y", "alternative", "mu"}, 2, welch_test},
      {"var_test", {"x", "y", "alternative"}, 2, variance_test},
      {"cor_test", {"x", "y", "alternative", "method"}, 2, correlation_test},
      {"anova_test", {}, 2, anova_test},
      {"kruskal_wallis_test", {}, 2, kruskal_wallis_test},
      {"rank_sum_test", of_ranks, 2, rank_sum_test},
      {"signed_rank_test", of_ranks, 1, signed_rank_test},
      {"ks_test", {"x", "y", "alternative", "exact"}, 2, kolmogorov_smirnov_test},
      {"permutation_test",
       {"statistic", "x", "y", "permutations", "alternative", "design", "two_sided"},
       2,
       own_permutation_test},
  };
}

}  // namespace simbatch::formula
