#include "inference/tail/tail_pilot.hpp"

#include <fmt/format.h>
#include <algorithm>
#include <cfloat>
#include <cmath>
#include <span>
#include <string>
#include <utility>

#include "formula/passes/passes.hpp"
#include "inference/own/rewriting.hpp"
#include "inference/own/ties.hpp"

namespace simbatch::tail {
namespace {

void copy_to_shadows(const formula::Call& call) {
  // Within a region the lanes may be in any order.
  for (std::size_t shadow = 0; shadow < call.lanes.count; ++shadow) {
    if (call.home_of(shadow) % 2 == 0) continue;
    for (std::size_t lane = 0; lane < call.lanes.count; ++lane) {
      if (call.home_of(lane) + 1 != call.home_of(shadow)) continue;
      for (std::size_t row = 0; row < call.out_rows; ++row) call.row(row)[shadow] = call.row(row)[lane];
    }
  }
}

struct Rounded {
  double value;
  /// A generous bound on what rounding has done to it.
  double error;
};

/// Ascending, and without values that are not finite.
std::vector<Rounded> errors_of(const std::vector<Shadowed>& pilot, bool is_absolute) {
  constexpr double margin = 32;
  std::vector<Rounded> all;
  for (const auto [value, shadow] : pilot) {
    if (!std::isfinite(value)) continue;
    // A shadow that is far off has broken a tie inside a function such as `which_max`.
    const double gap = std::abs(shadow - value);
    const bool is_rounding = gap < 1e-3 * std::max(std::abs(value), 1.0);
    all.push_back({is_absolute ? std::abs(value) : value, is_rounding ? gap * (margin / own::shadow_scale) : 0});
  }
  std::ranges::sort(all, {}, &Rounded::value);
  return all;
}

/// The values that occur more than once, up to rounding. Only those give a tie any weight.
std::vector<Rounded> repeated_among(std::span<const Rounded> ascending) {
  const auto ties_with_next = [&](std::size_t i) {
    return i + 1 < ascending.size() &&
           ascending[i + 1].value - ascending[i].value <= std::min(ascending[i].error, ascending[i + 1].error);
  };
  std::vector<Rounded> repeated;
  for (std::size_t i = 0; i < ascending.size(); ++i) {
    if (ties_with_next(i) || (i > 0 && ties_with_next(i - 1))) repeated.push_back(ascending[i]);
  }
  return repeated;
}

double median_error(std::span<const Rounded> values) {
  std::vector<double> errors;
  for (const Rounded& one : values) errors.push_back(one.error);
  std::ranges::sort(errors);
  return errors[errors.size() / 2];
}

/// What rounding would do to a value at the observed one, judged by the nearest that were rounded at all.
double error_at(double observed, std::vector<Rounded> values) {
  std::erase_if(values, [](const Rounded& one) { return one.error == 0; });
  if (values.empty()) return 0;
  // Distances from a far observed value would all round to the same number.
  const double centre = std::clamp(observed, values.front().value, values.back().value);
  std::ranges::stable_sort(values, {}, [&](const Rounded& one) { return std::abs(one.value - centre); });
  const std::span<const Rounded> nearest(values.data(), std::min<std::size_t>(values.size(), 16));
  const double error = median_error(nearest);
  if (std::abs(nearest.front().value - observed) <= nearest.front().error) return error;
  double size = DBL_MIN;
  for (const Rounded& one : nearest) size = std::max(size, std::abs(one.value));
  const double in_proportion = std::min(error / size, 1e-10) * std::abs(observed);
  // Errors that have shrunk on the way are relative ones. Those of a difference stay as large as its terms'.
  return 16 * error < median_error(values) && std::abs(observed) < size / 1e3 ? in_proportion
                                                                              : std::max(error, in_proportion);
}

/// Someone who writes 0.6667 for 2/3 would lose all the ties with it.
void note_rounded_observed(std::span<const Rounded> repeated, double observed, double tolerance, double side,
                           Words& notes) {
  const std::string written = fmt::format("{}", observed);
  const std::size_t point = written.find('.');
  if (point == std::string::npos || written.size() - point < 3 || written.find('e') != std::string::npos) return;
  for (const Rounded& one : repeated) {
    if (side * (observed - one.value) <= tolerance ||
        fmt::format("{:.{}f}", one.value, written.size() - point - 1) != written)
      continue;
    notes.push_back(
        fmt::format("The statistic is often {:.15g}, which rounds to the observed {} but does not count as reaching "
                    "it. If that was observed, give it as a formula or with all its digits.",
                    one.value, written));
    return;
  }
}

}  // namespace

void add_shadows_to_model(formula::Program& program) {
  formula::for_each_instruction(program.instructions, [](formula::Instruction& instruction) {
    if (!instruction.traits.varies || !instruction.kernel) return;
    instruction.kernel = [draw = std::move(instruction.kernel)](const formula::Call& call) {
      draw(call);
      copy_to_shadows(call);
    };
  });
  own::add_shadows(program);
}

Ties judge_pilot(const std::vector<Shadowed>& pilot, double observed, Alternative alternative, Words& notes) {
  const bool is_absolute = alternative == Alternative::two_sided;
  if (is_absolute) {
    observed = std::abs(observed);
    std::vector<double> values;
    for (const Shadowed& one : pilot) values.push_back(one.value);
    own::CentreCheck centre;
    centre.add(values);
    if (const auto warning = centre.warning(false)) notes.push_back(*warning);
  }
  const std::vector<Rounded> all = errors_of(pilot, is_absolute);
  const double least = 4 * DBL_EPSILON * std::abs(observed);
  if (all.empty()) return {least};
  const double spread = std::max(observed - all.front().value, all.back().value - observed);
  const std::vector<Rounded> repeated = repeated_among(all);
  const double tolerance = std::max({least, std::min(8 * least, 1e-6 * spread), error_at(observed, repeated)});
  if (tolerance > 1e-3 * spread && spread > least) notes.push_back(std::string(own::coarse_ties_note) + ".");
  note_rounded_observed(repeated, observed, tolerance, alternative == Alternative::less ? -1 : 1, notes);
  return {tolerance, repeated.empty()};
}

}  // namespace simbatch::tail
