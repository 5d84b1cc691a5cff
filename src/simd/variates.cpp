#include "simd/variates.hpp"

#include <algorithm>
#include <numbers>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/variates.cpp"
#include <hwy/foreach_target.h>

#include "simd/vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace simbatch::simd::HWY_NAMESPACE {
namespace {

using Coefficients = std::array<double, 8>;

HWY_INLINE Four central_quantile(const Four& q) {
  constexpr Coefficients above{2.5090809287301226727e+3, 3.3430575583588128105e+4, 6.7265770927008700853e+4,
                               4.5921953931549871457e+4, 1.3731693765509461125e+4, 1.9715909503065514427e+3,
                               1.3314166789178437745e+2, 3.3871328727963666080};
  constexpr Coefficients below{
      5.2264952788528545610e+3, 2.8729085735721942674e+4, 3.9307895800092710610e+4, 2.1213794301586595867e+4,
      5.3941960214247511077e+3, 6.8718700749205790830e+2, 4.2313330701600911252e+1, 1.0};
  const Four r = fused(negated(q), q, all(0.180625));
  return q * polynomial(r, above) / polynomial(r, below);
}

/// sqrt(-log(the smaller tail)), with the sign of the quantile.
HWY_INLINE Vector tail_depth(Vector u) {
  return hn::CopySignToAbs(hn::Sqrt(hn::Neg(log_of_normal_number(hn::Min(u, all(1) - u)))), u - all(0.5));
}

HWY_INLINE Vector tail_quantile(Vector depth) {
  constexpr Coefficients near_above{7.74545014278341407640e-4, 2.27238449892691845833e-2, 2.41780725177450611770e-1,
                                    1.27045825245236838258,    3.64784832476320460504,    5.76949722146069140550,
                                    4.63033784615654529590,    1.42343711074968357734};
  constexpr Coefficients near_below{
      1.05075007164441684324e-9, 5.47593808499534494600e-4, 1.51986665636164571966e-2, 1.48103976427480074590e-1,
      6.89767334985100004550e-1, 1.67638483018380384940,    2.05319162663775882187,    1.0};
  constexpr Coefficients far_above{2.01033439929228813265e-7, 2.71155556874348757815e-5, 1.24266094738807843860e-3,
                                   2.65321895265761230930e-2, 2.96560571828504891230e-1, 1.78482653991729133580,
                                   5.46378491116411436990,    6.65790464350110377720};
  constexpr Coefficients far_below{
      2.04426310338993978564e-15, 1.42151175831644588870e-7, 1.84631831751005468180e-5, 7.86869131145613259100e-4,
      1.48753612908506148525e-2,  1.36929880922735805310e-1, 5.99832206555887937690e-1, 1.0};
  const Vector r = hn::Abs(depth);
  Vector z = polynomial(r - all(1.6), near_above) / polynomial(r - all(1.6), near_below);
  const Mask far = hn::Gt(r, all(5));
  if (!hn::AllFalse(Doubles(), far)) {
    z = hn::IfThenElse(far, polynomial(r - all(5), far_above) / polynomial(r - all(5), far_below), z);
  }
  return hn::CopySignToAbs(z, depth);
}

/// x - log(1 + x) for x > -1, without cancellation near 0.
HWY_INLINE Vector log1p_shortfall(Vector x) {
  constexpr std::array<double, 7> atanh_series{2.0 / 15, 2.0 / 13, 2.0 / 11, 2.0 / 9, 2.0 / 7, 2.0 / 5, 2.0 / 3};
  const Vector s = x / (x + all(2));
  const Vector small = s * fused(hn::Neg(s * s), polynomial(s * s, atanh_series), x);
  const Vector large = x - log_of_normal_number(hn::Max(x + all(1), all(1e-300)));
  return hn::IfThenElse(hn::Lt(hn::Abs(s), all(0.1)), small, large);
}

/// The log of the Poisson probability of the whole number k. It is written in Stirling's form, whose terms stay small
/// however large the mean is.
HWY_INLINE Vector log_poisson(Vector k, Vector mean) {
  // Below 16 the series is too short, so k! is taken as (k + 16)! over 16 factors.
  const Mask small = hn::Lt(k, all(16));
  const Vector n = hn::IfThenElse(small, k + all(16), k);
  constexpr std::array<double, 5> stirling{1.0 / 1188, -1.0 / 1680, 1.0 / 1260, -1.0 / 360, 1.0 / 12};
  const Vector inverse = all(1) / n;
  const Vector log_at_n = hn::Neg(n * log1p_shortfall((mean - n) * inverse)) -
                          all(0.5) * log_of_normal_number(all(2 * std::numbers::pi) * n) -
                          inverse * polynomial(inverse * inverse, stirling);
  if (hn::AllFalse(Doubles(), small)) return log_at_n;
  const Vector per_mean = all(1) / mean;
  Vector ratio = all(1);
  for (int i = 1; i <= 16; ++i) ratio = ratio * ((k + all(i)) * per_mean);
  return hn::IfThenElse(small, log_at_n + log_of_normal_number(ratio), log_at_n);
}

/// Hörmann's hat function: the candidate for the uniform u, and the log of the hat's reciprocal height times v.
struct Hat {
  Vector a;
  Vector b;
  Vector centred;
  Vector edge;

  Hat(Vector slope, Vector width, Vector u)
      : a(slope), b(width), centred(u - all(0.5)), edge(all(0.5) - hn::Abs(centred)) {}

  /// The whole part of `centre` is added last, so that a centre of 1e12 costs no digits of the offset.
  [[nodiscard]] HWY_INLINE Vector candidate(Vector centre) const {
    const Vector whole = hn::Floor(centre);
    return whole + hn::Floor(fused(all(2) * a / edge + b, centred, centre - whole));
  }
  [[nodiscard]] HWY_INLINE Mask squeezed(Vector v, Vector limit) const {
    return hn::And(hn::Ge(edge, all(0.07)), hn::Le(v, limit));
  }
  [[nodiscard]] HWY_INLINE Vector log_height(Vector scaled_v) const {
    return log_of_normal_number(scaled_v / (a / (edge * edge) + b));
  }
};

/// `attempt(given, is_thorough)` makes a vector of variates or NaN. The first time it only tries its squeeze. The lanes
/// that this leaves open are packed for the costly test, so that they fill whole vectors.
template <std::size_t size, class Attempt>
HWY_INLINE void squeeze_then_test(const std::array<Operand, size>& inputs, std::size_t count, double* out,
                                  Attempt attempt) {
  constexpr std::size_t stretch = 256;
  std::array<std::uint32_t, stretch + lanes> places;
  std::array<std::array<double, stretch + lanes>, size> packed;
  std::array<Vector, size> given;
  for (std::size_t begin = 0; begin < count; begin += stretch) {
    std::size_t open = 0;
    for (std::size_t at = begin; at < std::min(count, begin + stretch); at += lanes) {
      for (std::size_t i = 0; i < size; ++i) given[i] = load(inputs[i], at);
      const Vector values = attempt(given, std::false_type());
      store(values, out + at);
      open += list_lanes(hn::IsNaN(values), static_cast<std::uint32_t>(at), places.data() + open);
    }
    while (open > 0 && places[open - 1] >= count) --open;
    if (open == 0) continue;
    for (std::size_t i = 0; i < size; ++i) {
      for (std::size_t j = 0; j < open; ++j) packed[i][j] = inputs[i][places[j]];
      std::fill_n(packed[i].begin() + open, lanes, packed[i][0]);
    }
    for (std::size_t at = 0; at < open; at += lanes) {
      for (std::size_t i = 0; i < size; ++i) given[i] = load(packed[i].data() + at);
      store(attempt(given, std::true_type()), packed[0].data() + at);
    }
    for (std::size_t j = 0; j < open; ++j) out[places[j]] = packed[0][j];
  }
}

/// Where all lanes have the same probabilities, those are worked out once.
void search_alike(const double* u, const Recurrence& recurrence, std::size_t count, double* out) {
  std::array<double, 128> chances;
  std::size_t known = 0;
  chances[0] = recurrence.at_zero.constant;
  // Works out the chances up to that of k + 1, and returns whether the search may go on to there.
  const auto reaches = [&](std::size_t k) {
    if (k == known && k + 1 < chances.size()) {
      const auto x = static_cast<double>(known++);
      const double above =
          (recurrence.a.constant + recurrence.a_step * x) * (recurrence.b.constant + recurrence.b_step * x);
      chances[k + 1] = chances[k] * (above / ((x + 1) * (recurrence.c.constant + recurrence.c_step * x)));
    }
    return k < known && chances[k + 1] > 1e-18;
  };
  for (std::size_t at = 0; at < count; at += 4 * lanes) {
    Four left = load_four(u + at);
    for (std::size_t i = 0; i < 4; ++i)
      left.parts[i] = hn::IfThenElseZero(
          hn::FirstN(Doubles(), std::min(lanes, count - std::min(count, at + i * lanes))), left.parts[i]);
    Four found{{all(0), all(0), all(0), all(0)}};
    for (std::size_t k = 0; reaches(k); ++k) {
      left = left - all(chances[k]);
      const Four goes_on = each([](Vector x) HWY_ATTR { return hn::IfThenElseZero(hn::Gt(x, all(0)), all(1)); }, left);
      found = found + goes_on;
      const Vector any = hn::Or(hn::Or(goes_on.parts[0], goes_on.parts[1]), hn::Or(goes_on.parts[2], goes_on.parts[3]));
      if (hn::AllFalse(Doubles(), hn::Gt(any, all(0)))) break;
    }
    store(found, out + at);
  }
}

}  // namespace

void negative_log_kernel(const double* u, Operand scale, std::size_t count, double* out) {
  for (std::size_t at = 0; at < count; at += 4 * lanes) {
    const Four logs = log_of_normal_number(load_four(u + at));
    store(scale.is_constant() ? logs * all(-scale.constant) : logs * negated(load_four(scale.column + at)), out + at);
  }
}

void normal_quantile_kernel(const double* u, std::size_t count, double* out) {
  // The costly tails, 15% of the values, are gathered so that they fill whole vectors.
  constexpr std::size_t stretch = 512;
  std::array<double, stretch + 2 * lanes> tails;
  std::array<std::uint32_t, stretch + lanes> places;
  for (std::size_t begin = 0; begin < count; begin += stretch) {
    std::size_t found = 0;
    const std::size_t end = std::min(count, begin + stretch);
    for (std::size_t at = begin; at < end; at += lanes)
      found += list_lanes(hn::Gt(hn::Abs(load(u + at) - all(0.5)), all(0.425)), static_cast<std::uint32_t>(at),
                          places.data() + found);
    for (std::size_t i = 0; i < found; ++i) tails[i] = u[places[i]];
    for (std::size_t at = begin; at < end; at += 4 * lanes)
      store(central_quantile(load_four(u + at) - all(0.5)), out + at);
    std::fill_n(tails.begin() + found, 2 * lanes, 0.01);
    // Two passes have short chains of dependent operations, which the processor can overlap.
    for (std::size_t at = 0; at < found; at += lanes) store(tail_depth(load(tails.data() + at)), tails.data() + at);
    for (std::size_t at = 0; at < found; at += lanes) store(tail_quantile(load(tails.data() + at)), tails.data() + at);
    for (std::size_t i = 0; i < found; ++i) out[places[i]] = tails[i];
  }
}

std::size_t rejected_kernel(const double* values, std::size_t count, std::uint32_t* places) {
  std::size_t found = 0;
  for (std::size_t at = 0; at < count; at += lanes)
    found += list_lanes(hn::IsNaN(load(values + at)), static_cast<std::uint32_t>(at), places + found);
  while (found > 0 && places[found - 1] >= count) --found;
  return found;
}

void gamma_kernel(const double* normal, const double* u, Operand shape, std::size_t count, double* out) {
  const Vector constant_c = all(1 / std::sqrt(9 * (shape.constant - 1.0 / 3)));
  for (std::size_t at = 0; at < count; at += lanes) {
    const Vector d = load(shape, at) - all(1.0 / 3);
    const Vector c = shape.is_constant() ? constant_c : all(1) / hn::Sqrt(all(9) * d);
    const Vector z = load(normal + at);
    const Vector x = c * z;
    const Vector z_squared = z * z;
    const Vector uniform = load(u + at);
    const Vector root = x + all(1);
    // The logarithm of the chance of acceptance is at least -z^4 / (108 d min(1, 1 + x)), which settles most lanes.
    Mask accepted = hn::Gt((all(1) - uniform) * all(108) * d * hn::Min(root, all(1)), z_squared * z_squared);
    if (!hn::AllTrue(Doubles(), accepted)) {
      // z^2/2 + d (1 - v + log v) for v = (1 + x)^3, arranged so that a huge d does not magnify rounding.
      const Vector bound =
          fused(all(0.5), z_squared, hn::Neg(d) * fused(x * x, x + all(3), all(3) * log1p_shortfall(x)));
      accepted = hn::Or(accepted, hn::Lt(log_of_normal_number(uniform), bound));
    }
    store(hn::IfThenElse(hn::And(accepted, hn::Gt(root, all(0))), d * (root * root * root), all(NAN)), out + at);
  }
}

void binomial_kernel(const double* u, const double* v, Operand trials, Operand p, std::size_t count, double* out) {
  const std::array inputs{Operand::of(u), Operand::of(v), trials, p};
  squeeze_then_test(inputs, count, out, [](const std::array<Vector, 4>& given, auto is_thorough) HWY_ATTR {
    const auto [across, height, n, chance] = given;
    const Vector successes = n * chance;
    const Vector failures = n - successes;
    const Vector deviation = hn::Sqrt(failures * chance);
    const Vector b = fused(all(2.53), deviation, all(1.15));
    const Hat hat(fused(all(0.0248), b, fused(all(0.01), chance, all(-0.0873))), b, across);
    const Vector k = hat.candidate(successes + all(0.5));
    const Vector per_b = all(1) / b;
    Mask accepted = hat.squeezed(height, fused(all(-4.2), per_b, all(0.92)));
    if constexpr (is_thorough) {
      // A binomial probability is a product of two Poisson ones, up to a factor that cancels here.
      const Vector inside = hn::Min(hn::Max(k, all(0)), n);
      const Vector mode = hn::Floor(successes + chance);
      const Vector log_ratio = (log_poisson(inside, successes) + log_poisson(n - inside, failures)) -
                               (log_poisson(mode, successes) + log_poisson(n - mode, failures));
      const Vector alpha = fused(all(5.1), per_b, all(2.83)) * deviation;
      accepted = hn::Or(accepted, hn::And(hn::Eq(inside, k), hn::Le(hat.log_height(height * alpha), log_ratio)));
    }
    return hn::IfThenElse(accepted, k, all(NAN));
  });
}

void poisson_kernel(const double* u, const double* v, Operand mean, std::size_t count, double* out) {
  const std::array inputs{Operand::of(u), Operand::of(v), mean};
  squeeze_then_test(inputs, count, out, [](const std::array<Vector, 3>& given, auto is_thorough) HWY_ATTR {
    const auto [across, height, mu] = given;
    const Vector b = fused(all(2.53), hn::Sqrt(mu), all(0.931));
    const Hat hat(fused(all(0.02483), b, all(-0.059)), b, across);
    const Vector k = hat.candidate(mu + all(0.43));
    Mask accepted = hat.squeezed(height, all(0.9277) - all(3.6224) / (b - all(2)));
    if constexpr (is_thorough) {
      const Vector alpha = all(1.1239) + all(1.1328) / (b - all(3.4));
      const Mask below = hn::Le(hat.log_height(height * alpha), log_poisson(hn::Max(k, all(0)), mu));
      accepted = hn::Or(accepted, hn::And(hn::Ge(k, all(0)), below));
    }
    return hn::IfThenElse(accepted, k, all(NAN));
  });
}

void hypergeometric_kernel(const double* u, const double* v, Operand total, Operand marked, Operand draws,
                           std::size_t count, double* out) {
  for (std::size_t at = 0; at < count; at += lanes) {
    const Vector all_items = load(total, at);
    const Vector m = load(marked, at);
    const Vector n = load(draws, at);
    const Vector mean = n * m / all_items;
    const Vector variance = mean * (all(1) - m / all_items) * (all_items - n) / (all_items - all(1));
    // 2 sqrt(2/e) and 3 - 2 sqrt(3/e).
    const Vector width = fused(all(1.7155277699214135), hn::Sqrt(variance + all(0.5)), all(0.8989161620588988));
    const Vector height = load(u + at);
    const Vector whole = hn::Floor(mean);
    const Vector k = whole + hn::Floor(mean - whole + all(0.5) + width * (load(v + at) - all(0.5)) / height);
    const Vector inside = hn::Min(hn::Max(k, all(0)), hn::Min(m, n));
    const Vector rest = all_items - m - n;
    // Up to a factor, the probability is that of four Poisson cells.
    const auto log_weight = [&](Vector x) HWY_ATTR {
      return (log_poisson(x, mean) + log_poisson(m - x, m - mean)) +
             (log_poisson(n - x, n - mean) + log_poisson(rest + x, rest + mean));
    };
    const Vector mode = hn::Floor((n + all(1)) * (m + all(1)) / (all_items + all(2)));
    const Mask below = hn::Le(all(2) * log_of_normal_number(height), log_weight(inside) - log_weight(mode));
    store(hn::IfThenElse(hn::And(hn::Eq(inside, k), below), k, all(NAN)), out + at);
  }
}

void recurrence_kernel(const double* u, const Recurrence& recurrence, std::size_t count, double* out) {
  if (recurrence.at_zero.is_constant() && recurrence.a.is_constant() && recurrence.b.is_constant() &&
      recurrence.c.is_constant() && !std::isnan(recurrence.at_zero.constant))
    return search_alike(u, recurrence, count, out);
  constexpr std::size_t together = lanes == 1 ? 1 : 4;
  for (std::size_t at = 0; at < count; at += together * lanes) {
    std::array<Vector, together> left;
    std::array<Vector, together> p;
    std::array<Vector, together> found;
    for (std::size_t i = 0; i < together; ++i) {
      const std::size_t lane = at + i * lanes;
      p[i] = load(recurrence.at_zero, lane);
      left[i] =
          hn::IfThenElseZero(hn::FirstN(Doubles(), std::min(lanes, count - std::min(count, lane))), load(u + lane));
      found[i] = p[i] * all(0);
    }
    for (double k = 0;; ++k) {
      Mask any = hn::FirstN(Doubles(), 0);
#pragma GCC unroll 4
      for (std::size_t i = 0; i < together; ++i) {
        const std::size_t lane = at + i * lanes;
        left[i] = left[i] - p[i];
        const Vector above = (load(recurrence.a, lane) + all(recurrence.a_step * k)) *
                             (load(recurrence.b, lane) + all(recurrence.b_step * k));
        const Vector next = p[i] * (above / (all(k + 1) * (load(recurrence.c, lane) + all(recurrence.c_step * k))));
        // Rounding can leave the probabilities short of u, so the search also ends where they have run out.
        const Mask goes_on = hn::And(hn::Gt(left[i], all(0)), hn::Gt(next, all(1e-18)));
        p[i] = hn::IfThenElseZero(goes_on, next);
        found[i] = found[i] + hn::IfThenElseZero(goes_on, all(1));
        any = hn::Or(any, goes_on);
      }
      if (hn::AllFalse(Doubles(), any)) break;
    }
    for (std::size_t i = 0; i < together; ++i) store(found[i], out + at + i * lanes);
  }
}

}  // namespace simbatch::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace simbatch::simd {

HWY_EXPORT(negative_log_kernel);
HWY_EXPORT(normal_quantile_kernel);
HWY_EXPORT(rejected_kernel);
HWY_EXPORT(gamma_kernel);
HWY_EXPORT(binomial_kernel);
HWY_EXPORT(poisson_kernel);
HWY_EXPORT(hypergeometric_kernel);
HWY_EXPORT(recurrence_kernel);

void scaled_negative_log(const double* u, Operand scale, std::size_t count, double* out) {
  HWY_DYNAMIC_DISPATCH(negative_log_kernel)(u, scale, count, out);
}

void normal_quantile(const double* u, std::size_t count, double* out) {
  HWY_DYNAMIC_DISPATCH(normal_quantile_kernel)(u, count, out);
}

std::size_t list_rejected(const double* values, std::size_t count, std::uint32_t* places) {
  return HWY_DYNAMIC_DISPATCH(rejected_kernel)(values, count, places);
}

void gamma_attempt(const double* normal, const double* u, Operand shape, std::size_t count, double* out) {
  HWY_DYNAMIC_DISPATCH(gamma_kernel)(normal, u, shape, count, out);
}

void binomial_attempt(const double* u, const double* v, Operand trials, Operand p, std::size_t count, double* out) {
  HWY_DYNAMIC_DISPATCH(binomial_kernel)(u, v, trials, p, count, out);
}

void poisson_attempt(const double* u, const double* v, Operand mean, std::size_t count, double* out) {
  HWY_DYNAMIC_DISPATCH(poisson_kernel)(u, v, mean, count, out);
}

void hypergeometric_attempt(const double* u, const double* v, Operand total, Operand marked, Operand draws,
                            std::size_t count, double* out) {
  HWY_DYNAMIC_DISPATCH(hypergeometric_kernel)(u, v, total, marked, draws, count, out);
}

void invert_recurrence(const double* u, const Recurrence& recurrence, std::size_t count, double* out) {
  HWY_DYNAMIC_DISPATCH(recurrence_kernel)(u, recurrence, count, out);
}

}  // namespace simbatch::simd
#endif
