/* Takes each chain of a lockstep launch from one gradient to the next. This file is compiled once
 * for each precision. */
#include "common/portable.h"

#define BLOCK_SAMPLES BY_PRECISION(8, 4)
#include "cuda/walk.cuh"

static_assert(BLOCK_SAMPLES * sizeof(scalar) == LOCKSTEP_BYTES, "the launcher counts the blocks");

__global__ __launch_bounds__(TILE_THREADS) void NAMED(advance_in_lockstep)(const tile_launch a) {
  __shared__ block_task b;
  const lockstep_arrays &l = a.lockstep;
  const uint32_t place = blockIdx.x / BLOCKS_OF_TASK;
  chain_cursor &cursor = l.cursors[place * MOST_LOCKSTEP_BLOCKS + blockIdx.x % BLOCKS_OF_TASK];
  const chain_cursor waiting = a.beat ? cursor : chain_cursor{};
  read_task(a, place, b);
  const walker w = {a, b, array_of(l.u, a.system.dim, place) + place_in_tile(),
                    array_of(l.sum, a.system.dim, place) + place_in_tile(),
                    array_of(l.tape, l.tape_rows, place) + place_in_tile()};
  if (!a.beat)
    w.begin();
  w.walk(a.beat ? waiting : chain_cursor{b.task.first_turn, 0}, a.beat, [&](chain_cursor at) {
    if (!threadIdx.x)
      cursor = at;
    return false;
  });
}

const void *NAMED(lockstep_kernel)(void) {
  return reinterpret_cast<const void *>(NAMED(advance_in_lockstep));
}
