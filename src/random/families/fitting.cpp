#include "random/families/fitting.hpp"

#include <cfloat>

namespace simbatch::family_rows {

double sample_mean(Observations sample) {
  double offset = 0;
  for (const double x : sample) offset += x - sample.front();
  return sample.front() + offset / static_cast<double>(sample.size());
}

std::vector<double> logs_of(Observations sample, double unit) {
  std::vector<double> logs(sample.size());
  std::ranges::transform(sample, logs.begin(), [&](double x) { return std::log(std::max(x / unit, DBL_MIN)); });
  return logs;
}

void fit_mean(Observations sample, const Fitted& /*fitted*/, Parameters& given) { given[0] = sample_mean(sample); }

void fit_mean_and_sd(Observations sample, const Fitted& fitted, Parameters& given) {
  if (fitted[0]) given[0] = sample_mean(sample);
  if (!fitted[1]) return;
  const auto spread_in = [&](double unit) {
    double squares = 0;
    for (const double x : sample) squares += ((x - given[0]) * unit) * ((x - given[0]) * unit);
    return std::sqrt(squares / static_cast<double>(sample.size() - (fitted[0] ? 1 : 0))) / unit;
  };
  given[1] = spread_in(1);
  // The squares have left the range of a double.
  if (given[1] < 1e-140 || given[1] > 1e140) given[1] = spread_in(given[1] < 1 ? 0x1p600 : 0x1p-600);
}

std::pair<double, double> positive_values(const Parameters& /*given*/) { return {DBL_MIN, HUGE_VAL}; }
std::pair<double, double> all_values(const Parameters& /*given*/) { return {-HUGE_VAL, HUGE_VAL}; }

}  // namespace simbatch::family_rows
