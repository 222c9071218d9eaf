/* From an index of the estimator to a path for the kernels, and what the path costs. */
#include "paper/langevin.h"

#include "common/random.h"
#include "estimator/independent/unbiased.h"

/* Row gradients in one sample; past this a single block would take many hours. */
static const double MAX_SAMPLE_WORK = 0x1p36;

/* Without noise to dither them, small float32 steps are lost altogether. */
bool paths_in_float64(const chain *c) {
  const method_settings *method = c->given.method;
  if (c->given.float64_only || method->precision == PRECISION_DOUBLE)
    return true;
  return method->precision == PRECISION_AUTO && (method->temperature == 0 || !float32_suffices(c));
}

static bool needs_float64(const chain *c, const int index[AXES], double steps) {
  /* Rounding errors in a position add like a random walk, while the difference halves with each
   * level. Past this bound they would be a noticeable part of its variance. */
  const bool drowned = ldexp(sqrt(steps), index[BATCH] + index[STEP]) > 0x1p13;
  return paths_in_float64(c) || (c->given.method->precision == PRECISION_AUTO && drowned);
}

double path_rounding_bias(const chain *c) { return paths_in_float64(c) ? 0 : fmin(c->rounding, 1); }

/* A whitened chain integrates its linear part, -u, exactly. The others are Euler's scheme. */
static void set_integrator(const langevin *c, double h, path_plan *path) {
  const double size = c->diffusion * sqrt(c->common.given.method->temperature);
  const bool exponential = c->common.kind->whitened;
  path->gain = exponential ? -expm1(-h) : h;
  path->coarse_gain = exponential ? -expm1(-2 * h) : 2 * h;
  path->noise = size * sqrt(path->coarse_gain / 2);
  path->carry = exponential ? exp(-h) : 1;
}

static const double *start_of(const langevin *c, int horizon_level) {
  return c->start[horizon_level <= 0 ? 0 : 2 - horizon_level % 2];
}

/* A step's normals cost about as much as four row gradients, and an end point's feature a quarter.
 */
static sample_cost cost_of(const chain *c, const observable_set *o, const path_plan *path) {
  const double steps = path->steps * (path->runs == 2 ? 1.5 : 1);
  const double gradients = steps * step_gradients(path, c->rows);
  return (sample_cost){steps * step_rows(path, c->rows), gradients,
                       gradients + 4 * steps + end_count(path) * (o->features + o->count) / 4.0,
                       path->block};
}

bool plan_path(const langevin *c, const base_level *base, const int index[AXES], path_plan *out) {
  const method_settings *method = c->common.given.method;
  const masga_diffusion *custom = c->system.custom;
  const double batch = ldexp(base->batch, index[BATCH]);
  const double steps = ldexp(base->steps, index[STEP] + index[HORIZON]);
  const double rows = custom ? (double)INFINITY : c->common.rows;
  const double drawn = index[BATCH] || batch < rows ? batch : 0;
  const double draw_width = custom ? (double)larger(custom->draw_width, 1) : 1;
  if (steps > MAX_STEPS || (index[BATCH] && batch / 2 >= rows) ||
      drawn * draw_width > 2.0 * MAX_BATCH)
    return false;
  const uint32_t parts = index[BATCH] ? 2 : drawn > 0;
  *out = (path_plan){.seed = method->seed,
                     .tag = index_tag(index, base->epoch),
                     .steps = (uint32_t)steps,
                     .runs = index[HORIZON] ? 2 : 1,
                     .parts = parts,
                     .part_size = parts ? (uint32_t)drawn / parts : 0,
                     .block = REPLICATE_BLOCK,
                     .split_step = index[STEP],
                     .exact = batch >= rows,
                     .shadow = c->common.kind->whitened && is_base(index),
                     .antithetic = method->estimator != METHOD_MIMC,
                     .precise = needs_float64(&c->common, index, steps),
                     .start = {start_of(c, index[HORIZON]), start_of(c, index[HORIZON] - 1)}};
  set_integrator(c, ldexp(base->step_size, -index[STEP]), out);
  /* A block is about a millisecond's work. */
  const double work = cost_of(&c->common, &c->common.wanted.observer, out).work;
  while (out->block < 256 && out->block * work < 0x1p16 && method->estimator != METHOD_UNBIASED)
    out->block *= 2;
  return work <= MAX_SAMPLE_WORK;
}

bool describe_path(const chain *c, const quantities *wanted, const base_level *base,
                   const int index[AXES], level_facts *out) {
  path_plan path;
  if (!plan_path((const langevin *)c, base, index, &path))
    return false;
  *out = (level_facts){cost_of(c, &wanted->observer, &path), path.precise, path.exact};
  return true;
}
