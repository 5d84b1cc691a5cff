#include <boost/math/distributions/bernoulli.hpp>
#include <boost/math/distributions/beta.hpp>
#include <boost/math/distributions/binomial.hpp>
#include <boost/math/distributions/cauchy.hpp>
#include <boost/math/distributions/chi_squared.hpp>
#include <boost/math/distributions/exponential.hpp>
#include <boost/math/distributions/fisher_f.hpp>
#include <boost/math/distributions/gamma.hpp>
#include <boost/math/distributions/geometric.hpp>
#include <boost/math/distributions/hypergeometric.hpp>
#include <boost/math/distributions/logistic.hpp>
#include <boost/math/distributions/lognormal.hpp>
#include <boost/math/distributions/negative_binomial.hpp>
#include <boost/math/distributions/normal.hpp>
#include <boost/math/distributions/pareto.hpp>
#include <boost/math/distributions/poisson.hpp>
#include <boost/math/distributions/students_t.hpp>
#include <boost/math/distributions/triangular.hpp>
#include <boost/math/distributions/uniform.hpp>
#include <boost/math/distributions/weibull.hpp>
#include <boost/math/special_functions/zeta.hpp>
#include <cmath>

#include "formula/compiler.hpp"
#include "formula/machine.hpp"
#include "support/goodness.hpp"
#include "support/support.hpp"

using namespace simbatch;
using namespace simbatch::testing;

BOOST_AUTO_TEST_SUITE(formula_distributions)

namespace math = boost::math;
using Cdf = std::function<double(double)>;

template <class Law>
Cdf of(Law law) {
  return [law](double x) {
    return x < math::support(law).first ? 0 : x >= math::support(law).second ? 1 : math::cdf(law, x);
  };
}

Cdf between(const Cdf& cdf, double below, double upper) {
  return [=](double x) { return (cdf(std::min(x, upper)) - cdf(below)) / (cdf(upper) - cdf(below)); };
}

Cdf zeta_cdf(double s) {
  return [s](double x) {
    double sum = x > 1000 ? (std::pow(1000.5, 1 - s) - std::pow(x + 0.5, 1 - s)) / (s - 1) : 0;
    for (int k = 1; k <= std::min(x, 1000.0); ++k) sum += std::pow(k, -s);
    return sum / math::zeta(s);
  };
}

SharedDistribution compile(const std::string& text) {
  formula::Compiler compiler({}, {0, Generator::philox});
  compiler.add(formula::parse_statements("X ~ " + text));
  return compiler.last_draw().distribution;
}

struct Case {
  std::string text;
  Cdf cdf;
  /// The textbook's iterations for each variate, where it gives them.
  double iterations = 0;
};

/// Draws agree with `cdf`, and so do the distribution's own functions.
void check(const std::vector<Case>& cases) {
  for (const Case& one : cases) {
    BOOST_TEST_CONTEXT(one.text) {
      const SharedDistribution distribution = compile(one.text);
      Effort effort;
      double drawn = 0;
      const Sampler sample = [&](const Draw& draw, double* out) {
        distribution->sample({draw.stream, 0, draw.lanes, &effort}, {}, out);
        drawn += static_cast<double>(draw.lanes.count);
      };
      BOOST_TEST(goodness_of_fit(sample, one.cdf, 150'000) > 2e-5);
      if (one.iterations > 0)
        BOOST_CHECK_CLOSE_FRACTION(static_cast<double>(effort.iterations) / drawn, one.iterations, 0.007);
      for (const double p : {0.03, 0.61, 0.97}) {
        const double x = distribution->quantile({}, p);
        if (std::abs(x) < 1e-300 || x == 1) continue;
        BOOST_CHECK_SMALL(distribution->cdf({}, x) - one.cdf(x), 1e-7);
        BOOST_CHECK_SMALL(distribution->survival({}, x) + one.cdf(x) - 1, 1e-7);
        const double point = distribution->point_mass({}, x);
        BOOST_TEST((one.cdf(x) >= p - 1e-7 && one.cdf(x) - point <= p + 1e-7));
        if (point > 0) continue;
        const double step =
            1e-5 * std::min(distribution->quantile({}, p + 0.02) - x, x - distribution->quantile({}, p - 0.02)) +
            1e-12 * std::abs(x);
        BOOST_CHECK_CLOSE_FRACTION(distribution->density({}, x), (one.cdf(x + step) - one.cdf(x - step)) / (2 * step),
                                   2e-3);
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(families_at_ordinary_and_extreme_parameters) {
  check({{"uniform(-2, 5)", of(math::uniform(-2, 5))},
         {"exponential(rate = 4)", of(math::exponential(4))},
         {"normal(-3, 1e-6)", of(math::normal(-3, 1e-6))},
         {"lognormal(1, 4)", of(math::lognormal(1, 4))},
         {"gamma(2.5, rate = 4)", of(math::gamma_distribution(2.5, 0.25))},
         {"weibull(0.1, 3)", of(math::weibull(0.1, 3))},
         {"erlang(3, rate = 2)", of(math::gamma_distribution(3.0, 0.5))},
         {"erlang(5000, scale = 2)", of(math::gamma_distribution(5000.0, 2.0))},
         {"beta(2, 5)", of(math::beta_distribution(2.0, 5.0))},
         {"beta(0.05, 3)", of(math::beta_distribution(0.05, 3.0))},
         {"beta(1e6, 0.7)", of(math::beta_distribution(1e6, 0.7))},
         {"chi_square(1)", of(math::chi_squared(1))},
         {"chi_square(1e6)", of(math::chi_squared(1e6))},
         {"student_t(4)", of(math::students_t(4))},
         {"student_t(0.1)", of(math::students_t(0.1))},
         {"student_t(1e9)", of(math::normal())},
         {"f(3, 7)", of(math::fisher_f(3, 7))},
         {"f(0.5, 1e5)", of(math::fisher_f(0.5, 1e5))},
         {"pareto(0.2, 3)", of(math::pareto(3, 0.2))},
         {"pareto(shape = 40)", of(math::pareto(1, 40))},
         {"cauchy(1, 2)", of(math::cauchy(1, 2))},
         {"logistic(1, 2)", of(math::logistic(1, 2))},
         {"triangular(1, 2, 5)", of(math::triangular(1, 2, 5))},
         {"triangular(1, 1, 5)", of(math::triangular(1, 1, 5))},
         {"bernoulli(0.001)", of(math::bernoulli(0.001))},
         {"binomial(30, 0.4)", of(math::binomial(30, 0.4))},
         {"binomial(1e12, 0.3)", [](double k) { return math::cdf(math::normal(3e11, std::sqrt(2.1e11)), k + 0.5); }},
         {"poisson(1e9)", of(math::poisson(1e9))},
         {"geometric(0.3)", [](double k) { return math::cdf(math::geometric(0.3), k - 1); }},
         {"negative_binomial(3, 0.4)", of(math::negative_binomial(3, 0.4))},
         {"negative_binomial(0.2, 1e-6)", of(math::negative_binomial(0.2, 1e-6))},
         {"hypergeometric(total = 50, marked = 40, draws = 15)",
          [](double k) { return cdf(math::hypergeometric(40, 15, 50), static_cast<unsigned>(k)); }},
         {"hypergeometric(total = 1e14, marked = 3e13, draws = 1000)", of(math::binomial(1000, 0.3))},
         {"discrete_uniform(-2, 3)", [](double k) { return (k + 3) / 6; }},
         {"discrete_uniform(1, 1e15)", [](double k) { return k / 1e15; }},
         {"zeta(2)", zeta_cdf(2)},
         {"zeta(1.2)", zeta_cdf(1.2)},
         {"zeta(7)", zeta_cdf(7)}});
}

BOOST_AUTO_TEST_CASE(tiny_shapes_are_right_wherever_a_double_can_show_it) {
  Effort effort;
  for (const auto& [text, law] :
       std::map<std::string, Cdf>{{"gamma(0.001, scale = 1)", of(math::gamma_distribution(0.001, 1.0))},
                                  {"beta(0.001, 0.002)", of(math::beta_distribution(0.001, 0.002))}}) {
    const SharedDistribution distribution = compile(text);
    const auto values = draw_many(
        [&](const Draw& draw, double* out) {
          distribution->sample({draw.stream, 0, draw.lanes, &effort}, {}, out);
        },
        400'000);
    for (const double x : {1e-250, 1e-50, 1e-3, 0.5, 0.999}) {
      const double share = static_cast<double>(std::ranges::count_if(values, [&](double v) { return v <= x; })) / 4e5;
      BOOST_TEST(agrees(share, std::sqrt(law(x) * (1 - law(x)) / 4e5), law(x)));
    }
  }
}

BOOST_AUTO_TEST_CASE(built_from_others) {
  const Cdf normal = of(math::normal());
  const Cdf gamma = of(math::gamma_distribution(2.0, 1.0));
  const Cdf poisson = of(math::poisson(3));
  check({{"truncate(normal(0, 1), -1, 2)", between(normal, -1, 2)},
         {"truncate(normal(0, 1), upper = -10)", between(normal, -40, -10)},
         {"truncate(normal(0, 1), lower = 30)", [=](double x) { return 1 - normal(-x) / normal(-30); }},
         {"truncate(gamma(2, rate = 1), 5, 5.001)", between(gamma, 5, 5.001)},
         {"truncate(poisson(3), lower = 1)", between(poisson, 0, 99)},
         {"truncate(poisson(3), 6.5, 12)", between(poisson, 6, 12)},
         {"mixture([0, uniform(2, 3), 7], [1, 2, 0])",
          [](double x) { return (1 + 2 * std::clamp(x - 2, 0.0, 1.0)) / 3; }},
         {"mixture([normal(0, 1), normal(0, 1) + 4])", [=](double x) { return (normal(x) + normal(x - 4)) / 2; }},
         {"truncate(mixture([2, uniform(0, 10)]), 9, 9.5)", of(math::uniform(9, 9.5))},
         {"maximum(normal(0, 1), 1e9)", [=](double x) { return std::exp(1e9 * std::log1p(-normal(-x))); }},
         {"minimum(exponential(rate = 2), 7)", of(math::exponential(14))},
         {"order_statistic(uniform(0, 1), 9, 3)", of(math::beta_distribution(3.0, 7.0))},
         {"maximum(poisson(3), 4)", [=](double x) { return std::pow(poisson(x), 4); }},
         {"sum_of(exponential(rate = 2), 1e6)", of(math::gamma_distribution(1e6, 0.5))},
         {"sum_of(normal(1, 2), 9)", of(math::normal(9, 6))},
         {"sum_of(geometric(0.4), 3)", [](double k) { return math::cdf(math::negative_binomial(3, 0.4), k - 3); }},
         {"5 - gamma(2, rate = 1) / 2", [=](double x) { return 1 - gamma(2 * (5 - x)); }},
         {"empirical([3, 1.5, 3, 8])", [](double x) { return x < 3   ? 0.25
                                                             : x < 8 ? 0.75
                                                                     : 1; }}});
}

BOOST_AUTO_TEST_CASE(given_by_formulas) {
  const Cdf gamma_above_5 = between(of(math::gamma_distribution(2.0, 1.0)), 5, 999);
  const Cdf polynomial = [](double x) { return std::pow(x, 4) / 4 + 3 * std::pow(x, 6) / 4; };
  check({{"from_quantile(-log(1 - x) / 2)", of(math::exponential(2))},
         {"from_cdf(x^4 / 4 + 3 * x^6 / 4, 0, 1)", polynomial},
         {"from_cdf(exp(x) / (1 + exp(x)))", of(math::logistic())},
         {"from_cdf(1 - exp(-x^2), lower = 0, method = 'bisection')", of(math::weibull(2, 1))},
         {"from_polynomial([0, 0, 0, 1, 0, 4.5])", polynomial},
         {"from_density(x * exp(-x), lower = 5)", gamma_above_5},
         {"from_density(x * exp(-x), lower = 5, envelope = 5 + exponential(rate = 0.5))", gamma_above_5, 5.0 / 3},
         {"from_density(20 * x * (1 - x)^3, 0, 1, envelope = uniform(0, 1), constant = 3)",
          of(math::beta_distribution(2.0, 4.0)), 3},
         {"from_density(exp(-(x - 1000)^2 / 2))", of(math::normal(1000, 1))},
         {"from_density(1e-200 / (1 + x^2))", of(math::cauchy())},
         {"from_density(1 / sqrt(x * (1 - x)), 0, 1)", of(math::beta_distribution(0.5, 0.5))},
         {"from_density(x^-0.9 * exp(-x), lower = 0)", of(math::gamma_distribution(0.1, 1.0))},
         {"from_density(x^40 * exp(-x), lower = 0)", of(math::gamma_distribution(41.0, 1.0))},
         {"from_density((x > 1 / 3) * (x < 0.7), -5, 5)", of(math::uniform(1.0 / 3, 0.7))},
         {"from_pmf(3^x / tgamma(x + 1))", of(math::poisson(3))},
         {"from_pmf(x^-1.3, lower = 1)", zeta_cdf(1.3)},
         {"from_pmf(1 / x^2, lower = 1, proposal = zeta(1.5))", zeta_cdf(2), math::zeta(1.5) / math::zeta(2.0)},
         {"from_pmf(x, 1, 4, method = 'ordered')", [](double k) { return k * (k + 1) / 20; }, 2},
         {"from_hazard(2 - exp(-x), bound = 2)", [](double x) { return 1 - std::exp(1 - 2 * x - std::exp(-x)); }}});
  BOOST_CHECK_CLOSE_FRACTION(compile("from_density(x * exp(-x), lower = 5)")->mean({}), 37.0 / 6, 1e-9);
  const SharedDistribution table = compile("from_density(exp(-x^2 / 2))");
  for (double p = 1e-14; p < 0.9; p *= 1.01)
    BOOST_REQUIRE_SMALL(cdf(math::normal(), table->quantile({}, p)) - p, std::min(1e-10, 1e-6 * p + 1e-16));
}

BOOST_AUTO_TEST_CASE(classical_methods_and_their_costs) {
  const auto three = [](const char* method) {
    return fmt::format("discrete([1, 2, 3], [0.2, 0.55, 0.25], method = '{}')", method);
  };
  const Cdf steps = [](double k) { return k < 2 ? 0.2 : k < 3 ? 0.75 : 1; };
  check({{three("sequential"), steps, 2.05},
         {three("ordered"), steps, 1.65},
         {three("table"), steps},
         {three("alias"), steps, 1},
         {three("rejection"), steps, 1.65},
         {"poisson(4, method = 'inversion')", of(math::poisson(4)), 5},
         {"poisson(600, method = 'inversion')", of(math::poisson(600))},
         {"poisson(4, method = 'exponential_gaps')", of(math::poisson(4)), 5},
         {"poisson(1e4, method = 'alias')", of(math::poisson(1e4))},
         {"binomial(20, 0.7, method = 'inversion')", of(math::binomial(20, 0.7)), 7},
         {"binomial(20, 0.7, method = 'bernoulli_sum')", of(math::binomial(20, 0.7)), 20},
         {"binomial(200, 0.5, method = 'recycled_uniform')", of(math::binomial(200, 0.5)), 200},
         {"geometric(0.01, method = 'inversion')", [](double k) { return math::cdf(math::geometric(0.01), k - 1); }},
         {"discrete_uniform(3, 9, method = 'inversion')", [](double k) { return (k - 2) / 7; }},
         {"zeta(2, method = 'rejection')", zeta_cdf(2), 1.2159},
         {"normal(1, 2, method = 'inversion')", of(math::normal(1, 2))},
         {"normal(1, 2, method = 'box_muller')", of(math::normal(1, 2))},
         {"normal(1, 2, method = 'rejection')", of(math::normal(1, 2)), 1.3155},
         {"beta(2, 4, method = 'rejection')", of(math::beta_distribution(2.0, 4.0)), 135.0 / 64},
         {"beta(4, 3, method = 'rejection')", of(math::beta_distribution(4.0, 3.0)), 2.0736},
         {"triangular(0, 1, 4, method = 'rejection')", of(math::triangular(0, 1, 4)), 2},
         {"gamma(7, rate = 2, method = 'exponential_sum')", of(math::gamma_distribution(7.0, 0.5)), 7},
         {"erlang(2, scale = 2, method = 'exponential_sum')", of(math::gamma_distribution(2.0, 2.0)), 2},
         {"gamma(1.5, rate = 2, method = 'rejection')", of(math::gamma_distribution(1.5, 0.5)), 1.2573}});
}

BOOST_AUTO_TEST_SUITE_END()
