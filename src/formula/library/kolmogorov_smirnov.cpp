// The Kolmogorov-Smirnov tests, of two samples and of one against a distribution.

#include <algorithm>
#include <atomic>
#include <cmath>
#include <numbers>

#include "formula/distributions.hpp"
#include "formula/library/tests.hpp"

namespace simbatch::formula {
namespace {

/// `lead` is how far the second distribution function lies above the first.
double distance_on(Side side, double lead) {
  return side == Side::two_sided ? std::abs(lead) : side == Side::greater ? lead : -lead;
}

/// The limit for the distance times the root of the effective sample size.
double limiting_tail(double x, Side side) {
  if (side != Side::two_sided) return std::exp(-2 * x * x);
  double sum = 0;
  for (int k = x < 0.15 ? 0 : 1 + static_cast<int>(4.5 / x); k >= 1; --k) sum = std::exp(-2 * k * k * x * x) - sum;
  return x < 0.15 ? 1 : std::min(2 * sum, 1.0);
}

class TwoSampleTest {
 public:
  TwoSampleTest(std::size_t n, std::size_t m, Side side, bool is_exact)
      : n_(n),
        m_(m),
        side_(side),
        known_(std::make_shared<std::vector<std::atomic<double>>>(is_exact ? n * m + 1 : 0)) {}

  /// The samples are in order. Distances are counted in units of 1 / (n m).
  double operator()(std::span<const Rows> samples, std::size_t lane) const {
    if (std::isnan(samples[0][0][lane]) || std::isnan(samples[1][0][lane])) return NAN;
    // By the count of values so far, whether the next one ties with the last. It stays empty without ties.
    std::vector<char> is_within_tie;
    double distance = 0;
    double last = NAN;
    for (std::size_t i = 0, j = 0; i + j < n_ + m_;) {
      const bool is_first = j == m_ || (i < n_ && samples[0][i][lane] < samples[1][j][lane]);
      const double next = is_first ? samples[0][i][lane] : samples[1][j][lane];
      if (next == last) {
        is_within_tie.resize(n_ + m_ + 1);
        is_within_tie[i + j] = 1;
      } else {
        distance = std::max(distance, distance_at(i, j));
      }
      last = next;
      ++(is_first ? i : j);
    }
    if (known_->empty())
      return limiting_tail(distance / std::sqrt(static_cast<double>(n_ * m_) * static_cast<double>(n_ + m_)), side_);
    if (!is_within_tie.empty()) return exact_tail(distance, is_within_tie);
    std::atomic<double>& known = (*known_)[static_cast<std::size_t>(distance)];
    if (known == 0) known = exact_tail(distance, is_within_tie);
    return known;
  }

 private:
  [[nodiscard]] double distance_at(std::size_t i, std::size_t j) const {
    return distance_on(side_, static_cast<double>(j * n_) - static_cast<double>(i * m_));
  }

  /// For each point of the lattice, the share of the paths to it that have reached the distance.
  [[nodiscard]] double exact_tail(double distance, const std::vector<char>& is_within_tie) const {
    std::vector<double> shares(m_ + 1);
    for (std::size_t i = 0; i <= n_; ++i) {
      for (std::size_t j = 0; j <= m_; ++j) {
        if (distance_at(i, j) >= distance && (is_within_tie.empty() || is_within_tie[i + j] == 0)) {
          shares[j] = 1;
        } else if (j > 0) {
          shares[j] = (static_cast<double>(i) * shares[j] + static_cast<double>(j) * shares[j - 1]) /
                      static_cast<double>(i + j);
        }
      }
    }
    return shares[m_];
  }

  std::size_t n_;
  std::size_t m_;
  Side side_;
  /// The exact p-values without ties, by distance, or 0 until one is needed.
  std::shared_ptr<std::vector<std::atomic<double>>> known_;
};

/// Birnbaum and Tingey's sum.
double one_sided_tail(std::size_t size, double distance) {
  if (distance <= 0) return 1;
  const auto n = static_cast<double>(size);
  double sum = 0;
  double ways = 1;
  for (double j = 0; j < n * (1 - distance); ++j) {
    sum += ways * std::pow(std::max(1 - distance - j / n, 0.0), n - j) * std::pow(distance + j / n, j - 1);
    ways *= (n - j) / (j + 1);
  }
  return std::min(distance * sum, 1.0);
}

/// Durbin's matrix, as Marsaglia, Tsang and Wang give it, applied n times to a vector.
double two_sided_tail(std::size_t size, double distance) {
  const auto n = static_cast<double>(size);
  // Crossing on both sides is then impossible, or rarer than the matrix is precise.
  if (distance >= 0.5 || n * distance * distance > 4) return 2 * one_sided_tail(size, distance);
  const std::size_t k = static_cast<std::size_t>(n * distance) + 1;
  const std::size_t m = 2 * k - 1;
  const double h = static_cast<double>(k) - n * distance;
  std::vector<double> room(4 * (m + 1));
  double* inverse_factorials = room.data();
  double* edge = inverse_factorials + m + 1;
  double* now = edge + m + 1;
  double* next = now + m + 1;
  inverse_factorials[0] = 1;
  double power = 1;
  for (std::size_t i = 1; i <= m; ++i) {
    inverse_factorials[i] = inverse_factorials[i - 1] / static_cast<double>(i);
    edge[i] = (1 - (power *= h)) * inverse_factorials[i];
  }
  const double corner = (1 - 2 * power + std::pow(std::max(2 * h - 1, 0.0), m)) * inverse_factorials[m];
  now[k - 1] = 1;
  for (std::size_t step = 1; step <= size; ++step) {
    for (std::size_t i = 0; i < m; ++i) {
      const double* factors = i + 1 == m ? edge : inverse_factorials;
      double sum = (i + 1 == m ? corner : edge[i + 1]) * now[0];
      for (std::size_t j = 1; j < std::min(i + 2, m); ++j) sum += factors[i + 1 - j] * now[j];
      next[i] = sum * (static_cast<double>(step) / n);
    }
    std::swap(now, next);
  }
  return std::clamp(1 - now[k - 1], 0.0, 1.0);
}

Term against_distribution(Invocation& in, Side side) {
  const CompiledDistribution null = compile_distribution(in.expressions, *in.arguments[1]);
  if (null.distribution->is_discrete()) throw Fault(in.arguments[1]->offset, "ks_test needs a continuous distribution");
  Expression cdf{Expression::Kind::call, in.call.offset, 0, "cdf", {*in.arguments[1], *in.arguments[0]}};
  for (Expression& argument : cdf.arguments) argument.label.clear();
  const Term levels = over("sort", Term(in.expressions.builder, in.expressions.value_of(cdf)));
  const std::uint32_t n = levels.size();
  const Term leads = levels - (levels.positions() - 1) / n;
  const Term distances = side == Side::greater ? leads
                         : side == Side::less  ? 1.0 / n - leads
                                               : greater(leads, 1.0 / n - leads);
  const bool is_exact = in.flag(3, n < 100);
  if (is_exact && n > 500) in.refuse("exact = true is for samples of up to 500 values");
  const auto p_value = [n, side, is_exact](std::span<const Rows> rows, std::size_t lane) {
    const double distance = rows[0][0][lane];
    if (std::isnan(distance)) return distance;
    if (!is_exact) return limiting_tail(distance * std::sqrt(n), side);
    return side == Side::two_sided ? two_sided_tail(n, distance) : one_sided_tail(n, distance);
  };
  return in_each_lane({over("max", distances)}, {.cost = is_exact ? 100.0 * n : 100, .name = in.call.name}, p_value);
}

}  // namespace

Term kolmogorov_smirnov_test(Invocation& in) {
  const Side side = side_of_test(in, 2);
  if (is_distribution(*in.arguments[1])) return against_distribution(in, side);
  const Term x = over("sort", in.whole(0));
  const Term y = over("sort", in.whole(1));
  const double pairs = static_cast<double>(x.size()) * y.size();
  const bool is_exact = in.flag(3, pairs < 1e4);
  if (is_exact && pairs > 1e6) in.refuse("exact = true is for samples whose sizes multiply to 1,000,000 at most");
  return in_each_lane({x, y}, {.cost = 20, .name = in.call.name}, TwoSampleTest(x.size(), y.size(), side, is_exact));
}

}  // namespace simbatch::formula
