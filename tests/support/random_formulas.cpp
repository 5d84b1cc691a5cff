#include "support/random_formulas.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "formula/operations.hpp"

namespace simbatch::testing {
namespace plain {

using Numbers = std::vector<double>;
using Binding = Term::Binding;

double of_one(const std::string& name, double x) {
  // These have the last bit of the kernels, which have tests of their own.
  using simd::Function;
  static const std::map<std::string, Function> kernels{
      {"sin", Function::sin},   {"cos", Function::cos},     {"atan", Function::atan},
      {"tanh", Function::tanh}, {"erf", Function::erf},     {"cbrt", Function::cbrt},
      {"exp", Function::exp},   {"log1p", Function::log1p}, {"asinh", Function::asinh}};
  if (kernels.contains(name)) return formula::fold(kernels.at(name), {x});
  if (name == "-") return -x;
  if (name == "not") return x == 0;
  if (name == "abs") return std::abs(x);
  if (name == "sqrt") return std::sqrt(x);
  if (name == "floor") return std::floor(x);
  if (name == "ceil") return std::ceil(x);
  if (name == "trunc") return std::trunc(x);
  if (name == "round") return std::nearbyint(x);
  return (x > 0) - (x < 0);
}

struct Operator {
  Binding binding;
  double (*apply)(double, double);
};

double remainder(double x, double y) {
  const double rest = std::fmod(x, y);
  return rest != 0 && (rest < 0) != (y < 0) ? rest + y : rest;
}

const std::map<std::string, Operator> operators{
    {"or", {Binding::disjunction, [](double x, double y) -> double { return x != 0 || y != 0; }}},
    {"and", {Binding::conjunction, [](double x, double y) -> double { return x != 0 && y != 0; }}},
    {"<", {Binding::comparison, [](double x, double y) -> double { return x < y; }}},
    {"<=", {Binding::comparison, [](double x, double y) -> double { return x <= y; }}},
    {">", {Binding::comparison, [](double x, double y) -> double { return x > y; }}},
    {">=", {Binding::comparison, [](double x, double y) -> double { return x >= y; }}},
    {"==", {Binding::comparison, [](double x, double y) -> double { return x == y; }}},
    {"!=", {Binding::comparison, [](double x, double y) -> double { return x != y; }}},
    {"+", {Binding::sum, [](double x, double y) { return x + y; }}},
    {"-", {Binding::sum, [](double x, double y) { return x - y; }}},
    {"*", {Binding::product, [](double x, double y) { return x * y; }}},
    {"/", {Binding::product, [](double x, double y) { return x / y; }}},
    {"%", {Binding::product, remainder}},
    {"^", {Binding::power, [](double x, double n) { return n == 2 ? x * x : x * x * x; }}},
    {"min", {Binding::atom, [](double x, double y) { return std::min(x, y); }}},
    {"pmax", {Binding::atom, [](double x, double y) { return std::max(x, y); }}}};

double total(const Numbers& x) { return std::accumulate(x.begin(), x.end(), 0.0); }
double mean(const Numbers& x) { return total(x) / static_cast<double>(x.size()); }

double covariance(const Numbers& x, const Numbers& y) {
  double sum = 0;
  for (std::size_t i = 0; i < x.size(); ++i) sum += (x[i] - mean(x)) * (y[i] - mean(y));
  return sum / static_cast<double>(x.size() - 1);
}

double quantile(Numbers x, double p) {
  std::ranges::sort(x);
  const double position = p * static_cast<double>(x.size() - 1);
  const auto low = static_cast<std::size_t>(position);
  const double share = position - std::floor(position);
  return share == 0 ? x[low] : x[low] * (1 - share) + x[low + 1] * share;
}

Numbers of_vector(const std::string& name, Numbers x) {
  const auto size = static_cast<double>(x.size());
  const double truths = size - static_cast<double>(std::ranges::count(x, 0.0));
  if (name == "sum") return {total(x)};
  if (name == "prod") return {std::accumulate(x.begin(), x.end(), 1.0, std::multiplies())};
  if (name == "mean") return {mean(x)};
  if (name == "var") return {covariance(x, x)};
  if (name == "sd") return {std::sqrt(covariance(x, x))};
  if (name == "min") return {std::ranges::min(x)};
  if (name == "max") return {std::ranges::max(x)};
  if (name == "median") return {quantile(x, 0.5)};
  if (name == "length") return {size};
  if (name == "count") return {truths};
  if (name == "any") return {truths > 0 ? 1.0 : 0.0};
  if (name == "all") return {truths == size ? 1.0 : 0.0};
  if (name == "sort") std::ranges::sort(x);
  if (name == "cumsum") std::partial_sum(x.begin(), x.end(), x.begin());
  if (name == "cummax") std::partial_sum(x.begin(), x.end(), x.begin(), std::ranges::max);
  return x;
}

std::string written(const Term& term, bool in_brackets) { return in_brackets ? "(" + term.text + ")" : term.text; }

Term across(const std::string& name, const Term& x) {
  return {name + "(" + x.text + ")", [name, x = x.value](const Replication& r) { return of_vector(name, x(r)); }};
}

Term indexed(const Term& x, const Term& index, bool by_truths) {
  return {written(x, x.binding < Binding::atom) + "[" + index.text + "]",
          [by_truths, x = x.value, index = index.value](const Replication& r) {
            const Numbers all = x(r);
            const Numbers which = index(r);
            Numbers picked;
            for (std::size_t i = 0; i < which.size(); ++i) {
              if (which[i] != 0) picked.push_back(all.at(by_truths ? i : static_cast<std::size_t>(which[i]) - 1));
            }
            return picked;
          }};
}

Term listed(const Term& first, const Term& second) {
  return {"[" + first.text + ", " + second.text + "]",
          [first = first.value, second = second.value](const Replication& r) {
            Numbers both = first(r);
            std::ranges::copy(second(r), std::back_inserter(both));
            return both;
          }};
}

/// For one truth.
Term chosen(const Term& truth, const Term& yes, const Term& no) {
  return {fmt::format("ifelse({}, {}, {})", truth.text, yes.text, no.text),
          [truth = truth.value, yes = yes.value, no = no.value](const Replication& r) {
            return truth(r)[0] != 0 ? yes(r) : no(r);
          }};
}

}  // namespace plain

Term Term::literal(double number) {
  return {fmt::format("{}", number), [number](const Replication& /*any*/) { return plain::Numbers{number}; }};
}

Term Term::variable(const std::string& name) {
  return {name, [name](const Replication& r) { return r.variables.at(name); }};
}

Term Term::of(const std::string& name, const Term& operand) {
  const Binding binding = name == "-" ? Binding::sign : name == "not" ? Binding::negation : Binding::atom;
  return {binding == Binding::atom ? name + "(" + operand.text + ")"
                                   : name + " " + plain::written(operand, operand.binding < binding),
          [name, operand = operand.value](const Replication& r) {
            plain::Numbers values = operand(r);
            for (double& x : values) x = plain::of_one(name, x);
            return values;
          },
          binding};
}

Term Term::of(const Term& left, const std::string& name, const Term& right) {
  const plain::Operator& how = plain::operators.at(name);
  const bool chains = how.binding != Binding::comparison && how.binding != Binding::power;
  return {how.binding == Binding::atom
              ? fmt::format("{}({}, {})", name, left.text, right.text)
              : fmt::format("{} {} {}",
                            plain::written(left, chains ? left.binding < how.binding : left.binding <= how.binding),
                            name, plain::written(right, right.binding <= how.binding)),
          [apply = how.apply, left = left.value, right = right.value](const Replication& r) {
            const plain::Numbers x = left(r);
            const plain::Numbers y = right(r);
            plain::Numbers values(x.empty() || y.empty() ? 0 : std::max(x.size(), y.size()));
            for (std::size_t i = 0; i < values.size(); ++i) values[i] = apply(x[i % x.size()], y[i % y.size()]);
            return values;
          },
          how.binding};
}

Term FormulaAuthor::position() {
  if (below(2) == 0) return Term::literal(static_cast<double>(1 + below(length)));
  const Term whole = Term::of("floor", Term::of(number_variable(), "*", Term::literal(7)));
  return Term::of(Term::of(whole, "%", Term::literal(length)), "+", Term::literal(1));
}

Term FormulaAuthor::changed(const Term& x) {
  switch (below(8)) {
    case 0:
      return Term::of(pick({"sqrt", "log1p"}), Term::of("abs", x));
    case 1:
      return Term::of("exp", Term::of("cos", x));
    case 2:
      return Term::of(x, "^", Term::literal(below(2) == 0 ? 2 : 3));
    case 3:
      return Term::of("-", x);
    default:
      return Term::of(pick({"sin", "atan", "tanh", "erf", "cbrt", "asinh", "floor", "ceil", "trunc", "round", "sign"}),
                      x);
  }
}

Term FormulaAuthor::combined(const Term& x, const Term& y) {
  if (below(5) > 0) return Term::of(x, pick({"+", "-", "*", "+", "-", "*", "min", "pmax"}), y);
  const Term divisor = Term::of(Term::of("abs", y), "+", Term::literal(0.5));
  const std::string name = pick({"/", "%"});
  return Term::of(x, name, below(2) == 0 ? divisor : Term::of("-", divisor));
}

/// Of two vectors with one length of at least 2.
Term FormulaAuthor::summary(const Term& x, const Term& y) {
  switch (below(8)) {
    case 0:
      return {"quantile(" + x.text + ", 0.375)",
              [x = x.value](const Replication& r) { return plain::Numbers{plain::quantile(x(r), 0.375)}; }};
    case 1:
      return {"cov(" + x.text + ", " + y.text + ")", [x = x.value, y = y.value](const Replication& r) {
                return plain::Numbers{plain::covariance(x(r), y(r))};
              }};
    default:
      return plain::across(pick({"sum", "mean", "var", "sd", "min", "max", "median", "count", "length"}), x);
  }
}

Term FormulaAuthor::summary_of_selection(int depth) {
  const Term index = truths(depth + 1);
  Term x = plain::indexed(vector(depth + 1), index, true);
  const Term y = plain::indexed(vector_variable(), index, true);
  if (below(3) == 0) x = combined(x, below(2) == 0 ? y : number_variable());
  if (below(4) == 0) x = plain::indexed(x, Term::of(y, "<", number_variable()), true);
  const bool is_narrowed = x.text.find(y.text + " < ") != std::string::npos;
  if (below(3) == 0) return plain::across(pick({"sum", "prod", "count", "length", "any", "all"}), Term::of("sin", x));
  return plain::chosen(Term::of(plain::across("length", x), ">", Term::literal(1)), summary(x, is_narrowed ? x : y),
                       number_variable());
}

Term FormulaAuthor::number(int depth) {
  switch (below(depth > 2 ? 3 : 12)) {
    case 0:
    case 1:
      return number_variable();
    case 2:
      return Term::literal(0.5 * static_cast<double>(below(7)));
    case 3:
      return plain::indexed(vector(depth + 2), position(), false);
    case 4:
      return summary(vector(depth + 1), vector_variable());
    case 5:
      return summary_of_selection(depth);
    case 6:
      return changed(number(depth + 1));
    case 7:
      return below(2) == 0 ? truth(depth + 1) : plain::chosen(truth(depth + 1), number(depth + 1), number(depth + 1));
    default:
      return combined(number(depth + 1), number(depth + 1));
  }
}

Term FormulaAuthor::vector(int depth) {
  const Term middle{"2:5", [](const Replication& /*any*/) { return plain::Numbers{2, 3, 4, 5}; }};
  switch (below(depth > 2 ? 1 : 9)) {
    case 0:
    case 1:
      return vector_variable();
    case 2:
      return plain::listed(plain::listed(number(depth + 1), number_variable()),
                           plain::indexed(vector_variable(), middle, false));
    case 3:
      return plain::indexed(vector(depth + 1), plain::listed(middle, plain::listed(position(), position())), false);
    case 4:
      return plain::across(pick({"sort", "cumsum", "cummax"}), vector(depth + 1));
    case 5:
      return changed(vector(depth + 1));
    case 6:
      return combined(number(depth + 1), vector(depth + 1));
    default:
      return combined(vector(depth + 1), below(2) == 0 ? vector(depth + 1) : number(depth + 1));
  }
}

Term FormulaAuthor::truth(int depth) {
  switch (below(depth > 2 ? 1 : 8)) {
    case 1:
      return Term::of("not", truth(depth + 1));
    case 2:
      return Term::of(truth(depth + 1), pick({"and", "or"}), truth(depth + 1));
    case 3:
      return plain::across(pick({"any", "all"}), truths(depth + 1));
    default:
      return Term::of(number(depth + 1), pick({"<", "<=", ">", ">=", "<", ">", "==", "!="}), number(depth + 1));
  }
}

Term FormulaAuthor::truths(int depth) {
  switch (below(depth > 2 ? 2 : 5)) {
    case 0:
      return Term::variable("M");
    case 2:
      return Term::of("not", truths(depth + 1));
    case 3:
      return Term::of(truths(depth + 1), pick({"and", "or"}), below(3) == 0 ? truth(depth + 1) : truths(depth + 1));
    default:
      return Term::of(vector(depth + 1), pick({"<", ">="}), number(depth + 1));
  }
}

}  // namespace simbatch::testing
