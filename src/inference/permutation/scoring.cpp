#include "inference/permutation/scoring.hpp"

#include <algorithm>
#include <cfloat>
#include <numeric>

#include "inference/permutation/basis.hpp"
#include "inference/permutation/rounding.hpp"

namespace simbatch::permutation {
namespace {

template <class Field>
std::vector<double> column_of(const Design& design, Field field) {
  std::vector<double> column(design.size());
  std::ranges::transform(design.slots(), column.begin(), field);
  return column;
}

double sum_of_squares(const std::vector<Sum>& kinds, std::span<const double> sums, double tolerance) {
  double total = 0;
  for (std::size_t i = 0; i < kinds.size(); ++i) {
    const double size = std::max(std::abs(sums[i]) - tolerance, 0.0);
    total += kinds[i].factor * size * size;
  }
  return total;
}

}  // namespace

double observed_sum(const Sum& sum, std::span<const double> values) {
  const auto part = values.subspan(sum.first, sum.count);
  if (sum.weights.empty()) return std::accumulate(part.begin(), part.end(), 0.0);
  return std::inner_product(part.begin(), part.end(), sum.weights.begin(), 0.0);
}

simd::Column weights_by_slot(const Scoring& scoring) {
  const std::size_t slots = scoring.effects.front().count;
  const std::size_t width = simd::padded_weights(scoring.effects.size() + scoring.nuisance.size());
  simd::Column weights(slots * width);
  std::size_t k = 0;
  for (const auto* kinds : {&scoring.effects, &scoring.nuisance}) {
    for (const Sum& sum : *kinds) {
      for (std::size_t slot = 0; slot < slots; ++slot) weights[slot * width + k] = sum.weights[slot];
      ++k;
    }
  }
  return weights;
}

Scoring::Scoring(const Design& design) : slots_read(design.size()) {
  if (design.size() == 0) return;
  const Contrast contrast = info(design.statistic()).contrast;
  tests_mean = design.paired();
  if (design.is_regression()) {
    regress(design);
  } else if (design.paired()) {
    compare_pairs(design);
  } else if (design.runs().size() >= 2) {
    contrast == Contrast::groups ? compare_groups(design) : compare_two_groups(design);
  }
}

void Scoring::compare_pairs(const Design& design) {
  const auto n = static_cast<double>(design.size());
  effects = {{0, design.size(), {}}};
  residual_degrees = n - 1;
  if (design.statistic() != Statistic::paired_t) {
    form = Form::linear;
  } else if (n >= 2) {
    form = Form::studentised;
    studentised = {n - 1, n, 0, -1};
  }
}

void Scoring::compare_two_groups(const Design& design) {
  const Design::Run& summed = design.runs().front();
  effects = {{0, summed.count, {}}};
  slots_read = summed.count;
  sign = summed.group == 0 ? 1 : -1;
  const auto m = static_cast<double>(summed.count);
  const auto n = static_cast<double>(design.size() - summed.count);
  residual_degrees = m + n - 2;
  // The values add up to 0, so the other group's sum is minus this one's, and the means differ by that times `span`.
  const double span = 1 / m + 1 / n;
  switch (design.statistic()) {
    case Statistic::student_t:
      if (residual_degrees > 0) form = Form::studentised;
      studentised = {span * residual_degrees, 1, 0, -span};
      break;
    case Statistic::welch_t:
      if (std::min(m, n) < 2) break;
      form = Form::studentised;
      studentised = {span * span, 1 / (n * (n - 1)), 1 / (m * (m - 1)) - 1 / (n * (n - 1)),
                     -1 / (m * m * (m - 1)) - 1 / (n * n * (n - 1))};
      needs_squares = m != n;
      break;
    case Statistic::ks:
      form = Form::distance;
      factor = 1 / std::sqrt(m * n * (m + n));
      break;
    default:
      form = Form::linear;
  }
}

void Scoring::compare_groups(const Design& design) {
  const auto n = static_cast<double>(design.size());
  const auto groups = static_cast<double>(design.runs().size());
  const bool is_f = design.statistic() == Statistic::f;
  for (const Design::Run& run : design.runs()) {
    effects.push_back({run.first, run.count, {}, (is_f ? 1 : n - 1) / static_cast<double>(run.count)});
  }
  residual_degrees = n - groups;
  factor = residual_degrees / (groups - 1);
  if (!is_f || residual_degrees > 0) form = is_f ? Form::ratio : Form::between;
}

void Scoring::regress(const Design& design) {
  std::vector<std::vector<double>> columns;
  for (std::size_t i = 0; i < design.slots().front().get().covariates.size(); ++i) {
    columns.push_back(column_of(design, [i](const Slot& slot) { return slot.covariates[i]; }));
  }
  const std::size_t covariates = columns.size();
  const StatisticInfo& statistic = info(design.statistic());
  if (statistic.contrast == Contrast::trait) {
    std::vector<double> trait = column_of(design, [](const Slot& slot) { return slot.trait; });
    if (statistic.on_ranks) rank(trait, 4 * DBL_EPSILON);
    columns.push_back(std::move(trait));
  } else if (!tests_mean) {
    // The last group adds nothing to the others, so for two the effect is that of the first.
    std::vector<Design::Run> runs = design.runs();
    std::ranges::sort(runs, {}, &Design::Run::group);
    runs.pop_back();
    for (const Design::Run& run : runs) {
      columns.push_back(column_of(design, [&](const Slot& slot) { return slot.group == run.group ? 1 : 0; }));
    }
  }
  make_orthonormal(columns);
  for (std::size_t i = 0; i < columns.size(); ++i) {
    if (!columns[i].empty()) (i < covariates ? nuisance : effects).push_back({0, design.size(), std::move(columns[i])});
  }
  residual_degrees = static_cast<double>(design.size()) - 1 - static_cast<double>(nuisance.size() + effects.size());
  // The covariates are centred, so they are orthogonal to the mean. Its degree of freedom is counted already.
  if (tests_mean)
    effects = {{0, design.size(), std::vector(design.size(), 1 / std::sqrt(static_cast<double>(design.size())))}};
  if (design.adjustment() == Adjustment::smith) nuisance.swap(fixed_covariates);
  if (effects.empty() || residual_degrees < (design.has_covariates() ? 1 : 0)) return;
  form = !design.has_covariates()                 ? Form::linear
         : statistic.contrast == Contrast::groups ? Form::ratio
                                                  : Form::studentised;
  studentised = {residual_degrees, 1, -1, -1};
  factor = residual_degrees / static_cast<double>(effects.size());
}

double Scoring::score(std::span<const double> sums, double squares, FeatureScale scale, Alternative side,
                      double sum_tolerance, double square_tolerance) const {
  constexpr double least_variance = simd::Studentised::least_variance;
  const auto oriented = [&](double effect) {
    if (side == Alternative::two_sided) return std::max(std::abs(effect) - sum_tolerance, 0.0);
    return orientation(*this, side) * effect - sum_tolerance;
  };
  if (form == Form::linear) return oriented(sums[0] - scale.centre) * scale.scale;
  const double explained_away = sum_of_squares(nuisance, sums.subspan(effects.size()), 0);
  if (form == Form::studentised) {
    const double effect = oriented(sums[0]);
    const double slack = (studentised.constant + std::abs(studentised.per_square)) * square_tolerance -
                         2 * studentised.per_squared_sum * std::abs(sums[0]) * sum_tolerance;
    const double variance = studentised.variance(sums[0], needs_squares ? squares : explained_away);
    const double doubted = effect > 0 ? std::max(variance, 0.0) + slack : variance - slack;
    return studentised.numerator * effect * std::abs(effect) / std::max(doubted, least_variance);
  }
  const double explained = sum_of_squares(effects, sums, sum_tolerance);
  if (form == Form::between) return explained;
  return factor * explained /
         std::max(std::max(1 - explained - explained_away, 0.0) + square_tolerance, least_variance);
}

}  // namespace simbatch::permutation
