#pragma once

#include <functional>

#include "core/text.hpp"
#include "formula/builder.hpp"
#include "formula/selection.hpp"
#include "formula/syntax.hpp"
#include "formula/truths.hpp"
#include "random/distributions/user_defined.hpp"
#include "random/seed.hpp"

namespace simbatch::formula {

/// Names the streams of draws. A stream belongs to a name, so other lines can come and go without changing its draws.
struct Streams {
  Stream next(const std::string& name);

  Seed seed;
  /// Within a function, the variables and functions that have led to the call.
  std::string prefix;
  /// By the name of a site, the distribution that it is drawn from instead.
  const std::map<std::string, Expression>* proposals = nullptr;
  std::shared_ptr<std::map<std::string, std::uint64_t>> counts =
      std::make_shared<std::map<std::string, std::uint64_t>>();
};

/// The names that an expression can see.
class Scope {
 public:
  virtual ~Scope() = default;
  /// As it is stored, which may be in a home or in an outer region. Throws a `Fault` if there is no such name.
  virtual Value look_up(const Expression& name) = 0;
  [[nodiscard]] virtual Logic logic(const std::string& name) const = 0;
  /// For a function's parameter that was given a selection.
  virtual std::optional<Selection> selection(const Expression& /*name*/) { return std::nullopt; }
  /// What a function that is called from here sees beside its own names.
  virtual Scope& global_scope() { return *this; }
  /// Nothing if no draw can be made here.
  virtual std::optional<Streams> streams() { return std::nullopt; }
};

/// The parameters, then `pi` and the other constants of the language. `more` are suggested beside them for an unknown
/// name.
Value look_up_constant(const Expression& name, const Constants& parameters, Words more = {});
Logic logic_of_constant(const std::string& name, const Constants& parameters);

class ParameterScope : public Scope {
 public:
  explicit ParameterScope(const Constants& parameters) : parameters_(parameters) {}
  Value look_up(const Expression& name) override { return look_up_constant(name, parameters_); }
  [[nodiscard]] Logic logic(const std::string& name) const override { return logic_of_constant(name, parameters_); }

 private:
  const Constants& parameters_;
};

/// Compiles expressions into the open region.
class Expressions {
 public:
  Expressions(Builder& into, Scope& seeing) : builder(into), scope(seeing) {}

  Value value_of(const Expression& expression);
  /// Like `value_of`, where the value may be selected by truths.
  Selection selection_of(const Expression& expression);
  Value number_of(const Expression& expression);
  /// For an index, where truths are refused.
  Value positions_of(const Expression& index);
  [[nodiscard]] Logic logic(const Expression& expression) const;
  /// For what must be the same in every replication.
  Value constant_of(const Expression& expression);
  double constant_number_of(const Expression& expression);

  /// A formula in one variable, which is whichever of `names` it uses. All else in it must be constant.
  Curve curve_of(const Expression& expression, const Words& names);

  Builder& builder;
  Scope& scope;

 private:
  Selection element_or_selection(const Expression& call);
  Selection named(const Expression& name);
  /// A vector that is named stays in its home, so that elements can be read without gathering the rest.
  Value stored(const Expression& vector);
  Value named_element(const Expression& call);
  Selection slice(const Expression& call);
  /// `first:last`, if its ends vary and its text shows that its length does not.
  std::optional<Value> sliding_range(const Expression& range, const Value& first, const Value& last);
  Value apply(const Expression& call, std::vector<Value> arguments);
  Value end_of_range(const Expression& call, const Value& first, const Value& last);
  std::optional<Value> composite(const std::string& name, const std::vector<Value>& arguments);
  Value power(const Value& base, const Value& exponent);
};

/// Calls `visit` for the expression and all that is in it.
void for_each_part(const Expression& expression, const std::function<void(const Expression&)>& visit);

/// A number or vector that is a formula in the parameters.
Value evaluate_value(const Expression& expression, const Constants& parameters);
double evaluate(const Expression& expression, const Constants& parameters);
/// A formula in some `names`, for one value of each at a time. A thread must call its own copy, made before any call.
std::function<double(std::span<const double>)> function_in(const Expression& expression, const Words& names,
                                                           const Constants& parameters);
Curve curve_in(const Expression& expression, const Words& names, const Constants& parameters);

}  // namespace simbatch::formula
