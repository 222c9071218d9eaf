/* The warped chain in plain float64, one sample at a time. Read it beside common/tiles.h. */
#include "backend.h"
#include "base/pool.h"
#include "common/half.h"

#include <string.h>

typedef struct {
  double *s, *v;
} state;

typedef struct {
  const tile_job *job;
  uint64_t sample;
  state chains[MAX_CHAINS], shadow;
  double *u, *tape, *sum, *gradient, *scores, *shift; /* scratch */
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

/* An operand of a product with the rows. */
static double operand(const walk *w, double x) {
  return w->job->plan->precision == IN_HALF ? round_to_half((float)x) : x;
}

static void add_row(const walk *w, const leading_point *at, size_t row, double copies) {
  const tile_system *system = w->job->system;
  const double *record = system->records.precise + row * system->stride;
  const double *scalars = record + system->stride - RECORD_SCALARS;
  const double *own = record + system->stride - record_tail(family_row_numbers(system->family));
  const double weight = copies * scalars[RECORD_WEIGHT];
  double t = 0;
  for (size_t j = 0; j < system->dim; j++)
    t += operand(w, record[j]) * operand(w, w->u[j]);
  const row_pull pull = row < system->rows
                            ? pull_of_row(system->family, scalars, own, at, t)
                            : (row_pull){prior_row_residual(system->student_rows, scalars, t), {0}};
  add_leading(w, weight, pull);
  for (size_t j = 0; j < system->dim; j++)
    w->sum[j] += operand(w, weight * pull.along_row) * operand(w, record[j]);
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

/* Sets `sum` to the gradient at u, with the rows of this step. */
static void sum_gradient(const walk *w, const tile_chain *c, uint32_t step) {
  const tile_system *system = w->job->system;
  for (size_t j = 0; j < system->dim; j++)
    w->sum[j] = linear_pull(system, j, w->u[j]);
  leading_point at = {0};
  add_leading(w, 1, locate_leading(system->family, &system->leading, w->u, &at));
  for (uint32_t row = 0; row < c->all; row++)
    add_row(w, &at, row, 1);
  for (uint32_t draw = c->first; draw < c->end; draw++)
    add_draw(w, &at, c, step, draw);
  for (uint32_t row = 0; row < system->prior_rows; row++)
    add_row(w, &at, system->rows + row, 1);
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
  const size_t point = number - first_indicator(o), feature = o->observables[number].feature;
  return below_point(ruler_of(&job->plan->windows[point / WINDOW_POINTS], shadow), scores[feature],
                     (int)(point % WINDOW_POINTS));
}

static difference observe_one(const walk *w, size_t number, bool normal) {
  const observable_set *o = w->job->observer;
  const observable *f = &o->observables[number];
  if (f->kind == OBSERVE_WINDOW)
    return (difference){observe_window(w->job, w->scores, number, normal), 0, 0};
  if (f->kind != OBSERVE_CUT) {
    const double value = observe(o, f, w->shift, 1);
    return (difference){value, value * value, 0};
  }
  const size_t cut = number - first_indicator(o);
  const double *direction = o->cut_directions.precise + cut * row_pitch(o->dim);
  const double score = w->scores[f->feature];
  const cut_value value =
      observe_cut(terms_of_cut(&o->cut_shapes[cut], w->job->plan->cut_points[cut], normal), score,
                  normal ? score : row_times(direction, w->gradient, o->dim));
  return (difference){value.below, value.density, 0};
}

typedef enum { FINEST, OTHER, KNOWN } point_role;

/* Adds `weight` times f at `u` and `gradient`, for observables `first` to `end`. */
static void observe_point(const walk *w, const double *u, uint32_t first, uint32_t end,
                          double weight, point_role role) {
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
    if (role == KNOWN && !o->observables[k].shadowed)
      continue;
    const difference f = observe_one(w, k, role == KNOWN);
    difference *out = &job->out[k * TILE + w->sample % TILE];
    out->first += share * weight * f.first;
    out->second += share * weight * f.second;
    out->fine += role == FINEST ? share * f.first : 0;
  }
}

static void observe_shadow(const walk *w) {
  const tile_job *job = w->job;
  const uint32_t dim = job->system->dim, count = job->observer->count;
  if (job->plan->whole_shadow) {
    carry_forward(w, w->shadow.s);
    memcpy(w->gradient, w->shadow.s, dim * sizeof *w->u);
    transport_own_gradient(&job->system->map, w->gradient, w->tape);
    observe_point(w, w->u, 0, count, job->plan->whole_shadow, OTHER);
  }
  if (job->plan->known_shadow) {
    memcpy(w->u, w->shadow.s, dim * sizeof *w->u);
    warps_alone(&job->system->map, w->u, w->tape);
    observe_point(w, w->u, 0, dim, job->plan->known_shadow, KNOWN);
    observe_point(w, w->shadow.s, dim, count, job->plan->known_shadow, KNOWN);
  }
}

/* Observes one chain if that is due, and kicks it. */
static void take_turn(const walk *w, uint32_t run, uint32_t number, uint32_t turn) {
  const tile_job *job = w->job;
  const tile_plan *plan = job->plan;
  const tile_chain c = chain_of_tile(plan, job->system->rows, run, number);
  const uint32_t dim = job->system->dim, left = run_steps(plan, run) - 1 - turn;
  const uint32_t gradients = gradients_in_turn(plan, &c, run, turn);
  const state x = w->chains[number];
  carry_forward(w, x.s);
  memset(w->gradient, 0, dim * sizeof *w->gradient);
  for (uint32_t later = gradients; later-- > 0;) { /* the kick's own comes last */
    sum_gradient(w, &c, kick_rows(&c, left) - later);
    for (size_t j = 0; j < dim; j++)
      w->gradient[j] += w->sum[j] / gradients;
  }
  if (observes(plan, run, turn)) {
    const bool finest = !run && !number;
    observe_point(w, w->u, 0, job->observer->count, c.weight, finest ? FINEST : OTHER);
    if (finest && job->sink)
      job->sink->take(job->sink->context, w->sample, observations_in(plan, run, turn), w->u);
  }
  if (!gradients)
    return;
  transport_backward(&job->system->map, w->sum, w->tape);
  for (size_t j = 0; j < dim; j++)
    x.v[j] = kicked(x.v[j], kick_length(plan, &c, turn), w->sum[j] - x.s[j]);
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
  for (uint32_t turn = 0; turn <= steps && !pulse_stopped(w->job->beat); turn++) {
    for (uint32_t number = 0; number < tile_chains(plan); number++)
      take_turn(w, run, number, turn);
    if (observes(plan, run, turn))
      observe_shadow(w);
    for (uint32_t j = 0; turn < steps && j < dim; j++) {
      two_normals(w, STREAM_NOISE, steps - 1 - turn, j, z);
      follow_flow(&flow, z[0], z[1], &w->shadow.s[j], &w->shadow.v[j]);
      for (uint32_t number = 0; number < tile_chains(plan); number++)
        follow_flow(&flow, z[0], z[1], &w->chains[number].s[j], &w->chains[number].v[j]);
    }
  }
}

bool reference_tile(const tile_job *job) {
  const size_t dim = job->system->dim;
  pool scratch = {0};
  walk w = {.job = job,
            .shadow = {POOL_NEW(&scratch, double, dim), POOL_NEW(&scratch, double, dim)},
            .u = POOL_NEW(&scratch, double, dim),
            .sum = POOL_NEW(&scratch, double, dim),
            .gradient = POOL_NEW(&scratch, double, dim),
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
