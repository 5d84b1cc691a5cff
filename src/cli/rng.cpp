#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

#include "cli/arguments.hpp"
#include "cli/commands.hpp"
#include "printing/console.hpp"
#include "printing/render.hpp"
#include "random/generators.hpp"
#include "simd/counters.hpp"
#include "stats/generator_tests.hpp"

namespace simbatch {
namespace {

const Words directions{"draws", "replications", "names", "seeds"};

/// Digits, or a power with an optional offset, such as 2^31-1. At most 2^64.
Modulus parse_big(const std::string& text) {
  constexpr Modulus most = Modulus{1} << 64U;
  std::string_view rest = text;
  const auto reject = [&] {
    refuse("--lcg: {} is not a whole number up to 2^64, such as 65539 or 2^31-1", quote(text));
  };
  const auto digits = [&] {
    if (rest.empty() || rest.front() < '0' || rest.front() > '9') reject();
    Modulus value = 0;
    for (; !rest.empty() && rest.front() >= '0' && rest.front() <= '9' && value <= most; rest.remove_prefix(1))
      value = value * 10 + static_cast<unsigned>(rest.front() - '0');
    return value;
  };
  const auto take = [&](char mark) { return rest.starts_with(mark) && (rest.remove_prefix(1), true); };
  Modulus value = digits();
  if (take('^')) {
    const Modulus base = std::exchange(value, 1);
    const Modulus exponent = digits();
    if (base >= most || exponent > 64) reject();
    for (Modulus i = 0; i < exponent && value <= most; ++i) value *= base;
    if (take('-')) value -= digits();
  }
  if (!rest.empty() || value > most) reject();
  return value;
}

std::optional<Congruential> congruential_of(const RngOptions& options) {
  if (options.generator == "randu") return Congruential{65539, 0, Modulus{1} << 31U};
  if (options.lcg.empty()) return std::nullopt;
  const std::array<Modulus, 3> given{parse_big(options.lcg[0]), parse_big(options.lcg[1]), parse_big(options.lcg[2])};
  if (given[2] < 2 || given[0] >= given[2] || given[1] >= given[2])
    refuse("--lcg: M must be at least 2, and above A and C");
  return Congruential{static_cast<std::uint64_t>(given[0]), static_cast<std::uint64_t>(given[1]), given[2]};
}

WordSource source_of(const RngOptions& options, const std::optional<Congruential>& congruential, Across across) {
  const auto seed = [&](const char* fallback, std::uint64_t most) {
    return count_argument("--seed", options.seed.empty() ? fallback : options.seed, 0, most);
  };
  if (const auto generator = generator_named(options.generator); generator && !congruential)
    return counter_source({seed("0", INT64_MAX), *generator}, across);
  if (across == Across::replications || across == Across::names)
    refuse("only philox and ars have replications and names");
  if (!congruential) return mersenne_twister_source(static_cast<std::uint32_t>(seed("5489", UINT32_MAX)), across);
  return congruential_source(
      *congruential, seed("1", static_cast<std::uint64_t>(std::min<Modulus>(congruential->modulus - 1, INT64_MAX))),
      across);
}

double uniform_of(std::uint64_t word, bool has_counters) {
  return has_counters ? simd::to_uniform(word) : std::min(std::ldexp(static_cast<double>(word), -64), 1 - 0x1p-53);
}

void run_tests(const RngOptions& options, const std::optional<Congruential>& congruential, bool has_counters) {
  const std::uint64_t count = count_argument("-n", options.count.empty() ? "1e6" : options.count, 1000, 100'000'000);
  std::array<Words, 3> texts;
  std::array<std::vector<double>, 2> numbers;
  for (std::size_t direction = 0; direction < directions.size(); ++direction) {
    const auto across = static_cast<Across>(direction);
    if (!has_counters && across != Across::draws && across != Across::seeds) continue;
    std::vector<std::uint64_t> words(count);
    source_of(options, congruential, across)(words);
    std::vector<double> uniforms(count);
    std::ranges::transform(words, uniforms.begin(), [&](std::uint64_t word) { return uniform_of(word, has_counters); });
    for (const GeneratorTest& test : test_uniforms(uniforms)) {
      texts[0].push_back(directions[direction]);
      texts[1].push_back(test.name);
      texts[2].emplace_back(test.p_value < 1e-6 ? "FAIL" : test.p_value < 1e-3 ? "doubtful" : "pass");
      numbers[0].push_back(test.statistic);
      numbers[1].push_back(test.p_value);
    }
  }
  print_table({{{{"across", "", texts[0]},
                 {"test", "", texts[1]},
                 {"statistic", "", numbers[0]},
                 {"p_value", "", numbers[1]},
                 {"verdict", "", texts[2]}}}});
}

void write_numbers(const RngOptions& options, const WordSource& source, bool has_counters) {
  std::uint64_t left =
      options.count.empty() ? (options.raw ? UINT64_MAX : 10) : count_argument("-n", options.count, 0, INT64_MAX);
  std::vector<std::uint64_t> words;
  for (; left > 0; left -= words.size()) {
    words.resize(std::min<std::uint64_t>(left, 8192));
    source(words);
    std::string text;
    for (const std::uint64_t word : words) {
      const auto bytes = std::bit_cast<std::array<char, 8>>(word);
      if (options.raw) {
        text.append(bytes.data() + (has_counters ? 0 : 4), has_counters ? 8 : 4);
      } else {
        text += fmt::format("{}\n", uniform_of(word, has_counters));
      }
    }
    print(text);
  }
}

}  // namespace

ExitStatus rng_command(const RngOptions& options) {
  const auto congruential = congruential_of(options);
  const bool has_counters = !congruential && generator_named(options.generator).has_value();
  if (congruential) {
    const auto obstacle = congruential->obstacle_to_full_period();
    say(obstacle ? "This generator does not have full period (Hull-Dobell): " + *obstacle + "."
                 : "This generator has full period (Hull-Dobell).");
  }
  if (options.test) {
    run_tests(options, congruential, has_counters);
  } else {
    const auto across = static_cast<Across>(std::ranges::find(directions, options.across) - directions.begin());
    write_numbers(options, source_of(options, congruential, across), has_counters);
  }
  return ExitStatus::done;
}

}  // namespace simbatch
