/* The number types in which the shared mathematics is written.
 *
 * `real` is one number here, and a vector of them in common/simd.h, which supplies the same
 * functions. `word` holds 32 random bits for each number in a `real`. */
#pragma once

#include "common/portable.h"

#ifdef VECTOR_BYTES
#include "common/simd_math.h"
#else

typedef scalar real;
typedef uint32_t word;

SHARED real splat(scalar x) { return x; }
SHARED real where_negative(real x, real yes, real no) { return x < 0 ? yes : no; }
SHARED real real_from_word(word w) { return (real)w; }
SHARED real real_abs(real x) { return BY_PRECISION(fabsf, fabs)(x); }
SHARED real real_sqrt(real x) { return BY_PRECISION(sqrtf, sqrt)(x); }

/* NaN stays NaN. */
SHARED real real_clamp(real x, scalar low, scalar high) {
  if (x < low)
    return low;
  return x > high ? high : x;
}

/* The whole part of x, held within 0 to size - 1. NaN gives some valid index. */
typedef int32_t table_index;
SHARED table_index index_below(real x, int size) {
  return x > 0 ? (table_index)real_clamp(x, 0, K(size - 1)) : 0;
}
SHARED real real_from_index(table_index i) { return (real)i; }
SHARED real look_up_16(const scalar *table, table_index i) { return table[i]; }

SHARED real real_log(real x) { return BY_PRECISION(logf, log)(x); }
SHARED real real_log1p(real x) { return BY_PRECISION(log1pf, log1p)(x); }

/* real_sincospi gives the sine and cosine of pi * x, for x in [-1, 1]. On a host, real_binade gives
 * the greatest power of 2 that is no more than |x|. */
#if defined(__CUDACC__) && defined(SINGLE_PRECISION)
/* The hardware's exp, sine and cosine are within a few ulps here. Its logarithm is not, near 1. */
SHARED real real_exp(real x) { return __expf(x); }
/* Two instructions, good to 2 ulp. An exact division would put a branch round every gradient. */
SHARED real real_divide(real a, real b) {
  real reciprocal;
  asm("rcp.approx.ftz.f32 %0, %1;" : "=f"(reciprocal) : "f"(b));
  return a * reciprocal;
}
SHARED void real_sincospi(real x, real *sine, real *cosine) { __sincosf(K(PI) * x, sine, cosine); }
#elif defined(__CUDACC__)
SHARED real real_exp(real x) { return exp(x); }
SHARED real real_divide(real a, real b) { return a / b; }
SHARED void real_sincospi(real x, real *sine, real *cosine) { sincospi(x, sine, cosine); }
#else
SHARED real real_binade(real x) { return x != 0 && isfinite(x) ? ldexp(1, ilogb(x)) : fabs(x); }
SHARED real real_exp(real x) { return exp(x); }
SHARED real real_divide(real a, real b) { return a / b; }
SHARED void real_sincospi(real x, real *sine, real *cosine) {
  *sine = sin(PI * x);
  *cosine = cos(PI * x);
}
#endif

SHARED void multiply_wide(word a, uint32_t b, word *high, word *low) {
  const uint64_t product = (uint64_t)a * b;
  *high = (word)(product >> 32);
  *low = (word)product;
}

#endif

/* A response is float64 whatever the chains' precision. Only cpu/responses.c makes it a vector. */
#ifdef VECTOR_RESPONSES
typedef real real64;
SHARED real64 real64_exp(real64 x) { return real_exp(x); }
#else
typedef double real64;
SHARED real64 real64_exp(real64 x) { return exp(x); }
#endif
