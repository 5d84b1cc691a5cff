// Log densities in vector lanes, and the digamma function.

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <numbers>

#include "formula/distributions.hpp"
#include "formula/library/library.hpp"

namespace simbatch::formula {
namespace {

constexpr double log_root_two_pi = 0.918938533204672741780;
constexpr double log_of_pi = 1.144729885849400174143;
/// From here on, the terms of a formula with factorials cancel to fewer than ten decimals.
constexpr double large_parameter = 1e4;

/// The log of a power, where 0^0 is 1.
Term log_power(const Term& exponent, const Term& log_base) {
  return choose(equal(exponent, 0), 0, exponent * log_base);
}
Term within(const Term& is_inside, const Term& log_density) { return choose(is_inside, log_density, -HUGE_VAL); }
Term is_length(const Term& x) { return both(0 <= x, x < HUGE_VAL); }
Term is_count(const Term& x) { return both(is_length(x), equal(x, operate(simd::Unary::floor, x))); }

Term normal_formula(const Term& x, const Term& mean, const Term& sd) {
  const Term square = squared((x - mean) * (1 / greater(sd, DBL_MIN)));
  return within(square < HUGE_VAL, -0.5 * square - (log_of(sd) + log_root_two_pi));
}

Term lognormal_formula(const Term& x, const Term& mean, const Term& sd) {
  const Term logs = log_of(x);
  return within(0 < x, normal_formula(logs, mean, sd) - logs);
}

Term exponential_formula(const Term& x, const Term& mean, const Term& /*none*/) {
  return within(0 <= x, -log_of(mean) - x / mean);
}

Term gamma_formula(const Term& x, const Term& shape, const Term& scale) {
  const Term factor = log_gamma_of(shape) + shape * log_of(scale);
  return within(is_length(x), log_power(shape - 1, log_of(x)) - x / scale - factor);
}

Term weibull_formula(const Term& x, const Term& shape, const Term& scale) {
  const Term logs = log_of(x) - log_of(scale);
  const Term hazard = log_of(shape / scale) + log_power(shape - 1, logs);
  return within(is_length(x), hazard - operate(simd::Function::exp, shape * logs));
}

Term beta_formula(const Term& x, const Term& a, const Term& b) {
  const Term factor = log_gamma_of(a + b) - log_gamma_of(a) - log_gamma_of(b);
  return within(both(0 <= x, x <= 1), log_power(a - 1, log_of(x)) + log_power(b - 1, log1p_of(-x)) + factor);
}

Term logistic_formula(const Term& x, const Term& location, const Term& scale) {
  const Term z = -magnitude((x - location) / scale);
  return z - 2 * log1p_of(operate(simd::Function::exp, z)) - log_of(scale);
}

Term cauchy_formula(const Term& x, const Term& location, const Term& scale) {
  const Term logs = log_of(operate(simd::Function2::hypot, x - location, scale));
  return (log_of(scale) - log_of_pi) - 2 * logs;
}

Term bernoulli_formula(const Term& x, const Term& p, const Term& /*none*/) {
  return within(both(is_count(x), x <= 1), choose(x, log_of(p), log1p_of(-p)));
}

Term binomial_formula(const Term& x, const Term& n, const Term& p) {
  const Term ways = log_gamma_of(n + 1) - log_gamma_of(x + 1) - log_gamma_of(n - x + 1);
  return within(both(is_count(x), x <= n), ways + log_power(x, log_of(p)) + log_power(n - x, log1p_of(-p)));
}

Term poisson_formula(const Term& x, const Term& mean, const Term& /*none*/) {
  return within(is_count(x), log_power(x, log_of(mean)) - mean - log_gamma_of(x + 1));
}

Term negative_binomial_formula(const Term& x, const Term& successes, const Term& p) {
  const Term ways = log_gamma_of(x + successes) - log_gamma_of(x + 1) - log_gamma_of(successes);
  return within(is_count(x), ways + successes * log_of(p) + log_power(x, log1p_of(-p)));
}

struct DensityFormula {
  std::string_view family;
  Term (*of)(const Term& x, const Term& first, const Term& second);
  /// How many of the first parameters go into factorials.
  std::size_t in_factorials = 0;
};

constexpr auto density_formulas = std::to_array<DensityFormula>({
    {"normal", normal_formula},
    {"lognormal", lognormal_formula},
    {"exponential", exponential_formula},
    {"gamma", gamma_formula, 1},
    {"weibull", weibull_formula},
    {"beta", beta_formula, 2},
    {"logistic", logistic_formula},
    {"cauchy", cauchy_formula},
    {"bernoulli", bernoulli_formula},
    {"binomial", binomial_formula, 1},
    {"poisson", poisson_formula, 1},
    {"negative_binomial", negative_binomial_formula, 1},
});

/// Checks the parameters. Where `is_delicate`, the distribution's own scalar function replaces `quick`.
Term checked_and_refined(const CompiledDistribution& compiled, const Term& x, const Term& quick,
                         const Term& is_delicate) {
  const Kernel kernel = [distribution = compiled.distribution](const Call& call) {
    const std::span<const Rows> parameters = call.inputs.subspan(3);
    const bool rows_differ = std::ranges::any_of(parameters, [](const Rows& rows) { return rows.step > 0; });
    std::vector<simd::Operand> varying;
    for (std::size_t begin = 0; begin < call.lanes.count; begin += batch_size) {
      const Lanes lanes = call.lanes.batch_from(begin);
      bool is_plain = false;
      for (std::size_t row = 0; row < call.out_rows; ++row) {
        const simd::Operand delicate = call.inputs[2][row];
        if (row == 0 || rows_differ) {
          gather_varying(parameters, row, begin, varying);
          distribution->check(varying, lanes);
          is_plain = delicate.is_constant() ? delicate.constant == 0
                                            : simd::count_where(delicate.column + begin, nullptr, lanes.count) == 0;
        }
        if (begin == 0) simd::copy(call.inputs[1][row], call.lanes.count, call.row(row));
        for (std::size_t lane = 0; !is_plain && lane < lanes.count; ++lane) {
          const double at = call.inputs[0][row][begin + lane];
          if (delicate[begin + lane] == 0) continue;
          call.effort->interrupt->check();
          try {
            call.row(row)[begin + lane] = std::isnan(at) ? at : distribution->log_density({varying, lane}, at);
          } catch (const LaneFault& fault) {
            throw RandomFault(lanes.replication(fault.lane), fault.message);
          }
        }
      }
    }
  };
  std::vector<Value> inputs{x.values, quick.values, is_delicate.values};
  inputs.insert(inputs.end(), compiled.varying.begin(), compiled.varying.end());
  const std::uint32_t length = common_length(inputs, x.builder->offset);
  const double cost = is_delicate.values.constant == 1 ? 100 : 1;
  Term result = x;
  result.values = x.builder->emit(kernel, std::move(inputs), length,
                                  {.checks = true, .cost = cost, .name = "logpdf", .by_rows = true});
  return result;
}

Term log_density_of(Invocation& in) {
  if (!is_distribution(*in.arguments[0]) &&
      (in.arguments[0]->kind != Expression::Kind::call || is_distribution(*in.arguments[1])))
    throw Fault(in.arguments[0]->offset, "the distribution comes first, as in logpdf(normal(0, 1), x)");
  const CompiledDistribution compiled = compile_distribution(in.expressions, *in.arguments[0]);
  const Term x = in.any(1);
  if (x.is_selected() && std::ranges::any_of(compiled.varying, &Value::is_vector))
    in.refuse("with vectors as parameters, select afterwards, as in logpdf(normal(M, 1), X)[X > 0]");
  const FamilyCall* call = compiled.distribution->family_call();
  const auto formula =
      std::ranges::find(density_formulas, call == nullptr ? "" : call->family->name, &DensityFormula::family);
  if (formula == density_formulas.end()) return checked_and_refined(compiled, x, 0, 1);
  std::vector<Term> parameters;
  for (const Given& given : call->parameters)
    parameters.push_back(x.with(given.is_constant() ? Value::of(given.constant) : compiled.varying[given.index]));
  Term is_large = x.with(Value::of(0));
  for (std::size_t i = 0; i < formula->in_factorials; ++i)
    is_large = greater(is_large, large_parameter < parameters[i]);
  return checked_and_refined(compiled, x, formula->of(x, parameters[0], parameters[1]), is_large);
}

/// Ten steps of the recurrence lead to where the asymptotic series has all digits. Below 0 it is reflected.
Term digamma_of(Invocation& in) {
  const Term x = in.any(0);
  const Term is_positive = 0 < x;
  const Term start = choose(is_positive, x, 1 - x);
  const Term far = start + 10;
  const Term inverse_square = 1 / squared(far);
  Term sum = x.with(Value::of(0));
  for (const double factor : {1.0 / 12, -691.0 / 32760, 1.0 / 132, -1.0 / 240, 1.0 / 252, -1.0 / 120, 1.0 / 12})
    sum = (sum + factor) * inverse_square;
  sum = sum + 0.5 / far;
  for (int step = 9; step >= 0; --step) sum = sum + 1 / (start + step);
  const Term fraction = x - operate(simd::Unary::round, x);
  const Term reflection = std::numbers::pi / operate(simd::Function::tan, std::numbers::pi * fraction);
  const Term correction = choose(is_positive, 0, choose(fraction, reflection, NAN));
  return log_of(far) - sum - correction;
}

}  // namespace

std::vector<LibraryFunction> density_functions() {
  return {
      {"logpdf", {"distribution", "x"}, 2, log_density_of},
      {"digamma", {"x"}, 1, digamma_of, Roughness::smooth},
  };
}

}  // namespace simbatch::formula
