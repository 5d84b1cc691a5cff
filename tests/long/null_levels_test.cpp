#include <cmath>
#include <random>

#include "support/support.hpp"

using namespace simbatch;
using namespace simbatch::testing;

BOOST_AUTO_TEST_SUITE(long_null_levels)

constexpr std::size_t tests = 4000;

/// Data under the null for one job, as TOML.
using Maker = std::function<std::string(std::mt19937_64&)>;

template <class Distribution>
std::string list(std::mt19937_64& random, Distribution distribution, std::size_t count) {
  std::vector<double> values(count);
  for (double& value : values) value = static_cast<double>(distribution(random));
  return toml_list(values);
}

/// Each job has data and a seed of its own, so the rejections are independent.
void check_level(const std::string& name, const std::string& keys, const Maker& make) {
  std::mt19937_64 random(std::hash<std::string>()(name));
  std::array<double, 2> rejected{};
  for (std::size_t seed = 0; seed < tests; ++seed) {
    const double p =
        number(run(fmt::format("seed = {}\nreplications = 399\n{}\n{}", seed, make(random), keys)), "p_value");
    rejected[0] += p <= 0.05 ? 1.0 / tests : 0;
    rejected[1] += p <= 0.01 ? 1.0 / tests : 0;
  }
  BOOST_TEST_MESSAGE(fmt::format("| {} | {:.1f}% | {:.1f}% |", name, 100 * rejected[0], 100 * rejected[1]));
  BOOST_TEST(rejected[0] <= 0.05 + 3.3 * std::sqrt(0.05 * 0.95 / tests), name);
  BOOST_TEST(rejected[1] <= 0.01 + 3.3 * std::sqrt(0.01 * 0.99 / tests), name);
  BOOST_TEST(rejected[0] >= 0.02, name);
}

std::string keys(const char* kind, const std::string& statistic) {
  return fmt::format("kind = '{}'\nstatistic = '{}'\n", kind, statistic);
}

const Maker two_samples = [](std::mt19937_64& random) {
  const std::lognormal_distribution skewed;
  return "x = " + list(random, skewed, 14) + "\ny = " + list(random, skewed, 14);
};

BOOST_AUTO_TEST_CASE(permutation_tests) {
  for (const char* statistic : {"mean_difference", "student_t", "welch_t", "rank_sum", "ks", "f", "kruskal_wallis",
                                "paired_t", "signed_rank", "pearson", "spearman"}) {
    check_level(fmt::format("permutation, {}", statistic), keys("permutation", statistic),
                [&](std::mt19937_64& random) {
                  const std::lognormal_distribution skewed;
                  return "x = " + list(random, skewed, 14) +
                         "\ny = " + list(random, skewed, statistic[0] == 'k' || statistic[0] == 'w' ? 23 : 14);
                });
  }
  const std::string welch = keys("permutation", "welch_t");
  check_level("doubled", welch + "two_sided = 'doubled'", two_samples);
  check_level("stop at 10 exceedances", welch + "[stop]\nexceedances = 10", two_samples);
  check_level("stop at fdr = 0.05", welch + "[stop]\nexceedances = 10\nfdr = 0.05", two_samples);
  check_level("splitting", welch + "splitting = { particles = 32, repeats = 8 }", two_samples);
}

BOOST_AUTO_TEST_CASE(counts_and_samples) {
  const std::poisson_distribution<int> counts(6);
  for (const char* statistic : {"chi_square", "g"}) {
    check_level(fmt::format("counts, {}", statistic), keys("goodness_of_fit", statistic),
                [&](std::mt19937_64& random) { return "counts = " + list(random, counts, 6); });
  }
  for (const char* statistic : {"chi_square", "g", "fisher"}) {
    check_level(fmt::format("table, {}", statistic), keys("contingency", statistic), [&](std::mt19937_64& random) {
      return "table = [" + list(random, counts, 4) + ", " + list(random, counts, 4) + ", " + list(random, counts, 4) +
             "]";
    });
  }
  const auto sample_of = [](auto distribution) -> Maker {
    return [=](std::mt19937_64& random) { return "sample = " + list(random, distribution, 30); };
  };
  for (const char* statistic : {"ks", "cramer_von_mises", "anderson_darling"}) {
    check_level(fmt::format("sample, {}", statistic), keys("goodness_of_fit", statistic) + "null = 'normal(0, 1)'",
                sample_of(std::normal_distribution()));
  }
  const std::map<std::string, Maker> fitted{{"normal(fit, fit)", sample_of(std::normal_distribution(3.0, 2.0))},
                                            {"lognormal(fit, fit)", sample_of(std::lognormal_distribution())},
                                            {"exponential(rate = fit)", sample_of(std::exponential_distribution(3.0))},
                                            {"gamma(fit, rate = fit)", sample_of(std::gamma_distribution(0.8))},
                                            {"weibull(fit, fit)", sample_of(std::weibull_distribution(2.0))},
                                            {"poisson(fit)", sample_of(counts)},
                                            {"binomial(10, fit)", sample_of(std::binomial_distribution(10, 0.3))},
                                            {"geometric(fit)", sample_of([](std::mt19937_64& random) {
                                               return 1 + std::geometric_distribution(0.3)(random);
                                             })}};
  for (const auto& [null, make] : fitted)
    check_level("ks, " + null, keys("goodness_of_fit", "ks") + "null = '" + null + "'", make);
}

BOOST_AUTO_TEST_CASE(poisson_processes) {
  for (const char* check : {"counts", "times", "profile"}) {
    check_level(
        fmt::format("process, {}", check),
        fmt::format("kind = 'poisson_process'\nwindow = [0, 1]\ncheck = '{}'", check), [](std::mt19937_64& random) {
          std::string days;
          for (int day = 0; day < 6; ++day)
            days +=
                list(random, std::uniform_real_distribution(), std::poisson_distribution<std::size_t>(7)(random)) + ",";
          return "times = [" + days + "]";
        });
  }
}

/// Correlated features, a tenth of whose values may be missing, of which the first `shifted` differ between the groups.
Files study_files(std::mt19937_64& random, int shifted, bool with_gaps, double age_effect) {
  constexpr int samples = 24;
  std::normal_distribution normal;
  Files files{{"d.csv", "id,group,age,batch\n"}, {"m.csv", "id"}};
  std::vector<double> common;
  for (int i = 0; i < samples; ++i) {
    const double age = normal(random) + i % 2;
    const int batch = i / 8;
    common.push_back(normal(random) * 0.7 + age_effect * (age + batch));
    files["d.csv"] += fmt::format("s{},{},{},b{}\n", i, "AB"[i % 2], age, batch);
    files["m.csv"] += fmt::format(",s{}", i);
  }
  for (int feature = 0; feature < 30; ++feature) {
    files["m.csv"] += fmt::format("\ng{}", feature);
    for (int i = 0; i < samples; ++i) {
      const double value = common[i] + normal(random) + (feature < shifted ? 2.0 * (i % 2) : 0);
      files["m.csv"] += with_gaps && random() % 10 == 0 ? ",NA" : fmt::format(",{}", value);
    }
  }
  return files;
}

BOOST_AUTO_TEST_CASE(many_features) {
  struct Case {
    const char* name;
    const char* column;
    const char* keys;
    bool with_gaps = false;
    double age_effect = 0;
  };
  constexpr int shifted = 6;
  constexpr int runs = 2000;
  for (const Case& one :
       {Case{"step-down, family-wise error", "p_fwer", ""},
        {"the same with missing values", "p_fwer", "", true},
        {"the same with covariates and blocks", "p_fwer", "covariates = ['age', 'batch']\nblock = 'batch'", false, 2},
        {"stop at fdr = 0.05, false discovery rate", "q_value", "[stop]\nexceedances = 10\nfdr = 0.05"}}) {
    std::mt19937_64 random(9);
    double rate = 0;
    for (int seed = 0; seed < runs; ++seed) {
      const Results results = run(
          fmt::format(
              "{}seed = {}\nreplications = 4999\n[data]\nfile = 'm.csv'\n[design]\nfile = 'd.csv'\ngroup = 'group'\n{}",
              keys("permutation", "student_t"), seed, one.keys),
          study_files(random, shifted, one.with_gaps, one.age_effect));
      std::array<double, 2> rejected{};
      for (std::size_t row = 0; row < results.rows(); ++row)
        rejected.at(row < shifted ? 0 : 1) += number(results, one.column, row) <= 0.05 ? 1 : 0;
      if (rejected[1] > 0) rate += (one.column[0] == 'q' ? rejected[1] / (rejected[0] + rejected[1]) : 1) / runs;
    }
    BOOST_TEST_MESSAGE(fmt::format("| {} | {:.1f}% | |", one.name, 100 * rate));
    BOOST_TEST(rate <= 0.05 + 3.3 * std::sqrt(0.05 * 0.95 / runs), one.name);
  }
}

BOOST_AUTO_TEST_SUITE_END()
