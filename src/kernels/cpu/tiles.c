/* The kernel of the warped chain: all the samples of a tile at once, along the vector lanes. */
#include "cpu/kernels.h"
#include "cpu/tile_averages.h"
#include "cpu/tile_rows.h"

typedef struct {
  row_list rows;
  const tile_job *job;
  size_t dim;
  across *s[MAX_CHAINS + 1], *v[MAX_CHAINS + 1]; /* the shadow follows the last chain */
  across *u, *tape, *normals;
  double *position; /* of one sample, for the sink */
  path_averages averages;
} tile_state;

static void kick(tile_state *k, const tile_chain *c, uint32_t number, scalar length,
                 uint32_t left) {
  const transport *map = &k->job->system->map;
  const across *s = k->s[number];
  across *velocity = k->v[number], *gradient = k->rows.sum;
  carry_forward(map, s, k->u, k->tape);
  sum_gradient(&k->rows, c, kick_rows(c, left));
  carry_backward(map, gradient, k->tape);
  for (size_t j = 0; j < k->dim; j++)
    for (size_t v = 0; v < TILE_VECTORS; v++)
      velocity[j].part[v] = kicked(velocity[j].part[v], length, gradient[j].part[v] - s[j].part[v]);
}

/* Fills `normals` with two for each coordinate. One vector of normals is too long a chain of
 * dependent operations for the processor to overlap with the next, so two counters go through
 * Philox together, and the stages run as separate loops. */
static void draw_normals_across(tile_state *k, uint32_t stream, uint32_t step) {
  const tile_plan *plan = k->job->plan;
  const uint64_t first = k->job->tile * TILE, seed = plan->seed;
  const size_t quads = divide_up(k->dim, 2);
  const word zero = {0}, high = zero + stream_word(plan->tag, stream, first);
  word sample = zero;
  for (uint32_t lane = 0; lane < LANES; lane++)
    sample[lane] = (uint32_t)first + lane;
  for (uint32_t v = 0; v < TILE_VECTORS; v += 2) {
    for (size_t quad = 0; quad < quads; quad++) {
      word x[2][4];
      set_counter(zero + (uint32_t)quad, step, sample + v * LANES, high, x[0]);
      set_counter(zero + (uint32_t)quad, step, sample + (v + 1) * LANES, high, x[1]);
      UNROLL
      for (uint32_t round = 0; round < PHILOX_ROUNDS; round++) {
        philox_round(seed, round, x[0]);
        philox_round(seed, round, x[1]);
      }
      UNROLL
      for (size_t i = 0; i < 8; i++)
        memcpy(&k->normals[4 * quad + i % 4].part[v + i / 4], &x[i / 4][i % 4], sizeof(word));
    }
  }
  word w;
  for (across *z = k->normals; z < k->normals + 2 * k->dim; z += 2) {
    for (size_t v = 0; v < TILE_VECTORS; v++) {
      memcpy(&w, &z[0].part[v], sizeof w);
      z[0].part[v] = squared_radius(w);
    }
  }
  for (across *z = k->normals; z < k->normals + 2 * k->dim; z += 2) {
    for (size_t v = 0; v < TILE_VECTORS; v++) {
      real pair[2];
      memcpy(&w, &z[1].part[v], sizeof w);
      normal_pair(z[0].part[v], w, pair);
      z[0].part[v] = pair[0];
      z[1].part[v] = pair[1];
    }
  }
}

static void move_all(tile_state *k, uint32_t left) {
  const tile_plan *plan = k->job->plan;
  const flow_terms flow = flow_of(plan);
  draw_normals_across(k, STREAM_NOISE, left);
  for (uint32_t number = 0; number < tile_chains(plan) + plan->shadow; number++) {
    across *s = k->s[number], *velocity = k->v[number];
    const across *z = k->normals;
    for (size_t j = 0; j < k->dim; j++, z += 2)
      for (size_t v = 0; v < TILE_VECTORS; v++)
        follow_flow(&flow, z[0].part[v], z[1].part[v], &s[j].part[v], &velocity[j].part[v]);
  }
}

static void hand_back(const tile_state *k, uint32_t observation) {
  const position_sink *sink = k->job->sink;
  for (size_t lane = 0; lane < TILE; lane++) {
    for (size_t j = 0; j < k->dim; j++)
      k->position[j] = lane_of(&k->u[j], lane);
    sink->take(sink->context, k->job->tile * TILE + lane, observation, k->position);
  }
}

static void observe_chains(tile_state *k, uint32_t run, uint32_t observation) {
  const tile_plan *plan = k->job->plan;
  const tile_system *system = k->job->system;
  for (uint32_t number = 0; number < tile_chains(plan); number++) {
    const bool finest = !run && !number;
    carry_forward(&system->map, k->s[number], k->u, k->tape);
    observe_chain(&k->averages, k->u, chain_of_tile(plan, system->rows, run, number).weight,
                  finest);
    if (finest && k->job->sink)
      hand_back(k, observation);
  }
  if (plan->shadow) {
    carry_shadow(&system->map, k->s[tile_chains(plan)], k->u, k->tape);
    observe_shadow(&k->averages, k->u, k->s[tile_chains(plan)]);
  }
}

static void start_chains(tile_state *k, uint32_t run) {
  const tile_plan *plan = k->job->plan;
  const scalar *start =
      IN_PRECISION(k->job->system->starts) + start_of_run(plan, run, k->job->system->dim);
  draw_normals_across(k, STREAM_START, run_steps(plan, run));
  for (uint32_t number = 0; number < tile_chains(plan) + plan->shadow; number++) {
    const bool shadow = number == tile_chains(plan);
    for (size_t j = 0; j < k->dim; j++) {
      k->s[number][j] = k->normals[2 * j];
      k->v[number][j] = k->normals[2 * j + 1];
      for (size_t v = 0; !shadow && v < TILE_VECTORS; v++)
        k->s[number][j].part[v] = start[j] + K(plan->start_spread) * k->s[number][j].part[v];
    }
  }
}

static void advance_run(tile_state *k, uint32_t run) {
  const tile_plan *plan = k->job->plan;
  const uint32_t steps = run_steps(plan, run);
  start_chains(k, run);
  for (uint32_t step = 0; step < steps && !pulse_stopped(k->job->beat); step++) {
    const uint32_t left = steps - 1 - step;
    for (uint32_t number = 0; number < tile_chains(plan); number++) {
      const tile_chain c = chain_of_tile(plan, k->job->system->rows, run, number);
      if (kick_length(plan, &c, step) > 0)
        kick(k, &c, number, K(kick_length(plan, &c, step)), left);
    }
    move_all(k, left);
    if (observed_after(plan, left))
      observe_chains(k, run, observation_number(plan, left));
  }
}

bool VARIANT_OF(tiles, VARIANT)(const tile_job *job) {
  const tile_system *system = job->system;
  const size_t dim = system->dim;
  pool scratch = {0};
  tile_state state, *k = &state;
  k->job = k->rows.job = job;
  k->dim = dim;
  k->rows.count = 0;
  k->rows.u = k->u = POOL_RAW(&scratch, across, dim);
  k->rows.sum = POOL_RAW(&scratch, across, dim);
  k->rows.scores = uses_sparse_rows(job) ? POOL_RAW(&scratch, across, dim + ROW_BLOCK) : NULL;
  k->rows.score_sum = uses_sparse_rows(job) ? POOL_RAW(&scratch, across, dim) : NULL;
  k->tape = POOL_RAW(&scratch, across, tape_length(&system->map));
  k->normals = POOL_RAW(&scratch, across, 2 * round_up(dim, 2));
  k->position = job->sink ? POOL_RAW(&scratch, double, dim) : NULL;
  k->averages = allocate_averages(&scratch, job);
  for (uint32_t number = 0; number < tile_chains(job->plan) + job->plan->shadow; number++) {
    k->s[number] = POOL_RAW(&scratch, across, dim);
    k->v[number] = POOL_RAW(&scratch, across, dim);
  }
  const bool ready = !scratch.failed;
  for (uint32_t run = 0; ready && run < job->plan->runs; run++)
    advance_run(k, run);
  if (ready)
    report_averages(&k->averages);
  pool_free(&scratch);
  return ready;
}
