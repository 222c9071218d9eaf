/* A slice is a stretch of the rows of one gradient in lockstep. A block sums it for all 32 samples,
 * of which each thread has a quad. Every thread of the block must make each call. */
#pragma once

#include "cuda/products.cuh"

struct slice_state {
  block_task b;
  leading_point leading[TILE];
};

/* Returns the step whose rows the task at `place` is waiting for. */
SHARED uint32_t open_slice(const tile_launch &a, uint32_t place, slice_state &s) {
  const chain_cursor at = a.lockstep.cursors[place * MOST_LOCKSTEP_BLOCKS];
  if (cuda_warp() == 1)
    locate_leading(a.system.family, &a.system.leading,
                   array_of(a.lockstep.u, a.system.dim, place) + lane(), &s.leading[lane()]);
  read_task(a, place, s.b);
  return step_of_rows(s.b, at);
}

struct row_range {
  uint32_t first, end;
};

/* The rows after the exact ones are dealt in whole stages, and each slice gets one at least.
 * Returns those of the slice that this launch takes, which may be none. */
SHARED row_range rows_of_slice(const tile_launch &a, const block_task &b, uint32_t slice) {
  const uint32_t stages = (b.rows - a.lockstep.exact + STAGE - 1) / STAGE;
  const uint32_t number = slice - b.task.first_slice, each = stages / b.task.slices;
  const uint32_t longer = stages % b.task.slices;
  const uint32_t first = a.lockstep.exact + STAGE * (number * each + min(number, longer));
  const uint32_t end = min(first + STAGE * (each + (number < longer)), b.rows);
  return {first + a.rows_done, min(first + a.rows_done + a.most_rows, end)};
}

/* Replaces a row's products with a quad of samples by its residuals. */
template <class formula>
SHARED void pull_quad(const tile_launch &a, const leading_point *at, picked_row picked, quad &t,
                      quad (&on_leading)[MAX_LEADING]) {
  const quad *end = quads_at(record_of(a, picked.row) + a.system.stride);
  UNROLL
  for (uint32_t k = 0; k < 4; k++) {
    const row_pull pull = formula::pull(a, end, formula::has_leading() ? at[k] : leading_point{},
                                        picked.copies, t.x[k]);
    t.x[k] = pull.along_row;
    UNROLL
    for (uint32_t j = 0; j < MAX_LEADING; j++)
      if (formula::has_leading())
        on_leading[j].x[k] += pull.on_leading[j];
  }
}

/* Adds the threads' pulls on the leading parameters to the rows of samples at `sum`. The thread is
 * number `team` of those that have quad `q`. */
SHARED void add_leading(const tile_launch &a, const quad (&on_leading)[MAX_LEADING], uint32_t team,
                        uint32_t q, quad (*scratch)[TILE_QUADS], scalar *sum) {
  UNROLL
  for (uint32_t j = 0; j < MAX_LEADING; j++) {
    if (j >= family_leading(a.system.family))
      return;
    __syncthreads();
    scratch[team][q] = on_leading[j];
    __syncthreads();
    scalar total = 0;
    for (uint32_t k = 0; !cuda_warp() && k < TEAMS; k++)
      total += reinterpret_cast<const scalar *>(scratch[k])[lane()];
    if (!cuda_warp())
      sum[j * TILE + lane()] += leading_unit(&a.system.leading, j) * total;
  }
}
