#include <algorithm>
#include <array>
#include <boost/math/special_functions/log1p.hpp>
#include <cmath>

#include "core/math_policy.hpp"
#include "random/discrete.hpp"
#include "random/families/rows.hpp"
#include "random/families/whole_numbers.hpp"
#include "random/saddlepoint.hpp"

namespace simbatch::family_rows {
namespace {

/// Total, marked, draws.
struct Hypergeometric {
  static Ends ends(const Parameters& h) { return {std::max(0.0, h[1] + h[2] - h[0]), std::min(h[1], h[2])}; }
  static double mean(const Parameters& h) { return h[0] == 0 ? 0 : h[1] * h[2] / h[0]; }
  static double mass(const Parameters& h, double k) {
    const double p = h[2] / h[0];
    return binomial_mass({h[1], p}, k) * binomial_mass({h[0] - h[1], p}, h[2] - k) / binomial_mass({h[0], p}, h[2]);
  }
  static double log_mass(const Parameters& h, double k) {
    const double p = h[2] / h[0];
    return log_binomial_mass({h[1], p}, k) + log_binomial_mass({h[0] - h[1], p}, h[2] - k) -
           log_binomial_mass({h[0], p}, h[2]);
  }
  static double variance(const Parameters& h) { return mean(h) * (1 - h[1] / h[0]) * (1 - h[2] / h[0]); }

  /// The probability of k + step over that of k, for a step of 1 or -1.
  static double ratio(const Parameters& h, double k, double step) {
    const double rest = h[0] - h[1] - h[2];
    return step > 0 ? (h[1] - k) * (h[2] - k) / ((k + 1) * (rest + k + 1))
                    : k * (rest + k) / ((h[1] - k + 1) * (h[2] - k + 1));
  }
  /// The probabilities from k outwards, on a scale where that of k is `first`.
  static double sum_outwards(const Parameters& h, double k, double step, double first) {
    double total = 0;
    for (double term = first; term > 1e-17 * total; k += step) {
      total += term;
      term *= ratio(h, k, step);
    }
    return total;
  }
  /// The sum would take more than a millisecond, while the saddlepoint is good to 1e-12.
  static bool is_huge(const Parameters& h, double k, double step) {
    return variance(h) > huge_shape && ratio(h, k, step) > 0.999;
  }

  /// The log of Skovgaard's tail from k outwards, with its correction for whole numbers.
  static double saddlepoint(const Parameters& h, double k, double step) {
    // The mean alone is rounded by up to 1/16, so the gap to it comes from exact products.
    const double product = h[1] * h[2];
    const double gap = (std::fma(k - step / 2, h[0], -product) - std::fma(h[1], h[2], -product)) / h[0];
    const std::array expected{mean(h), h[1] * (h[0] - h[2]) / h[0], (h[0] - h[1]) * h[2] / h[0],
                              (h[0] - h[1]) * (h[0] - h[2]) / h[0]};
    double deviance = 0;
    double tilt = 0;
    double spread = variance(h);
    for (std::size_t cell = 0; cell < expected.size(); ++cell) {
      const double sign = cell == 0 || cell == 3 ? 1 : -1;
      const double excess = sign * gap / expected.at(cell);
      deviance += 2 * expected.at(cell) * (boost::math::log1pmx(excess, MathPolicy()) + excess * std::log1p(excess));
      tilt += sign * std::log1p(excess);
      spread *= 1 + excess;
    }
    const double w = step * std::copysign(std::sqrt(deviance), gap);
    const double u = step * 2 * std::sinh(tilt / 2) * std::sqrt(spread);
    const double skewness = step * (1 - 2 * h[1] / h[0]) * (1 - 2 * h[2] / h[0]) / std::sqrt(variance(h));
    return log_saddlepoint_tail(w, u, skewness);
  }

  static double log_tail(const Parameters& h, double k, double step) {
    return is_huge(h, k, step) ? saddlepoint(h, k, step) : log_mass(h, k) + std::log(sum_outwards(h, k, step, 1));
  }
  static double tail(const Parameters& h, double k, double step) {
    // Terms near the least double stop shrinking, and their sum would not end.
    const double first = mass(h, k);
    return first < 1e-295 || is_huge(h, k, step) ? std::exp(log_tail(h, k, step)) : sum_outwards(h, k, step, first);
  }
  static double at_most(const Parameters& h, double k) { return k < mean(h) ? tail(h, k, -1) : 1 - tail(h, k + 1, 1); }
  static double above(const Parameters& h, double k) { return k < mean(h) ? 1 - tail(h, k, -1) : tail(h, k + 1, 1); }
  static double log_at_most(const Parameters& h, double k) { return log_tail(h, k, -1); }
  static double log_above(const Parameters& h, double k) { return log_tail(h, k + 1, 1); }
};

}  // namespace

Family hypergeometric() {
  return {.name = "hypergeometric",
          .description = "marked items among draws without replacement",
          .discrete = true,
          .parameters = {{{"total", "population"}, whole_count},
                         {{"marked", "successes"}, whole_count},
                         {{"draws"}, whole_count}},
          .ordered = {{1, 0}, {2, 0}},
          .needs_names = true,
          .sample = with<sample_hypergeometric>,
          .law = OnWholeNumbers<Hypergeometric>::law(
              {Hypergeometric::log_mass, Hypergeometric::log_at_most, Hypergeometric::log_above})};
}

}  // namespace simbatch::family_rows
