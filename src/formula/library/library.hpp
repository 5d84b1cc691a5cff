#pragma once

#include "formula/expressions.hpp"
#include "formula/library/term.hpp"
#include "formula/roughness.hpp"

// The functions that are compiled into several operations, and that take their arguments by position or by name.
namespace simbatch::formula {

/// One call of a library function. Each method that takes the number of an argument compiles it.
class Invocation {
 public:
  Invocation(Expressions& in, const Expression& written, std::vector<const Expression*> matched)
      : expressions(in), call(written), arguments(std::move(matched)) {}

  [[nodiscard]] bool has(std::size_t argument) const { return arguments[argument] != nullptr; }
  /// It may be a selection.
  Term any(std::size_t argument);
  Term whole(std::size_t argument);
  Term number(std::size_t argument, double fallback = 0);
  double constant(std::size_t argument, double fallback);
  /// A constant that is true or false.
  bool flag(std::size_t argument, bool fallback);

  [[noreturn]] void refuse(const std::string& message) const { throw Fault(call.offset, message); }

  Expressions& expressions;
  const Expression& call;
  /// Null for those that are left out.
  std::vector<const Expression*> arguments;
};

struct LibraryFunction {
  std::string name;
  /// Without any, the function gets all the arguments as they are written.
  Words arguments;
  /// How many of the first arguments must be given.
  std::size_t required;
  Term (*compile)(Invocation&);
  Roughness roughness = Roughness::jumping;
};

const std::vector<LibraryFunction>& library();
/// Null if the call is of anything else.
const LibraryFunction* library_function_of(const Expression& call);
Selection call_library(Expressions& expressions, const LibraryFunction& function, const Expression& call);

std::vector<LibraryFunction> order_functions();
std::vector<LibraryFunction> density_functions();
std::vector<LibraryFunction> matrix_functions();
std::vector<LibraryFunction> fit_functions();
std::vector<LibraryFunction> test_functions();
std::vector<LibraryFunction> count_test_functions();

/// The positions in a matrix that an index of rows and columns names, in the shape of that part.
Value cells_of(Expressions& expressions, const Value& matrix, const Expression& index);

/// Tied values share the mean of their ranks. A selection is ranked among itself.
Term mid_ranks(const Term& x);

}  // namespace simbatch::formula
