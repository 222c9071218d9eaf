/* Elementary functions of vectors, good to a few units in the last place. Each is a Taylor series
 * after range reduction, so one text serves both precisions with more or fewer terms. */
#pragma once

#include "common/simd.h"

enum { MANTISSA_BITS = BY_PRECISION(23, 52), EXPONENT_BIAS = BY_PRECISION(127, 1023) };

/* Adding this to a small number rounds it to an integer, and leaves that in the low bits. */
#define ROUNDER BY_PRECISION(0x1.8p23F, 0x1.8p52)

SHARED real real_binade(real x) { return (real)((real_bits)x & (real_bits)splat(INFINITY)); }

/* The sum over k < terms of x^k / (first + step * k)!. */
SHARED real factorial_series(real x, int first, int step, int terms) {
  static const double factorial[] = {1,
                                     1,
                                     2,
                                     6,
                                     24,
                                     120,
                                     720,
                                     5040,
                                     40320,
                                     362880,
                                     3628800,
                                     39916800,
                                     479001600,
                                     6227020800.,
                                     87178291200.,
                                     1307674368000.,
                                     20922789888000.,
                                     355687428096000.,
                                     6402373705728000.,
                                     121645100408832000.,
                                     2432902008176640000.,
                                     51090942171709440000.};
  real sum = splat(K(1 / factorial[first + step * (terms - 1)]));
  UNROLL
  for (int k = terms - 2; k >= 0; k--)
    sum = sum * x + K(1 / factorial[first + step * k]);
  return sum;
}

/* Results too small to matter are raised to 1e-26 (1e-260 in float64), which keeps their products
 * clear of the slow subnormal numbers. Overflow gives infinity. */
SHARED real real_exp(real x) {
  x = real_clamp(x, BY_PRECISION(-60, -600), BY_PRECISION(89, 710));
  const real rounded = x * K(1.4426950408889634) + ROUNDER, twos = rounded - ROUNDER;
  const real rest = x - twos * K(0.693145751953125) - twos * K(1.4286068203094173e-6);
  const real_bits exponent = (real_bits)rounded - (real_bits)splat(ROUNDER) + EXPONENT_BIAS;
  return factorial_series(rest, 0, 1, BY_PRECISION(8, 14)) * (real)(exponent << MANTISSA_BITS);
}

/* For positive normal numbers. */
SHARED real real_log(real x) {
  const real_bits root_half = (real_bits)splat(K(0.70710678118654752));
  const real_bits above = (real_bits)x - root_half;
  const real_bits fraction = above & ((((real_bits){0} + 1) << MANTISSA_BITS) - 1);
  const real mantissa = (real)(fraction + root_half);
  const real twos = (real)((above >> MANTISSA_BITS) + (real_bits)splat(ROUNDER)) - ROUNDER;
  const real s = (mantissa - K(1)) / (mantissa + K(1)), square = s * s;
  enum { TERMS = BY_PRECISION(5, 11) };
  real sum = splat(K(2.0 / (2 * TERMS - 1)));
  UNROLL
  for (int k = TERMS - 2; k >= 0; k--)
    sum = sum * square + K(2.0 / (2 * k + 1));
  return twos * K(0.69314718055994531) + s * sum;
}

/* For x above -1. The second term puts back what rounding 1 + x lost. */
SHARED real real_log1p(real x) {
  const real sum = K(1) + x;
  return real_log(sum) + (x - (sum - K(1))) / sum;
}

/* Sine and cosine of pi * x, for x in [-1, 1], from those of half the angle. */
SHARED void real_sincospi(real x, real *sine, real *cosine) {
  const real half = K(PI / 2) * x, square = -half * half;
  const real s = half * factorial_series(square, 1, 2, BY_PRECISION(6, 11));
  const real c = factorial_series(square, 0, 2, BY_PRECISION(7, 11));
  *sine = K(2) * s * c;
  *cosine = (c - s) * (c + s);
}
