/* The transport for a block's 32 samples. Every thread of the block must make each call. */
#pragma once

#include "cuda/products.cuh"

/* z_i is the score of feature first + cuda_warp() * OWN_ROWS + i. `staged` is as for project. */
SHARED void find_scores(const transport &t, const observable_set &o, uint32_t first, uint32_t count,
                        const scalar *u, bool staged, panels &p, scalar (&z)[OWN_ROWS]) {
  const auto row_at = [&](uint32_t i) {
    const uint32_t feature = first + i;
    return feature < t.dim ? IN_PRECISION(t.matrix) + feature * row_pitch(t.dim)
                           : IN_PRECISION(o.new_rows) + (feature - t.dim) * row_pitch(t.dim);
  };
  project(row_at, count, t.dim, u, staged, p, z);
}
