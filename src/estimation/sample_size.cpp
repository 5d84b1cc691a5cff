#include "estimation/sample_size.hpp"

#include <fmt/ranges.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "core/math_use.hpp"
#include "random/families.hpp"

namespace simbatch {
namespace {

constexpr std::size_t most_size_notes = 20;

const std::vector<double>& numbers_in(const Results& results, std::string_view column) {
  return std::get<std::vector<double>>(results.find(column)->values);
}

/// The rows in which all swept parameters but the size agree, by its rising distance from 0.
struct PowerCurve {
  std::string label;
  std::vector<std::size_t> rows;
};

/// An effect that is swept to both sides of 0 has a smallest value on each.
std::vector<PowerCurve> parted_by_sign(const std::vector<PowerCurve>& curves, const std::string& size,
                                       const std::vector<double>& sizes) {
  std::vector<PowerCurve> parted;
  for (const PowerCurve& curve : curves) {
    const std::string start = curve.label + (curve.label.empty() ? "" : ", ") + size;
    PowerCurve below{start + " below 0", curve.rows};
    PowerCurve above{start + " above 0", curve.rows};
    const std::size_t positive = std::erase_if(below.rows, [&](std::size_t row) { return sizes[row] > 0; });
    const std::size_t negative = std::erase_if(above.rows, [&](std::size_t row) { return sizes[row] < 0; });
    parted.push_back(positive > 0 && negative > 0 ? below : curve);
    if (positive > 0 && negative > 0) parted.push_back(above);
  }
  return parted;
}

std::vector<PowerCurve> power_curves(const PowerGoal& goal, const Words& others, const Results& results) {
  std::vector<PowerCurve> curves;
  std::map<std::string, std::size_t> places;
  const auto& names = std::get<Words>(results.find("name")->values);
  for (std::size_t row = 0; row < names.size(); ++row) {
    if (names[row] != goal.output) continue;
    Words parts;
    for (const std::string& other : others) {
      const auto* words = std::get_if<Words>(&results.find(other)->values);
      parts.push_back(words != nullptr ? quote((*words)[row])
                                       : fmt::format("{} = {}", other, numbers_in(results, other)[row]));
    }
    const auto [place, is_new] = places.try_emplace(fmt::format("{}", fmt::join(parts, ", ")), curves.size());
    if (is_new) curves.push_back({place->first});
    curves[place->second].rows.push_back(row);
  }
  const std::vector<double>& sizes = numbers_in(results, goal.size);
  for (PowerCurve& curve : curves)
    std::sort(curve.rows.begin(), curve.rows.end(), [&](std::size_t a, std::size_t b) {
      return std::pair(std::abs(sizes[a]), a) < std::pair(std::abs(sizes[b]), b);
    });
  return parted_by_sign(curves, goal.size, sizes);
}

/// Where a curve first reaches a target. All is NaN if it does not.
struct Crossing {
  double size = NAN;
  double power = NAN;
  /// Between that size and the one before, if there is one.
  double between = NAN;
};

Crossing crossing_of(const PowerCurve& curve, const std::vector<double>& sizes, const std::vector<double>& powers,
                     double target) {
  const auto row = std::ranges::find_if(curve.rows, [&](std::size_t one) { return powers[one] >= target; });
  if (row == curve.rows.end()) return {};
  Crossing crossing{sizes[*row], powers[*row]};
  if (row == curve.rows.begin() || std::isnan(powers[row[-1]])) return crossing;
  // The normal quantile of a power is nearly linear in the effect, and in the root of the sample size.
  const auto probit = [](double p) {
    return find_family("normal")->law.quantile({0, 1}, std::clamp(p, 1e-9, 1 - 1e-9));
  };
  const double share = (probit(target) - probit(powers[row[-1]])) / (probit(crossing.power) - probit(powers[row[-1]]));
  const bool are_counts = std::ranges::all_of(
      curve.rows, [&](std::size_t one) { return sizes[one] >= 1 && sizes[one] == std::floor(sizes[one]); });
  const double root = std::lerp(std::sqrt(sizes[row[-1]]), std::sqrt(crossing.size), share);
  crossing.between = are_counts ? root * root : std::lerp(sizes[row[-1]], crossing.size, share);
  return crossing;
}

/// The crossings are of the estimates, and of the upper and the lower ends of their intervals.
std::string crossings_in_words(const std::array<Crossing, 3>& found, const PowerGoal& goal, double confidence) {
  const auto& [best, low, high] = found;
  if (std::isnan(best.size)) {
    return fmt::format("is not reached at any {} of the sweep by {}{}.", goal.size, quote(goal.output),
                       std::isnan(low.size) ? "" : fmt::format(", though {} is within the error of it", low.size));
  }
  std::string words = fmt::format("is first reached at {} = {}, where {} is {:.4f}. ", goal.size, best.size,
                                  quote(goal.output), best.power);
  if (low.size == high.size) {
    words += fmt::format("Among the swept values, that is settled at {:g}% confidence.", 100 * confidence);
  } else {
    words += fmt::format("At {:g}% confidence it is from {} {}.", 100 * confidence, low.size,
                         std::isnan(high.size) ? "on" : fmt::format("to {}", high.size));
  }
  if (std::isnan(best.between)) return words + " The sweep has no smaller value, which might reach it too.";
  words += fmt::format(" Interpolation gives {:.5g}", best.between);
  return words + (std::isnan(low.between + high.between)
                      ? "."
                      : fmt::format(" ({:.5g} to {:.5g}).", low.between, high.between));
}

}  // namespace

void add_sample_sizes(const PowerGoal& goal, const Words& swept, double confidence, Results& results) {
  const MathUse::Pause pause;
  Words others = swept;
  std::erase(others, goal.size);
  const std::vector<double>& sizes = numbers_in(results, goal.size);
  const std::vector<double>& highs = numbers_in(results, "ci_high");
  std::vector<std::size_t> firsts;
  std::array<std::vector<double>, 8> columns;
  for (const PowerCurve& curve : power_curves(goal, others, results)) {
    for (const double target : goal.targets) {
      const std::array found{crossing_of(curve, sizes, numbers_in(results, "estimate"), target),
                             crossing_of(curve, sizes, highs, target),
                             crossing_of(curve, sizes, numbers_in(results, "ci_low"), target)};
      const std::array cells{target,         found[0].size,    found[1].size,    found[2].size,
                             found[0].power, found[0].between, found[1].between, found[2].between};
      for (std::size_t i = 0; i < cells.size(); ++i) columns.at(i).push_back(cells.at(i));
      firsts.push_back(curve.rows.front());
      if (firsts.size() > most_size_notes) continue;
      std::string note = fmt::format("A power of {}{}{} {}", target, curve.label.empty() ? "" : " for ", curve.label,
                                     crossings_in_words(found, goal, confidence));
      const auto relapse = std::ranges::find_if(curve.rows, [&](std::size_t row) {
        return std::abs(sizes[row]) > std::abs(found[0].size) && highs[row] < target;
      });
      if (relapse != curve.rows.end()) note += fmt::format(" The power falls below it again at {}.", sizes[*relapse]);
      results.notes.push_back(std::move(note));
    }
  }
  if (firsts.size() > most_size_notes)
    results.notes.push_back(fmt::format("The table sample_sizes has all {} of these.", with_commas(firsts.size())));
  results.rules["power_output"] = goal.output;
  results.rules["power_size"] = goal.size;
  Results::Extra table;
  table.description = "the smallest swept size that reaches each target of power; NaN where none does";
  for (const std::string& other : others) table.columns.push_back(results.find(other)->picked(firsts));
  for (std::size_t i = 0; i < columns.size(); ++i)
    table.add(sample_size_columns.at(i)[0], sample_size_columns.at(i)[1], std::move(columns.at(i)));
  results.extras["sample_sizes"] = std::move(table);
}

}  // namespace simbatch
