/* What the fused kernels share. Half of a block's CUDA warps are feeders, and half are pullers.
 * Each puller sums every fourth group of rows for all the block's samples, so the order of a sum
 * does not depend on how many those are. */
#pragma once

/* The build sets MOST_DIM and BLOCK_SAMPLES. Shared memory leaves room for only one wide block on a
 * multiprocessor, which then has all its registers. */
#define SINGLE_PRECISION
#define POINT_SAMPLES BLOCK_SAMPLES
#define BLOCKS_AT_ONCE (MOST_DIM > 64 ? 1 : 2)
#define LOADS_IN_FLIGHT (MOST_DIM > 64 ? 24 : 8)
#include "cuda/walk.cuh"

#define PASTE(name, dim, samples) name##_##dim##_##samples
#define PASTE_EXPANDED(name, dim, samples) PASTE(name, dim, samples)
#define SIZED(name) PASTE_EXPANDED(name, MOST_DIM, BLOCK_SAMPLES)

extern __shared__ quad fused_memory[];

SHARED float *shared_at(uint32_t offset) {
  return reinterpret_cast<float *>(fused_memory) + offset;
}

/* A barrier for the whole block, which feeders and pullers reach from their own loops. */
SHARED void meet() { asm volatile("bar.sync 1, %0;" ::"n"((int)TILE_THREADS) : "memory"); }

SHARED uint32_t own_group() { return cuda_warp() % PULLERS; }

/* Where a puller leaves its sum, in the place of the staged rows: a row of samples for each
 * coordinate. */
SHARED float *partial_sum(const tile_launch &a, uint32_t puller) {
  return shared_at(a.fused.staged) + puller * (uint32_t)row_pitch(a.system.dim) * BLOCK_SAMPLES;
}

/* `rows` has `feed` and `pull`, which meet equally often. */
template <class rows> SHARED void advance_fused(const tile_launch &a) {
  __shared__ block_task b;
  read_task(a, blockIdx.x / BLOCKS_OF_TASK, b);
  const walker w = {a, b, shared_at(0) + own_sample(), shared_at(a.fused.sum) + own_sample(),
                    shared_at(a.fused.tape) + own_sample()};
  EACH_OWN (j, round_up(a.system.dim, FUSED_PADDING) - a.system.dim) {
    AT(w.u, a.system.dim + j) = 0;
  }
  w.begin();
  w.walk({b.task.first_turn, 0}, false, [&](chain_cursor at) {
    if (cuda_warp() < PULLERS)
      rows::pull(a, b);
    else
      rows::feed(a, b, step_of_rows(b, at));
    __syncthreads();
    EACH_OWN (j, a.system.dim) {
      float total = AT(w.sum, j);
      UNROLL
      for (uint32_t puller = 0; puller < PULLERS; puller++)
        total += AT(partial_sum(a, puller) + own_sample(), j);
      AT(w.sum, j) = total;
    }
    __syncthreads();
    return true;
  });
}
