#include "run/paths.h"

#include "common/random.h"
#include "estimator/unbiased.h"

/* Row gradients in one sample; past this a single block would take many hours. */
static const double MAX_SAMPLE_WORK = 0x1p36;

/* The most demanding result's tolerance, as a share of its sd. */
static double relative_accuracy(const masga_problem *p) {
  double widest = 0;
  for (size_t k = 0; p->options.eps && k < p->wanted.result_count; k++)
    widest = fmax(widest, p->wanted.rough_sd[p->wanted.results[k].observable]);
  return p->options.eps ? p->options.eps / widest : p->options.rel_eps;
}

bool float32_suffices(const masga_problem *p) {
  return p->process.rounding < 0.1 * relative_accuracy(p);
}

/* Without noise to dither them, small float32 steps are lost altogether. */
static bool all_in_float64(const masga_problem *p) {
  const masga_options *o = &p->options;
  if (o->backend == BACKEND_REFERENCE || o->precision == PRECISION_DOUBLE)
    return true;
  return o->precision == PRECISION_AUTO && (o->temperature == 0 || !float32_suffices(p));
}

static bool needs_float64(const masga_problem *p, const int index[AXES], double steps) {
  /* Rounding errors in a position add like a random walk, while the difference halves with each
   * level. Past this bound they would be a noticeable part of its variance. */
  const bool drowned = ldexp(sqrt(steps), index[BATCH] + index[STEP]) > 0x1p13;
  return all_in_float64(p) || (p->options.precision == PRECISION_AUTO && drowned);
}

double rounding_bias(const masga_problem *p) {
  return all_in_float64(p) ? 0 : fmin(p->process.rounding, 1);
}

/* The fitted chain integrates its linear part, -u, exactly. The others are the paper's Euler
 * scheme. */
static void set_integrator(const masga_problem *p, double h, path_plan *path) {
  const double size = p->process.diffusion * sqrt(p->options.temperature);
  const bool exponential = p->process.kind == CHAIN_FITTED;
  path->gain = exponential ? -expm1(-h) : h;
  path->coarse_gain = exponential ? -expm1(-2 * h) : 2 * h;
  path->noise = size * sqrt(path->coarse_gain / 2);
  path->carry = exponential ? exp(-h) : 1;
}

double shadow_share(const masga_problem *p, const base_level *base) {
  return -p->options.temperature * expm1(-2 * base->step_size * base->steps);
}

static const double *start_of(const chain *c, int horizon_level) {
  return c->start[horizon_level <= 0 ? 0 : 2 - horizon_level % 2];
}

static sample_cost cost_of(const masga_problem *p, const path_plan *path) {
  const uint32_t rows = p->process.system.source.rows;
  const observer *o = &p->wanted.watcher;
  const double steps = path->steps * (path->runs == 2 ? 1.5 : 1);
  /* A step's normals cost about as much as four row gradients, and a feature of an end point one.
   */
  const double gradients = steps * step_gradients(path, rows);
  return (sample_cost){steps * step_rows(path, rows), gradients,
                       gradients + 4 * steps + end_count(path) * (o->features + o->count) / 4.0,
                       path->block};
}

bool plan_path(const masga_problem *p, const base_level *base, const int index[AXES],
               path_plan *out) {
  const chain *c = &p->process;
  const double batch = ldexp(base->batch, index[BATCH]),
               steps = ldexp(base->steps, index[STEP] + index[HORIZON]);
  const double rows = c->system.custom ? (double)INFINITY : c->system.source.rows;
  const double drawn = index[BATCH] ? batch : batch < rows ? batch : 0;
  if (steps > MAX_STEPS || (index[BATCH] && batch / 2 >= rows) ||
      drawn * (double)(c->system.custom ? larger(c->system.custom->draw_width, 1) : 1) >
          2.0 * MAX_BATCH)
    return false;
  const uint32_t parts = index[BATCH] ? 2 : drawn > 0;
  *out = (path_plan){.seed = p->options.seed,
                     .tag = index_tag(index, base->epoch),
                     .steps = (uint32_t)steps,
                     .runs = index[HORIZON] ? 2 : 1,
                     .parts = parts,
                     .part_size = parts ? (uint32_t)drawn / parts : 0,
                     .split_step = index[STEP],
                     .exact = batch >= rows,
                     .shadow = c->kind == CHAIN_FITTED && is_base(index),
                     .antithetic = p->options.method != METHOD_MIMC,
                     .precise = needs_float64(p, index, steps),
                     .start = {start_of(c, index[HORIZON]), start_of(c, index[HORIZON] - 1)}};
  set_integrator(p, ldexp(base->step_size, -index[STEP]), out);
  /* A block is about a millisecond's work. */
  const double work = cost_of(p, out).work;
  for (out->block = REPLICATE_BLOCK;
       out->block < 256 && out->block * work < 0x1p16 && p->options.method != METHOD_UNBIASED;)
    out->block *= 2;
  return work <= MAX_SAMPLE_WORK;
}

bool count_cost(const void *problem, const base_level *base, const int index[AXES],
                sample_cost *out) {
  path_plan path;
  const bool possible = plan_path(problem, base, index, &path);
  if (possible)
    *out = cost_of(problem, &path);
  return possible;
}
