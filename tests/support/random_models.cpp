#include "support/random_models.hpp"

#include <fmt/format.h>

#include "random/families.hpp"
#include "support/random_formulas.hpp"

namespace simbatch::testing {
namespace scalar {

using Statements = RandomStatements;

Statements in_turn(const std::vector<Statements>& parts) {
  std::string text;
  std::vector<std::function<void(Replication&)>> steps;
  for (const Statements& part : parts) {
    text += part.text;
    steps.push_back(part.run);
  }
  return {text, [steps](Replication& r) {
            for (const auto& step : steps) step(r);
          }};
}

Statements assign(const std::string& name, const Term& term) {
  return {name + " = " + term.text + "\n",
          [name, value = term.value](Replication& r) { r.variables[name] = value(r); }};
}

Statements assign_element(const std::string& name, const Term& position, const Term& term) {
  return {fmt::format("{}[{}] = {}\n", name, position.text, term.text), [=](Replication& r) {
            const double value = term.value(r)[0];
            r.variables.at(name).at(static_cast<std::size_t>(position.value(r)[0]) - 1) = value;
          }};
}

/// The only draw of this name. A `length` of 0 is for a number.
Statements draw(const std::string& name, std::uint32_t length, const std::string& family, const Term& first) {
  const std::string rest = family == "uniform" ? "upper = 2" : family == "normal" ? "sd = 2" : "scale = 2";
  return {
      fmt::format("{}{} ~ {}({}, {})\n", name, length > 0 ? fmt::format("[{}]", length) : "", family, first.text, rest),
      [=](Replication& r) {
        Batch parameter;
        parameter.fill(first.value(r)[0]);
        std::vector<double> values;
        for (std::uint32_t element = 0; element < std::max(length, 1U); ++element) {
          std::vector<std::uint32_t> path = r.passes;
          if (length > 0 || path.empty()) path.push_back(element);
          Stream stream = Stream::named(r.seed, name);
          for (std::size_t i = 0; i + 1 < path.size(); ++i) stream = stream.child(path[i]);
          Batch out;
          find_family(family)->sample({stream, path.back(), {r.number, 1}},
                                      {simd::Operand::of(parameter.data()), simd::Operand::all(2)}, out.data());
          values.push_back(out[0]);
        }
        r.variables[name] = values;
      }};
}

Statements branch(const Term& truth, const Statements& yes, const Statements& no) {
  return {fmt::format("if {} {{\n{}}}{}\n", truth.text, yes.text, no.text.empty() ? "" : " else {\n" + no.text + "}"),
          [truth = truth.value, yes = yes.run, no = no.run](Replication& r) { truth(r)[0] != 0 ? yes(r) : no(r); }};
}

Statements while_loop(const Term& truth, const Statements& body) {
  return {fmt::format("while {} {{\n{}}}\n", truth.text, body.text),
          [truth = truth.value, body = body.run](Replication& r) {
            for (r.passes.push_back(0); truth(r)[0] != 0; ++r.passes.back()) body(r);
            r.passes.pop_back();
          }};
}

Statements for_loop(const std::string& name, const Term& over, const Statements& body) {
  return {fmt::format("for {} in {} {{\n{}}}\n", name, over.text, body.text),
          [name, over = over.value, body = body.run](Replication& r) {
            r.passes.push_back(0);
            for (const double element : over(r)) {
              r.variables[name] = {element};
              body(r);
              ++r.passes.back();
            }
            r.passes.pop_back();
          }};
}

Term range(const Term& first, const Term& last) {
  return {first.text + ":" + last.text, [=](const Replication& r) {
            std::vector<double> values;
            for (auto i = static_cast<int>(first.value(r)[0]); i <= last.value(r)[0]; ++i) values.push_back(i);
            return values;
          }};
}

class ModelAuthor : FormulaAuthor {
 public:
  using FormulaAuthor::FormulaAuthor;

  /// Some variables start as constants, which the compiler folds, and some as copies of others.
  Statements model() {
    const Term zero = Term::literal(0);
    const Term a = Term::variable("a");
    const Term v = Term::variable("V");
    const Statements start =
        below(2) == 0 ? in_turn({assign("a", Term::literal(0.5)), assign("b", Term::literal(2)),
                                 assign("V", range(Term::literal(1), Term::literal(length)))})
                      : in_turn({draw("a", 0, "normal", zero), assign("b", a), draw("V", length, "uniform", zero)});
    return in_turn({start, draw("c", 0, "uniform", zero), assign("d", Term::of("-", Term::literal(1))),
                    assign("W", below(2) == 0 ? v : Term::of(v, "*", Term::variable("c"))),
                    assign("M", Term::of(Term::variable("W"), ">", a)), block(0), block(0)});
  }

 private:
  Term bounded(const Term& term) { return Term::of(pick({"sin", "atan"}), term); }

  Statements any_draw(const std::string& name, std::uint32_t elements) {
    const std::string family = pick({"uniform", "normal", "logistic", "gamma", "weibull"});
    const Term x = bounded(number_variable());
    // A constant whole shape would have a sampler of its own.
    const bool has_shape = family == "gamma" || family == "weibull";
    return draw(name, elements, family, has_shape ? Term::of(Term::literal(0.5123), "+", Term::of("abs", x)) : x);
  }

  Statements statement(int depth) {
    const std::string own = "t" + std::to_string(++names_);
    const Term mine = Term::variable(own);
    const Term x = number_variable();
    const std::string whole = vector_variable().text;
    const Term one = Term::literal(1);
    switch (below(depth > 2 ? 10 : 16)) {
      case 0:
        return assign(x.text, number_variable());
      case 1:
        return in_turn({assign(own, Term::variable("a")), assign("a", Term::variable("b")), assign("b", mine)});
      case 2:
        return assign(whole, below(2) == 0 ? vector_variable() : bounded(vector()));
      case 3:
        return assign_element(whole, position(), bounded(number()));
      case 4:
        return in_turn({any_draw(own, 0), assign(x.text, bounded(mine))});
      case 5:
        return in_turn({draw(own, length, "normal", x), assign(whole, mine)});
      case 6:
        return in_turn({any_draw(own, length), assign(whole, bounded(mine))});
      case 7:
        return below(2) == 0 ? assign("M", truths()) : assign_element("M", position(), truth());
      case 8:
      case 9:
        return assign(x.text, Term::of(Term::literal(2), "*", bounded(number())));
      case 10:
        return branch(truth(), block(depth + 1), in_turn({}));
      case 11:
        return in_turn({branch(truth(), in_turn({block(depth + 1), assign(own, x)}),
                               in_turn({block(depth + 1), assign(own, one)})),
                        assign("d", mine)});
      case 12:
        return branch(truth(), assign(x.text, bounded(number_variable())), assign(number_variable().text, one));
      case 13:
        return for_loop(own, range(below(2) == 0 ? one : position(), position()),
                        in_turn({block(depth + 1), assign(x.text, Term::of(number_variable(), "/", mine))}));
      case 14:
        return for_loop(own, vector_variable(),
                        in_turn({block(depth + 2), assign(x.text, bounded(Term::of(x, "+", mine)))}));
      default:
        return in_turn({assign(own, Term::literal(0)),
                        while_loop(Term::of(Term::of(mine, "<", Term::literal(5)), "and", truth()),
                                   in_turn({block(depth + 1), assign(own, Term::of(mine, "+", one))}))});
    }
  }

  Statements block(int depth) {
    std::vector<Statements> parts(1 + below(3));
    for (Statements& part : parts) part = statement(depth);
    return in_turn(parts);
  }

  int names_ = 0;
};

}  // namespace scalar

RandomStatements random_model(unsigned number) { return scalar::ModelAuthor(number).model(); }

}  // namespace simbatch::testing
