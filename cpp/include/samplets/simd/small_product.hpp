// The product of small column-major blocks. Eigen's packs both factors first, which at
// 32 x 32 costs about as much as the arithmetic.
#pragma once

#include "samplets/simd/pack.hpp"
#include "samplets/types.hpp"

namespace samplets::detail {

/// A column-major block inside a larger array.
template <class T>
struct Strided {
  T* data;
  Index stride;
  T* column(Index j) const { return data + j * stride; }
};

template <int U, int Columns>
SAMPLETS_INLINE void product_tile(Index inner, Strided<const double> a, Strided<const double> b,
                                  Strided<double> c) {
  using P = Pack<double, U>;
  P total[Columns];
  SAMPLETS_UNROLL
  for (int j = 0; j < Columns; ++j) total[j] = P(0.0);
  SAMPLETS_UNROLL_BY_4
  for (Index k = 0; k < inner; ++k) {
    const P column = P::load(a.column(k));
    SAMPLETS_UNROLL
    for (int j = 0; j < Columns; ++j) {
      total[j] = mul_add(column, P(b.column(j)[k]), total[j]);
    }
  }
  SAMPLETS_UNROLL
  for (int j = 0; j < Columns; ++j) total[j].store(c.column(j));
}

template <int U>
void product_strip(Index inner, Index columns, Strided<const double> a, Strided<const double> b,
                   Strided<double> c) {
  Index j = 0;
  for (; j + 5 <= columns; j += 5)
    product_tile<U, 5>(inner, a, {b.column(j), b.stride}, {c.column(j), c.stride});
  for (; j + 2 <= columns; j += 2)
    product_tile<U, 2>(inner, a, {b.column(j), b.stride}, {c.column(j), c.stride});
  if (j < columns) product_tile<U, 1>(inner, a, {b.column(j), b.stride}, {c.column(j), c.stride});
}

/// c = a b, where a is rows x inner and rows is a multiple of 8.
inline void small_product(Index rows, Index inner, Index columns, Strided<const double> a,
                          Strided<const double> b, Strided<double> c) {
  count_flops(2 * rows * inner * columns);
  constexpr int lanes = kLanes<double>;
  // Five columns of this many registers, and their operands, fill the register file.
  constexpr Index tallest = lanes == 8 ? 4 : 2;
  for (Index i = 0; i < rows;) {
    const Index left = (rows - i) / lanes;
    const Index height = ceil_div(left, ceil_div(left, tallest));
    const Strided<const double> strip{a.data + i, a.stride};
    const Strided<double> out{c.data + i, c.stride};
    if (height == 2) {
      product_strip<2>(inner, columns, strip, b, out);
    } else if constexpr (lanes == 8) {
      if (height == 4) product_strip<4>(inner, columns, strip, b, out);
      if (height == 3) product_strip<3>(inner, columns, strip, b, out);
      if (height == 1) product_strip<1>(inner, columns, strip, b, out);
    }
    i += height * lanes;
  }
}

}  // namespace samplets::detail
