#include "stats/boost_probe.hpp"

#include <fmt/format.h>

#include <boost/math/special_functions/beta.hpp>
#include <boost/math/special_functions/gamma.hpp>
#include <boost/version.hpp>

#include "core/math_policy.hpp"

namespace simbatch {

std::string boost_version() {
  return fmt::format("{}.{}.{}", BOOST_VERSION / 100'000, BOOST_VERSION / 100 % 1000, BOOST_VERSION % 100);
}

std::array<double, 4> probe_boost(double a, double b, double fraction) {
  const MathPolicy policy;
  return {boost::math::gamma_q(a, b, policy), boost::math::gamma_p_inv(a, fraction, policy),
          boost::math::ibeta(a, b, fraction, policy), boost::math::ibeta_inv(a, b, fraction, policy)};
}

}  // namespace simbatch
