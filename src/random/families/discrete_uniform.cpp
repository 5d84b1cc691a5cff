#include <algorithm>
#include <cmath>

#include "random/discrete.hpp"
#include "random/families/rows.hpp"
#include "random/families/whole_numbers.hpp"

namespace simbatch::family_rows {
namespace {

struct DiscreteUniform {
  static Ends ends(const Parameters& ab) { return {ab[0], ab[1]}; }
  static double mean(const Parameters& ab) { return (ab[0] + ab[1]) / 2; }
  static double mass(const Parameters& ab, double /*k*/) { return 1 / (ab[1] - ab[0] + 1); }
  static double at_most(const Parameters& ab, double k) { return (k - ab[0] + 1) / (ab[1] - ab[0] + 1); }
  static double above(const Parameters& ab, double k) { return (ab[1] - k) / (ab[1] - ab[0] + 1); }
};

void invert_discrete_uniform(const Draw& draw, Operand lower, Operand upper, double* out) {
  draw.uniforms(0, out);
  for (std::size_t lane = 0; lane < draw.lanes.count; ++lane)
    out[lane] = std::min(lower[lane] + std::floor(out[lane] * (upper[lane] - lower[lane] + 1)), upper[lane]);
}

double discrete_uniform_by_floor(const Parameters& ends, LaneUniforms& uniform) {
  uniform.iterate();
  return ends[0] + std::floor(uniform() * (ends[1] - ends[0] + 1));
}

}  // namespace

Family discrete_uniform() {
  constexpr Domain integer{-1e15, 1e15, true, "a whole number between -1e15 and 1e15"};
  return {.name = "discrete_uniform",
          .description = "whole numbers, both ends included",
          .discrete = true,
          .parameters = {{{"lower", "min"}, integer}, {{"upper", "max"}, integer}},
          .ordered = {{0, 1}},
          .sample = with<sample_discrete_uniform>,
          .law = OnWholeNumbers<DiscreteUniform>::law(),
          .inversion = {.sample = with<invert_discrete_uniform>},
          .methods = {{"inversion", discrete_uniform_by_floor}}};
}

}  // namespace simbatch::family_rows
