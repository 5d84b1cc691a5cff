#include <cmath>
#include <random>

#include "formula/compiler.hpp"
#include "formula/machine.hpp"
#include "support/support.hpp"

using namespace simbatch;
using namespace simbatch::testing;

BOOST_AUTO_TEST_SUITE(formula_random_programs)

using formula::Expression;
using formula::Statement;
using Numbers = std::vector<double>;

constexpr std::uint64_t seed = 11;
const Words variables{"a", "b", "c", "d", "V", "W"};

/// Writes programs whose values stay finite and whose loops end. Each draw has a name of its own.
class Author {
 public:
  explicit Author(unsigned number) : random_(number) {}

  std::string program() {
    const std::string start =
        pick({"a = 0.5\nb = 2\nV = [1, 2, 3]\n", "a ~ normal(0, 1)\nb = a\nV[3] ~ uniform(0, 1)\n"});
    return start + "c ~ uniform(0, 1)\nd = -1\n" + pick({"W = V\n", "W = V * c\n"}) + block(0) + block(0);
  }

 private:
  std::string pick(const Words& choices) { return choices[random_() % choices.size()]; }
  std::string name() { return pick({"a", "b", "c", "d"}); }
  std::string index() {
    return random_() % 2 == 0 ? pick({"1", "2", "3"}) : "(floor(abs(" + name() + ") * 7) % 3 + 1)";
  }

  std::string number(int depth = 0) {
    switch (depth > 2 ? random_() % 2 : random_() % 10) {
      case 0:
        return name();
      case 1:
        return pick({"0.25", "1", "3", name()});
      case 2:
        return pick({"V[", "W["}) + index() + "]";
      case 3:
        return pick({"sum(", "mean(", "max(", "median(", "var("}) + vector(depth + 1) + ")";
      case 4:
        return pick({"sin(", "abs(", "-("}) + number(depth + 1) + ")";
      case 5:
        return "(" + condition(depth + 1) + ")";
      default:
        return "(" + number(depth + 1) + pick({" + ", " - ", " * "}) + number(depth + 1) + ")";
    }
  }

  std::string vector(int depth) {
    switch (depth > 2 ? 0 : random_() % 6) {
      case 0:
      case 1:
        return pick({"V", "W"});
      case 2:
        return "[" + number(depth + 1) + ", 1, " + name() + "]";
      case 3:
        return pick({"sort(", "cumsum("}) + vector(depth + 1) + ")";
      default:
        return "(" + vector(depth + 1) + pick({" + ", " * "}) +
               (random_() % 2 == 0 ? vector(depth + 1) : number(depth + 1)) + ")";
    }
  }

  std::string condition(int depth) {
    const std::string first = number(depth + 1) + pick({" < ", " >= "}) + number(depth + 1);
    return random_() % 4 != 0 ? first : first + pick({" and ", " or "}) + "not " + name() + " < 0.3";
  }

  std::string statement(int depth) {
    const std::string own = "t" + std::to_string(++names_);
    switch (random_() % (depth > 2 ? 8 : 13)) {
      case 0:
        return name() + " = " + name();
      case 1:
        return own + " = a\na = b\nb = " + own;
      case 2:
        return pick({"V = ", "W = "}) + (random_() % 2 == 0 ? pick({"V", "W"}) : "sin(" + vector(0) + ")");
      case 3:
        return pick({"V[", "W["}) + index() + "] = sin(" + number() + ")";
      case 4:
        return own + " ~ " +
               pick({"uniform(-1, 1)", "normal(" + name() + ", 1)", "gamma(0.5123 + abs(" + name() + "), scale = 1)"}) +
               "\n" + name() + " = sin(" + own + ")";
      case 5:
        return own + "[3] ~ normal(0, 1)\n" + pick({"V = ", "W = "}) + own;
      case 6:
      case 7:
        return name() + " = 2 * sin(" + number() + ")";
      case 8:
        return "if " + condition(0) + " {\n" + block(depth + 1) + "}";
      case 9:
        return "if " + condition(0) + " {\n" + block(depth + 1) + own + " = a\n} else {\n" + block(depth + 1) + own +
               " = 1\n}\nd = " + own;
      case 10:
        return "for " + own + " in 1:" + index() + " {\n" + block(depth + 1) + name() + " = " + name() + " / " + own +
               "\n}";
      case 11:
        return "if " + condition(0) + " { " + name() + " = sin(" + name() + ") } else { " + name() + " = 1 }";
      default:
        return own + " = 0\nwhile " + own + " < 5 and (" + condition(0) + ") {\n" + block(depth + 1) + own + " = " +
               own + " + 1\n}";
    }
  }

  std::string block(int depth) {
    std::string text;
    for (auto left = 1 + random_() % 3; left > 0; --left) text += statement(depth) + "\n";
    return text;
  }

  std::mt19937 random_;
  int names_ = 0;
};

/// Walks the syntax tree for one replication, with plain numbers and none of the compiler.
class Interpreter {
 public:
  explicit Interpreter(std::uint64_t replication) : replication_(replication) {}

  void run(const std::vector<Statement>& statements) {
    for (const Statement& statement : statements) {
      if (statement.kind == Statement::Kind::branch) {
        run(value(statement.value)[0] != 0 ? statement.body : statement.otherwise);
      } else if (statement.kind == Statement::Kind::loop) {
        for (passes_.push_back(0); value(statement.value)[0] != 0; ++passes_.back()) run(statement.body);
        passes_.pop_back();
      } else if (statement.kind == Statement::Kind::draw) {
        state[statement.target] = draw(statement);
      } else if (statement.index) {
        const double element = value(statement.value)[0];
        state[statement.target].at(static_cast<std::size_t>(value(*statement.index)[0]) - 1) = element;
      } else {
        state[statement.target] = value(statement.value);
      }
    }
  }

  std::map<std::string, Numbers> state;

 private:
  Numbers draw(const Statement& statement) {
    const Family& family = *find_family(statement.value.name);
    Batch first;
    first.fill(value(statement.value.arguments[0])[0]);
    // A constant whole shape would have a sampler of its own, and the programs have none.
    const ParameterLanes given{simd::Operand::of(first.data()),
                               simd::Operand::all(value(statement.value.arguments[1])[0])};
    Numbers values;
    for (std::uint32_t element = 0; element < (statement.index ? 3 : 1); ++element) {
      std::vector<std::uint32_t> path = passes_;
      if (statement.index || path.empty()) path.push_back(element);
      Stream stream = Stream::named(seed, statement.target);
      for (std::size_t i = 0; i + 1 < path.size(); ++i) stream = stream.child(path[i]);
      Batch out;
      family.sample({stream, path.back(), {replication_, 1}}, given, out.data());
      values.push_back(out[0]);
    }
    return values;
  }

  static double sum(const Numbers& x) { return std::accumulate(x.begin() + 1, x.end(), x[0]); }

  static Numbers of_one(const std::string& name, Numbers x) {
    const double mean = sum(x) / 3;
    if (name == "sum") return {sum(x)};
    if (name == "mean") return {mean};
    if (name == "max") return {std::ranges::max(x)};
    if (name == "var")
      return {sum({(x[0] - mean) * (x[0] - mean), (x[1] - mean) * (x[1] - mean), (x[2] - mean) * (x[2] - mean)}) / 2};
    if (name == "cumsum") return {x[0], x[0] + x[1], sum(x)};
    if (name == "sort" || name == "median") {
      std::ranges::sort(x);
      return name == "sort" ? x : Numbers{x[1]};
    }
    for (double& v : x) {
      v = name == "sin"     ? formula::fold(simd::Function::sin, {v})
          : name == "abs"   ? std::abs(v)
          : name == "floor" ? std::floor(v)
          : name == "-"     ? -v
                            : v == 0;
    }
    return x;
  }

  static double of_two(const std::string& name, double x, double y) {
    if (name == "+") return x + y;
    if (name == "-") return x - y;
    if (name == "*") return x * y;
    if (name == "/") return x / y;
    if (name == "%") return std::fmod(x, y);
    return name == "<"     ? x < y
           : name == "<="  ? x <= y
           : name == ">="  ? x >= y
           : name == "and" ? x != 0 && y != 0
                           : x != 0 || y != 0;
  }

  Numbers value(const Expression& expression) {
    if (expression.kind != Expression::Kind::call)
      return expression.kind == Expression::Kind::name ? state.at(expression.name) : Numbers{expression.number};
    std::vector<Numbers> in;
    for (const Expression& argument : expression.arguments) in.push_back(value(argument));
    if (expression.name == "[]") return {in[0][0], in[1][0], in[2][0]};
    if (expression.name == "[") return {in[0].at(static_cast<std::size_t>(in[1][0]) - 1)};
    if (in.size() == 1) return of_one(expression.name, in[0]);
    Numbers out(std::max(in[0].size(), in[1].size()));
    for (std::size_t i = 0; i < out.size(); ++i)
      out[i] = of_two(expression.name, in[0][i % in[0].size()], in[1][i % in[1].size()]);
    return out;
  }

  std::uint64_t replication_;
  std::vector<std::uint32_t> passes_;
};

BOOST_AUTO_TEST_CASE(lanes_and_a_plain_interpreter_give_equal_bits) {
  constexpr std::size_t count = 45;
  const auto sets = simd::available_instruction_sets();
  for (unsigned number = 0; number < 1500; ++number) {
    simd::cap_instruction_set(sets[number % sets.size()]);
    const std::string text = Author(number).program();
    const auto statements = formula::parse_statements(text);
    formula::Compiler compiler({}, seed);
    compiler.add(statements);
    // With only some of the variables as outputs, the rest is dropped as unneeded.
    const Words wanted(variables.begin() + number % 4, variables.end() - number % 3);
    std::vector<formula::Value> outputs;
    for (const std::string& name : wanted) outputs.push_back(compiler.output(name).value());
    const formula::Program program = compiler.finish(outputs);
    formula::Machine machine(program);
    for (const std::uint64_t first : {std::uint64_t{0}, std::uint64_t{1} << 33U}) {
      machine.run(first, count, Interrupt());
      for (std::size_t lane = 0; lane < count; ++lane) {
        Interpreter plain(first + lane);
        plain.run(statements);
        for (std::size_t i = 0; i < wanted.size(); ++i) {
          Numbers got;
          for (std::size_t element = 0; element < outputs[i].rows(); ++element)
            got.push_back(machine.output(i, element)[lane]);
          BOOST_REQUIRE_MESSAGE(got == plain.state[wanted[i]], wanted[i] << " differs in lane " << lane << " of\n"
                                                                         << text);
        }
      }
    }
  }
  simd::cap_instruction_set(sets.back());
}

BOOST_AUTO_TEST_SUITE_END()
