#include <cstdint>
#include <string_view>

#include "formula/compiler.hpp"
#include "formula/machine.hpp"

using namespace simbatch;

/// Parses, compiles and runs any text. It must end in values or in a `Fault` within the text.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  const std::string_view text(reinterpret_cast<const char*>(data), size);
  try {
    formula::Compiler compiler({{"p", formula::Value::of(0.5)}, {"v", formula::Value::of({3, 1, 2})}},
                               {0, Generator::ars}, {200, 200, 300, 10'000'000});
    compiler.add(formula::parse_statements(text));
    std::vector<formula::Value> outputs;
    for (const std::string& name : compiler.variables()) {
      if (const auto value = compiler.output(name)) outputs.push_back(*value);
    }
    const formula::Program program = compiler.finish(outputs);
    formula::Machine machine(program);
    machine.run(0, 5, Interrupt());
    for (std::size_t i = 0; i < outputs.size(); ++i) std::ignore = machine.output(i, outputs[i].rows() - 1);
  } catch (const formula::Fault& fault) {
    if (fault.offset() > size) __builtin_trap();
  }
  return 0;
}
