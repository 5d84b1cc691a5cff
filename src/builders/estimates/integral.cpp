#include <fmt/format.h>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <numeric>
#include <optional>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "builders/builders.hpp"
#include "builders/estimates/formula_model.hpp"
#include "core/extended.hpp"
#include "formula/machine.hpp"
#include "keys/job_keys.hpp"

namespace simbatch {

// An integral is a model: each variable is drawn from a distribution over its range, and the integrand is divided by
// the densities.
namespace {

using formula::Expression;
using formula::Statement;

constexpr std::size_t most_variables = 10'000;
constexpr double most_nodes = 1e8;

struct Variable {
  std::string name;
  bool is_summed = false;
  Expression lower;
  Expression upper;
  Expression center;
  Expression scale;
  std::size_t offset = 0;
  bool has_center = false;
  bool has_scale = false;
};

struct Integral {
  Texts texts;
  std::string name;
  Expression integrand;
  /// Those of sums come first.
  std::vector<Variable> variables;
  /// For hit-or-miss, the floor and the ceiling of the box.
  std::optional<std::pair<Expression, Expression>> heights;
  /// The intervals along each axis, or 0.
  std::uint64_t trapezium = 0;
  std::optional<VegasSettings> vegas;
};

/// How one kind of range is covered: the distribution, the same as a formula in a uniform x, and the code that follows
/// the draw. In all, x is the variable,
/// a and b are its bounds, c and s its center and scale, and w is the product of one over the densities.
struct Cover {
  const char* distribution;
  const char* from_uniform;
  const char* then;
};

/// Tails that fall as 1 / x^2 give a finite variance for any integrand that falls faster than x^-1.5.
Cover cover_of(bool is_summed, bool from_infinity, bool to_infinity) {
  if (!from_infinity && !to_infinity)
    return is_summed ? Cover{"discrete_uniform(a, b)", "min(a + floor(x * (b - a + 1)), b)", "w = w * (b - a + 1)"}
                     : Cover{"uniform(a, b)", "a + (b - a) * x", "w = w * (b - a)"};
  if (from_infinity && to_infinity) {
    return {"cauchy(c, s)", "c + s * tan(3.141592653589793 * (x - 0.5))",
            is_summed ? "x = round(x)\nw = w * 3.141592653589793 / atan2(s, s^2 + (x - c)^2 - 0.25)"
                      : "w = w * 3.141592653589793 * (s + (x - c)^2 / s)"};
  }
  if (to_infinity)
    return {"pareto(1, s) + (a - s)", "a + s * (x / (1 - x))",
            is_summed ? "x = floor(x)\nw = w * (s + (x - a)) * (s + (x - a) + 1) / s" : "w = w * (s + (x - a))^2 / s"};
  return {"(b + s) - pareto(1, s)", "b - s * (x / (1 - x))",
          is_summed ? "x = ceil(x)\nw = w * (s + (b - x)) * (s + (b - x) + 1) / s" : "w = w * (s + (b - x))^2 / s"};
}

/// Compiles pieces of code whose own names cannot meet the user's.
class Writer {
 public:
  explicit Writer(formula::Compiler& compiler) : compiler_(compiler) {}

  /// What x stands for, and where faults are shown.
  void turn_to(const std::string& variable, std::size_t offset) {
    variable_ = variable;
    offset_ = offset;
  }
  void set(const std::string& name, const Expression& value) {
    compiler_.add({{Statement::Kind::assign, value.offset, own(name), {}, value}});
  }
  void add(const std::string& code) { compiler_.add(parse(code)); }
  void require(const std::string& condition, const std::string& message) {
    const Expression expression = parse("w = " + condition)[0].value;
    const formula::Value truth = compiler_.value_of(expression);
    if (!truth.is_constant()) return compiler_.require(expression, message);
    if (truth.constant != 1) throw formula::Fault(offset_, message);
  }
  formula::Value value_of(const std::string& code) {
    const formula::Value value = compiler_.value_of(parse("w = " + code)[0].value);
    if (value.is_vector()) throw formula::Fault(offset_, "this must be a number, not a vector");
    return value;
  }
  bool equals(const std::string& name, double constant) {
    const formula::Value value = value_of(name);
    return value.is_constant() && value.constant == constant;
  }

 private:
  [[nodiscard]] std::string own(const std::string& name) const { return name == "x" ? variable_ : "#" + name; }

  void rename(Expression& expression) const {
    if (expression.kind == Expression::Kind::name) expression.name = own(expression.name);
    for (Expression& argument : expression.arguments) rename(argument);
  }

  [[nodiscard]] std::vector<Statement> parse(const std::string& code) const {
    std::vector<Statement> statements = formula::parse_statements(code);
    move_offsets(statements, [this](std::size_t /*offset*/) { return offset_; });
    for (Statement& statement : statements) {
      statement.target = own(statement.target);
      rename(statement.value);
    }
    return statements;
  }

  formula::Compiler& compiler_;
  std::string variable_;
  std::size_t offset_ = 0;
};

/// Sets w and f, the integrand. On a grid, variable i is the quantile of the input u`i` in place of a draw. Returns for
/// each variable whether its two ends are infinite.
std::vector<std::array<bool, 2>> write_integrand(const Integral& integral, Writer& writer, bool on_grid) {
  std::vector<std::array<bool, 2>> infinite_ends;
  writer.add("w = 1");
  for (const Variable& variable : integral.variables) {
    writer.turn_to(variable.name, variable.offset);
    for (const auto& [name, value] :
         {std::pair{"a", &variable.lower}, {"b", &variable.upper}, {"c", &variable.center}, {"s", &variable.scale}})
      writer.set(name, *value);
    const auto [from_infinity, to_infinity] = infinite_ends.emplace_back(std::array{
        variable.has_center || writer.equals("a", -HUGE_VAL), variable.has_center || writer.equals("b", HUGE_VAL)});
    if (variable.has_scale && !from_infinity && !to_infinity)
      throw formula::Fault(variable.offset, "on a finite range, 'scale' goes with a 'center'");
    writer.require("a <= b", "the lower bound is above the upper one");
    if (variable.is_summed)
      writer.require("a == floor(a) and b == floor(b)", "the bounds of a sum must be whole numbers");
    if (from_infinity || to_infinity) {
      writer.require("s > 0", "'scale' must be positive");
      if (integral.heights)
        throw formula::Fault(variable.offset, "hit-or-miss needs finite bounds, and takes no center");
    }
    const Cover cover = cover_of(variable.is_summed, from_infinity, to_infinity);
    if (on_grid) {
      writer.add(fmt::format("x = quantile({}, u{})", cover.distribution, infinite_ends.size() - 1));
    } else if (integral.vegas) {
      writer.add("x ~ uniform(0, 1)");
      // The map needs the first draw, and a check keeps that even if the integrand does not use it.
      if (infinite_ends.size() == 1) writer.require("x > 0", "the map has left the unit interval");
      writer.add(fmt::format("x = {}", cover.from_uniform));
    } else {
      writer.add(fmt::format("x ~ {}", cover.distribution));
    }
    writer.add(cover.then);
    if (variable.has_center && !(writer.equals("a", -HUGE_VAL) && writer.equals("b", HUGE_VAL))) {
      // It was drawn over the whole line. What fell outside counts as 0, and is moved to where the integrand is
      // defined.
      writer.require("a < c and c < b", "'center' must lie between the bounds");
      writer.add(fmt::format("inside = x >= a and x <= b\nw = w * inside\nx = ifelse(inside, x, {})",
                             variable.is_summed ? "round(c)" : "c"));
    }
  }
  writer.turn_to("#height", integral.integrand.offset);
  writer.set("f", integral.integrand);
  return infinite_ends;
}

/// On an even grid of the variables' quantiles. An end at infinity counts as 0.
double trapezium_rule(const Integral& integral, const formula::Constants& parameters, const Interrupt& interrupt) {
  const std::size_t dimensions = integral.variables.size();
  formula::Compiler compiler(parameters, Seed());
  for (std::size_t i = 0; i < dimensions; ++i) compiler.add_input(fmt::format("#u{}", i));
  Writer writer(compiler);
  const auto infinite_ends = write_integrand(integral, writer, true);
  const formula::Program program = compiler.finish({writer.value_of("w * f")});
  formula::Machine machine(program);

  const std::uint64_t intervals = integral.trapezium;
  const auto nodes = static_cast<std::uint64_t>(std::pow(intervals + 1, dimensions));
  Extended sum = 0;
  std::vector<double> weights;
  for (std::uint64_t node = 0; node < nodes; ++node) {
    double weight = 1;
    for (std::uint64_t axis = 0, rest = node; axis < dimensions; ++axis, rest /= intervals + 1) {
      const std::uint64_t place = rest % (intervals + 1);
      const double share = place % intervals != 0 ? 1 : infinite_ends[axis][place / intervals] ? 0 : 0.5;
      weight *= share / static_cast<double>(intervals);
      machine.input(axis)[weights.size()] = static_cast<double>(place) / static_cast<double>(intervals);
    }
    if (weight > 0) weights.push_back(weight);
    if (weights.empty() || (weights.size() < program.lanes && node + 1 < nodes)) continue;
    machine.run(0, weights.size(), interrupt);
    sum = std::inner_product(weights.begin(), weights.end(), machine.output(0).begin(), sum);
    weights.clear();
  }
  return static_cast<double>(sum);
}

std::unique_ptr<Model> build_one(const std::shared_ptr<const Integral>& integral, const ModelRequest& request) {
  FormulaModelMaker maker(request, integral->texts);
  Writer writer(maker.compiler);
  bool is_unbounded = false;
  maker.texts.checked([&] {
    for (const auto& ends : write_integrand(*integral, writer, false))
      is_unbounded = is_unbounded || ends[0] || ends[1];
    if (integral->heights) {
      writer.set("low", integral->heights->first);
      writer.set("high", integral->heights->second);
      writer.turn_to("#height", integral->heights->second.offset);
      writer.require("low <= 0 and high >= 0 and low < high", "'height' must be positive, or a range that holds 0");
      writer.require("f >= low and f <= high",
                     "the integrand is outside the box; give a 'height' that holds it, as [lowest, highest] if it can "
                     "be negative");
      writer.add("x ~ uniform(low, high)\nf = (high - low) * ((x > 0 and x <= f) - (x < 0 and x >= f))");
    }
    writer.add("y = w * f");
    maker.add_output(integral->name, "#y", writer.value_of("y"), integral->integrand.offset);
  });
  std::function<Findings(const Interrupt&)> findings;
  if (integral->trapezium > 0) {
    findings = [integral, parameters = request.parameters](const Interrupt& interrupt) {
      const double value = integral->texts.checked([&] { return trapezium_rule(*integral, parameters, interrupt); });
      return Findings{
          {{"trapezium",
            fmt::format("the trapezium rule with {} along each axis", counted(integral->trapezium, "interval")),
            value}},
          std::isfinite(value)
              ? Words()
              : Words{"The trapezium rule has no value, since the integrand is not finite at one of its nodes."}};
    };
  }
  auto model = maker.finish(findings, is_unbounded ? ". Over an infinite range it is evaluated very far out; if a part "
                                                     "overflows there, write it as exp() of a sum of logs"
                                                   : "");
  model->may_have_heavy_tails = !integral->heights;
  return model;
}

Variable read_variable(const Setting& entry, bool is_summed, Texts& texts) {
  if (!formula::is_identifier(entry.key)) entry.reject_key("a variable's name is made of letters, digits and _");
  const std::size_t offset = texts.anchor(entry);
  const auto optional = [&](const char* key, double fallback) {
    return entry.is_table() && entry.find(key) != nullptr ? texts.expression(entry.at(key))
                                                          : Expression{Expression::Kind::number, offset, fallback};
  };
  if (entry.is_table())
    entry.allow(keys::integral_range.names());
  else if (!entry.is_list() || entry.items().size() != 2)
    entry.reject("give two bounds, such as [0, 1] or [-inf, inf]");
  return {entry.key,
          is_summed,
          texts.expression(entry.is_table() ? entry.at("from") : entry.items()[0]),
          texts.expression(entry.is_table() ? entry.at("to") : entry.items()[1]),
          optional("center", 0),
          optional("scale", 1),
          offset,
          entry.is_table() && entry.find("center") != nullptr,
          entry.is_table() && entry.find("scale") != nullptr};
}

VegasSettings read_vegas(const Setting* table, std::size_t axes) {
  VegasSettings settings{axes};
  if (table == nullptr) return settings;
  table->allow(keys::vegas.names());
  if (const Setting* given = table->find("rounds")) settings.rounds = given->count(1, 1000);
  if (const Setting* given = table->find("replications")) settings.replications = given->count(1024, 1U << 24U);
  return settings;
}

void read_method(const Setting& root, Integral& integral) {
  const std::size_t method =
      root.find("method") == nullptr ? 0 : root.at("method").choice({"sample_mean", "hit_or_miss", "vegas"});
  if (method == 2)
    integral.vegas = read_vegas(root.find("vegas"), integral.variables.size());
  else
    root.forbid("vegas", "goes with method = \"vegas\"");
  if (method == 1) {
    const Setting& height = root.at("height");
    if (height.is_list() && height.items().size() != 2)
      height.reject("give the greatest value of the integrand, or [lowest, highest]");
    integral.heights = {height.is_list() ? integral.texts.expression(height.items()[0]) : Expression(),
                        integral.texts.expression(height.is_list() ? height.items()[1] : height)};
  } else {
    root.forbid("height", "goes with method = \"hit_or_miss\"");
  }
  const Setting* given = root.find("trapezium");
  if (given == nullptr || (given->is_flag() && !given->flag())) return;
  const std::size_t dimensions = integral.variables.size();
  if (dimensions > 3 || integral.variables.front().is_summed)
    given->reject_key("the trapezium rule is for integrals in up to three dimensions, without sums");
  const auto most = static_cast<std::uint64_t>(std::pow(most_nodes, 1.0 / static_cast<double>(dimensions)) + 1e-6);
  integral.trapezium = given->is_flag() ? (dimensions == 3 ? 100 : 1000) : given->count(1, most);
}

}  // namespace

std::unique_ptr<Study> build_integral(const Context& context) {
  const Setting& root = context.root;
  const auto integral = std::make_shared<Integral>();
  integral->integrand = integral->texts.expression(root.at("integrand"));
  std::set<std::string> names;
  for (const std::string key : {"sums", "bounds"}) {
    for (const Setting& entry : root.find(key) == nullptr ? std::vector<Setting>() : root.at(key).entries()) {
      if (!names.insert(entry.key).second)
        entry.reject_key(fmt::format("{} is both summed and integrated over", quote(entry.key)));
      if (names.size() > most_variables)
        entry.reject_key(fmt::format("an integral has at most {} variables", with_commas(most_variables)));
      integral->variables.push_back(read_variable(entry, key == "sums", integral->texts));
    }
  }
  if (names.empty()) root.reject("give the variables under [bounds], such as x = [0, 1], or under [sums]");
  integral->name = root.find("name") != nullptr           ? root.at("name").label()
                   : integral->variables.back().is_summed ? "sum"
                                                          : "integral";
  read_method(root, *integral);
  ModelKind kind{"an integral", {}, [integral](const ModelRequest& request) { return build_one(integral, request); }};
  kind.vegas = integral->vegas;
  return build_estimation(context, std::move(kind));
}

}  // namespace simbatch
