#pragma once

#include <array>
#include <cmath>
#include <cstdint>
#include <string_view>

namespace simbatch::bootstrap {

enum class IntervalKind : std::int64_t { bca, percentile, basic, studentized, none };
constexpr std::array<std::string_view, 5> interval_names{"bca", "percentile", "basic", "studentized", "none"};

/// What a reader must know about one interval. Those up to `all_equal` leave no interval. The numbers are part of the
/// file format.
enum class Remark : std::uint8_t {
  too_few_values,
  undefined_on_data,
  constant_data,
  long_blocks,
  no_standard_error,
  all_equal,
  undefined_resamples,
  unbounded,
  too_few_resamples,
  infinite_bias_correction,
  no_acceleration,
  at_the_edge,
  lone_unit,
  gaps_in_series,
  off_centre,
};

struct RemarkText {
  /// For the column `remark`.
  std::string_view label;
  std::string_view sentence;
};
constexpr std::size_t kinds_of_remark = 15;
const RemarkText& text_of(Remark remark);

/// One row of the results. Every member takes one word, and a state keeps those words as they are.
struct Finding {
  void add(Remark remark) { remarks |= std::uint64_t{1} << static_cast<unsigned>(remark); }
  void remove(Remark remark) { remarks &= ~(std::uint64_t{1} << static_cast<unsigned>(remark)); }
  [[nodiscard]] bool has(Remark remark) const { return (remarks >> static_cast<unsigned>(remark) & 1U) != 0; }
  /// The whole line is the one interval that claims nothing false. Earlier remarks were about another one.
  void give_up(Remark reason) {
    remarks = 0;
    add(reason);
    method = IntervalKind::none;
    ends = {-HUGE_VAL, HUGE_VAL};
    end_errors = {0, 0};
    std_error = HUGE_VAL;
    bias = 0;
  }

  double estimate = NAN;
  double std_error = NAN;
  double bias = NAN;
  std::array<double, 2> ends{NAN, NAN};
  std::array<double, 2> end_errors{NAN, NAN};
  double bias_correction = 0;
  double acceleration = 0;
  /// What the formula for the standard error gives on the data, or 0 if there is none.
  double given_error = 0;
  /// What rounding can do: a statistic this near to the estimate equals it, and a standard error this small is 0.
  double ties = 0;
  double least_error = 0;
  std::int64_t samples = 0;
  std::int64_t resamples = 0;
  std::int64_t undefined = 0;
  IntervalKind method = IntervalKind::bca;
  std::uint64_t remarks = 0;
};

}  // namespace simbatch::bootstrap
