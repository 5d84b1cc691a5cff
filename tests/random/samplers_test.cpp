#include <boost/math/distributions/hypergeometric.hpp>
#include <cmath>
#include <numeric>
#include <set>
#include <tuple>

#include "random/discrete.hpp"
#include "random/families.hpp"
#include "random/log_factorial.hpp"
#include "random/multinomial.hpp"
#include "random/sampling.hpp"
#include "support/goodness.hpp"
#include "support/support.hpp"

using namespace simbatch;
using namespace simbatch::testing;

BOOST_AUTO_TEST_SUITE(random_samplers)

const std::vector<std::pair<std::string, Parameters>> cases{
    {"uniform", {-2, 5}},
    {"exponential", {0.25}},
    {"normal", {1e9, 1}},
    {"lognormal", {1, 2}},
    {"gamma", {0.02, 2}},
    {"gamma", {0.7, 1}},
    {"gamma", {1, 1}},
    {"gamma", {3, 0.5}},
    {"gamma", {1.0001, 3}},
    {"gamma", {17.5, 1}},
    {"gamma", {1e8, 1}},
    {"weibull", {0.4, 3}},
    {"weibull", {50, 1}},
    {"bernoulli", {0.3}},
    {"bernoulli", {1}},
    {"binomial", {20, 0.4}},
    {"binomial", {20, 0.5}},
    {"binomial", {25, 0.9}},
    {"binomial", {200, 0.77}},
    {"binomial", {1e12, 3e-12}},
    {"binomial", {1e9, 0.25}},
    {"binomial", {5, 0}},
    {"binomial", {5, 1}},
    {"poisson", {0.01}},
    {"poisson", {9.99}},
    {"poisson", {10}},
    {"poisson", {39.9}},
    {"poisson", {47.3}},
    {"poisson", {1e9}},
    {"geometric", {0.3}},
    {"geometric", {1e-9}},
    {"geometric", {1}},
    {"erlang", {4, 2}},
    {"erlang", {300, 1}},
    {"beta", {0.3, 0.6}},
    {"beta", {2, 500}},
    {"chi_square", {1}},
    {"chi_square", {7.5}},
    {"student_t", {0.8}},
    {"student_t", {30}},
    {"f", {1, 4}},
    {"f", {12.5, 40}},
    {"pareto", {1.5, 2}},
    {"cauchy", {1, 3}},
    {"logistic", {-1, 2}},
    {"triangular", {0, 1, 4}},
    {"triangular", {0, 0, 1}},
    {"negative_binomial", {0.6, 0.3}},
    {"negative_binomial", {40, 0.05}},
    {"hypergeometric", {40, 12, 9}},
    {"hypergeometric", {3000, 1200, 2000}},
    {"hypergeometric", {1e12, 3e11, 4e11}},
    {"discrete_uniform", {-3, 9}},
    {"discrete_uniform", {1, 7e14}},
    {"zeta", {1.3}},
    {"zeta", {4}},
    {"gumbel", {1, 2}},
    {"gev", {1, 2, 0}},
    {"gev", {1, 2, 3}},
    {"gev", {0, 1, -0.7}},
    {"gpd", {1, 2, 0}},
    {"gpd", {0, 1, 8}},
    {"gpd", {0, 1, -0.7}},
    {"inverse_gaussian", {2, 3}},
    {"inverse_gaussian", {1e20, 1e-20}},
    {"inverse_gaussian", {1, 1e16}},
    {"noncentral_chi_square", {0.3, 2}},
    {"noncentral_chi_square", {1, 0}},
    {"noncentral_chi_square", {4.5, 1e12}},
    {"noncentral_t", {0.1, 2}},
    {"noncentral_t", {6, -1e5}},
    {"noncentral_t", {1e12, 1}},
};

using Generators =
    std::tuple<std::integral_constant<Generator, Generator::philox>, std::integral_constant<Generator, Generator::ars>>;

Sampler sampler_of(const FixedDistribution& distribution) {
  return [distribution](const Draw& draw, double* out) { distribution.sample(draw, out); };
}

BOOST_AUTO_TEST_CASE(the_cases_cover_every_family) {
  std::set<std::string_view> covered;
  for (const auto& [name, parameters] : cases) covered.insert(name);
  for (const Family& family : families()) BOOST_TEST(covered.contains(family.name), family.name);
}

BOOST_AUTO_TEST_CASE_TEMPLATE(each_family_follows_its_law, Chosen, Generators) {
  for (const auto& [name, parameters] : cases) {
    const FixedDistribution distribution{find_family(name), parameters};
    BOOST_TEST_CONTEXT(name << " " << parameters[0] << " " << parameters[1]) {
      BOOST_TEST(goodness_of_fit(
                     sampler_of(distribution), [&](double x) { return distribution.cdf(x); }, 400'000, Chosen::value) >
                 1e-4);
    }
  }
}

BOOST_AUTO_TEST_CASE_TEMPLATE(a_variate_depends_on_neither_its_lane_nor_the_width, Chosen, Generators) {
  for (const auto& [name, parameters] : cases) {
    const Sampler sample = sampler_of({find_family(name), parameters});
    const std::vector<double> expected = draw_many(sample, 700, Chosen::value);
    on_each_instruction_set([&, family = name] {
      const simd::Bits scattered{699, 3, 4, 512, 77, 1};
      Batch out{};
      sample({Stream::named({7, Chosen::value}, "test"), 0, {0, scattered.size(), scattered.data()}}, out.data());
      for (std::size_t i = 0; i < scattered.size(); ++i) BOOST_TEST(out[i] == expected[scattered[i]], family);
      BOOST_TEST(same_bits(draw_many(sample, 700, Chosen::value), expected), family);
    });
  }
}

BOOST_AUTO_TEST_CASE_TEMPLATE(lanes_in_different_regimes_do_not_disturb_each_other, Chosen, Generators) {
  for (const char* name : {"gamma", "poisson"}) {
    Batch parameter;
    for (std::size_t lane = 0; lane < batch_size; ++lane) parameter[lane] = lane % 3 == 0 ? 0.4 : 41.5;
    Batch mixed{};
    find_family(name)->sample({Stream::named({7, Chosen::value}, "test"), 0, {0, batch_size}},
                              {Operand::of(parameter.data()), Operand::all(1)}, mixed.data());
    const auto small = draw_many(sampler_of({find_family(name), {0.4, 1}}), batch_size, Chosen::value);
    const auto large = draw_many(sampler_of({find_family(name), {41.5, 1}}), batch_size, Chosen::value);
    for (std::size_t lane = 0; lane < batch_size; ++lane)
      BOOST_REQUIRE(mixed[lane] == (lane % 3 == 0 ? small : large)[lane]);
  }
}

BOOST_AUTO_TEST_CASE_TEMPLATE(with_varying_parameters_a_variate_depends_on_neither_its_neighbours_nor_the_width, Chosen,
                              Generators) {
  for (const Family& family : families()) {
    std::vector<Parameters> regimes;
    for (const auto& [name, parameters] : cases) {
      if (name == family.name) regimes.push_back(parameters);
    }
    const Sampler sample = [&](const Draw& draw, double* out) {
      std::array<Batch, most_parameters> columns;
      for (std::size_t i = 0; i < most_parameters; ++i) {
        for (std::size_t lane = 0; lane < batch_size; ++lane)
          columns.at(i)[lane] = regimes[(draw.lanes.first + lane) % regimes.size()].at(i);
      }
      family.sample(
          draw, {Operand::of(columns[0].data()), Operand::of(columns[1].data()), Operand::of(columns[2].data())}, out);
    };
    std::vector<double> alone(300);
    for (std::size_t replication = 0; replication < alone.size(); ++replication) {
      Batch out{};
      sample({Stream::named({7, Chosen::value}, "test"), 0, {replication, 1}}, out.data());
      alone[replication] = out[0];
    }
    on_each_instruction_set(
        [&] { BOOST_TEST(same_bits(draw_many(sample, alone.size(), Chosen::value), alone), family.name); });
  }
}

/// The parameters are constant, but for the first if it `varies`.
SharedDistribution distribution_of(const std::string& name, const Parameters& parameters, bool varies) {
  FamilyCall call{find_family(name)};
  for (std::size_t i = 0; i < most_parameters; ++i) call.parameters.at(i) = {parameters.at(i)};
  if (varies) call.parameters[0].index = 0;
  return of_family(call);
}

BOOST_AUTO_TEST_CASE(constant_counts_follow_their_laws_from_a_table) {
  for (const auto& [name, parameters] : cases) {
    const SharedDistribution law = distribution_of(name, parameters, false);
    if (!law->is_discrete()) continue;
    Effort effort;
    const Sampler sample = [&](const Draw& draw, double* out) {
      law->sample({draw.stream, 0, draw.lanes, &effort}, {}, out);
    };
    BOOST_TEST(goodness_of_fit(
                   sample, [&](double x) { return law->cdf({}, x); }, 400'000, Generator::ars) > 1e-4,
               name << " " << parameters[0]);
  }
}

BOOST_AUTO_TEST_CASE_TEMPLATE(rows_drawn_together_are_those_drawn_one_by_one, Chosen, Generators) {
  constexpr std::size_t rows = 37;
  simd::Bits listed(batch_size);
  for (std::size_t lane = 0; lane < listed.size(); ++lane) listed[lane] = lane * 37 % 1001;
  for (const auto& [name, parameters] : cases) {
    const simd::Column first(batch_size, parameters[0]);
    const std::array varying{Operand::of(first.data())};
    for (const bool varies : {false, true}) {
      Sampling sampling({7, Chosen::value});
      const Source& source = sampling.add({"X", distribution_of(name, parameters, varies)});
      for (const Lanes lanes : {Lanes{4, 1}, Lanes{3, 9}, Lanes{64, 32}, Lanes{0, 101, listed.data()}}) {
        Effort effort;
        const Draw draw{Stream::named(sampling.seed, "X"), 5, lanes, &effort};
        const std::size_t stride = simd::padded(lanes.count);
        simd::Column together(rows * stride);
        BOOST_REQUIRE(source.prefers_rows(lanes.count));
        source.sample_rows(draw, varying, {together.data(), rows, stride});
        bool all_agree = true;
        for (std::uint32_t row = 0; row < rows; ++row) {
          Batch alone;
          source.sample(draw.numbered(5 + row), varying, alone.data(), nullptr);
          all_agree = all_agree &&
                      same_bits(std::span(alone.data(), lanes.count), std::span(&together[row * stride], lanes.count));
        }
        BOOST_TEST(all_agree, name << " in " << lanes.count << " lanes");
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(hypergeometric_draws_follow_boost) {
  for (const std::array<unsigned, 3> size : std::vector<std::array<unsigned, 3>>{{96, 20, 36},
                                                                                 {30, 25, 22},
                                                                                 {40, 20, 20},
                                                                                 {170, 100, 60},
                                                                                 {500, 480, 90},
                                                                                 {3000, 1200, 2000},
                                                                                 {100'000, 300, 900},
                                                                                 {9, 9, 4}}) {
    const boost::math::hypergeometric law(size[1], size[2], size[0]);
    const Sampler sample = [&](const Draw& draw, double* out) {
      sample_hypergeometric(draw, Operand::all(size[0]), Operand::all(size[1]), Operand::all(size[2]), out);
    };
    BOOST_TEST(goodness_of_fit(sample, [&](double k) { return cdf(law, static_cast<unsigned>(k)); }) > 1e-4, size[0]);
  }
}

void check_multinomial(double total, const std::vector<double>& weights, bool tables) {
  const Multinomial multinomial(total, weights, tables);
  for (std::size_t one = 0; one < weights.size(); ++one) {
    for (std::size_t other = one; other < weights.size(); ++other) {
      const Sampler sample = [&](const Draw& draw, double* out) {
        double sum = 0;
        std::fill_n(out, draw.lanes.count, 0);
        multinomial.sample(draw, [&](std::size_t cell, const double* counts) {
          if (cell == one || cell == other) std::transform(out, out + draw.lanes.count, counts, out, std::plus());
          sum += std::accumulate(counts, counts + draw.lanes.count, 0.0);
        });
        BOOST_REQUIRE(sum == total * static_cast<double>(draw.lanes.count));
      };
      const double weight = weights[one] + (one == other ? 0 : weights[other]);
      const FixedDistribution law{find_family("binomial"), {total, weight / 8}};
      const auto cdf = [&](double k) { return law.cdf(k); };
      BOOST_TEST(goodness_of_fit(sample, cdf, 100'000) > 1e-4, total << " in cells " << one << " and " << other);
    }
  }
}

BOOST_AUTO_TEST_CASE(multinomial_cells_and_their_pairs_are_binomial_and_add_up) {
  for (const double total : {1.0, 50.0, 127.0, 128.0, 4e8}) {
    for (const bool tables : {false, true}) {
      check_multinomial(total, {2, 0, 5, 1, 0}, tables);
      check_multinomial(total, {1, 4, 3}, tables);
    }
  }
}

BOOST_AUTO_TEST_CASE(log_probabilities_keep_their_digits_for_huge_counts) {
  BOOST_CHECK_CLOSE_FRACTION(log_poisson(3, 2.5), 3 * std::log(2.5) - 2.5 - std::log(6), 1e-14);
  // Neighbouring probabilities are in the ratio mean / k.
  BOOST_CHECK_CLOSE_FRACTION(log_poisson(1e12 + 2e6, 1e12) - log_poisson(1e12 + 2e6 - 1, 1e12), -std::log1p(2e-6),
                             1e-8);
  BOOST_CHECK_CLOSE_FRACTION(chance_of_no_overlap(1e9, 2, 4e8), 0.6 * (6e8 - 1) / (1e9 - 1), 1e-13);
}

BOOST_AUTO_TEST_CASE(seeds_and_names_give_unrelated_streams) {
  std::set<std::uint64_t> keys;
  for (std::uint64_t seed = 0; seed < 300; ++seed) {
    for (int name = 0; name < 300; ++name)
      keys.insert(Stream::named({seed, Generator::philox}, "X" + std::to_string(name)).key);
  }
  BOOST_TEST(keys.size() == 90'000U);
}

BOOST_AUTO_TEST_SUITE_END()
