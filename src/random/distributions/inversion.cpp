#include <algorithm>
#include <bit>
#include <cstdint>
#include <numeric>
#include <utility>
#include <vector>

#include "random/distributions/combinations.hpp"
#include "random/distributions/distribution.hpp"
#include "random/distributions/finite.hpp"
#include "simd/arithmetic.hpp"

namespace simbatch {
namespace {

SharedDistribution by_quantiles(const SharedDistribution& law) {
  return with_sampler(law, [law](const Draw& draw, Varying varying, double* out) {
    // NOLINTNEXTLINE(bugprone-parent-virtual-call)
    law->Distribution::sample(draw, varying, out);
  });
}

SharedDistribution invert_law(const SharedDistribution& law) {
  SharedDistribution slow = by_quantiles(law);
  if (!law->is_constant()) return slow;
  if (!law->is_discrete()) return tabulated(slow);
  BatchSampler search = guided_search(*law, 1e5);
  return search ? with_sampler(law, std::move(search)) : slow;
}

SharedDistribution invert_family(const SharedDistribution& law, const FamilyCall& call) {
  const Inversion& inversion = call.family->inversion;
  if (inversion.is_the_sampler) return of_family(call);
  if (inversion.sample != nullptr) {
    return with_sampler(law, [call](const Draw& draw, Varying varying, double* out) {
      call.family->inversion.sample(draw, call.lanes(varying), out);
    });
  }
  if (!inversion.scale) return invert_law(law);
  FamilyCall unscaled{call.family, call.parameters, call.names};
  const Given scale = std::exchange(unscaled.parameters.at(*inversion.scale), Given{1});
  if (!std::ranges::all_of(unscaled.parameters, &Given::is_constant)) return invert_law(law);
  return with_sampler(
      law, [standard = invert_law(of_family(unscaled)), scale](const Draw& draw, Varying varying, double* out) {
        standard->sample(draw, {}, out);
        simd::apply(simd::Binary::multiply, simd::Operand::of(out), scale.in(varying), draw.lanes.count, out);
      });
}

}  // namespace

BatchSampler guided_search(const Distribution& law, double most) {
  auto points = tabulate_whole_numbers(law, most);
  if (!points) return nullptr;
  std::vector<double> sums = std::move(points->weights);
  std::partial_sum(sums.begin(), sums.end(), sums.begin());
  // With so many cells, few searches take a step, and the processor foresees that.
  std::vector<std::uint32_t> guide(
      std::bit_ceil(std::max(2 * sums.size(), std::min<std::size_t>(32 * sums.size(), 4096))));
  for (std::uint32_t step = 0, point = 0; step < guide.size(); ++step) {
    while (sums[point] < sums.back() * step / static_cast<double>(guide.size())) ++point;
    guide[step] = point;
  }
  return [values = std::move(points->values), sums = std::move(sums), guide = std::move(guide)](
             const Draw& draw, Varying /*varying*/, double* out) {
    draw.uniforms(0, out);
    const double total = sums.back();
    const auto cells = static_cast<double>(guide.size());
    for (double& value : std::span(out, draw.lanes.count)) {
      std::size_t point = guide[static_cast<std::uint32_t>(value * cells)];
      while (sums[point] < value * total) [[unlikely]]
        ++point;
      value = values[point];
    }
  };
}

SharedDistribution by_inversion(const SharedDistribution& distribution) {
  if (const FamilyCall* call = distribution->family_call()) return invert_family(distribution, *call);
  SharedDistribution by_parts = distribution->with_parts(by_inversion);
  if (by_parts && !distribution->is_constant()) return by_parts;
  try {
    return invert_law(distribution);
  } catch (const RandomFault&) {
    // Its quantiles are not known, as for most sums.
    if (by_parts) return by_parts;
    throw;
  }
}

}  // namespace simbatch
