/* FP16, in which a tensor core takes its operands. A plan in half precision rounds three things to
 * it: the rows' w, the u that multiplies them, and each weighted residual. All else is float32, the
 * sums of the products included. A host's kernels round in the same places, so any back end can add
 * to such a plan's samples. */
#pragma once

#include "common/real.h"

#define HALF_MOST 65504
#define HALF_LEAST_NORMAL 0x1p-14

#ifndef __CUDACC__
/* To the nearest finite FP16 number, with ties to even. Adding a number whose last bit is worth as
 * much as the result's does the rounding. */
SHARED real round_to_half(real x) {
  x = real_clamp(x, -HALF_MOST, HALF_MOST);
  const real binade = real_clamp(real_binade(x), K(HALF_LEAST_NORMAL), HALF_MOST);
  const real rounder = binade * BY_PRECISION(0x1.8p13F, 0x1.8p42);
  return (x + rounder) - rounder;
}
#endif
