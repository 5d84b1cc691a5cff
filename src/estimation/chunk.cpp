#include "estimation/chunk.hpp"

#include <fmt/format.h>
#include <algorithm>
#include <cmath>
#include <string>

#include "core/error.hpp"
#include "simd/arithmetic.hpp"
#include "simd/functions.hpp"
#include "simd/sums.hpp"

namespace simbatch {

namespace {

using simd::Binary;
using simd::Operand;

/// A factor of 0 gives 0, also where the other has overflowed, or is NaN outside the support.
void multiply(const double* weights, const double* values, std::size_t count, double* out) {
  simd::apply(Binary::multiply, Operand::of(weights), Operand::of(values), count, out);
  if (simd::first_outside(out, -HUGE_VAL, HUGE_VAL, count) == count) return;
  for (std::size_t i = 0; i < count; ++i) out[i] = weights[i] == 0 || values[i] == 0 ? 0 : out[i];
}

std::string hint_on_tails(const Point& point) {
  return point.sampling.steering && point.sampling.steering->supplies_normals()
             ? "\nImportance sampling draws far out in the tails. If the model is not meant for "
               "such values, `truncate` their distribution."
             : "";
}

}  // namespace

Chunk::Chunk(const Point& point, std::size_t capacity)
    : point_(point), capacity_(capacity), simulator_(point.model->simulator()), scratch_(capacity) {
  const Description& description = point.description;
  const PointSet& points = point.sampling.points;
  if (description.is_weighted) log_weights_.resize(capacity);
  for (std::size_t i = 0; i < description.series(); ++i) {
    values_.push_back(new_column());
    series_.push_back(description.is_weighted ? new_column() : values_[i]);
    const bool is_column = i < description.columns;
    if (is_column && description.is_weighted) rooted_.push_back(new_column());
    if (is_column && description.has_magnitudes) magnitudes_.push_back(new_column());
    if (points.step() > 1 && points.kind != PointSet::Kind::sobol) means_.push_back(new_column());
    plain_.push_back(is_column && description.is_weighted ? rooted_[i] : series_[i]);
    units_.push_back(means_.empty() ? series_[i] : means_[i]);
  }
  if (description.is_weighted) plain_.push_back(rooted_.emplace_back(new_column()));
  plain_.insert(plain_.end(), magnitudes_.begin(), magnitudes_.end());
}

double* Chunk::new_column() { return storage_.emplace_back(capacity_).data(); }

void Chunk::simulate(Range replications, const Interrupt& interrupt) {
  replications_ = replications;
  const std::size_t lanes = point_.model->best_lanes.value_or(point_.model->lanes);
  try {
    for (std::size_t begin = 0; begin < replications.size(); begin += lanes)
      run(begin, std::min<std::size_t>(lanes, replications.size() - begin), interrupt);
  } catch (const Error& error) {
    throw Error(error.status(),
                point_.about(error.what()) + (error.status() == ExitStatus::stopped ? "" : hint_on_tails(point_)));
  }
  if (point_.description.is_weighted) weigh();
  for (std::size_t i = 0; i < magnitudes_.size(); ++i)
    simd::apply(simd::Unary::abs, series_[i], replications.size(), magnitudes_[i]);
  if (!means_.empty()) average_units();
}

void Chunk::run(std::size_t begin, std::size_t count, const Interrupt& interrupt) {
  point_.sampling.open(account_, replications_.begin + begin, count);
  simulator_->run(replications_.begin + begin, count, account_, interrupt);
  point_.sampling.close(account_);
  const std::size_t columns = point_.columns.size();
  for (std::size_t i = 0; i < columns; ++i)
    std::copy_n(simulator_->column(point_.columns[i]), count, values_[i] + begin);
  for (std::size_t i = 0; i < point_.controls.size(); ++i)
    take_control(point_.controls[i], count, values_[columns + i] + begin);
  if (!log_weights_.empty()) std::copy_n(account_.log_weight.data(), count, log_weights_.data() + begin);
}

void Chunk::take_control(const Control& control, std::size_t count, double* out) {
  if (!control.value) {
    std::fill_n(out, count, 0);
    for (const std::size_t source : control.sources) {
      for (std::size_t i = 0; i < count; ++i)
        out[i] += account_.sums[source][i] - control.mean * account_.counts[source][i];
    }
    return;
  }
  std::copy_n(simulator_->column(control.value->column), count, out);
  if (control.value->per) {
    const double* divisors = simulator_->column(*control.value->per);
    for (std::size_t i = 0; i < count; ++i) out[i] -= control.mean * divisors[i];
  } else if (log_weights_.empty()) {
    for (std::size_t i = 0; i < count; ++i) out[i] -= control.mean;
  }
}

void Chunk::weigh() {
  const std::size_t count = replications_.size();
  const std::size_t columns = point_.columns.size();
  double* roots = rooted_.back();
  simd::multiply_add(log_weights_.data(), Operand::all(0.5), Operand::all(0), count, roots);
  simd::apply(Binary::min, Operand::of(roots), Operand::all(700), count, roots);
  simd::apply(simd::Function::exp, roots, count, roots);
  for (std::size_t i = 0; i < series_.size(); ++i) {
    // Two factors keep a product in range whose weight alone is not.
    double* rooted = i < columns ? rooted_[i] : scratch_.data();
    multiply(roots, values_[i], count, rooted);
    multiply(roots, rooted, count, series_[i]);
    const Control* control = i < columns ? nullptr : &point_.controls[i - columns];
    if (control != nullptr && control->value && !control->value->per)
      simd::apply(Binary::subtract, Operand::of(series_[i]), Operand::all(control->mean), count, series_[i]);
  }
}

void Chunk::average_units() {
  const std::size_t step = point_.sampling.points.step();
  const std::size_t units = replications_.size() / step;
  for (std::size_t i = 0; i < series_.size(); ++i) {
    const double* values = series_[i];
    double* means = means_[i];
    if (step == 2) {
      for (std::size_t unit = 0; unit < units; ++unit)
        means[unit] = 0.5 * values[2 * unit] + 0.5 * values[2 * unit + 1];
      continue;
    }
    for (std::size_t unit = 0; unit < units; ++unit, values += step)
      means[unit] = values[0] + simd::shifted_sums(values, values[0], step).sum / static_cast<double>(step);
  }
}

std::span<const double> Chunk::values(const Output& output) {
  const std::size_t count = replications_.size();
  if (!output.per) return {values_[output.column], count};
  for (std::size_t i = 0; i < count; ++i)
    scratch_[i] =
        output.ladder || values_[*output.per][i] == 0 ? NAN : values_[output.column][i] / values_[*output.per][i];
  return {scratch_.data(), count};
}

void Chunk::refuse_non_finite() const {
  const Description& description = point_.description;
  for (std::size_t lane = 0; lane < replications_.size(); ++lane) {
    for (std::size_t i = 0; i < series_.size(); ++i) {
      if (std::isfinite(series_[i][lane])) continue;
      const Control* control = i < description.columns ? nullptr : &point_.controls[i - description.columns];
      const auto uses_it = [&](const Output& output) { return i - output.column < output.width() || output.per == i; };
      const std::string message = fmt::format(
          "{}the {} {} is {} in replication {}", std::isfinite(values_[i][lane]) ? "with its weight, " : "",
          control != nullptr ? "control" : "output",
          quote(control != nullptr ? control->name : std::ranges::find_if(description.outputs, uses_it)->name),
          std::isnan(series_[i][lane]) ? "NaN" : "infinite", replications_.begin + lane + 1);
      if (control != nullptr && !control->value) fail("{}", point_.about(message));
      const std::size_t column = control != nullptr ? control->value->column : point_.columns[i];
      fail("{}{}", point_.about(point_.model->explain(column, message)), hint_on_tails(point_));
    }
  }
}

}  // namespace simbatch
