// Functions of the order of a vector's elements.

#include <fmt/format.h>

#include <cmath>

#include "formula/library/library.hpp"
#include "simd/arithmetic.hpp"
#include "simd/ordering.hpp"

namespace simbatch::formula {
namespace {

Term ranks_of_whole(const Term& x, simd::Ties ties) {
  const Kernel kernel = [ties](const Call& call) {
    const Rows& input = call.inputs[0];
    // A constant is ranked in one lane.
    simd::Column spread(input.data == nullptr ? input.count * call.stride : 0);
    for (std::size_t row = 0; input.data == nullptr && row < input.count; ++row)
      simd::copy(input[row], call.lanes.count, &spread[row * call.stride]);
    const double* values = input.data == nullptr ? spread.data() : input.data;
    for (std::size_t lane = 0; lane < call.lanes.count; lane += simd::lane_group) {
      call.effort->interrupt->check();
      simd::rank_rows(values + lane, input.count, call.stride, std::min(simd::lane_group, call.lanes.count - lane),
                      ties, call.out + lane);
    }
  };
  return x.with(x.builder->emit(kernel, {x.values}, x.size(), {.cost = 20, .name = "rank"}));
}

void invert_ranks(const Call& call) {
  for (std::size_t row = 0; row < call.out_rows; ++row) {
    const simd::Operand ranks = call.inputs[0][row];
    for (std::size_t lane = 0; lane < call.lanes.count; ++lane) {
      const bool is_nan = std::isnan(ranks[lane]);
      call.row(is_nan ? row : static_cast<std::size_t>(ranks[lane]) - 1)[lane] =
          is_nan ? NAN : static_cast<double>(row + 1);
    }
  }
}

Term order_of(Invocation& in) {
  const Term x = in.whole(0);
  const Term ranks = ranks_of_whole(in.flag(1, false) ? -x : x, simd::Ties::in_order);
  return x.with(x.builder->emit(invert_ranks, {ranks.values}, x.size(), {.cost = 2, .name = "order"}));
}

Term first_extreme(const Term& x, std::string_view extreme) {
  return over("min", choose(equal(x, over(extreme, x)), x.positions(), HUGE_VAL));
}

Term lagged_differences(Invocation& in) {
  const Term x = in.whole(0);
  if (x.values.height() > 0) in.refuse("diff takes no matrix; give it a column, as in A[, 1]");
  const double lag = in.constant(1, 1);
  if (!(lag >= 1 && lag == std::floor(lag))) in.refuse("the lag must be a whole number from 1");
  if (lag >= x.size()) in.refuse(fmt::format("diff needs a vector of at least {} elements", lag + 1));
  const auto steps = static_cast<std::uint32_t>(lag);
  const Term later = x.part(steps, x.size() - steps);
  return later - x.part(0, x.size() - steps);
}

Term reversed(Invocation& in) {
  const Term x = in.whole(0);
  return x.part(x.size() - 1, x.size(), -1);
}

Term median_deviation(Invocation& in) {
  const Term x = in.any(0);
  const Term centre = in.has(1) ? in.number(1) : over("median", x);
  const Term deviation = over("median", magnitude(x - centre));
  return in.number(2, 1.4826) * deviation;
}

Term trimmed_mean(Invocation& in) {
  const Term x = in.any(0);
  const double trim = in.constant(1, 0);
  if (!(trim >= 0 && trim <= 0.5)) in.refuse(fmt::format("'trim' must be from 0 to 0.5, but is {}", trim));
  if (trim == 0 || trim == 0.5) return over(trim == 0 ? "mean" : "median", x);
  const Term ordered = over("sort", x.padded(HUGE_VAL));
  if (!x.is_selected()) {
    const auto cut = static_cast<std::uint32_t>(x.size() * trim);
    return over("mean", ordered.part(cut, x.size() - 2 * cut));
  }
  const Term count = over("length", x);
  const Term cut = operate(simd::Unary::floor, count * trim);
  const Term is_above_cut = cut < x.positions();
  const Term total = over("sum", choose(both(is_above_cut, x.positions() <= count - cut), ordered, 0));
  return total / (count - 2 * cut);
}

}  // namespace

Term mid_ranks(const Term& x) {
  const Term all = x.padded(HUGE_VAL);
  Term ranks = ranks_of_whole(all, simd::Ties::share);
  if (!x.is_selected()) return ranks;
  // An infinite element has tied with those that are left out.
  const Term excess = (x.size() - over("length", x)) / 2;
  Term selected = x;
  selected.values = (ranks - choose(equal(all, HUGE_VAL), excess, 0)).values;
  return selected;
}

std::vector<LibraryFunction> order_functions() {
  return {
      {"rank", {"x"}, 1, [](Invocation& in) { return mid_ranks(in.any(0)); }},
      {"order", {"x", "decreasing"}, 1, order_of},
      {"which_max", {"x"}, 1, [](Invocation& in) { return first_extreme(in.whole(0), "max"); }},
      {"which_min", {"x"}, 1, [](Invocation& in) { return first_extreme(in.whole(0), "min"); }},
      {"diff", {"x", "lag"}, 1, lagged_differences, Roughness::smooth},
      {"rev", {"x"}, 1, reversed, Roughness::smooth},
      {"mad", {"x", "center", "constant"}, 1, median_deviation, Roughness::kinked},
      {"mean", {"x", "trim"}, 1, trimmed_mean, Roughness::kinked},
  };
}

}  // namespace simbatch::formula
