/* Products of rows with a tile's 32 points, for any dimension. The rows go through shared memory in
 * panels. Each thread has a quad of samples, and OWN rows or coordinates. Every thread of the block
 * must make each call. */
#pragma once

#include "cuda/task.cuh"

enum { TILE_QUADS = TILE / 4, TEAMS = TILE_THREADS / TILE_QUADS };
enum { STAGE = BY_PRECISION(SINGLE_STAGE, DOUBLE_STAGE), OWN = STAGE / TEAMS, PANEL = 32 };

/* A row of w has an odd number of quads, so that rows are in different banks. */
struct panels {
  quad w[STAGE * (PANEL / 4 + 1)];
  quad u[PANEL][TILE_QUADS];
};

SHARED uint32_t own_quad() { return pair_of_lane(TILE_QUADS).quad; }

/* The thread's row `i` of a stage. A CUDA warp's rows are consecutive. */
SHARED uint32_t own_row(uint32_t i) {
  return 4 * (OWN * cuda_warp() + i) + pair_of_lane(TILE_QUADS).team;
}

/* Stages `columns` coordinates from `first` of the first `rows` rows. Past the dimension they
 * repeat its last quad. */
template <uint32_t rows, uint32_t columns, class address>
SHARED void stage_rows(address row_at, uint32_t first, uint32_t dim, panels &p) {
  constexpr uint32_t QUADS = columns / 4, TURNS = rows * QUADS / TILE_THREADS;
  const uint32_t i = threadIdx.x / QUADS, q = threadIdx.x % QUADS;
  quad held[TURNS];
  UNROLL
  for (uint32_t k = 0; k < TURNS; k++)
    held[k] = load_quad(row_at(i + k * (rows / TURNS)) + min(first + 4 * q, (dim - 1) / 4 * 4));
  __syncthreads();
  UNROLL
  for (uint32_t k = 0; k < TURNS; k++)
    p.w[(i + k * (rows / TURNS)) * (QUADS + 1) + q] = held[k];
}

/* t_i = row own_row(i) . u, for the first `count` rows of a stage. `row_at` must give the address
 * of some row for every place in the stage. */
template <class address>
SHARED void project(address row_at, uint32_t count, uint32_t dim, const scalar *u, panels &p,
                    quad (&t)[OWN]) {
  UNROLL
  for (uint32_t i = 0; i < OWN; i++)
    t[i] = {};
#pragma unroll 1
  for (uint32_t first = 0; first < dim; first += PANEL) {
    const bool inside = first + threadIdx.x / TILE_QUADS < dim;
    const quad held = inside ? quads_at(u + first * TILE)[threadIdx.x] : quad{};
    stage_rows<STAGE, PANEL>(row_at, first, dim, p);
    p.u[threadIdx.x / TILE_QUADS][threadIdx.x % TILE_QUADS] = held;
    __syncthreads();
    const uint32_t quads = 4 * OWN * cuda_warp() < count ? (min(dim - first, PANEL) + 3) / 4 : 0;
#pragma unroll 2
    for (uint32_t q = 0; q < quads; q++) {
      UNROLL
      for (uint32_t i = 0; i < OWN; i++) {
        const quad w = p.w[own_row(i) * (PANEL / 4 + 1) + q];
        UNROLL
        for (uint32_t k = 0; k < 4; k++)
          add_multiple(t[i], w.x[k], p.u[4 * q + k][own_quad()]);
      }
    }
  }
}

/* Adds to `sum` the first `count` rows of a stage, each times its residuals. With `fresh` it
 * replaces the sum. */
template <class address>
SHARED void accumulate(address row_at, uint32_t count, uint32_t dim,
                       const quad (&residuals)[STAGE][TILE_QUADS], bool fresh, panels &p,
                       scalar *sum) {
  struct alignas(OWN * sizeof(scalar)) coordinates {
    scalar x[OWN];
  };
  const uint32_t team = 4 * cuda_warp() + pair_of_lane(TILE_QUADS).team;
#pragma unroll 1
  for (uint32_t first = 0; first < dim; first += STAGE) {
    quad g[OWN], *out = quads_at(sum + (first + OWN * team) * TILE) + own_quad();
    UNROLL
    for (uint32_t k = 0; k < OWN; k++)
      g[k] = !fresh && first + OWN * team + k < dim ? out[k * TILE_QUADS] : quad{};
#pragma unroll 1
    for (uint32_t done = 0; done < count; done += PANEL) {
      stage_rows<PANEL, STAGE>([&](uint32_t i) { return row_at(done + i); }, first, dim, p);
      __syncthreads();
      if (first + 4 * OWN * cuda_warp() >= dim)
        continue;
#pragma unroll 8
      for (uint32_t i = 0; i < PANEL; i++) {
        const coordinates w =
            reinterpret_cast<const coordinates *>(p.w + i * (STAGE / 4 + 1))[team];
        UNROLL
        for (uint32_t k = 0; k < OWN; k++)
          add_multiple(g[k], w.x[k], residuals[done + i][own_quad()]);
      }
    }
    UNROLL
    for (uint32_t k = 0; k < OWN; k++)
      if (first + OWN * team + k < dim)
        out[k * TILE_QUADS] = g[k];
  }
}
