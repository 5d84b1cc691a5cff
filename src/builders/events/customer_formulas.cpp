#include "builders/events/customer_formulas.hpp"

#include <fmt/format.h>
#include <algorithm>
#include <cmath>

#include "formula/distributions.hpp"

namespace simbatch {

namespace {

using formula::Expression;
using formula::Fault;
using Node = Input::Formula;

bool is_name(const Expression& part, std::string_view name) {
  return part.kind == Expression::Kind::name && part.name == name;
}
bool is_label(const Expression& part) {
  return part.kind == Expression::Kind::name || part.kind == Expression::Kind::text;
}
bool is_a_draw(const Expression& part) {
  return part.kind == Expression::Kind::call && formula::names_a_distribution(part.name);
}
/// Its first argument may be a distribution that is not drawn from.
bool asks_a_law(const Expression& part) { return part.calls({"pdf", "pmf", "cdf", "survival", "quantile", "mean"}); }

bool has_draws(const Expression& part) {
  if (is_a_draw(part)) return true;
  return std::any_of(part.arguments.begin() + (asks_a_law(part) && !part.arguments.empty() ? 1 : 0),
                     part.arguments.end(), has_draws);
}

std::optional<std::size_t> number_among(const Words& names, const std::string& name) {
  const auto found = std::ranges::find(names, name);
  return found == names.end() ? std::nullopt : std::optional(found - names.begin());
}

/// What the parts of a formula read of a customer or the network.
struct Vocabulary {
  [[nodiscard]] std::optional<std::size_t> pool_of(const Expression& part) const {
    if (!part.calls({"."}) || !is_label(part.arguments[0])) return std::nullopt;
    const std::string& name = part.arguments[0].name;
    if (const auto resource = number_among(names.resources, name)) return names.stations.size() + *resource;
    return number_among(names.stations, name);
  }
  [[nodiscard]] bool is_attribute(const Expression& part) const {
    return part.kind == Expression::Kind::name && number_among(names.attributes, part.name);
  }
  [[nodiscard]] bool is_word(const Expression& part) const {
    return (is_name(part, "t") || is_name(part, "entered") || is_name(part, "class")) &&
           !parameters.contains(part.name);
  }
  [[nodiscard]] bool tests_class(const Expression& part) const {
    return part.calls({"==", "!="}) && is_name(part.arguments[0], "class") && is_word(part.arguments[0]);
  }
  [[nodiscard]] bool is_leaf(const Expression& part) const {
    return is_attribute(part) || is_word(part) || tests_class(part) ||
           (part.calls({"."}) && is_label(part.arguments[0]) &&
            (pool_of(part) || !parameters.contains(part.arguments[0].name)));
  }
  [[nodiscard]] bool varies(const Expression& part) const {
    return is_leaf(part) || std::ranges::any_of(part.arguments, [&](const Expression& one) { return varies(one); });
  }

  const NetworkNames& names;
  const formula::Constants& parameters;
};

/// Turns one setting's formula into functions that call each other. Arithmetic, comparisons and `ifelse` are done in
/// place, and all else by the language's own compiler.
class NodeMaker {
 public:
  NodeMaker(EventReader& read, const NetworkNames& names, std::string name, const Setting& setting)
      : read_(read), words_{names, read.request.parameters}, name_(std::move(name)), setting_(setting) {}

  Node number(const Expression& part) {
    if (words_.is_leaf(part)) return leaf(part);
    if (!words_.varies(part) && !has_draws(part))
      return [value = formula::evaluate(part, words_.parameters)](const Situation&) { return value; };
    if (is_a_draw(part)) return draw(part);
    if (is_ifelse(part)) return branch(part, [&](const Expression& way) { return number(way); });
    if (Node node = arithmetic(part)) return node;
    return compiled(part, nullptr);
  }

  Node choice(const Expression& part, bool is_of_stations, const CustomerFormulas::Naming& naming) {
    const auto named = [&](const Expression& one) {
      if (!is_label(one))
        throw Fault(one.offset, is_of_stations ? "expected a station's name, ifelse(...) or shortest(...)"
                                               : "expected a class's name or ifelse(...)");
      return naming(one.name, setting_.place.within_string(one.offset));
    };
    if (is_ifelse(part))
      return branch(part, [&](const Expression& way) { return choice(way, is_of_stations, naming); });
    if (!is_of_stations || !part.calls({"shortest"}) || part.arguments.empty())
      return [place = named(part)](const Situation&) { return place; };
    std::vector<std::uint32_t> places;
    for (const Expression& one : part.arguments) {
      if (places.emplace_back(named(one)) == Route::exit)
        throw Fault(one.offset, "shortest compares stations, and 'exit' is none");
    }
    return [places](const Situation& at) {
      return std::ranges::min(places, {}, [&](std::uint32_t place) { return at.pools[place]->present; });
    };
  }

  bool reads_clock = false;
  bool reads_counts = false;

 private:
  static bool is_ifelse(const Expression& part) {
    return part.calls({"ifelse"}) && part.arguments.size() == 3 &&
           std::ranges::all_of(part.arguments, &std::string::empty, &Expression::label);
  }

  /// Only the way that is taken draws.
  Node branch(const Expression& call, const std::function<Node(const Expression&)>& way) {
    const Node condition = number(call.arguments[0]);
    const Node yes = way(call.arguments[1]);
    return [condition, yes, no = way(call.arguments[2])](const Situation& at) {
      return condition(at) != 0 ? yes(at) : no(at);
    };
  }

  [[nodiscard]] RandomFault fault_at(const Expression& part, const std::string& cause) const {
    return RandomFault(
        fmt::format("{} has no value.\n{}", quote(name_), setting_.place.within_string(part.offset).explain(cause)));
  }

  Node leaf(const Expression& part) {
    if (words_.is_attribute(part)) {
      return [number = *number_among(words_.names.attributes, part.name),
              fault = fault_at(part, "a customer has come here without this attribute")](const Situation& at) {
        if (std::isnan(at.attributes[number])) throw RandomFault(fault);
        return at.attributes[number];
      };
    }
    if (words_.tests_class(part)) {
      const Expression& named = part.arguments[1];
      const auto kind = is_label(named) ? number_among(words_.names.classes, named.name) : std::nullopt;
      if (!kind)
        throw Fault(named.offset,
                    "expected the name of a class" + suggestion_or_choices(named.name, words_.names.classes));
      return [kind = *kind, is = part.name == "=="](const Situation& at) {
        return (at.customer->kind == kind) == is ? 1.0 : 0.0;
      };
    }
    if (is_name(part, "class")) throw Fault(part.offset, "a class is no number; ask for one as in class == urgent");
    if (is_name(part, "entered")) return [](const Situation& at) { return at.customer->entered; };
    if (!is_name(part, "t")) return count(part);
    reads_clock = true;
    return [](const Situation& at) { return at.now; };
  }

  Node count(const Expression& part) {
    const Expression& owner = part.arguments[0];
    const Expression& what = part.arguments[1];
    const auto found = words_.pool_of(part);
    Words known = words_.names.stations;
    known.insert(known.end(), words_.names.resources.begin(), words_.names.resources.end());
    if (!found)
      throw Fault(owner.offset, fmt::format("there is no station or resource {}{}", quote(owner.name),
                                            suggestion_or_choices(owner.name, known)));
    reads_counts = true;
    const std::size_t pool = *found;
    const bool is_station = pool < words_.names.stations.size();
    if (what.name == "waiting")
      return [pool](const Situation& at) { return static_cast<double>(at.pools[pool]->waiting); };
    if (what.name == "free" && number_among(words_.names.without_servers, owner.name))
      throw Fault(what.offset, "this station has no servers of its own; ask its resource what is free");
    if (what.name == "free") return [pool](const Situation& at) { return at.pools[pool]->free(); };
    if (what.name == (is_station ? "present" : "in_use"))
      return [pool](const Situation& at) { return static_cast<double>(at.pools[pool]->present); };
    throw Fault(what.offset, is_station ? "a station has the counts present, waiting and free"
                                        : "a resource has the counts in_use, waiting and free");
  }

  std::string next_stream() { return ++streams_ == 1 ? name_ : fmt::format("{}.draw.{}", name_, streams_); }

  /// A distribution whose parameters vary is inverted, so that each customer takes one random number.
  Node draw(const Expression& law) {
    const auto taking = [](InputId input) -> Node {
      return [input](const Situation& at) { return at.feeds[input](); };
    };
    if (words_.varies(law)) {
      Expression inverse{
          Expression::Kind::call, law.offset, 0, "quantile", {law, {Expression::Kind::name, law.offset, 0, "#0"}}};
      inverse.arguments[0].label.clear();
      return compiled(inverse, taking(read_.uniforms(next_stream(), setting_)));
    }
    return taking(read_.draw(next_stream(), setting_,
                             std::get<SharedDistribution>(formula::number_or_distribution(law, words_.parameters))));
  }

  template <class Operation>
  Node folded(const Expression& call, Operation operation) {
    Node result = number(call.arguments[0]);
    for (const Expression& next : std::span(call.arguments).subspan(1)) {
      result = [left = std::move(result), right = number(next), operation,
                fault = fault_at(call, "this gives NaN")](const Situation& at) {
        const double first = left(at);
        const auto value = static_cast<double>(operation(first, right(at)));
        if (std::isnan(value)) throw RandomFault(fault);
        return value;
      };
    }
    return result;
  }

  /// Null for any other call.
  Node arithmetic(const Expression& call) {
    if (call.arguments.size() < 2) return nullptr;
    if (call.calls({"+"})) return folded(call, std::plus());
    if (call.calls({"-"})) return folded(call, std::minus());
    if (call.calls({"*"})) return folded(call, std::multiplies());
    if (call.calls({"/"})) return folded(call, std::divides());
    if (call.calls({"<"})) return folded(call, std::less());
    if (call.calls({"<="})) return folded(call, std::less_equal());
    if (call.calls({">"})) return folded(call, std::greater());
    if (call.calls({">="})) return folded(call, std::greater_equal());
    if (call.calls({"=="})) return folded(call, std::equal_to());
    if (call.calls({"!="})) return folded(call, std::not_equal_to());
    if (call.calls({"and"})) return folded(call, [](double a, double b) { return a != 0 && b != 0; });
    if (call.calls({"or"})) return folded(call, [](double a, double b) { return a != 0 || b != 0; });
    if (call.calls({"min"})) return folded(call, [](double a, double b) { return std::min(a, b); });
    return call.calls({"max"}) ? folded(call, [](double a, double b) { return std::max(a, b); }) : nullptr;
  }

  /// Puts names in the place of all that `part` reads or draws. Within a law, a distribution is not drawn from.
  void lift(Expression& part, bool is_law, std::vector<Node>& inputs) {
    if (words_.is_leaf(part) || (is_a_draw(part) && !is_law)) {
      inputs.push_back(number(part));
      part = {.kind = Expression::Kind::name,
              .offset = part.offset,
              .name = fmt::format("#{}", inputs.size() - 1),
              .label = part.label,
              .label_offset = part.label_offset};
    }
    for (Expression& argument : part.arguments)
      lift(argument, is_law || (asks_a_law(part) && &argument == part.arguments.data()), inputs);
  }

  /// If there is a `first` input, the call names it already.
  Node compiled(Expression call, const Node& first) {
    std::vector<Node> inputs(first ? 1 : 0, first);
    lift(call, false, inputs);
    Words names;
    for (std::size_t i = 0; i < inputs.size(); ++i) names.push_back(fmt::format("#{}", i));
    return [inputs, function = formula::function_in(call, names, words_.parameters),
            values = std::vector<double>(inputs.size()), fault = fault_at(call, "this gives NaN"), name = name_,
            place = setting_.place](const Situation& at) mutable {
      for (std::size_t i = 0; i < inputs.size(); ++i) values[i] = inputs[i](at);
      try {
        if (const double value = function(values); !std::isnan(value)) return value;
      } catch (const Fault& failure) {
        // The program takes itself for the first replication.
        std::string cause = failure.what();
        if (const std::string_view start = "in replication 1, "; cause.starts_with(start)) cause.erase(0, start.size());
        throw RandomFault(
            fmt::format("{} has no value.\n{}", quote(name), place.within_string(failure.offset()).explain(cause)));
      }
      throw RandomFault(fault);
    };
  }

  EventReader& read_;
  Vocabulary words_;
  std::string name_;
  const Setting& setting_;
  std::size_t streams_ = 0;
};

/// Nothing if the setting is no formula.
std::optional<Expression> parsed(const Setting& setting) {
  try {
    return setting.is_text() ? std::optional(formula::parse_expression(setting.text())) : std::nullopt;
  } catch (const Fault&) {
    return std::nullopt;
  }
}

void refuse_hidden_words(const Expression& expression, const formula::Constants& parameters) {
  formula::for_each_part(expression, [&](const Expression& part) {
    if ((is_name(part, "t") || is_name(part, "entered")) && parameters.contains(part.name))
      throw Fault(part.offset,
                  quote(part.name) + " could be the parameter or a time here; give the parameter another name");
  });
}

}  // namespace

bool is_a_choice(const Setting& setting, const Words& names) {
  return setting.is_text() && setting.text().find('(') != std::string::npos && !number_among(names, setting.text());
}

bool CustomerFormulas::varies(const Setting& setting) const {
  const auto expression = parsed(setting);
  return expression && (Vocabulary{names_, read_.request.parameters}.varies(*expression) || has_draws(*expression));
}

bool CustomerFormulas::ends_in_names(const Setting& setting, const Words& names) const {
  const auto expression = parsed(setting);
  const Expression* last = expression ? &*expression : nullptr;
  while (last != nullptr && last->calls({"ifelse"}) && !last->arguments.empty()) last = &last->arguments.back();
  const std::string& name = last != nullptr && is_label(*last) ? last->name : setting.text();
  return number_among(names, name) && !read_.request.parameters.contains(name);
}

InputId CustomerFormulas::number(const std::string& name, const Setting& setting, Input::Rule rule) {
  const Vocabulary words{names_, read_.request.parameters};
  const auto expression = parsed(setting);
  bool has_attributes = false;
  if (expression)
    formula::for_each_part(*expression, [&](const Expression& part) { has_attributes |= words.is_attribute(part); });
  if (expression && (rule == Input::Rule::probability || rule == Input::Rule::number))
    at_formula(setting, [&] { refuse_hidden_words(*expression, words.parameters); });
  // A distribution may have `t` as a variable of its own.
  try {
    if (!has_attributes) return read_.input(name, setting, rule);
  } catch (const Error&) {
    if (!expression || !(words.varies(*expression) || (has_draws(*expression) && !is_a_draw(*expression)))) throw;
  }
  NodeMaker maker(read_, names_, name, setting);
  const InputId input = read_.formula(name, setting, rule, at_formula(setting, [&] {
                                        refuse_hidden_words(*expression, words.parameters);
                                        return maker.number(*expression);
                                      }));
  if (maker.reads_clock || maker.reads_counts) reading_state_.insert(input);
  network_.reads_clock |= maker.reads_clock;
  network_.is_plain = false;
  return input;
}

InputId CustomerFormulas::choice(const std::string& name, const Setting& setting, bool is_of_stations,
                                 const Naming& naming) {
  NodeMaker maker(read_, names_, name, setting);
  Node node = at_formula(setting, [&] {
    const Expression expression = formula::parse_expression(setting.text());
    refuse_hidden_words(expression, read_.request.parameters);
    return maker.choice(expression, is_of_stations, naming);
  });
  network_.reads_clock |= maker.reads_clock;
  return read_.formula(name, setting, Input::Rule::any, std::move(node));
}

}  // namespace simbatch
