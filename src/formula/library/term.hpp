#pragma once

#include "formula/selection.hpp"

namespace simbatch::formula {

/// A value with the builder that it is in, so that a library function can be written as the formula that it is. Each
/// operator emits its instruction, and keeps a selection as the language's own operator does.
struct Term : Selection {
  /// A number needs no builder, but each operation needs an operand that has one.
  Term(double number) : Selection{Value::of(number)} {}  // NOLINT(google-explicit-constructor)
  Term(Builder& in, Selection selection) : Selection(std::move(selection)), builder(&in) {}
  Term(Builder& in, Value value) : Selection{std::move(value)}, builder(&in) {}

  /// Counts the elements that a selection leaves out too.
  [[nodiscard]] std::uint32_t size() const { return values.rows(); }
  [[nodiscard]] bool is_selected() const { return index != nullptr; }
  /// Another value in the same builder.
  [[nodiscard]] Term with(Value other) const { return {*builder, std::move(other)}; }
  /// All the elements, with `filler` for those that a selection leaves out.
  [[nodiscard]] Term padded(double filler) const;
  /// These count from 0.
  [[nodiscard]] Term at(std::uint32_t element) const;
  [[nodiscard]] Term part(std::uint32_t first, std::uint32_t count, int step = 1) const;
  /// 1, 2... up to its size.
  [[nodiscard]] Term positions() const;

  Builder* builder = nullptr;
};

Term operate(Operation operation, const Term& first, const Term& second = 0, const Term& third = 0);
/// A function of the language that takes a whole vector, such as "mean". Only a summary takes a selection.
Term over(std::string_view function, const Term& x);
Term over(std::string_view function, const Term& x, const Term& y);
Term joined(const std::vector<Term>& parts);

Term operator+(const Term& a, const Term& b);
Term operator-(const Term& a, const Term& b);
Term operator*(const Term& a, const Term& b);
Term operator/(const Term& a, const Term& b);
Term operator-(const Term& a);
Term operator<(const Term& a, const Term& b);
Term operator<=(const Term& a, const Term& b);
Term equal(const Term& a, const Term& b);
Term both(const Term& a, const Term& b);
Term lesser(const Term& a, const Term& b);
Term greater(const Term& a, const Term& b);
Term choose(const Term& condition, const Term& if_true, const Term& if_false);
Term squared(const Term& a);
Term square_root(const Term& a);
Term magnitude(const Term& a);
Term log_of(const Term& a);
Term log1p_of(const Term& x);
Term log_gamma_of(const Term& x);

/// A number that `function` computes in each lane from that lane's inputs. It may throw a `RandomFault`, to which the
/// replication is added.
using LaneFunction = std::function<double(std::span<const Rows> inputs, std::size_t lane)>;
Term in_each_lane(const std::vector<Term>& inputs, Traits traits, LaneFunction function);

/// Stops a replication in which the number `condition` is 0. A NaN goes on.
void insist(const Term& condition, const std::string& message);

}  // namespace simbatch::formula
