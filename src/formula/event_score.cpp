#include "formula/event_score.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

namespace simbatch::formula {
namespace {

class ScoreReader {
 public:
  /// One element of a value.
  struct Number {
    Value value;
    std::size_t element = 0;

    [[nodiscard]] bool is_constant() const { return value.is_constant(); }
    [[nodiscard]] double constant() const { return value.elements()[element]; }
  };

  ScoreReader(const Builder& builder, const ColumnMaker& make_column) : builder_(builder), make_column_(make_column) {}

  Score not_zero(const Number& number, int depth) {
    if (number.is_constant()) return Score::certain(number.constant() != 0);
    const Step step = step_of(number, depth);
    const std::vector<Number>& from = step.operands;
    const auto of_operands = [&] {
      std::vector<Score> parts;
      for (const Number& operand : from) parts.push_back(not_zero(operand, depth + 1));
      return parts;
    };
    const auto is_zero = [](const Number& operand) { return operand.is_constant() && operand.constant() == 0; };
    if (step.is(Binary::less) || step.is(Binary::less_equal))
      return exceeds(from[1], from[0], step.is(Binary::less), depth);
    if (step.is(Binary::equal) || step.is(Binary::not_equal)) {
      const Score differs =
          is_zero(from[1])
              ? not_zero(from[0], depth + 1)
              : Score::any({exceeds(from[0], from[1], true, depth), exceeds(from[1], from[0], true, depth)});
      return step.is(Binary::equal) ? differs.opposite() : differs;
    }
    if ((step.is(Binary::max) || step.is(Binary::min)) && from.size() == 2 && std::ranges::any_of(from, is_zero)) {
      const std::size_t higher = is_zero(from[1]) == step.is(Binary::max) ? 0 : 1;
      return exceeds(from[higher], from[1 - higher], true, depth);
    }
    if (step.is(Binary::logical_and) || step.is(Binary::multiply) || step.is(Binary::min))
      return Score::all(of_operands());
    if (step.is(Binary::logical_or) || step.is(Binary::add) || step.is(Binary::max)) return Score::any(of_operands());
    if (step.is(Unary::logical_not)) return not_zero(from[0], depth + 1).opposite();
    if (step.is(Binary::divide) || step.is(Unary::abs) || step.is(Unary::negate) || step.is(Unary::sqrt))
      return not_zero(from[0], depth + 1);
    if (step.is_choice())
      return either(not_zero(from[0], depth + 1), not_zero(from[1], depth + 1), not_zero(from[2], depth + 1));
    return {.kind = Score::Kind::is_not_zero, .terms = {{make_column_(number.value, number.element)}}};
  }

 private:
  using Binary = simd::Binary;
  using Unary = simd::Unary;

  // Beyond these, a part of the formula is taken as a whole.
  static constexpr int deepest = 300;
  static constexpr std::size_t most_steps = 50'000;
  static constexpr std::size_t most_forks = 3;

  /// The operation that made a number, if it is known. That over a whole vector has an operand for each element.
  struct Step {
    std::optional<Operation> operation;
    std::vector<Number> operands;

    template <class Kernel>
    [[nodiscard]] bool is(Kernel kernel) const {
      return operation && std::holds_alternative<Kernel>(*operation) && std::get<Kernel>(*operation) == kernel;
    }
    [[nodiscard]] bool is_choice() const { return operation && std::holds_alternative<Select>(*operation); }
    [[nodiscard]] bool is_truth() const {
      return is(Binary::less) || is(Binary::less_equal) || is(Binary::equal) || is(Binary::not_equal) ||
             is(Binary::logical_and) || is(Binary::logical_or) || is(Unary::logical_not);
    }
    /// The result is one of a few cases, which can be looked at one by one.
    [[nodiscard]] bool is_fork() const {
      return is_truth() || is_choice() || is(Binary::min) || is(Binary::max) || is(Unary::abs);
    }
  };

  /// A constant plus multiples of numbers.
  struct Sum {
    struct Part {
      Number number;
      double factor;
      Step step;
    };
    double constant = 0;
    std::vector<Part> plain;
    std::vector<Part> forks;
  };

  Step step_of(const Number& number, int depth) {
    const Origin* origin = builder_.origin_of(number.value);
    if (origin == nullptr || depth > deepest || steps_ > most_steps) return {};
    const std::vector<Value>& inputs = origin->inputs;
    const auto at = [](const Value& value, std::size_t element) {
      return Number{value, value.is_vector() ? element : 0};
    };
    Step step{origin->operation};
    switch (origin->kind) {
      case Origin::Kind::by_elements:
        for (std::size_t i = 0; i < operand_count(origin->operation); ++i)
          step.operands.push_back(at(inputs[i], number.element));
        break;
      case Origin::Kind::over_elements:
        for (std::size_t i = 0; i < inputs[0].rows(); ++i) step.operands.push_back(at(inputs[0], i));
        break;
      case Origin::Kind::picked: {
        const Number index = at(inputs[1], number.element);
        if (!index.is_constant()) return {};
        return step_of(at(inputs[0], static_cast<std::size_t>(index.constant()) - 1), depth + 1);
      }
      case Origin::Kind::joined: {
        std::size_t element = number.element;
        auto part = inputs.begin();
        for (; element >= part->rows(); ++part) element -= part->rows();
        return step_of(at(*part, element), depth + 1);
      }
    }
    steps_ += step.operands.size();
    return step;
  }

  /// Takes the number apart only where that lays a fork bare.
  void add(Sum& sum, const Number& number, double factor, int depth) {
    if (number.is_constant()) {
      sum.constant += factor * number.constant();
      return;
    }
    Step step = step_of(number, depth);
    if (step.is_fork()) return sum.forks.push_back({number, factor, std::move(step)});
    const std::vector<Number>& from = step.operands;
    Sum inner;
    if (step.is(Binary::add) || step.is(Binary::subtract)) {
      for (std::size_t i = 0; i < from.size(); ++i)
        add(inner, from[i], i > 0 && step.is(Binary::subtract) ? -factor : factor, depth + 1);
    } else if (step.is(Unary::negate)) {
      add(inner, from[0], -factor, depth + 1);
    } else if (step.is(Binary::divide) && from[1].is_constant()) {
      add(inner, from[0], factor / from[1].constant(), depth + 1);
    } else if (step.is(Binary::multiply) && from.size() == 2 && from[0].is_constant() != from[1].is_constant()) {
      const std::size_t fixed = from[0].is_constant() ? 0 : 1;
      add(inner, from[1 - fixed], factor * from[fixed].constant(), depth + 1);
    }
    if (inner.forks.empty()) return sum.plain.push_back({number, factor, {}});
    sum.constant += inner.constant;
    sum.plain.insert(sum.plain.end(), inner.plain.begin(), inner.plain.end());
    sum.forks.insert(sum.forks.end(), inner.forks.begin(), inner.forks.end());
  }

  Score exceeds(const Number& high, const Number& low, bool strictly, int depth) {
    Sum sum;
    add(sum, high, 1, depth + 1);
    add(sum, low, -1, depth + 1);
    return positive(std::move(sum), strictly, depth + 1);
  }

  Score positive(Sum sum, bool strictly, int depth) {
    if (sum.plain.empty() && sum.forks.empty()) return Score::certain(strictly ? sum.constant > 0 : sum.constant >= 0);
    const auto counts = [&](const Sum::Part& part) {
      return part.step.is_truth() && part.factor == sum.forks[0].factor && part.factor != 0;
    };
    if (sum.plain.empty() && std::ranges::all_of(sum.forks, counts)) return enough_truths(sum, strictly, depth);
    if (sum.forks.empty() || sum.forks.size() > most_forks || steps_ > most_steps) return margin(sum);

    const Sum::Part fork = std::move(sum.forks.back());
    sum.forks.pop_back();
    const std::vector<Number>& from = fork.step.operands;
    const auto with = [&](const Number& number, double sign) {
      Sum changed = sum;
      add(changed, number, sign * fork.factor, depth + 1);
      return positive(std::move(changed), strictly, depth + 1);
    };
    if (fork.step.is_truth())
      return either(not_zero(fork.number, depth + 1), with({Value::of(1)}, 1), with({Value::of(0)}, 1));
    if (fork.step.is_choice()) return either(not_zero(from[0], depth + 1), with(from[1], 1), with(from[2], 1));
    std::vector<Score> cases;
    for (const Number& operand : from) cases.push_back(with(operand, 1));
    if (fork.step.is(Unary::abs)) cases.push_back(with(from[0], -1));
    return fork.step.is(Binary::min) == (fork.factor < 0) ? Score::any(std::move(cases)) : Score::all(std::move(cases));
  }

  /// For a sum of truths with one factor. If that is negative, it is the falsehoods that count.
  Score enough_truths(const Sum& sum, bool strictly, int depth) {
    const double factor = sum.forks[0].factor;
    const auto count = static_cast<double>(sum.forks.size());
    const double bound = -(sum.constant + std::min(factor, 0.0) * count) / std::abs(factor);
    const double needed = strictly ? std::floor(bound + 1e-9) + 1 : std::ceil(bound - 1e-9);
    if (!(needed > 0 && needed <= count)) return Score::certain(needed <= 0);
    std::vector<Score> parts;
    for (const Sum::Part& part : sum.forks) {
      const Score truth = not_zero(part.number, depth + 1);
      parts.push_back(factor > 0 ? truth : truth.opposite());
    }
    return Score::at_least(static_cast<std::size_t>(needed), std::move(parts));
  }

  [[nodiscard]] Score margin(const Sum& sum) const {
    Score score{.constant = sum.constant};
    for (const auto* parts : {&sum.plain, &sum.forks}) {
      for (const Sum::Part& part : *parts)
        score.terms.push_back({make_column_(part.number.value, part.number.element), part.factor});
    }
    return score;
  }

  static Score either(const Score& condition, Score if_true, Score if_false) {
    return Score::any(
        {Score::all({condition, std::move(if_true)}), Score::all({condition.opposite(), std::move(if_false)})});
  }

  const Builder& builder_;
  const ColumnMaker& make_column_;
  std::size_t steps_ = 0;
};

}  // namespace

Score score_of(const Builder& builder, const Value& value, std::size_t element, const ColumnMaker& make_column) {
  return ScoreReader(builder, make_column).not_zero({value, element}, 0);
}

}  // namespace simbatch::formula
