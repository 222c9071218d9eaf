/* What a block knows of its task, and the rows of one of its gradients. */
#pragma once

#include "cuda/quad.cuh"
#include "cuda/tile_launch.h"

SHARED uint32_t lane() { return threadIdx.x % CUDA_WARP; }
SHARED uint32_t cuda_warp() { return threadIdx.x / CUDA_WARP; }

SHARED scalar *array_at(char *own, size_t offset) {
  return reinterpret_cast<scalar *>(own + offset);
}

/* Number `place` of some arrays that each have TILE numbers in every row. */
SHARED scalar *array_of(void *arrays, uint32_t rows, uint32_t place) {
  return static_cast<scalar *>(arrays) + (size_t)place * rows * TILE;
}

/* In a product, a lane has one of `quads` quads of samples, and is in one of the teams that share
 * the other operand. Lanes 1 apart are in one team, and lanes 2 apart have one quad: shared memory
 * then serves either operand in half the passes. */
struct lane_pair {
  uint32_t quad, team;
};

SHARED lane_pair pair_of_lane(uint32_t quads) {
  return {lane() % 2 + 2 * (lane() / 4 % (quads / 2)), lane() / 2 % 2 + 2 * (lane() / 2 / quads)};
}

/* A block keeps this in shared memory, where it takes no registers. What comes from float64 is
 * converted once, since a GeForce card does that as slowly as it multiplies. */
struct block_task {
  tile_task task;
  tile_plan plan;
  tile_chain chain;
  flow_terms flow;
  scalar first_kick, kick, draw_weight;
  uint32_t steps, rows; /* of the run; of the table in a gradient */
  uint32_t observing;   /* the gradients that an observation takes */
  uint32_t seen;        /* the observations before the task's first turn */
};

/* Every thread must call it. */
SHARED void read_task(const tile_launch &a, uint32_t number, block_task &b) {
  if (!threadIdx.x) {
    const tile_task task = b.task = a.tasks[number];
    const tile_plan plan = b.plan = a.plans[task.plan];
    const tile_chain chain = b.chain =
        chain_of_tile(&plan, a.system.rows, task.run, is_shadow(task.number) ? 0 : task.number);
    b.flow = flow_of(&plan);
    b.first_kick = K(kick_length(&plan, &chain, 0));
    b.kick = K(kick_length(&plan, &chain, 2));
    b.draw_weight = K(chain.draw_weight);
    b.steps = run_steps(&plan, task.run);
    b.observing = gradients_to_observe(&plan, &chain);
    b.seen = observations_in(&plan, task.run, task.first_turn);
    b.rows = chain.all + (chain.end - chain.first);
  }
  __syncthreads();
}

/* The step whose rows that gradient uses. */
SHARED uint32_t step_of_rows(const block_task &b, chain_cursor at) {
  return kick_rows(&b.chain, b.steps - 1 - at.turn) - at.later;
}

struct picked_row {
  uint32_t row;
  scalar copies;
};

/* Row `i` of a gradient: the heavy ones come first, and then the draws. From `end` on it is the row
 * before `end`, with no copies. */
SHARED picked_row pick_row(const tile_launch &a, const block_task &b, uint32_t step, uint32_t i,
                           uint32_t end) {
  picked_row picked = {min(i, end - 1), 1};
  if (picked.row >= b.chain.all) {
    const uint32_t draw = b.chain.first + (picked.row - b.chain.all);
    const uint32_t number = draw < b.plan.strata ? draw : draw % b.plan.strata;
    const uint2 stored = __ldg(reinterpret_cast<const uint2 *>(a.strata) + number);
    uint32_t w[4];
    random_words(b.plan.seed, draw / 4, step, (uint32_t)b.task.tile,
                 stream_word(b.plan.tag, STREAM_ROWS, b.task.tile), w);
    const uint32_t word = draw & 2 ? (draw & 1 ? w[3] : w[2]) : (draw & 1 ? w[1] : w[0]);
    picked = {row_in_stratum({stored.x, stored.y}, word), b.draw_weight * (scalar)stored.y};
  }
  return {picked.row, i < end ? picked.copies : 0};
}

/* The same for the prior's own rows. */
SHARED picked_row pick_prior_row(const tile_launch &a, uint32_t i) {
  return {a.system.rows + min(i, a.system.prior_rows - 1), K(i < a.system.prior_rows)};
}

SHARED const scalar *record_of(const tile_launch &a, uint32_t row) {
  return IN_PRECISION(a.system.records) + (size_t)row * a.system.stride;
}

/* The rows of one family, or of the prior, as a type: so a loop over them has no branch. */
template <family_kind kind, bool of_prior = false> struct row_formula {
  static __device__ __forceinline__ bool has_leading() { return !of_prior && family_leading(kind); }

  /* `end` is where the record ends. */
  static __device__ __forceinline__ row_pull pull(const tile_launch &a, const quad *end,
                                                  const leading_point &at, scalar copies,
                                                  scalar t) {
    static_assert(MAX_RECORD_TAIL == 2 * sizeof(quad) / sizeof(scalar), "a tail is two quads");
    const quad scalars = end[-1], own = !of_prior && family_row_numbers(kind) ? end[-2] : quad{};
    row_pull p = of_prior ? row_pull{prior_row_residual(a.system.student_rows, scalars.x, t), {}}
                          : pull_of_row(kind, scalars.x, own.x, &at, t);
    const scalar weight = copies * scalars.x[RECORD_WEIGHT];
    p.along_row *= weight;
    UNROLL
    for (uint32_t k = 0; k < MAX_LEADING; k++)
      p.on_leading[k] *= weight;
    return p;
  }
};

/* Calls `use` with the formula of the table's rows, which belong to a family without leading
 * parameters. */
template <class body> SHARED void with_plain_formula(const tile_launch &a, body use) {
#define USE_FORMULA(name)                                                                          \
  if (a.system.family == FAMILY_##name)                                                            \
    return use(row_formula<FAMILY_##name>());
  EACH_PLAIN_FAMILY(USE_FORMULA)
}

/* The same for any family, or for the prior's rows. */
template <class body> SHARED void with_formula(const tile_launch &a, bool prior, body use) {
  if (prior)
    return use(row_formula<FAMILY_COUNT, true>());
  EACH_DISPERSED_FAMILY(USE_FORMULA)
  with_plain_formula(a, use);
}
