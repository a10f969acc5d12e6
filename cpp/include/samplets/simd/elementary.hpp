// The square root and exponential of a Pack, to a few units in the last place.
#pragma once

#include "samplets/simd/pack.hpp"

namespace samplets::detail {

/// For normal, positive x.
template <class T, int U>
SAMPLETS_INLINE Pack<T, U> square_root(const Pack<T, U>& x) {
  using P = Pack<T, U>;
  [[maybe_unused]] constexpr bool is_double = std::is_same_v<T, double>;
  P y;
#if defined(__AVX512F__)
  // The 14-bit estimate and one series step cost a third of the square-root instruction.
  SAMPLETS_UNROLL
  for (int u = 0; u < U; ++u) {
    if constexpr (is_double)
      y.r[u] = _mm512_maskz_rsqrt14_pd(0xFF, x.r[u]);
    else
      y.r[u] = _mm512_maskz_rsqrt14_ps(0xFFFF, x.r[u]);
  }
  const P root = x * y;
  if constexpr (is_double) {
    const P e = mul_sub(root, y, P(1));
    return mul_add(root * e, mul_add(mul_add(e, P(0.3125), P(0.375)), e, P(0.5)), root);
  } else {
    return root * mul_sub(root * P(0.5f), y, P(1.5f));
  }
#else
  SAMPLETS_UNROLL
  for (int u = 0; u < U; ++u) {
#if defined(__AVX__)
    if constexpr (is_double)
      y.r[u] = _mm256_sqrt_pd(x.r[u]);
    else
      y.r[u] = _mm256_sqrt_ps(x.r[u]);
#elif defined(__SSE2__)
    if constexpr (is_double)
      y.r[u] = _mm_sqrt_pd(x.r[u]);
    else
      y.r[u] = _mm_sqrt_ps(x.r[u]);
#elif defined(__aarch64__)
    if constexpr (is_double)
      y.r[u] = vsqrtq_f64(x.r[u]);
    else
      y.r[u] = vsqrtq_f32(x.r[u]);
#else
    y.r[u] = x.r[u];
    for (int i = 0; i < kLanes<T>; ++i) y.r[u][i] = std::sqrt(x.r[u][i]);
#endif
  }
  return y;
#endif
}

/// The Taylor polynomial of exp(-r).
template <int Degree, class T, int U>
SAMPLETS_INLINE Pack<T, U> decay_series(const Pack<T, U>& r) {
  constexpr double c[] = {1.0,
                          -1.0,
                          1.0 / 2,
                          -1.0 / 6,
                          1.0 / 24,
                          -1.0 / 120,
                          1.0 / 720,
                          -1.0 / 5040,
                          1.0 / 40320,
                          -1.0 / 362880,
                          1.0 / 3628800,
                          -1.0 / 39916800,
                          1.0 / 479001600};
  Pack<T, U> p(static_cast<T>(c[Degree]));
  SAMPLETS_UNROLL
  for (int k = Degree - 1; k >= 0; --k) p = mul_add(p, r, Pack<T, U>(T(c[k])));
  return p;
}

/// The largest argument of decay(). Its result is far enough from underflow to be multiplied on.
template <class T>
inline constexpr T kLargestExponent = std::is_same_v<T, double> ? 600 : 60;

/// exp(-s), for s up to kLargestExponent.
template <class T, int U>
SAMPLETS_INLINE Pack<T, U> decay(const Pack<T, U>& s) {
  using P = Pack<T, U>;
  constexpr bool is_double = std::is_same_v<T, double>;
  constexpr double ln2 = 0.6931471805599453;
  // Adding `shift` rounds -s / ln 2 and leaves the rounded value in the low bits.
#if defined(__AVX512F__)
  // Sixteenths of an octave come from a table in registers, which halves the polynomial.
  alignas(64) static constexpr T table[16] = {T(1.0),
                                              T(1.0442737824274138),
                                              T(1.0905077326652577),
                                              T(1.1387886347566916),
                                              T(1.189207115002721),
                                              T(1.241857812073484),
                                              T(1.2968395546510096),
                                              T(1.3542555469368927),
                                              T(1.4142135623730951),
                                              T(1.4768261459394993),
                                              T(1.5422108254079407),
                                              T(1.6104903319492543),
                                              T(1.681792830507429),
                                              T(1.7562521603732995),
                                              T(1.8340080864093424),
                                              T(1.9152065613971474)};
  const P shift(T(is_double ? 0x1.8p48 : 0x1.8p19));
  constexpr int degree = is_double ? 6 : 3;
#else
  const P shift(T(is_double ? 0x1.8p52 : 0x1.8p23));
  constexpr int degree = is_double ? 12 : 6;
#endif
  const P shifted = mul_sub(s, P(T(1 / ln2)), shift);
  const P octaves = shifted - shift;
  P out = decay_series<degree>(mul_add(octaves, P(T(ln2)), s));
  SAMPLETS_UNROLL
  for (int u = 0; u < U; ++u) {
#if defined(__AVX512F__)
    const __m512i bits = (__m512i)shifted.r[u];
    if constexpr (is_double) {
      const Register<T> step =
          _mm512_permutex2var_pd(_mm512_load_pd(table), bits, _mm512_load_pd(table + 8));
      out.r[u] = _mm512_maskz_scalef_pd(0xFF, out.r[u] * step, octaves.r[u]);
    } else {
      const Register<T> step = _mm512_maskz_permutexvar_ps(0xFFFF, bits, _mm512_load_ps(table));
      out.r[u] = _mm512_maskz_scalef_ps(0xFFFF, out.r[u] * step, octaves.r[u]);
    }
#else
    using Bits = Register<std::conditional_t<is_double, std::uint64_t, std::uint32_t> >;
    out.r[u] = (Register<T>)((Bits)out.r[u] + ((Bits)shifted.r[u] << (is_double ? 52 : 23)));
#endif
  }
  return out;
}

}  // namespace samplets::detail
