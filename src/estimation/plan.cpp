#include "estimation/plan.hpp"

#include <fmt/format.h>

#include <array>

namespace simbatch {

std::string name_of(const Technique& technique, bool has_controls) {
  const std::array<const char*, 4> kinds{"", " + sobol", " + latin_hypercube", " + stratified"};
  const std::string name =
      fmt::format("{}{}{}{}",
                  technique.finds_tilts ? " + tilt"
                  : technique.vegas     ? " + vegas"
                                        : "",
                  kinds.at(static_cast<std::size_t>(technique.points.kind)),
                  technique.points.antithetic ? " + antithetic" : "", has_controls ? " + controls" : "");
  return name.empty() ? "plain" : name.substr(3);
}

}  // namespace simbatch
