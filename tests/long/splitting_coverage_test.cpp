#include <cmath>
#include <numeric>
#include "random/log_factorial.hpp"
#include "support/support.hpp"

using namespace simbatch;
using namespace simbatch::testing;

BOOST_AUTO_TEST_SUITE(long_splitting_coverage)

long double choose(int n, int k) {
  return std::exp(static_cast<long double>(log_factorial(n) - log_factorial(k) - log_factorial(n - k)));
}

void check_coverage(const std::string& name, const std::string& job, long double truth) {
  constexpr int seeds = 200;
  const auto log10_truth = static_cast<double>(std::log10(truth));
  double covered = 0;
  double bias = 0;
  double error = 0;
  for (int seed = 0; seed < seeds; ++seed) {
    const Results results =
        run(fmt::format("seed = {}\nreplications = 100\nexact = false\nsplitting = true\n{}", seed, job), {}, 2);
    covered += number(results, "ci_low") <= truth && truth <= number(results, "ci_high") ? 1.0 / seeds : 0;
    bias += (number(results, "log10_p") - log10_truth) / seeds;
    error += number(results, "log10_p_error") / seeds;
  }
  BOOST_TEST_MESSAGE(
      fmt::format("| {} | {:.1f} | {:.1f}% | {:+.3f} | {:.3f} |", name, log10_truth, 100 * covered, bias, error));
  // Three standard errors below 95%.
  BOOST_TEST(covered >= 0.90, name);
}

BOOST_AUTO_TEST_CASE(hypergeometric) {
  for (const int corner : {128, 150, 174}) {
    long double truth = 0;
    for (int k = corner; k <= 200; ++k) truth += choose(200, k) * choose(200, 200 - k) / choose(400, 200);
    check_coverage(
        "Fisher, 2 x 2, n = 400",
        fmt::format(
            "kind = 'contingency'\nstatistic = 'fisher'\nalternative = 'greater'\ntable = [[{0}, {1}], [{1}, {0}]]",
            corner, 200 - corner),
        truth);
  }
}

BOOST_AUTO_TEST_CASE(rank_sum) {
  for (const auto& [n, overlap] : std::vector<std::array<int, 2>>{{25, 8}, {50, 9}, {90, 4}}) {
    // The lowest `overlap` of x lie below the highest `overlap` of y, which makes overlap^2 inversions.
    const int inversions = overlap * overlap;
    std::vector<double> x(n);
    std::vector<double> y(n);
    for (int i = 0; i < n; ++i) {
      x[i] = i < overlap ? n - overlap + i : n + i;
      y[i] = i < n - overlap ? i : i + overlap;
    }
    // The arrangements with u inversions are the coefficients of a Gaussian binomial.
    std::vector<long double> ways(inversions + 1);
    ways[0] = 1;
    for (int i = 1; i <= n; ++i) {
      for (int u = inversions; u >= n + i; --u) ways[u] -= ways[u - n - i];
      for (int u = i; u <= inversions; ++u) ways[u] += ways[u - i];
    }
    check_coverage(fmt::format("rank sum, {0} against {0}", n),
                   fmt::format("kind = 'permutation'\nstatistic = 'rank_sum'\nalternative = 'greater'\nx = {}\ny = {}",
                               toml_list(x), toml_list(y)),
                   std::accumulate(ways.begin(), ways.end(), 0.0L) / choose(2 * n, n));
  }
}

BOOST_AUTO_TEST_CASE(kolmogorov_smirnov) {
  constexpr int n = 60;
  for (const long double distance : {0.39L, 0.65L, 0.875L}) {
    // Birnbaum and Tingey's one-sided tail. This far out, the two sides almost never occur together.
    long double truth = 0;
    for (int j = 0; j < n * (1 - distance); ++j) {
      const long double share = static_cast<long double>(j) / n;
      truth += 2 * distance * choose(n, j) * std::pow(1 - distance - share, n - j) * std::pow(distance + share, j - 1);
    }
    std::vector<double> sample(n);
    for (int i = 0; i < n; ++i) sample[i] = static_cast<double>((1 - distance) * (i + 1) / n);
    check_coverage("KS, n = 60",
                   "kind = 'goodness_of_fit'\nstatistic = 'ks'\nnull = 'uniform(0, 1)'\nsample = " + toml_list(sample),
                   truth);
  }
}

BOOST_AUTO_TEST_SUITE_END()
