#include <boost/math/special_functions/beta.hpp>
#include <boost/math/special_functions/gamma.hpp>
#include <boost/math/special_functions/log1p.hpp>
#include <numbers>

#include "core/math_policy.hpp"
#include "random/far_laws.hpp"
#include "random/laws.hpp"
#include "random/log_factorial.hpp"
#include "random/saddlepoint.hpp"

namespace simbatch::laws {
namespace {

namespace math = boost::math;

/// `Whole` describes a distribution on whole numbers: its `ends`, its `mean`, and for k from the lower end to before
/// the upper `at_most`, `above` and `mass` (that also at the upper end).
template <class Whole>
struct OnWholeNumbers {
  static double cdf(const Parameters& given, double x) {
    const auto [lower, upper] = Whole::ends(given);
    return x >= upper ? 1 : x < lower ? 0 : Whole::at_most(given, std::floor(x));
  }
  static double survival(const Parameters& given, double x) {
    const auto [lower, upper] = Whole::ends(given);
    return x >= upper ? 0 : x < lower ? 1 : Whole::above(given, std::floor(x));
  }
  static double density(const Parameters& given, double x) {
    const auto [lower, upper] = Whole::ends(given);
    if (x < lower || x > upper || x != std::floor(x) || std::isinf(x)) return std::isnan(x) ? x : 0;
    return lower == upper ? 1 : Whole::mass(given, x);
  }

  /// The least k that is `enough`, by doubling steps from the mean and then bisection.
  template <class Enough>
  static double search(const Parameters& given, Enough enough) {
    const auto [lower, upper] = Whole::ends(given);
    const double centre = Whole::mean(given);
    double high = std::isfinite(centre) ? std::floor(centre) : lower;
    double low = high - 1;
    for (double step = 1; high < upper && !enough(high); step *= 2) {
      low = high;
      high = std::min(upper, high + step);
    }
    for (double step = 1; low >= lower && enough(low); step *= 2) {
      high = low;
      low = std::max(lower - 1, low - step);
    }
    while (true) {
      const double middle = std::floor(low + (high - low) / 2);
      if (!(middle > low && middle < high)) return high;
      (enough(middle) ? high : low) = middle;
    }
  }

  // The slack keeps quantile(cdf(k)) at k in spite of rounding.
  static constexpr double slack = 16 * DBL_EPSILON;

  static double quantile(const Parameters& given, double p) {
    if (p == 1) return Whole::ends(given).second;
    return search(given, [&](double k) { return cdf(given, k) >= p * (1 - slack); });
  }
  static double upper_quantile(const Parameters& given, double q) {
    if (q == 0) return Whole::ends(given).second;
    return search(given, [&](double k) { return survival(given, k) <= q * (1 + slack); });
  }
  static Law law(FarLaw far_law = {}) {
    return {cdf, survival, quantile, upper_quantile, density, Whole::mean, Whole::ends, far_law};
  }
};

using Ends = std::pair<double, double>;

struct Binomial {
  static Ends ends(const Parameters& np) { return {np[1] == 1 ? np[0] : 0, np[1] == 0 ? 0 : np[0]}; }
  static double mean(const Parameters& np) { return np[0] * np[1]; }
  static double at_most(const Parameters& np, double k) {
    return is_huge(np) ? saddlepoint(np, k, -1) : math::ibetac(k + 1, np[0] - k, np[1], MathPolicy());
  }
  static double above(const Parameters& np, double k) {
    return is_huge(np) ? saddlepoint(np, k, 1) : math::ibeta(k + 1, np[0] - k, np[1], MathPolicy());
  }

  /// From this variance on, the incomplete beta function is slow and loses digits, while the saddlepoint is good to
  /// 1e-10.
  static bool is_huge(const Parameters& np) { return np[0] * np[1] * (1 - np[1]) > 1e7; }

  /// Lugannani and Rice's tail beyond k + 1/2: the upper for a `side` of 1, the lower for -1.
  static double saddlepoint(const Parameters& np, double k, double side) {
    const double n = np[0];
    const double x = k + 0.5;
    const double successes = n * np[1];
    const double failures = n - successes;
    const double w =
        std::copysign(std::sqrt(2 * (half_deviance(x, successes) + half_deviance(n - x, failures))), x - successes);
    const double tilt = std::log1p((x - successes) / successes) - std::log1p((successes - x) / failures);
    const double u = 2 * std::sinh(tilt / 2) * std::sqrt(x * (n - x) / n);
    const double correction =
        std::abs(w) > 0.01 ? 1 / u - 1 / w : (2 * np[1] - 1) / (6 * std::sqrt(successes * failures / n));
    return std::erfc(side * w / std::numbers::sqrt2) / 2 +
           side * correction * std::exp(-w * w / 2) / std::sqrt(2 * std::numbers::pi);
  }

  static double mass(const Parameters& np, double k) {
    const double n = np[0];
    return std::exp(log_poisson(k, n * np[1]) + log_poisson(n - k, n * (1 - np[1])) - log_poisson(n, n));
  }
};

struct Bernoulli {
  static Ends ends(const Parameters& p) { return Binomial::ends({1, p[0]}); }
  static double mean(const Parameters& p) { return p[0]; }
  static double at_most(const Parameters& p, double /*k*/) { return 1 - p[0]; }
  static double above(const Parameters& p, double /*k*/) { return p[0]; }
  static double mass(const Parameters& p, double k) { return k == 0 ? 1 - p[0] : p[0]; }
};

struct Poisson {
  static Ends ends(const Parameters& mu) { return {0, mu[0] == 0 ? 0 : HUGE_VAL}; }
  static double mean(const Parameters& mu) { return mu[0]; }
  static double at_most(const Parameters& mu, double k) {
    return k > huge_shape ? huge_gamma_tail(k + 1, mu[0], 1) : math::gamma_q(k + 1, mu[0], MathPolicy());
  }
  static double above(const Parameters& mu, double k) {
    return k > huge_shape ? huge_gamma_tail(k + 1, mu[0], -1) : math::gamma_p(k + 1, mu[0], MathPolicy());
  }
  static double mass(const Parameters& mu, double k) { return std::exp(log_poisson(k, mu[0])); }
};

struct Geometric {
  static Ends ends(const Parameters& p) { return {1, p[0] == 1 ? 1 : HUGE_VAL}; }
  static double mean(const Parameters& p) { return 1 / p[0]; }
  static double at_most(const Parameters& p, double k) { return -std::expm1(k * std::log1p(-p[0])); }
  static double above(const Parameters& p, double k) { return std::exp(k * std::log1p(-p[0])); }
  static double mass(const Parameters& p, double k) { return p[0] * above(p, k - 1); }
};

struct NegativeBinomial {
  static Ends ends(const Parameters& rp) { return {0, rp[1] == 1 ? 0 : HUGE_VAL}; }
  static double mean(const Parameters& rp) { return rp[0] * (1 - rp[1]) / rp[1]; }
  static double at_most(const Parameters& rp, double k) {
    return std::min(rp[0], k) > huge_shape ? huge_beta_tail(rp[0], k + 1, rp[1], -1)
                                           : math::ibeta(rp[0], k + 1, rp[1], MathPolicy());
  }
  static double above(const Parameters& rp, double k) {
    return std::min(rp[0], k) > huge_shape ? huge_beta_tail(rp[0], k + 1, rp[1], 1)
                                           : math::ibetac(rp[0], k + 1, rp[1], MathPolicy());
  }
  static double mass(const Parameters& rp, double k) {
    if (std::min(rp[0], k) > huge_shape) return std::exp(far_laws::negative_binomial().density(rp, k));
    return rp[1] / (rp[0] + k) * math::ibeta_derivative(rp[0], k + 1, rp[1], MathPolicy());
  }
};

/// Total, marked, draws.
struct Hypergeometric {
  static Ends ends(const Parameters& h) { return {std::max(0.0, h[1] + h[2] - h[0]), std::min(h[1], h[2])}; }
  static double mean(const Parameters& h) { return h[0] == 0 ? 0 : h[1] * h[2] / h[0]; }
  static double mass(const Parameters& h, double k) {
    const double p = h[2] / h[0];
    return Binomial::mass({h[1], p}, k) * Binomial::mass({h[0] - h[1], p}, h[2] - k) / Binomial::mass({h[0], p}, h[2]);
  }
  static double log_mass(const Parameters& h, double k) {
    const auto binomial = far_laws::binomial().density;
    const double p = h[2] / h[0];
    return binomial({h[1], p}, k) + binomial({h[0] - h[1], p}, h[2] - k) - binomial({h[0], p}, h[2]);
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
      deviance += 2 * expected.at(cell) * (math::log1pmx(excess, MathPolicy()) + excess * std::log1p(excess));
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

struct DiscreteUniform {
  static Ends ends(const Parameters& ab) { return {ab[0], ab[1]}; }
  static double mean(const Parameters& ab) { return (ab[0] + ab[1]) / 2; }
  static double mass(const Parameters& ab, double /*k*/) { return 1 / (ab[1] - ab[0] + 1); }
  static double at_most(const Parameters& ab, double k) { return (k - ab[0] + 1) / (ab[1] - ab[0] + 1); }
  static double above(const Parameters& ab, double k) { return (ab[1] - k) / (ab[1] - ab[0] + 1); }
};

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

}  // namespace

Law bernoulli() { return OnWholeNumbers<Bernoulli>::law(); }
Law binomial() { return OnWholeNumbers<Binomial>::law(far_laws::binomial()); }
Law poisson() { return OnWholeNumbers<Poisson>::law(far_laws::poisson()); }
Law geometric() { return OnWholeNumbers<Geometric>::law(far_laws::geometric()); }

Law negative_binomial() { return OnWholeNumbers<NegativeBinomial>::law(far_laws::negative_binomial()); }
Law hypergeometric() {
  return OnWholeNumbers<Hypergeometric>::law(
      {Hypergeometric::log_mass, Hypergeometric::log_at_most, Hypergeometric::log_above});
}
Law discrete_uniform() { return OnWholeNumbers<DiscreteUniform>::law(); }
Law zeta() { return OnWholeNumbers<Zeta>::law({Zeta::log_mass, nullptr, Zeta::log_above}); }

}  // namespace simbatch::laws
