/* The two small matrix products of a tile's step. The tile's samples lie along the vector lanes, so
 * a row's numbers are only ever broadcast, and no sum crosses lanes. */
#pragma once

#include "backend.h"

/* One number for each sample of a tile. */
enum { TILE_VECTORS = TILE / LANES };
typedef struct {
  real part[TILE_VECTORS];
} across;

SHARED double lane_of(const across *x, size_t lane) { return x->part[lane / LANES][lane % LANES]; }

/* The products hold PANEL vectors of each of several rows, or coordinates, in registers. */
enum {
  PANEL = 2,
  ROW_BLOCK = VECTOR_BYTES == 64 ? 8 : 6,
  COORDINATE_BLOCK = VECTOR_BYTES == 64 ? 12 : 6
};

/* t_i = rows_i . u, for ROW_BLOCK rows. */
SHARED void project(const scalar *const *rows, size_t dim, const across *u, across *t) {
  for (size_t first = 0; first < TILE_VECTORS; first += PANEL) {
    real sum[ROW_BLOCK][PANEL];
    UNROLL
    for (size_t i = 0; i < (size_t)ROW_BLOCK * PANEL; i++)
      sum[i / PANEL][i % PANEL] = splat(0);
#pragma GCC unroll 2
    for (size_t j = 0; j < dim; j++) {
      UNROLL
      for (size_t i = 0; i < (size_t)ROW_BLOCK * PANEL; i++)
        sum[i / PANEL][i % PANEL] += rows[i / PANEL][j] * u[j].part[first + i % PANEL];
    }
    UNROLL
    for (size_t i = 0; i < (size_t)ROW_BLOCK * PANEL; i++)
      t[i / PANEL].part[first + i % PANEL] = sum[i / PANEL][i % PANEL];
  }
}

/* t_i = row_i . u, for `count` rows that are row_pitch apart. `t` has room for ROW_BLOCK more. */
static __attribute__((noinline)) void project_matrix(const scalar *matrix, size_t count,
                                                     uint32_t dim, const across *u, across *t) {
  for (size_t first = 0; first < count; first += ROW_BLOCK) {
    const scalar *rows[ROW_BLOCK];
    for (size_t i = 0; i < ROW_BLOCK; i++)
      rows[i] = matrix + smaller(first + i, count - 1) * row_pitch(dim);
    project(rows, dim, u, t + first);
  }
}

/* sum_j += the sum over rows of rows_ij residual_i, for `size` coordinates from `at`. Meanwhile it
 * prefetches those coordinates of the rows `ahead`: a burst would stall on the fill buffers. */
SHARED void accumulate_block(const scalar *const *rows, const scalar *const *ahead, size_t count,
                             const across *residual, size_t at, const size_t size, across *sum) {
  for (size_t first = 0; first < TILE_VECTORS; first += PANEL) {
    real x[COORDINATE_BLOCK][PANEL];
    UNROLL
    for (size_t i = 0; i < size * PANEL; i++)
      x[i / PANEL][i % PANEL] = sum[at + i / PANEL].part[first + i % PANEL];
    for (size_t row = 0; row < count; row++) {
      const scalar *w = rows[row] + at;
      __builtin_prefetch(ahead[row] + at, 0, 2);
      UNROLL
      for (size_t i = 0; i < size * PANEL; i++)
        x[i / PANEL][i % PANEL] += w[i / PANEL] * residual[row].part[first + i % PANEL];
    }
    UNROLL
    for (size_t i = 0; i < size * PANEL; i++)
      sum[at + i / PANEL].part[first + i % PANEL] = x[i / PANEL][i % PANEL];
  }
}

/* The coordinates go in blocks of nearly equal size, each size with its own unrolled loop. */
static __attribute__((noinline)) void accumulate(const scalar *const *rows,
                                                 const scalar *const *ahead, size_t count,
                                                 const across *residual, size_t dim, across *sum) {
  for (size_t at = 0, blocks = divide_up(dim, COORDINATE_BLOCK); blocks; blocks--) {
    const size_t size = divide_up(dim - at, blocks);
#define SIZE(n)                                                                                    \
  if ((n) <= COORDINATE_BLOCK && size == (n))                                                      \
  accumulate_block(rows, ahead, count, residual, at, n, sum)
    SIZE(1);
    SIZE(2);
    SIZE(3);
    SIZE(4);
    SIZE(5);
    SIZE(6);
    SIZE(7);
    SIZE(8);
    SIZE(9);
    SIZE(10);
    SIZE(11);
    SIZE(12);
    at += size;
  }
}
