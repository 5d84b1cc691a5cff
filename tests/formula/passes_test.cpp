#include <cfloat>
#include <numeric>
#include <random>

#include "formula/compiler.hpp"
#include "formula/listing.hpp"
#include "formula/machine.hpp"
#include "support/models.hpp"

using namespace simbatch;
using namespace simbatch::testing;

BOOST_AUTO_TEST_SUITE(formula_passes)

using Numbers = std::vector<double>;

formula::Program program_of(const std::string& model, const Words& outputs, const Words& inputs = {}) {
  formula::Compiler compiler({}, {5, Generator::philox});
  for (const std::string& input : inputs) compiler.add_input(input);
  compiler.add(formula::parse_statements(model));
  std::vector<formula::Value> values;
  for (const std::string& name : outputs) values.push_back(compiler.output(name).value());
  return compiler.finish(values);
}

std::size_t times_in(const std::string& text, const std::string& part) {
  std::size_t count = 0;
  for (std::size_t at = text.find(part); at != std::string::npos; at = text.find(part, at + 1)) ++count;
  return count;
}

Numbers elements_of(formula::Machine& machine, const formula::Program& program, std::size_t output, std::size_t lane) {
  Numbers values;
  for (std::size_t row = 0; row < program.outputs[output].rows(); ++row)
    values.push_back(machine.output(output, row)[lane]);
  return values;
}

bool same_or_both_nan(double one, double other) {
  return std::isnan(one) ? std::isnan(other) : same_bits(Numbers{one}, Numbers{other});
}

BOOST_AUTO_TEST_CASE(a_listing_shows_what_each_pass_did) {
  const auto listing = [](const std::string& model) { return formula::listing_of(program_of(model, {"y"})); };
  BOOST_TEST(times_in(listing("X ~ normal(0, 1)\ny = exp(X + 1) / (1 + exp(X + 1))"), "exp(") == 1);
  BOOST_TEST(mentions(listing("X[9] ~ normal(0, 1)\ny = median(X) + quantile(X, 0.25)"), {"select 2 ranks"}));

  const std::string loop = listing("R ~ uniform(0, 1)\ny = 0\nfor i in 1:9 { y = y + log(R) * cos(i) }");
  BOOST_TEST(loop.find("log(") < loop.find("loop where"));
  BOOST_TEST(mentions(loop, {"= cos(s"}));

  const formula::Program sum = program_of("X[50000] ~ normal(0, 1)\ny = mean(exp(X)^2) + max(cumsum(X))", {"y"});
  BOOST_TEST(sum.rows < 40);
  BOOST_TEST(times_in(formula::listing_of(sum), "sweep over") == 1);
}

BOOST_AUTO_TEST_CASE(many_long_vectors_are_not_kept_at_once) {
  std::string model = "y = 0\n";
  for (int i = 0; i < 20; ++i) model += fmt::format("X{0}[1000] ~ normal(0, 1)\ny = y + median(X{0}) + sd(X{0})\n", i);
  BOOST_TEST(program_of(model, {"y"}).rows < 4000);
  model = "y = 0\n";
  for (int i = 0; i < 20; ++i) model += fmt::format("X{0}[1000] ~ normal(0, 1)\nm{0} = X{0}[1]\n", i);
  for (int i = 0; i < 20; ++i) model += fmt::format("y = y + m{}\n", i);
  BOOST_TEST(program_of(model, {"y"}).rows < 4000);
}

BOOST_AUTO_TEST_CASE(sweeps_give_the_sums_of_plain_loops) {
  for (const std::size_t length : {1, 3, 4, 5, 11, 64}) {
    const std::string draw = fmt::format("n = {0}\nM ~ normal(0, 1)\nX[{0}] ~ normal(M, 1:n)\n", length);
    const formula::Program whole = program_of(draw + "X = [X]", {"X"});
    const formula::Program swept =
        program_of(draw + "walk = cumsum(X * (1:n))\na = sum(X)\nb = max(abs(cumsum(X)))\nc = sum(X[1:n] - X[n])",
                   {"walk", "a", "b", "c"});
    on_each_instruction_set([&] {
      formula::Machine draws(whole);
      formula::Machine sums(swept);
      draws.run(7, 37, Interrupt());
      sums.run(7, 37, Interrupt());
      for (std::size_t lane = 0; lane < 37; ++lane) {
        const Numbers x = elements_of(draws, whole, 0, lane);
        Numbers walk;
        Numbers totals(3);
        for (std::size_t i = 0; i < length; ++i) {
          walk.push_back((i == 0 ? 0 : walk.back()) + x[i] * static_cast<double>(i + 1));
          totals = {totals[0] + x[i], std::max(totals[1], std::abs(totals[0] + x[i])), totals[2] + (x[i] - x.back())};
        }
        BOOST_REQUIRE(elements_of(sums, swept, 0, lane) == walk);
        for (std::size_t i = 0; i < totals.size(); ++i) BOOST_REQUIRE(sums.output(i + 1)[lane] == totals[i]);
      }
    });
  }
}

/// Each line reads any lines before it, so there are more values at once than registers.
std::string random_arithmetic(std::mt19937& random, int lines) {
  const Words forms{"-{}",      "abs({})",   "sign({})",    "sqrt({})",    "floor({})", "ceil({})",
                    "not {}",   "round({})", "trunc({})",   "{} + {}",     "{} - {}",   "{} * {}",
                    "{} / {}",  "{} < {}",   "min({}, {})", "max({}, {})", "{} <= {}",  "ifelse({}, {}, {})",
                    "{} == {}", "{} != {}",  "{} and {}",   "{} or {}"};
  const Words constants{"0", "(-0)", "1", "4", "0.3", "inf", "(0 / 0)"};
  std::string model;
  for (int line = 3; line < lines; ++line) {
    const auto operand = [&] {
      const auto earlier = random() % 2 == 0 ? random() % 3 : random() % line;
      return random() % 5 == 0 ? constants[random() % constants.size()] : fmt::format("v{}", earlier);
    };
    const Words operands{operand(), operand(), operand()};
    model +=
        fmt::format("v{} = {}\n", line,
                    fmt::format(fmt::runtime(forms[random() % forms.size()]), operands[0], operands[1], operands[2]));
  }
  return model;
}

BOOST_AUTO_TEST_CASE(machine_code_gives_the_bits_of_the_kernels) {
  const Numbers awkward{0.0, -0.0, 1, -1, 0.5, -2.5, 3.5, HUGE_VAL, -HUGE_VAL, NAN, DBL_MAX, 5e-324, 1e22};
  const std::size_t count = awkward.size() * awkward.size();
  std::mt19937 random(1);
  for (int number = 0; number < 300; ++number) {
    const int lines = 4 + number;
    std::string model = random_arithmetic(random, lines) + "last = v3\n";
    Words outputs{"last"};
    for (int line = 3; line < lines; ++line) {
      if (random() % 3 == 0) outputs.push_back(fmt::format("v{}", line));
    }
    BOOST_TEST_INFO_SCOPE(model);
    const formula::Program program = program_of(model, outputs, {"v0", "v1", "v2"});
    std::array<Numbers, 2> results;
    for (const bool allowed : {false, true}) {
      simd::ChainCode::allow(allowed);
      formula::Machine machine(program, count);
      for (std::size_t lane = 0; lane < count; ++lane) {
        machine.input(0)[lane] = awkward[lane % awkward.size()];
        machine.input(1)[lane] = awkward[lane / awkward.size()];
        machine.input(2)[lane] = awkward[(5 * lane + lane / 7) % awkward.size()];
      }
      machine.run(0, count, Interrupt());
      for (std::size_t i = 0; i < outputs.size(); ++i)
        std::ranges::copy(machine.output(i), std::back_inserter(results.at(allowed ? 1 : 0)));
    }
    BOOST_REQUIRE(std::ranges::equal(results[0], results[1], same_or_both_nan));
  }
}

/// The outputs of one replication with these inputs, or nothing if a condition is NaN.
std::optional<Numbers> outcome_of(const formula::Program& program, const std::array<double, 3>& inputs) {
  formula::Machine machine(program, simd::lane_group);
  machine.stop_counting();
  for (std::size_t i = 0; i < inputs.size(); ++i) std::fill_n(machine.input(i), simd::lane_group, inputs.at(i));
  try {
    machine.run(0, 1, Interrupt());
  } catch (const formula::Fault&) {
    return std::nullopt;
  }
  Numbers outputs;
  for (std::size_t i = 0; i < program.outputs.size(); ++i) outputs.push_back(machine.output(i)[0]);
  return outputs;
}

// Each replication runs alone, since one NaN sends all lanes to the careful code.
BOOST_AUTO_TEST_CASE(machine_code_with_masks_misses_no_nan) {
  const Numbers values{0.0, -0.0, 1, -1, 0.5, 2, HUGE_VAL, NAN};
  const Words forms{"{0} = {1} < {2}",
                    "{0} = {1} != {2}",
                    "{0} = ({1} <= {2}) or not ({2} == {3})",
                    "{0} = ({1} < 1) and {2}",
                    "{0} = ifelse({1} >= {2}, {3}, 3) - {2}",
                    "{0} = {1}\nif {2} {{ {0} = {3} }}",
                    "{0} = {1}\nif {1} > {2} {{ {0} = 2 }} else if {3} < 1 and {2} > 0 {{ {0} = {3} }}"};
  std::mt19937 random(3);
  std::array<int, 2> endings{};
  for (int number = 0; number < 200; ++number) {
    const int lines = 4 + number % 40;
    std::string model;
    for (int line = 3; line < lines; ++line) {
      const auto earlier = [&] { return fmt::format("v{}", random() % line); };
      const Words names{fmt::format("v{}", line), earlier(), earlier(), earlier()};
      model += fmt::format(fmt::runtime(forms[random() % forms.size()] + "\n"), names[0], names[1], names[2], names[3]);
    }
    BOOST_TEST_INFO_SCOPE(model);
    const formula::Program program = program_of(
        model, {fmt::format("v{}", lines - 1), fmt::format("v{}", 3 + number % (lines - 3))}, {"v0", "v1", "v2"});
    for (int trial = 0; trial < 30; ++trial) {
      std::array<double, 3> inputs{};
      for (double& input : inputs) input = values[random() % values.size()];
      simd::ChainCode::allow(false);
      const auto expected = outcome_of(program, inputs);
      simd::ChainCode::allow(true);
      const auto found = outcome_of(program, inputs);
      BOOST_REQUIRE(expected.has_value() == found.has_value());
      BOOST_REQUIRE(!found || std::ranges::equal(*expected, *found, same_or_both_nan));
      ++endings.at(found ? 1 : 0);
    }
  }
  BOOST_TEST(std::ranges::min(endings) > 1000);
}

BOOST_AUTO_TEST_CASE(a_selection_gives_the_ranks_of_a_sort) {
  constexpr std::size_t lanes = 32;
  std::mt19937 random(2);
  for (const std::uint32_t rows : {1, 2, 7, 200, 1024, 1025, 3000}) {
    simd::Column values(rows * lanes);
    for (std::size_t i = 0; i < values.size(); ++i) {
      // Some lanes have no ties, some little else, and some are in order already.
      const std::size_t kinds = std::array<std::size_t, 4>{1000000, 50, 3, 1}.at(i % 4);
      values[i] = static_cast<double>(i % lanes == 4 ? i : random() % kinds) - 1;
    }
    values[lanes * (rows / 2) + 9] = NAN;
    const std::set<std::uint32_t> ranks{0, (rows - 1) / 2, rows / 2, rows * 9 / 10, rows - 1};
    const simd::Selection selection(rows, {ranks.begin(), ranks.end()});
    for (const bool zeros_have_signs : {false, true}) {
      for (double& value : values) value = zeros_have_signs && value == 0 && random() % 2 == 0 ? -0.0 : value;
      on_each_instruction_set([&] {
        simd::Column selected(values.size());
        simd::Column sorted(values.size());
        selection.select(values.data(), lanes, lanes, selected.data());
        simd::sort_rows(values.data(), rows, lanes, lanes, sorted.data());
        for (std::size_t lane = 0; lane < lanes; ++lane) {
          Numbers plain;
          for (std::size_t row = 0; row < rows; ++row) plain.push_back(values[row * lanes + lane]);
          if (lane != 9) std::ranges::sort(plain);
          for (const std::uint32_t rank : ranks) {
            const double found = selected[rank * lanes + lane];
            BOOST_REQUIRE(same_or_both_nan(found, sorted[rank * lanes + lane]));
            BOOST_REQUIRE(lane == 9 ? std::isnan(found) : found == plain[rank]);
          }
        }
      });
    }
  }
}

BOOST_AUTO_TEST_CASE(lanes_that_have_left_a_loop_change_nothing) {
  // A lane that goes on after leaving takes the root of a negative number.
  const formula::Program program = program_of(
      "left = 6\ny = 0\nwhile left > 0 {\nU ~ uniform(0, 1)\nif sqrt(left) > 1 { y = y + U } else { y = y - U }\n"
      "left = left - 2 * U\n}",
      {"y", "left"});
  formula::Machine together(program);
  formula::Machine alone(program);
  together.run(0, 1000, Interrupt());
  for (std::size_t lane = 0; lane < 1000; ++lane) {
    alone.run(lane, 1, Interrupt());
    for (const std::size_t output : {0, 1}) BOOST_REQUIRE(together.output(output)[lane] == alone.output(output)[0]);
  }
  BOOST_TEST(together.operations() == alone.operations());
}

BOOST_AUTO_TEST_CASE(a_branch_within_a_branch_is_masked_and_checked_only_where_it_is_reached) {
  const formula::Program program = program_of(
      "X ~ normal(0, 1)\nif X < 0 { y = -1 } else if sqrt(X) < 1 { y = 0 } else if X < 2 { y = 1 } else { y = X }",
      {"X", "y"});
  BOOST_TEST(times_in(formula::listing_of(program), "branch") == 0);
  formula::Machine machine(program);
  machine.run(0, 500, Interrupt());
  for (std::size_t lane = 0; lane < 500; ++lane) {
    const double x = machine.output(0)[lane];
    BOOST_REQUIRE(machine.output(1)[lane] == (x < 2 ? std::max(std::floor(x), -1.0) : x));
  }
}

BOOST_AUTO_TEST_CASE(a_quick_resample_is_seen_by_the_pilot_that_tilts_it) {
  // The best tilt is that of the output itself, 1 / 50.
  const Results results = run(model_job("X[300] ~ resample(1:10)\ny = exp(sum(X - 5.5) / 50)", 4096,
                                        "generator = 'ars'\n" + reduced("tilt = 'auto'")));
  BOOST_TEST(number(results, "variance_ratio") > 100);
}

BOOST_AUTO_TEST_SUITE_END()
