/* The product of staged rows with a block's 32 positions, a panel of coordinates at a time. Every
 * thread of the block must make each call. */
#pragma once

#include "cuda/quad.cuh"
#include "cuda/tile_launch.h"

static_assert((int)SHARERS == (int)CUDA_WARPS, "the layers share a sample among the whole block");

/* Rows are listed one to a thread, and staged so many at a time. */
enum { STAGE = 32, OWN_ROWS = STAGE / CUDA_WARPS };

SHARED scalar *array_at(char *own, size_t offset) {
  return reinterpret_cast<scalar *>(own + offset);
}

SHARED uint32_t lane() { return threadIdx.x % TILE; }
SHARED uint32_t cuda_warp() { return threadIdx.x / TILE; }

enum { PANEL = 64, PANEL_QUADS = PANEL / 4 };

struct panels {
  quad w[STAGE][PANEL_QUADS];
  scalar u[PANEL][TILE];
};

/* Coordinates from `first` of `count` rows, whose addresses `row_at` gives; zero beyond them. */
template <class address>
SHARED void stage_panel(address row_at, uint32_t count, uint32_t first, uint32_t dim, panels &p) {
  for (uint32_t at = threadIdx.x; at < STAGE * PANEL_QUADS; at += TILE_THREADS) {
    const uint32_t i = at / PANEL_QUADS, j = first + 4 * (at % PANEL_QUADS);
    if (j < dim)
      p.w[i][at % PANEL_QUADS] = i < count ? load_quad(row_at(i) + j) : quad{};
  }
}

/* t_i = row (cuda_warp() * OWN_ROWS + i) . u. With `staged`, the rows' one panel is already there.
 */
template <class address>
SHARED void project(address row_at, uint32_t count, uint32_t dim, const scalar *u, bool staged,
                    panels &p, scalar (&t)[OWN_ROWS]) {
  UNROLL
  for (int i = 0; i < OWN_ROWS; i++)
    t[i] = 0;
#pragma unroll 1
  for (uint32_t first = 0; first < dim; first += PANEL) {
    const uint32_t quads = min((uint32_t)PANEL_QUADS, (dim - first + 3) / 4);
    __syncthreads();
    if (!staged)
      stage_panel(row_at, count, first, dim, p);
    for (uint32_t j = cuda_warp(); j < 4 * quads; j += CUDA_WARPS)
      p.u[j][lane()] = first + j < dim ? u[(first + j) * TILE + lane()] : 0;
    __syncthreads();
#pragma unroll 1
    for (uint32_t q = 0; q < quads && cuda_warp() * OWN_ROWS < count; q++) {
      const scalar x[4] = {p.u[4 * q][lane()], p.u[4 * q + 1][lane()], p.u[4 * q + 2][lane()],
                           p.u[4 * q + 3][lane()]};
      UNROLL
      for (int i = 0; i < OWN_ROWS; i++) {
        const quad w = p.w[cuda_warp() * OWN_ROWS + i][q];
        UNROLL
        for (int k = 0; k < 4; k++)
          t[i] += w.x[k] * x[k];
      }
    }
  }
}
