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
  across *observed; /* a gradient that no kick uses */
  double *position; /* of one sample, for the sink */
  path_averages averages;
} tile_state;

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
  for (uint32_t number = 0; number < tile_chains(plan) + has_shadow(plan); number++) {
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

/* Returns the gradient to observe, and leaves the kick's in rows.sum. */
static const across *take_gradients(tile_state *k, const tile_chain *c, uint32_t count,
                                    uint32_t left) {
  const across *sum = k->rows.sum;
  if (count == 2) {
    sum_gradient(&k->rows, c, left - 1);
    memcpy(k->observed, sum, k->dim * sizeof *sum);
  }
  if (count)
    sum_gradient(&k->rows, c, kick_rows(c, left));
  for (size_t j = 0; count == 2 && j < k->dim; j++)
    for (size_t v = 0; v < TILE_VECTORS; v++)
      k->observed[j].part[v] = K(0.5) * (k->observed[j].part[v] + sum[j].part[v]);
  return count == 2 ? k->observed : sum;
}

/* Observes one chain if that is due, and kicks it. */
static void take_turn(tile_state *k, uint32_t run, uint32_t number, uint32_t turn) {
  const tile_plan *plan = k->job->plan;
  const transport *map = &k->job->system->map;
  const tile_chain c = chain_of_tile(plan, k->job->system->rows, run, number);
  const uint32_t gradients = gradients_in_turn(plan, &c, run, turn);
  const bool observed = observes(plan, run, turn), finest = !run && !number;
  const across *s = k->s[number];
  if (gradients || observed)
    carry_forward(map, s, k->u, k->tape);
  const across *seen = take_gradients(k, &c, gradients, run_steps(plan, run) - 1 - turn);
  if (observed)
    observe_chain(&k->averages, k->u, seen, c.weight, finest);
  if (observed && finest && k->job->sink)
    hand_back(k, observations_in(plan, run, turn));
  if (!gradients)
    return;
  across *velocity = k->v[number], *gradient = k->rows.sum;
  const scalar length = K(kick_length(plan, &c, turn));
  carry_backward(map, gradient, k->tape);
  for (size_t j = 0; j < k->dim; j++)
    for (size_t v = 0; v < TILE_VECTORS; v++)
      velocity[j].part[v] = kicked(velocity[j].part[v], length, gradient[j].part[v] - s[j].part[v]);
}

static void observe_shadow(tile_state *k) {
  const tile_plan *plan = k->job->plan;
  const transport *map = &k->job->system->map;
  const across *s = k->s[tile_chains(plan)];
  if (plan->whole_shadow) {
    carry_forward(map, s, k->u, k->tape);
    if (plan->forces)
      find_own_gradient(map, s, k->observed, k->tape);
    observe_chain(&k->averages, k->u, k->observed, plan->whole_shadow, false);
  }
  if (plan->known_shadow) {
    carry_through_warps(map, s, k->u, k->tape);
    observe_known(&k->averages, k->u, s, plan->known_shadow);
  }
}

static void start_chains(tile_state *k, uint32_t run) {
  const tile_plan *plan = k->job->plan;
  const scalar *start =
      IN_PRECISION(k->job->system->starts) + start_of_run(plan, run, k->job->system->dim);
  draw_normals_across(k, STREAM_START, run_steps(plan, run));
  for (uint32_t number = 0; number < tile_chains(plan) + has_shadow(plan); number++) {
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
  for (uint32_t turn = 0; turn <= steps && !pulse_stopped(k->job->beat); turn++) {
    for (uint32_t number = 0; number < tile_chains(plan); number++)
      take_turn(k, run, number, turn);
    if (observes(plan, run, turn))
      observe_shadow(k);
    if (turn < steps)
      move_all(k, steps - 1 - turn);
  }
}

/* All but the averages. A failure is left in the pool. */
static void allocate_state(pool *scratch, const tile_job *job, tile_state *k) {
  const size_t dim = job->system->dim;
  k->job = k->rows.job = job;
  k->dim = dim;
  k->rows.count = 0;
  k->rows.u = k->u = POOL_RAW(scratch, across, dim);
  k->rows.sum = POOL_RAW(scratch, across, dim);
  k->rows.scores = uses_sparse_rows(job) ? POOL_RAW(scratch, across, dim + ROW_BLOCK) : NULL;
  k->rows.score_sum = uses_sparse_rows(job) ? POOL_RAW(scratch, across, dim) : NULL;
  k->rows.rounded = job->plan->precision == IN_HALF ? POOL_RAW(scratch, across, dim) : NULL;
  k->tape = POOL_RAW(scratch, across, tape_length(&job->system->map));
  k->normals = POOL_RAW(scratch, across, 2 * round_up(dim, 2));
  k->observed = POOL_RAW(scratch, across, dim);
  k->position = job->sink ? POOL_RAW(scratch, double, dim) : NULL;
  for (uint32_t number = 0; number < tile_chains(job->plan) + has_shadow(job->plan); number++) {
    k->s[number] = POOL_RAW(scratch, across, dim);
    k->v[number] = POOL_RAW(scratch, across, dim);
  }
}

bool VARIANT_OF(tiles, VARIANT)(const tile_job *job) {
  pool scratch = {0};
  tile_state k;
  allocate_state(&scratch, job, &k);
  k.averages = allocate_averages(&scratch, job);
  const bool ready = !scratch.failed;
  for (uint32_t run = 0; ready && run < job->plan->runs; run++)
    advance_run(&k, run);
  if (ready)
    report_averages(&k.averages);
  pool_free(&scratch);
  return ready;
}

static void find_forces(tile_state *k, float *positions, float *forces) {
  const tile_system *system = k->job->system;
  const tile_chain c = chain_of_tile(k->job->plan, system->rows, 0, 0);
  across *s = k->s[0];
  draw_normals_across(k, STREAM_START, 0);
  for (size_t j = 0; j < k->dim; j++)
    s[j] = k->normals[2 * j];
  carry_forward(&system->map, s, k->u, k->tape);
  sum_gradient(&k->rows, &c, 0);
  carry_backward(&system->map, k->rows.sum, k->tape);
  for (size_t at = 0; at < k->dim * TILE; at++) {
    positions[at] = (float)lane_of(&s[at / TILE], at % TILE);
    forces[at] = (float)lane_of(&k->rows.sum[at / TILE], at % TILE) - positions[at];
  }
}

bool VARIANT_OF(forces, VARIANT)(const tile_job *job, float *positions, float *forces) {
  pool scratch = {0};
  tile_state k;
  allocate_state(&scratch, job, &k);
  const bool ready = !scratch.failed;
  if (ready)
    find_forces(&k, positions, forces);
  pool_free(&scratch);
  return ready;
}
