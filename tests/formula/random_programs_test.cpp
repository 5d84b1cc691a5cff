#include "formula/compiler.hpp"
#include "formula/machine.hpp"
#include "support/random_models.hpp"
#include "support/support.hpp"

using namespace simbatch;
using namespace simbatch::testing;

BOOST_AUTO_TEST_SUITE(formula_random_programs)

constexpr Seed seed{11, Generator::philox};
const Words variables{"a", "b", "c", "d", "M", "V", "W"};

BOOST_AUTO_TEST_CASE(lanes_and_a_plain_interpreter_give_equal_bits) {
  constexpr std::size_t count = 45;
  const auto sets = simd::available_instruction_sets();
  for (unsigned number = 0; number < 1500; ++number) {
    simd::cap_instruction_set(sets[number % sets.size()]);
    simd::ChainCode::allow(number % 5 != 0);
    const RandomStatements model = random_model(number);
    BOOST_TEST_INFO_SCOPE(model.text);
    formula::Compiler compiler({}, seed);
    compiler.add(formula::parse_statements(model.text));
    // With only some of the variables as outputs, the rest is dropped as unneeded.
    const Words wanted(variables.begin() + number % 4, variables.end() - number % 3);
    std::vector<formula::Value> outputs;
    for (const std::string& name : wanted) outputs.push_back(compiler.output(name).value());
    const formula::Program program = compiler.finish(outputs);
    formula::Machine machine(program);
    for (const std::uint64_t first : {std::uint64_t{0}, std::uint64_t{1} << 33U}) {
      machine.run(first, count, Interrupt());
      for (std::size_t lane = 0; lane < count; ++lane) {
        Replication plain{seed, first + lane};
        model.run(plain);
        for (std::size_t i = 0; i < wanted.size(); ++i) {
          std::vector<double> got;
          for (std::size_t element = 0; element < outputs[i].rows(); ++element)
            got.push_back(machine.output(i, element)[lane]);
          BOOST_REQUIRE_MESSAGE(got == plain.variables[wanted[i]], wanted[i] << " differs in lane " << lane);
        }
      }
    }
  }
  simd::cap_instruction_set(sets.back());
  simd::ChainCode::allow(true);
}

BOOST_AUTO_TEST_SUITE_END()
