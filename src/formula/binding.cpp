#include "formula/binding.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "core/text.hpp"

namespace simbatch::formula {
namespace {

const Family& family_of(const Expression& call, Words names) {
  if (const Family* family = find_family(call.name); family != nullptr && call.kind == Expression::Kind::call)
    return *family;
  if (find_family(call.name) != nullptr)
    throw Fault(call.offset, fmt::format("write {}(...) with its parameters", call.name));
  if (call.function)
    throw Fault(call.offset,
                fmt::format("{} is a function of this job and no distribution; call it after =", call.name));
  if (!is_identifier(call.name)) throw Fault(call.offset, "expected a distribution, such as normal(0, 1)");
  for (const Family& family : families()) names.emplace_back(family.name);
  throw Fault(call.offset,
              fmt::format("unknown distribution {}{}", quote(call.name), suggestion_or_choices(call.name, names)));
}

void bind_by_name(const Expression& argument, Binding& binding) {
  const Family& family = *binding.family;
  Words known;
  for (std::size_t i = 0; i < family.parameters.size(); ++i) {
    const Parameter& parameter = family.parameters[i];
    known.emplace_back(parameter.names.front());
    if (!parameter.reciprocal.empty()) known.emplace_back(parameter.reciprocal);
    const bool reciprocal = argument.label == parameter.reciprocal;
    const auto name = std::ranges::find(parameter.names, argument.label);
    if (!reciprocal && name == parameter.names.end()) continue;
    BoundParameter& bound = binding.parameters.at(i);
    if (bound.argument != nullptr) {
      throw Fault(argument.label_offset,
                  fmt::format("'{}' sets the same parameter as '{}'", argument.label, bound.name));
    }
    bound = {&argument, reciprocal, reciprocal ? parameter.reciprocal : *name};
    return;
  }
  throw Fault(argument.label_offset, fmt::format("{} has no parameter {}{}", family.name, quote(argument.label),
                                                 suggestion_or_choices(argument.label, known)));
}

std::string ways_to_name(const Parameter& parameter, std::string_view value) {
  Words ways{fmt::format("{} = {}", parameter.reciprocal, value)};
  for (const std::string_view name : parameter.names) ways.push_back(fmt::format("{} = {}", name, value));
  return list_words(ways, "or");
}

std::string brief(const Expression& argument) {
  if (argument.kind == Expression::Kind::call) return "...";
  return argument.kind == Expression::Kind::name ? argument.name : fmt::format("{}", argument.number);
}

void bind_by_position(const Expression& call, const Expression& argument, Binding& binding) {
  const Family& family = *binding.family;
  for (std::size_t i = 0; i < family.parameters.size(); ++i) {
    if (binding.parameters.at(i).argument != nullptr) continue;
    const Parameter& parameter = family.parameters[i];
    if (family.needs_names) {
      Words names;
      for (const Parameter& each : family.parameters) names.emplace_back(each.names.front());
      throw Fault(argument.offset, fmt::format("textbooks order the parameters of {} differently, so name them: {}",
                                               family.name, list_words(names)));
    }
    if (!parameter.reciprocal.empty()) {
      std::string written;
      for (const Expression& each : call.arguments) {
        written += (written.empty() ? "" : ", ") + (each.label.empty() ? "" : each.label + " = ") + brief(each);
      }
      throw Fault(call.offset, fmt::format("{}({}) is ambiguous: write {}", family.name, written,
                                           ways_to_name(parameter, brief(argument))));
    }
    binding.parameters.at(i) = {&argument, false, parameter.names.front()};
    return;
  }
  throw Fault(argument.offset, fmt::format("{} takes {}", family.name, counted(family.parameters.size(), "parameter")));
}

}  // namespace

Binding bind_distribution(const Expression& call, const Words& other_names) {
  Binding binding{&family_of(call, other_names), {}};
  for (const Expression& argument : call.arguments) {
    if (argument.label == "method") {
      binding.method = &argument;
    } else if (!argument.label.empty()) {
      bind_by_name(argument, binding);
    }
  }
  for (const Expression& argument : call.arguments) {
    if (argument.label.empty()) bind_by_position(call, argument, binding);
  }
  for (std::size_t i = 0; i < binding.family->parameters.size(); ++i) {
    const Parameter& parameter = binding.family->parameters[i];
    if (binding.parameters.at(i).argument != nullptr) continue;
    binding.parameters.at(i).name = parameter.names.front();
    if (!std::isnan(parameter.fallback)) continue;
    throw Fault(call.offset, fmt::format("{} needs {}", call.name,
                                         parameter.reciprocal.empty() ? quote(parameter.names.front())
                                                                      : ways_to_name(parameter, "...")));
  }
  return binding;
}

std::vector<const Expression*> bind_arguments(const Expression& call, const Words& names, std::size_t required) {
  std::vector<const Expression*> bound(names.size());
  for (const bool by_name : {true, false}) {
    for (const Expression& argument : call.arguments) {
      if (argument.label.empty() == by_name) continue;
      const auto index = static_cast<std::size_t>(by_name ? std::ranges::find(names, argument.label) - names.begin()
                                                          : std::ranges::find(bound, nullptr) - bound.begin());
      if (index == names.size() && !by_name)
        throw Fault(argument.offset, fmt::format("{} takes at most {}", call.name, counted(names.size(), "argument")));
      if (index == names.size())
        throw Fault(argument.label_offset, fmt::format("{} has no argument {}{}", call.name, quote(argument.label),
                                                       suggestion_or_choices(argument.label, names)));
      if (bound[index] != nullptr)
        throw Fault(argument.label_offset, fmt::format("{} is given twice", quote(argument.label)));
      bound[index] = &argument;
    }
  }
  for (std::size_t i = 0; i < required; ++i) {
    if (bound[i] == nullptr) throw Fault(call.offset, fmt::format("{} needs {}", call.name, quote(names[i])));
  }
  return bound;
}

std::string text_argument(const Expression* argument, const Words& choices, std::string_view what) {
  if (argument == nullptr) return "";
  if (argument->kind != Expression::Kind::text && argument->kind != Expression::Kind::name)
    throw Fault(argument->offset, fmt::format("expected a {}'s name in quotes", what));
  if (argument->name.empty() || (!choices.empty() && std::ranges::find(choices, argument->name) == choices.end())) {
    throw Fault(argument->offset, fmt::format("unknown {} {}{}", what, quote(argument->name),
                                              suggestion_or_choices(argument->name, choices)));
  }
  return argument->name;
}

}  // namespace simbatch::formula
