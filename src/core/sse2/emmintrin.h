#pragma once

// The few SSE2 operations in which Boost.Math sums its Lanczos series, for other CPUs. See core/math_policy.hpp.

using __m128d = double __attribute__((vector_size(16)));

inline __m128d _mm_load_pd(const double* from) { return __m128d{from[0], from[1]}; }
inline __m128d _mm_load1_pd(const double* from) { return __m128d{*from, *from}; }
inline __m128d _mm_add_pd(__m128d a, __m128d b) { return a + b; }
inline __m128d _mm_mul_pd(__m128d a, __m128d b) { return a * b; }

inline void _mm_store_pd(double* to, __m128d pair) {
  to[0] = pair[0];
  to[1] = pair[1];
}
