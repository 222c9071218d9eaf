/* Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011): 128 random bits for each counter. */
#pragma once

#include "common/real.h"

#ifdef __CUDACC__
#include <curand_philox4x32_x.h>

SHARED void philox(uint64_t key, word x[4]) {
  const uint4 out = curand_Philox4x32_10(make_uint4(x[0], x[1], x[2], x[3]),
                                         make_uint2((uint32_t)key, (uint32_t)(key >> 32)));
  x[0] = out.x, x[1] = out.y, x[2] = out.z, x[3] = out.w;
}

#else

/* Replaces the counter `x` by its random bits. */
SHARED void philox(uint64_t key, word x[4]) {
  uint32_t key_low = (uint32_t)key, key_high = (uint32_t)(key >> 32);
  UNROLL
  for (int round = 0; round < 10; round++) {
    word high0, low0, high2, low2;
    multiply_wide(x[0], 0xD2511F53U, &high0, &low0);
    multiply_wide(x[2], 0xCD9E8D57U, &high2, &low2);
    x[0] = high2 ^ x[1] ^ key_low;
    x[1] = low2;
    x[2] = high0 ^ x[3] ^ key_high;
    x[3] = low0;
    key_low += 0x9E3779B9U;
    key_high += 0xBB67AE85U;
  }
}

#endif
