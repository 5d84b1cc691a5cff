#include <cmath>

#include "random/discrete.hpp"
#include "random/families/rows.hpp"
#include "random/families/textbook.hpp"
#include "random/families/whole_numbers.hpp"

namespace simbatch::family_rows {
namespace {

struct Zeta {
  /// The sum of (k / unit)^-s from `first` on: some terms, and the rest by the Euler-Maclaurin formula.
  static double sum_from(double s, double first, double unit = 1) {
    double total = 0;
    for (int i = 0; i < 60 && first < 100 + s; ++i) total += std::pow(first++ / unit, -s);
    const double x = 1 / (first * first);
    const double corrections =
        s / first * (1.0 / 12 - (s + 1) * (s + 2) * x * (1.0 / 720 - (s + 3) * (s + 4) * x / 30240));
    return total + unit * std::pow(first / unit, 1 - s) * (1 / (s - 1) + (0.5 + corrections) / first);
  }
  static double log_mass(const Parameters& s, double k) { return -s[0] * std::log(k) - std::log(sum_from(s[0], 1)); }
  static double log_above(const Parameters& s, double k) {
    return log_mass(s, k + 1) + std::log(sum_from(s[0], k + 1, k + 1));
  }
  static Ends ends(const Parameters& /*s*/) { return {1, HUGE_VAL}; }
  static double mean(const Parameters& s) { return s[0] > 2 ? sum_from(s[0] - 1, 1) / sum_from(s[0], 1) : HUGE_VAL; }
  static double mass(const Parameters& s, double k) { return std::pow(k, -s[0]) / sum_from(s[0], 1); }
  static double above(const Parameters& s, double k) { return sum_from(s[0], k + 1) / sum_from(s[0], 1); }
  static double at_most(const Parameters& s, double k) { return 1 - above(s, k); }
};

/// floor(1 / U) has the probabilities 1 / (k (k + 1)).
double zeta_by_rejection(const Parameters& s, LaneUniforms& uniform) {
  require(s[0] >= 2, uniform, "an exponent of at least 2");
  while (true) {
    uniform.iterate();
    const double k = std::floor(1 / uniform());
    if (2 * uniform() < (k + 1) * std::pow(k, 1 - s[0])) return k;
  }
}

}  // namespace

Family zeta() {
  return {.name = "zeta",
          .description = "proportional to k^-s, from 1",
          .discrete = true,
          .parameters = {{{"s", "exponent"}, {1.05, 1000, false, "between 1.05 and 1000"}}},
          .sample = with<sample_zeta>,
          .law = OnWholeNumbers<Zeta>::law({Zeta::log_mass, nullptr, Zeta::log_above}),
          .methods = {{"rejection", zeta_by_rejection}}};
}

}  // namespace simbatch::family_rows
