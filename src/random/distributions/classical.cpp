#include "random/distributions/classical.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "random/distributions/finite.hpp"

namespace simbatch {

Words own_methods(const Family& family) {
  Words names;
  for (const TextbookMethod& method : family.methods) names.emplace_back(method.name);
  return names;
}

SharedDistribution by_method(const FamilyCall& call, std::string_view method) {
  const SharedDistribution law = of_family(call);
  for (const TextbookMethod& own : call.family->methods) {
    if (own.name != method) continue;
    return with_lane_sampler(
        law, [call, sample = own.sample](Lane at, LaneUniforms& uniform) { return sample(call.in(at), uniform); });
  }
  if (method == "inversion") return std::make_shared<Resampled>(law);
  Words known = own_methods(*call.family);
  known.emplace_back("inversion");
  if (law->is_discrete()) known.insert(known.end(), finite_methods().begin(), finite_methods().end());
  if (std::ranges::find(known, method) == known.end()) {
    std::ranges::sort(known);
    known.erase(std::unique(known.begin(), known.end()), known.end());
    throw RandomFault(
        fmt::format("{} has no method {}{}", call.family->name, quote(method), suggestion_or_choices(method, known)));
  }
  auto points = law->is_constant() ? tabulate_whole_numbers(*law, 1e6) : std::nullopt;
  if (!points) throw RandomFault("this method needs constant parameters, and at most a million likely values");
  return with_sampler(law, [table = finite_distribution(std::move(*points), method)](
                               const Draw& draw, Varying /*varying*/, double* out) { table->sample(draw, {}, out); });
}

}  // namespace simbatch
