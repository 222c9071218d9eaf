/* A task's turns, for the BLOCK_SAMPLES samples of one block. A sample's threads share its
 * coordinates. Every thread of the block must make each call. */
#pragma once

#include "cuda/task.cuh"

SHARED uint32_t own_sample() { return threadIdx.x % BLOCK_SAMPLES; }

enum { BLOCKS_OF_TASK = TILE / BLOCK_SAMPLES };

/* The thread's sample within the tile. */
SHARED uint32_t place_in_tile() {
  return blockIdx.x % BLOCKS_OF_TASK * BLOCK_SAMPLES + own_sample();
}

/* `u`, `sum` and `tape` are at the thread's own sample, and are read through AT. */
struct walker {
  const tile_launch &a;
  const block_task &b;
  scalar *u, *sum, *tape;

  /* One of the chain's arrays in the arena, at the thread's own sample. */
  __device__ __forceinline__ scalar *kept(size_t offset) const {
    return array_at(a.arena + b.task.memory, offset) + place_in_tile();
  }

  __device__ __forceinline__ void draw(uint32_t stream, uint32_t step, uint32_t pair,
                                       scalar z[4]) const {
    const uint64_t sample = b.task.tile * TILE + place_in_tile();
    uint32_t w[4];
    random_words(b.plan.seed, pair, step, (uint32_t)sample, stream_word(b.plan.tag, stream, sample),
                 w);
    normals_from_words(w, z);
  }

  /* Leaves a copy of s in u, as `move` does. */
  __device__ __forceinline__ void begin() const {
    scalar *s = kept(a.layout.s), *v = kept(a.layout.v);
    const uint32_t dim = a.system.dim;
    const scalar *start = IN_PRECISION(a.system.starts) + start_of_run(&b.plan, b.task.run, dim);
    EACH_OWN (pair, (dim + 1) / 2) {
      scalar z[4] = {};
      if (!b.task.first_turn)
        draw(STREAM_START, b.steps, pair, z);
      UNROLL
      for (uint32_t k = 0, j = 2 * pair; k < 2; k++, j++) {
        if (j < dim && !b.task.first_turn) {
          s[j * TILE] =
              is_shadow(b.task.number) ? z[2 * k] : start[j] + K(b.plan.start_spread) * z[2 * k];
          v[j * TILE] = z[2 * k + 1];
        }
        if (j < dim)
          AT(u, j) = s[j * TILE];
      }
    }
    __syncthreads();
  }

  /* Kicks the chain if it has a gradient, and follows the flow. */
  __device__ __forceinline__ void move(uint32_t turn, bool kicks) const {
    scalar *s = kept(a.layout.s), *v = kept(a.layout.v);
    const uint32_t dim = a.system.dim;
    if (kicks)
      transport_backward(&a.system.map, sum, tape);
#pragma unroll 1
    EACH_OWN (pair, (dim + 1) / 2) {
      const uint32_t js[2] = {2 * pair, min(2 * pair + 1, dim - 1)};
      scalar place[2] = {s[js[0] * TILE], s[js[1] * TILE]};
      scalar speed[2] = {v[js[0] * TILE], v[js[1] * TILE]}, z[4];
      draw(STREAM_NOISE, b.steps - 1 - turn, pair, z);
      UNROLL
      for (uint32_t k = 0; k < 2 && 2 * pair + k < dim; k++) {
        if (kicks)
          speed[k] = kicked(speed[k], turn ? b.kick : b.first_kick, AT(sum, js[k]) - place[k]);
        follow_flow(&b.flow, z[2 * k], z[2 * k + 1], &place[k], &speed[k]);
        s[js[k] * TILE] = AT(u, js[k]) = place[k];
        v[js[k] * TILE] = speed[k];
      }
    }
    __syncthreads();
  }

  /* Where the observation after `seen` others keeps a point, in the arena's array at `offset`. */
  __device__ __forceinline__ scalar *snapshot(size_t offset, uint32_t seen) const {
    return kept(offset) + (size_t)(seen - b.seen) * a.system.dim * TILE;
  }

  __device__ __forceinline__ void keep(scalar *to, const scalar *point, bool as_mean) const {
    EACH_OWN (j, a.system.dim) {
      to[j * TILE] = as_mean ? K(0.5) * (to[j * TILE] + AT(point, j)) : AT(point, j);
    }
    __syncthreads();
  }

  /* Carries the copy of s to u, and keeps what is to be observed. A shadow needs nothing more. */
  __device__ __forceinline__ void carry_forward(uint32_t seen, bool observed) const {
    const bool whole = b.task.number == WHOLE_SHADOW && observed;
    if (whole && b.plan.forces) {
      EACH_OWN (j, a.system.dim) {
        AT(sum, j) = AT(u, j);
      }
      __syncthreads();
    }
    if (!is_shadow(b.task.number) || whole)
      transport_forward(&a.system.map, u, tape);
    else if (observed && b.task.number == WARPED_SHADOW)
      warps_alone(&a.system.map, u, tape);
    if (observed)
      keep(snapshot(a.layout.snapshots, seen), u, false);
    if (whole && b.plan.forces) {
      transport_own_gradient(&a.system.map, sum, tape);
      keep(snapshot(a.layout.gradients, seen), sum, false);
    }
  }

  /* Sets the sum to the part of the gradient that belongs to no row. */
  __device__ __forceinline__ void begin_sum() const {
    EACH_OWN (j, a.system.dim) {
      scalar pull = linear_pull(&a.system, j, AT(u, j));
      if (j < family_leading(a.system.family)) {
        leading_point at;
        const row_pull rest = locate_leading(a.system.family, &a.system.leading, u, &at);
        UNROLL
        for (uint32_t k = 0; k < MAX_LEADING; k++)
          pull += j == k ? leading_unit(&a.system.leading, k) * rest.on_leading[k] : 0;
      }
      AT(sum, j) = pull;
    }
  }

  /* Goes on from a turn's beginning, or with `summed` from a gradient that is now in the sum.
   * `add_rows` adds the rows of the gradient at a cursor and returns true, or returns false to
   * leave them to other kernels. */
  template <class adder>
  __device__ __forceinline__ void walk(chain_cursor at, bool summed, adder add_rows) const {
    /* `observes` and `gradients_in_turn` would divide in every turn, while the whole block waits.
     */
    uint32_t seen = observations_in(&b.plan, b.task.run, at.turn);
#pragma unroll 1
    for (; at.turn < b.task.end_turn; at.turn++) {
      const bool observed = at.turn == (b.plan.burn_in >> b.task.run) + (seen + 1) * b.plan.gap;
      const uint32_t kicks = (at.turn < b.steps) & is_kicked(&b.chain, at.turn);
      const uint32_t gradients = !is_shadow(b.task.number) * max(kicks, observed * b.observing);
      if (!summed && (gradients || observed))
        carry_forward(seen, observed);
#pragma unroll 1
      for (at.later = summed ? at.later + 1 : gradients; at.later-- > 0; summed = false) {
        if (!summed) {
          begin_sum();
          if (!add_rows(at))
            return;
        }
        if (observed && b.plan.forces)
          keep(snapshot(a.layout.gradients, seen), sum, at.later + 1 < gradients);
      }
      if (at.turn < b.steps)
        move(at.turn, gradients);
      seen += observed;
    }
  }
};
