#include "formula/library/library.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "formula/binding.hpp"

namespace simbatch::formula {

Term Invocation::any(std::size_t argument) {
  Term term(expressions.builder, expressions.selection_of(*arguments[argument]));
  expressions.builder.offset = call.offset;
  return term;
}

Term Invocation::whole(std::size_t argument) {
  Term term = any(argument);
  if (term.is_selected()) {
    throw Fault(term.index->offset,
                fmt::format("this selects a number of elements that may vary, which {} cannot take", call.name));
  }
  return term;
}

Term Invocation::number(std::size_t argument, double fallback) {
  Term term(expressions.builder, has(argument) ? expressions.number_of(*arguments[argument]) : Value::of(fallback));
  expressions.builder.offset = call.offset;
  return term;
}

double Invocation::constant(std::size_t argument, double fallback) {
  const double value = has(argument) ? expressions.constant_number_of(*arguments[argument]) : fallback;
  expressions.builder.offset = call.offset;
  return value;
}

bool Invocation::flag(std::size_t argument, bool fallback) {
  const double value = constant(argument, fallback ? 1 : 0);
  if (value != 0 && value != 1) throw Fault(arguments[argument]->offset, "this must be true or false");
  return value == 1;
}

const std::vector<LibraryFunction>& library() {
  static const std::vector<LibraryFunction> table = [] {
    std::vector<LibraryFunction> all;
    for (const auto part :
         {order_functions, density_functions, matrix_functions, fit_functions, test_functions, count_test_functions}) {
      for (const LibraryFunction& function : part()) all.push_back(function);
    }
    return all;
  }();
  return table;
}

const LibraryFunction* library_function_of(const Expression& call) {
  // Only a trimmed mean is the library's.
  if (call.kind != Expression::Kind::call || is_summary(call)) return nullptr;
  const auto found = std::ranges::find(library(), call.name, &LibraryFunction::name);
  return found == library().end() ? nullptr : &*found;
}

Selection call_library(Expressions& expressions, const LibraryFunction& function, const Expression& call) {
  std::vector<const Expression*> arguments;
  if (function.arguments.empty()) {
    for (const Expression& argument : call.arguments) arguments.push_back(&argument);
    if (arguments.size() < function.required)
      throw Fault(call.offset, fmt::format("{} needs at least {}", call.name, counted(function.required, "argument")));
  } else {
    arguments = bind_arguments(call, function.arguments, function.required);
  }
  Invocation invocation(expressions, call, std::move(arguments));
  expressions.builder.offset = call.offset;
  return function.compile(invocation);
}

}  // namespace simbatch::formula
