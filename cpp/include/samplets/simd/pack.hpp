// Vector arithmetic on the widest registers of the target, by the compiler's vector extensions.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <type_traits>

#if defined(__SSE2__)
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

#define SAMPLETS_INLINE inline __attribute__((always_inline))
#define SAMPLETS_UNROLL _Pragma("GCC unroll 16")
#define SAMPLETS_UNROLL_BY_4 _Pragma("GCC unroll 4")

namespace samplets::detail {

#if defined(__AVX512F__)
inline constexpr int kRegisterBytes = 64;
#elif defined(__AVX__)
inline constexpr int kRegisterBytes = 32;
#else
inline constexpr int kRegisterBytes = 16;
#endif

/// For the benchmark, which counts on one thread.
#ifdef SAMPLETS_COUNT_FLOPS
inline thread_local double counted_flops = 0;
inline void count_flops(std::int64_t flops) { counted_flops += double(flops); }
#else
inline void count_flops(std::int64_t) {}
#endif

template <class T, int Bytes = kRegisterBytes>
struct RegisterOf {
  typedef T type __attribute__((vector_size(Bytes)));
};
template <class T>
using Register = typename RegisterOf<T>::type;
template <class T>
inline constexpr int kLanes = kRegisterBytes / sizeof(T);

/// U registers treated as one value. Their instructions interleave, which hides the latency of
/// the long dependency chain of a kernel evaluation.
template <class T, int U>
struct Pack {
  static constexpr int size = U * kLanes<T>;
  Register<T> r[U];

  Pack() = default;
  SAMPLETS_INLINE Pack(T value) {
    SAMPLETS_UNROLL
    for (int u = 0; u < U; ++u) r[u] = value - Register<T>{};
  }
  static SAMPLETS_INLINE Pack load(const T* from) {
    Pack p;
    SAMPLETS_UNROLL
    for (int u = 0; u < U; ++u) {
      Register<T> value;
      std::memcpy(&value, from + u * kLanes<T>, kRegisterBytes);
      p.r[u] = value;
    }
    return p;
  }
  SAMPLETS_INLINE void store(T* to) const {
    SAMPLETS_UNROLL
    for (int u = 0; u < U; ++u) {
      const Register<T> value = r[u];
      std::memcpy(to + u * kLanes<T>, &value, kRegisterBytes);
    }
  }

#define SAMPLETS_EACH_REGISTER(expression)           \
  Pack out;                                          \
  SAMPLETS_UNROLL                                    \
  for (int u = 0; u < U; ++u) out.r[u] = expression; \
  return out
  friend SAMPLETS_INLINE Pack operator+(const Pack& a, const Pack& b) {
    SAMPLETS_EACH_REGISTER(a.r[u] + b.r[u]);
  }
  friend SAMPLETS_INLINE Pack operator-(const Pack& a, const Pack& b) {
    SAMPLETS_EACH_REGISTER(a.r[u] - b.r[u]);
  }
  friend SAMPLETS_INLINE Pack operator*(const Pack& a, const Pack& b) {
    SAMPLETS_EACH_REGISTER(a.r[u] * b.r[u]);
  }
  friend SAMPLETS_INLINE Pack operator/(const Pack& a, const Pack& b) {
    SAMPLETS_EACH_REGISTER(a.r[u] / b.r[u]);
  }
  /// a * b + c
  friend SAMPLETS_INLINE Pack mul_add(const Pack& a, const Pack& b, const Pack& c) {
    SAMPLETS_EACH_REGISTER(a.r[u] * b.r[u] + c.r[u]);
  }
  /// c - a * b
  friend SAMPLETS_INLINE Pack mul_sub(const Pack& a, const Pack& b, const Pack& c) {
    SAMPLETS_EACH_REGISTER(c.r[u] - a.r[u] * b.r[u]);
  }
  friend SAMPLETS_INLINE Pack min(const Pack& a, const Pack& b) {
    SAMPLETS_EACH_REGISTER(extreme<false>(a.r[u], b.r[u]));
  }
  friend SAMPLETS_INLINE Pack max(const Pack& a, const Pack& b) {
    SAMPLETS_EACH_REGISTER(extreme<true>(a.r[u], b.r[u]));
  }
  /// value where a < b, and zero elsewhere
  friend SAMPLETS_INLINE Pack where_less(const Pack& a, const Pack& b, const Pack& value) {
    SAMPLETS_EACH_REGISTER(a.r[u] < b.r[u] ? value.r[u] : Register<T>{});
  }
#undef SAMPLETS_EACH_REGISTER

  /// Whether any lane of a is less than b's.
  friend SAMPLETS_INLINE bool any_less(const Pack& a, const Pack& b) {
    Register<T> least = a.r[0] - b.r[0];
    SAMPLETS_UNROLL
    for (int u = 1; u < U; ++u) least = extreme<false>(least, a.r[u] - b.r[u]);
#if defined(__AVX512F__)
    if constexpr (std::is_same_v<T, double>)
      return _mm512_cmp_pd_mask(least, Register<T>{}, _CMP_LT_OQ);
#elif defined(__AVX__)
    if constexpr (std::is_same_v<T, double>) return _mm256_movemask_pd(least);
#endif
    bool any = false;
    for (int i = 0; i < kLanes<T>; ++i) any |= least[i] < 0;
    return any;
  }

  friend SAMPLETS_INLINE T smallest(const Pack& a) {
    Register<T> least = a.r[0];
    SAMPLETS_UNROLL
    for (int u = 1; u < U; ++u) least = extreme<false>(least, a.r[u]);
    T lanes[kLanes<T>];
    std::memcpy(lanes, &least, sizeof lanes);
    SAMPLETS_UNROLL
    for (int i = kLanes<T> - 1; i > 0; --i)
      lanes[(i - 1) / 2] = std::min(lanes[(i - 1) / 2], lanes[i]);
    return lanes[0];
  }

 private:
  // GCC compiles the conditional to a comparison and a blend, not to one instruction.
  template <bool Largest>
  static SAMPLETS_INLINE Register<T> extreme(Register<T> a, Register<T> b) {
    [[maybe_unused]] constexpr bool is_double = std::is_same_v<T, double>;
#if defined(__AVX512F__)
    if constexpr (is_double)
      return Largest ? _mm512_maskz_max_pd(0xFF, a, b) : _mm512_maskz_min_pd(0xFF, a, b);
    else
      return Largest ? _mm512_maskz_max_ps(0xFFFF, a, b) : _mm512_maskz_min_ps(0xFFFF, a, b);
#elif defined(__AVX__)
    if constexpr (is_double)
      return Largest ? _mm256_max_pd(a, b) : _mm256_min_pd(a, b);
    else
      return Largest ? _mm256_max_ps(a, b) : _mm256_min_ps(a, b);
#else
    return Largest ? (a > b ? a : b) : (a < b ? a : b);
#endif
  }
};

/// Eight doubles on every target. Padded arrays come in multiples of it.
using Octet = Pack<double, 8 / kLanes<double>>;

SAMPLETS_INLINE Octet load_octet(const float* from) {
  Octet out;
#if defined(__AVX512F__)
  out.r[0] = _mm512_maskz_cvtps_pd(0xFF, _mm256_loadu_ps(from));
#elif defined(__AVX__)
  out.r[0] = _mm256_cvtps_pd(_mm_loadu_ps(from));
  out.r[1] = _mm256_cvtps_pd(_mm_loadu_ps(from + 4));
#else
  SAMPLETS_UNROLL
  for (int u = 0; u < 4; ++u) {
    out.r[u] = Register<double>{from[2 * u], from[2 * u + 1]};
  }
#endif
  return out;
}

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "packed integers start at their low byte");

template <int Bytes>
SAMPLETS_INLINE void store_integer(int value, std::uint8_t* to) {
  std::memcpy(to, &value, Bytes);
}

/// A signed integer of one to four bytes. It reads four.
SAMPLETS_INLINE int load_integer(const std::uint8_t* from, int bytes) {
  std::uint32_t bits;
  std::memcpy(&bits, from, sizeof bits);
  return std::int32_t(bits << (32 - 8 * bytes)) >> (32 - 8 * bytes);
}

/// Eight such integers, or eight doubles. It may read four bytes more, unless Bytes is even.
template <int Bytes>
SAMPLETS_INLINE Octet load_packed(const std::uint8_t* from) {
  Octet out;
  if constexpr (Bytes == 8) {
    std::memcpy(out.r, from, sizeof out.r);
  } else {
#if defined(__AVX2__)
    const auto four = [&](int half) {
      const std::uint8_t* at = from + 4 * Bytes * half;
      if constexpr (Bytes == 1) return _mm_cvtepi8_epi32(_mm_cvtsi32_si128(load_integer(at, 4)));
      if constexpr (Bytes == 2) return _mm_cvtepi16_epi32(_mm_loadl_epi64((const __m128i*)at));
      const __m128i bits = _mm_loadu_si128((const __m128i*)at);
      const __m128i spread = _mm_setr_epi8(0, 0, 1, 2, 0, 3, 4, 5, 0, 6, 7, 8, 0, 9, 10, 11);
      return Bytes == 3 ? _mm_srai_epi32(_mm_shuffle_epi8(bits, spread), 8) : bits;
    };
#endif
#if defined(__AVX512F__)
    out.r[0] = _mm512_maskz_cvtepi32_pd(0xFF, _mm256_set_m128i(four(1), four(0)));
#elif defined(__AVX2__)
    out.r[0] = _mm256_cvtepi32_pd(four(0));
    out.r[1] = _mm256_cvtepi32_pd(four(1));
#else
    double lanes[8];
    SAMPLETS_UNROLL
    for (int i = 0; i < 8; ++i) {
      if constexpr (Bytes == 2) {
        std::int16_t value;
        std::memcpy(&value, from + 2 * i, 2);
        lanes[i] = value;
      } else {
        lanes[i] = load_integer(from + i * Bytes, Bytes);
      }
    }
    out = Octet::load(lanes);
#endif
  }
  return out;
}

SAMPLETS_INLINE Octet gather_octet(const double* from, const int* at) {
  Octet out(0.0);
  SAMPLETS_UNROLL
  for (int i = 0; i < 8; ++i) {
    out.r[i / kLanes<double>][i % kLanes<double>] = from[at[i]];
  }
  return out;
}

SAMPLETS_INLINE double sum(const Octet& octet) {
  double v[8];
  octet.store(v);
  return ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7]));
}

SAMPLETS_INLINE double largest(const Octet& octet) { return 0.0 - smallest(Octet(0.0) - octet); }

/// Adds the square of how far x lies outside [low, high]. Over all axes, that is the squared
/// distance to a box.
SAMPLETS_INLINE Octet add_squared_gap(const Octet& total, const Octet& x, const Octet& low,
                                      const Octet& high) {
  const Octet gap = x - min(max(x, low), high);
  return mul_add(gap, gap, total);
}

/// The sums of four octets.
SAMPLETS_INLINE void store_sums(const Octet& a, const Octet& b, const Octet& c, const Octet& d,
                                double* to) {
#if defined(__AVX512F__)
  // Adds the even groups of `width` lanes in p and q to the odd ones.
  const auto folded = [](__m512d p, __m512d q, int width) __attribute__((always_inline)) {
    const auto at = [=](int lane) { return lane / width * 2 * width + lane % width; };
    const __m512i even = _mm512_set_epi64(at(7), at(6), at(5), at(4), at(3), at(2), at(1), at(0));
    return _mm512_permutex2var_pd(p, even, q) + _mm512_permutex2var_pd(p, even + width, q);
  };
  const __m512d twos = folded(folded(a.r[0], b.r[0], 4), folded(c.r[0], d.r[0], 4), 2);
  const __m512d sums = folded(twos, twos, 1);
  std::memcpy(to, &sums, 4 * sizeof(double));
#elif defined(__AVX__)
  const auto pairs = [](const Octet& p, const Octet& q) __attribute__((always_inline)) {
    const __m256d u = p.r[0] + p.r[1], v = q.r[0] + q.r[1];
    return _mm256_unpacklo_pd(u, v) + _mm256_unpackhi_pd(u, v);
  };
  const __m256d low = pairs(a, b), high = pairs(c, d);
  _mm256_storeu_pd(to, _mm256_blend_pd(low, high, 12) + _mm256_permute2f128_pd(low, high, 0x21));
#else
  to[0] = sum(a), to[1] = sum(b), to[2] = sum(c), to[3] = sum(d);
#endif
}

/// Replaces the last bits of each mantissa.
template <int Bits>
SAMPLETS_INLINE Octet with_low_bits(Octet octet, std::uint32_t bits) {
  using Whole = Register<std::int64_t>;
  SAMPLETS_UNROLL
  for (auto& r : octet.r)
    r = Register<double>((Whole(r) & -(std::int64_t(1) << Bits)) | std::int64_t(bits));
  return octet;
}

/// For values from 0 to 2^51.
SAMPLETS_INLINE Octet rounded_down(const Octet& x) {
#if defined(__AVX__) && !defined(__AVX512F__)
  Octet out;
  out.r[0] = _mm256_floor_pd(x.r[0]), out.r[1] = _mm256_floor_pd(x.r[1]);
  return out;
#else
  const Octet nearest = x + Octet(0x1p52) - Octet(0x1p52);
  return nearest - where_less(x, nearest, Octet(1.0));
#endif
}

/// The values must fit the type.
template <class T>
SAMPLETS_INLINE void store_octet(const Octet& octet, T* to) {
  using Between = std::conditional_t<std::is_integral_v<T>, std::int32_t, T>;
  using Half = typename RegisterOf<Between, kRegisterBytes / 2>::type;
  using Narrow = typename RegisterOf<T, kLanes<double> * sizeof(T)>::type;
  SAMPLETS_UNROLL
  for (const auto& r : octet.r) {
    const Narrow narrow = __builtin_convertvector(__builtin_convertvector(r, Half), Narrow);
    std::memcpy(to, &narrow, sizeof narrow);
    to += kLanes<double>;
  }
}

/// Bit i is set where lane i of a is less than lane i of b.
SAMPLETS_INLINE unsigned less_mask(const Octet& a, const Octet& b) {
#if defined(__AVX512F__)
  return _mm512_cmp_pd_mask(a.r[0], b.r[0], _CMP_LT_OQ);
#elif defined(__AVX__)
  return unsigned(_mm256_movemask_pd(_mm256_cmp_pd(a.r[0], b.r[0], _CMP_LT_OQ)) |
                  _mm256_movemask_pd(_mm256_cmp_pd(a.r[1], b.r[1], _CMP_LT_OQ)) << 4);
#else
  unsigned mask = 0;
  SAMPLETS_UNROLL
  for (int u = 0; u < 4; ++u) {
#if defined(__SSE2__)
    mask |= unsigned(_mm_movemask_pd(_mm_cmplt_pd(a.r[u], b.r[u]))) << 2 * u;
#else
    mask |= (unsigned(a.r[u][0] < b.r[u][0]) | unsigned(a.r[u][1] < b.r[u][1]) << 1) << 2 * u;
#endif
  }
  return mask;
#endif
}

/// In the lanes that the mask names, and where a value is below `least`, it replaces that, and
/// `index` replaces the entry of `indices`. No other lane of the two arrays is touched.
SAMPLETS_INLINE void keep_least(const Octet& values, unsigned mask, double* least, int index,
                                int* indices) {
#if defined(__AVX512VL__)
  const __m512d held = _mm512_maskz_loadu_pd(__mmask8(mask), least);
  const __mmask8 lower = _mm512_mask_cmp_pd_mask(__mmask8(mask), values.r[0], held, _CMP_LT_OQ);
  _mm512_mask_storeu_pd(least, lower, values.r[0]);
  _mm256_mask_storeu_epi32(indices, lower, _mm256_set1_epi32(index));
#else
  double lanes[8];
  values.store(lanes);
  for (; mask; mask &= mask - 1) {
    const int k = __builtin_ctz(mask), is_lower = -int(lanes[k] < least[k]);
    indices[k] = (index & is_lower) | (indices[k] & ~is_lower);
    least[k] = std::min(lanes[k], least[k]);
  }
#endif
}

#if defined(__AVX2__)
/// For each mask, the places of its bits in turn; and the same for pairs of 32-bit lanes.
struct SelectionTables {
  std::uint8_t single[256][8] = {};
  std::int32_t paired[16][8] = {};
  constexpr SelectionTables() {
    for (int mask = 0; mask < 256; ++mask)
      for (int bit = 0, count = 0; bit < 8; ++bit) {
        if (!(mask >> bit & 1)) continue;
        if (mask < 16) paired[mask][2 * count] = 2 * bit, paired[mask][2 * count + 1] = 2 * bit + 1;
        single[mask][count++] = std::uint8_t(bit);
      }
  }
};
inline constexpr SelectionTables kSelection;
inline constexpr bool kSelectsInRegisters = true;
#else
inline constexpr bool kSelectsInRegisters = false;
#endif

/// Writes the lanes that the mask names one after another. It may touch eight places.
template <class T>
SAMPLETS_INLINE void store_selected(const Octet& octet, unsigned mask, T* to) {
#if defined(__AVX512F__)
  const __m512d packed = _mm512_maskz_compress_pd(__mmask8(mask), octet.r[0]);
  if constexpr (std::is_same_v<T, double>)
    _mm512_storeu_pd(to, packed);
  else
    _mm256_storeu_ps(to, _mm512_maskz_cvtpd_ps(0xFF, packed));
#else
#if defined(__AVX2__)
  if constexpr (std::is_same_v<T, double>) {
    SAMPLETS_UNROLL
    for (int u = 0; u < 2; ++u, to += __builtin_popcount(mask & 15), mask >>= 4) {
      const __m256i places = _mm256_loadu_si256((const __m256i*)kSelection.paired[mask & 15]);
      _mm256_storeu_pd(to, (__m256d)_mm256_permutevar8x32_ps((__m256)octet.r[u], places));
    }
    return;
  }
#endif
  double v[8];
  octet.store(v);
  SAMPLETS_UNROLL
  for (int i = 0; i < 8; ++i) {
    *to = T(v[i]);
    to += mask >> i & 1;
  }
#endif
}

/// The same for eight indices.
SAMPLETS_INLINE void store_selected(const int* from, unsigned mask, int* to) {
#if defined(__AVX2__)
  const __m256i places =
      _mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i*)kSelection.single[mask]));
  _mm256_storeu_si256(
      (__m256i*)to, _mm256_permutevar8x32_epi32(_mm256_loadu_si256((const __m256i*)from), places));
#else
  SAMPLETS_UNROLL
  for (int i = 0; i < 8; ++i) *to = from[i], to += mask >> i & 1;
#endif
}

/// The same for the eight indices from `first` on.
SAMPLETS_INLINE void store_selected(int first, unsigned mask, int* to) {
#if defined(__AVX2__)
  const __m256i places =
      _mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i*)kSelection.single[mask]));
  _mm256_storeu_si256((__m256i*)to, _mm256_add_epi32(places, _mm256_set1_epi32(first)));
#else
  for (; mask; mask &= mask - 1) *to++ = first + __builtin_ctz(mask);
#endif
}

}  // namespace samplets::detail
