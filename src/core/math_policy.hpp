#pragma once

#include <boost/math/policies/policy.hpp>

#include "core/math_use.hpp"

#ifndef __SSE2__
// Without SSE2, Boost sums the series behind its gamma and beta functions in another order, which changes the last
// digits of a third of their values. So other CPUs take the same code, with core/sse2/emmintrin.h.
#include <boost/math/special_functions/lanczos.hpp>
// This must come second.
#include <boost/math/special_functions/detail/lanczos_sse2.hpp>
#endif

namespace simbatch {

/// Boost.Math in plain doubles, which is several times as fast, with infinities and NaN in place of exceptions.
struct MathPolicy
    : boost::math::policies::policy<boost::math::policies::promote_double<false>,
                                    boost::math::policies::overflow_error<boost::math::policies::ignore_error>,
                                    boost::math::policies::domain_error<boost::math::policies::ignore_error>,
                                    boost::math::policies::max_series_iterations<100'000'000>> {
  /// Every call into Boost.Math makes one.
  MathPolicy() { MathUse::note<math_function("boost.math")>(); }
};

}  // namespace simbatch
