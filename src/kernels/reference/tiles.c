/* The warped chain in plain float64, one sample at a time. Read it beside common/tiles.h. */
#include "backend.h"
#include "base/pool.h"

#include <string.h>

typedef struct {
  double *s, *v;
} state;

typedef struct {
  const tile_job *job;
  uint64_t sample;
  state chains[MAX_CHAINS], shadow;
  double *u, *tape, *sum, *scores, *shift; /* scratch */
} walk;

static void carry_forward(const walk *w, const double *s) {
  memcpy(w->u, s, w->job->system->dim * sizeof *s);
  transport_forward(&w->job->system->map, w->u, w->tape);
}

static void add_leading(const walk *w, double weight, row_pull pull) {
  const tile_system *system = w->job->system;
  for (uint32_t k = 0; k < family_leading(system->family); k++)
    w->sum[k] += weight * leading_unit(&system->leading, k) * pull.on_leading[k];
}

static void add_row(const walk *w, const leading_point *at, size_t row, double copies) {
  const tile_system *system = w->job->system;
  const double *record = system->records.precise + row * system->stride;
  const double *scalars = record + system->stride - RECORD_SCALARS;
  const double *own = record + system->stride - record_tail(family_row_numbers(system->family));
  const double t = row_times(record, w->u, system->dim), weight = copies * scalars[RECORD_WEIGHT];
  const row_pull pull = row < system->rows
                            ? pull_of_row(system->family, scalars, own, at, t)
                            : (row_pull){prior_row_residual(system->student_rows, scalars, t), {0}};
  add_leading(w, weight, pull);
  for (size_t j = 0; j < system->dim; j++)
    w->sum[j] += weight * pull.along_row * record[j];
}

/* The rows depend on the tile, and not on the sample within it. */
static void add_draw(const walk *w, const leading_point *at, const tile_chain *c, uint32_t step,
                     uint32_t draw) {
  const tile_plan *plan = w->job->plan;
  const uint64_t tile = w->job->tile;
  uint32_t words[4];
  random_words(plan->seed, draw / 4, step, (uint32_t)tile,
               stream_word(plan->tag, STREAM_ROWS, tile), words);
  const stratum from = plan->table[draw % plan->strata];
  add_row(w, at, row_in_stratum(from, words[draw % 4]), from.count * c->draw_weight);
}

static void kick(const walk *w, const tile_chain *c, state x, double length, uint32_t left) {
  const tile_system *system = w->job->system;
  carry_forward(w, x.s);
  for (size_t j = 0; j < system->dim; j++)
    w->sum[j] = linear_pull(system, j, w->u[j]);
  leading_point at = {0};
  add_leading(w, 1, locate_leading(system->family, &system->leading, w->u, &at));
  for (uint32_t row = 0; row < c->all; row++)
    add_row(w, &at, row, 1);
  for (uint32_t draw = c->first; draw < c->end; draw++)
    add_draw(w, &at, c, kick_rows(c, left), draw);
  for (uint32_t row = 0; row < system->prior_rows; row++)
    add_row(w, &at, system->rows + row, 1);
  transport_backward(&system->map, w->sum, w->tape);
  for (size_t j = 0; j < system->dim; j++)
    x.v[j] = kicked(x.v[j], length, w->sum[j] - x.s[j]);
}

static void two_normals(const walk *w, uint32_t stream, uint32_t step, uint32_t coordinate,
                        double z[2]) {
  const tile_plan *plan = w->job->plan;
  uint32_t words[4];
  double four[4];
  random_words(plan->seed, coordinate / 2, step, (uint32_t)w->sample,
               stream_word(plan->tag, stream, w->sample), words);
  normals_from_words(words, four);
  memcpy(z, coordinate % 2 ? four + 2 : four, 2 * sizeof *z);
}

static double observe_window(const tile_job *job, const double *scores, size_t number,
                             bool shadow) {
  const observable_set *o = job->observer;
  const size_t point = number - first_window_point(o), feature = o->observables[number].feature;
  return below_point(ruler_of(&job->plan->windows[point / WINDOW_POINTS], shadow), scores[feature],
                     (int)(point % WINDOW_POINTS));
}

/* Adds `weight` times f at `u`, for observables `first` to `end`. */
static void observe_point(const walk *w, const double *u, uint32_t first, uint32_t end,
                          double weight, bool finest, bool shadow) {
  const tile_job *job = w->job;
  const observable_set *o = job->observer;
  const double share = job->sign / job->plan->observations;
  for (uint32_t k = 0; k < o->features; k++) {
    w->scores[k] =
        k < o->dim ? parameter_score(&job->system->map, k, u)
                   : row_times(o->new_rows.precise + (k - o->dim) * row_pitch(o->dim), u, o->dim);
    w->shift[k] = o->sd[k] * w->scores[k];
  }
  for (size_t k = first; k < end; k++) {
    if (shadow && !o->observables[k].shadowed)
      continue;
    const bool in_window = k >= first_window_point(o);
    const double f = in_window ? observe_window(job, w->scores, k, shadow)
                               : observe(o, &o->observables[k], w->shift, 1);
    difference *out = &job->out[k * TILE + w->sample % TILE];
    out->first += share * weight * f;
    out->second += in_window ? 0 : share * weight * f * f;
    out->fine += finest ? share * f : 0;
  }
}

static void observe_chains(const walk *w, uint32_t run, uint32_t observation) {
  const tile_job *job = w->job;
  const uint32_t dim = job->system->dim, count = job->observer->count;
  for (uint32_t number = 0; number < tile_chains(job->plan); number++) {
    const tile_chain c = chain_of_tile(job->plan, job->system->rows, run, number);
    carry_forward(w, w->chains[number].s);
    observe_point(w, w->u, 0, count, c.weight, !run && !number, false);
    if (job->sink && !run && !number)
      job->sink->take(job->sink->context, w->sample, observation, w->u);
  }
  if (!job->plan->shadow)
    return;
  memcpy(w->u, w->shadow.s, dim * sizeof *w->u);
  shadow_forward(&job->system->map, w->u, w->tape);
  observe_point(w, w->u, 0, dim, -1, false, true);
  observe_point(w, w->shadow.s, dim, count, -1, false, true);
}

static void advance_run(const walk *w, uint32_t run) {
  const tile_plan *plan = w->job->plan;
  const uint32_t dim = w->job->system->dim, steps = run_steps(plan, run);
  const flow_terms flow = flow_of(plan);
  double z[2];
  for (uint32_t j = 0; j < dim; j++) {
    two_normals(w, STREAM_START, steps, j, z);
    w->shadow.s[j] = z[0];
    w->shadow.v[j] = z[1];
    for (uint32_t number = 0; number < tile_chains(plan); number++) {
      w->chains[number].s[j] = w->job->system->starts.precise[start_of_run(plan, run, dim) + j] +
                               plan->start_spread * z[0];
      w->chains[number].v[j] = z[1];
    }
  }
  for (uint32_t k = 0; k < steps && !pulse_stopped(w->job->beat); k++) {
    const uint32_t left = steps - 1 - k;
    for (uint32_t number = 0; number < tile_chains(plan); number++) {
      const tile_chain c = chain_of_tile(plan, w->job->system->rows, run, number);
      if (kick_length(plan, &c, k) > 0)
        kick(w, &c, w->chains[number], kick_length(plan, &c, k), left);
    }
    for (uint32_t j = 0; j < dim; j++) {
      two_normals(w, STREAM_NOISE, left, j, z);
      follow_flow(&flow, z[0], z[1], &w->shadow.s[j], &w->shadow.v[j]);
      for (uint32_t number = 0; number < tile_chains(plan); number++)
        follow_flow(&flow, z[0], z[1], &w->chains[number].s[j], &w->chains[number].v[j]);
    }
    if (observed_after(plan, left))
      observe_chains(w, run, observation_number(plan, left));
  }
}

bool reference_tile(const tile_job *job) {
  const size_t dim = job->system->dim;
  pool scratch = {0};
  walk w = {.job = job,
            .shadow = {POOL_NEW(&scratch, double, dim), POOL_NEW(&scratch, double, dim)},
            .u = POOL_NEW(&scratch, double, dim),
            .sum = POOL_NEW(&scratch, double, dim),
            .shift = POOL_NEW(&scratch, double, job->observer->features),
            .scores = POOL_NEW(&scratch, double, job->observer->features),
            .tape = POOL_NEW(&scratch, double, tape_length(&job->system->map))};
  for (uint32_t number = 0; number < tile_chains(job->plan); number++)
    w.chains[number] = (state){POOL_NEW(&scratch, double, dim), POOL_NEW(&scratch, double, dim)};
  const bool ready = !scratch.failed;
  for (uint32_t lane = 0; ready && lane < TILE; lane++) {
    w.sample = job->tile * TILE + lane;
    for (uint32_t run = 0; run < job->plan->runs; run++)
      advance_run(&w, run);
  }
  pool_free(&scratch);
  return ready;
}
