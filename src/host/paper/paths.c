/* Sampling a Langevin chain: from an index of the estimator to a path for the kernels. */
#include "paper/langevin.h"

#include "common/random.h"
#include "estimator/independent/unbiased.h"

#include <cblas.h>

/* Row gradients in one sample; past this a single block would take many hours. */
static const double MAX_SAMPLE_WORK = 0x1p36;

/* Without noise to dither them, small float32 steps are lost altogether. */
static bool all_in_float64(const chain *c) {
  const method_settings *method = c->given.method;
  if (c->given.float64_only || method->precision == PRECISION_DOUBLE)
    return true;
  return method->precision == PRECISION_AUTO && (method->temperature == 0 || !float32_suffices(c));
}

static bool needs_float64(const chain *c, const int index[AXES], double steps) {
  /* Rounding errors in a position add like a random walk, while the difference halves with each
   * level. Past this bound they would be a noticeable part of its variance. */
  const bool drowned = ldexp(sqrt(steps), index[BATCH] + index[STEP]) > 0x1p13;
  return all_in_float64(c) || (c->given.method->precision == PRECISION_AUTO && drowned);
}

static double rounding_bias(const chain *c) { return all_in_float64(c) ? 0 : fmin(c->rounding, 1); }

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

static bool describe(const chain *c, const quantities *wanted, const base_level *base,
                     const int index[AXES], level_facts *out) {
  path_plan path;
  if (!plan_path((const langevin *)c, base, index, &path))
    return false;
  *out = (level_facts){cost_of(c, &wanted->observer, &path), path.precise, path.exact};
  return true;
}

static masga_status first_base(const chain *common, base_level *out, masga_error *error) {
  const langevin *c = (const langevin *)common;
  const method_settings *method = common->given.method;
  const double h = method->h0 ? method->h0 : c->step_size;
  const double steps = method->steps ? (double)method->steps : ceil(c->horizon / h * (1 - 1e-9));
  if (!(steps <= MAX_STEPS))
    return FAIL(error, MASGA_ERROR_USAGE,
                "reaching the posterior would take %.2g steps of %.2g, and the limit is %u. Give a "
                "larger --h0, fix the time with --steps, or use --chain fitted",
                steps, h, MAX_STEPS);
  uint32_t batch = common->gaussian_posterior ? 1 : 16;
  if (method->s0)
    batch = (uint32_t)method->s0;
  if (method->estimator == METHOD_ULA)
    batch = common->rows;
  *out = (base_level){.step_size = h, .batch = batch, .steps = (uint32_t)steps};
  return MASGA_OK;
}

static masga_status load(chain *c, const quantities *wanted, backend *device, masga_error *error) {
  TRY(pack_records((langevin *)c, all_in_float64(c), error));
  return device->load(device, &((langevin *)c)->system, &wanted->observer, error);
}

static masga_status sample(chain *common, const quantities *wanted, backend *device,
                           const base_level *base, const sample_request *requests, size_t count,
                           pulse *beat, masga_error *error) {
  langevin *c = (langevin *)common;
  pool scratch = {0};
  path_request *planned = POOL_NEW(&scratch, path_request, count);
  masga_status status = planned ? MASGA_OK : out_of_memory(error);
  for (size_t i = 0; i < count && status == MASGA_OK; i++) {
    planned[i] = (path_request){
        .first = requests[i].first, .count = requests[i].count, .out = requests[i].out};
    plan_path(c, base, requests[i].index, &planned[i].path);
    status = pack_records(c, planned[i].path.precise, error);
  }
  if (status == MASGA_OK)
    status = device->sample(device, planned, count, beat, error);
  /* The shadow starts at the centre, so it has only this share of the fitted Gaussian's variance.
   */
  const double share =
      -common->given.method->temperature * expm1(-2 * base->step_size * base->steps);
  for (size_t i = 0; i < count && status == MASGA_OK; i++)
    if (planned[i].path.shadow)
      add_shadow_expectation(wanted, NULL, share, planned[i].out, request_blocks(&planned[i]));
  pool_free(&scratch);
  return status;
}

static masga_status end_points(chain *common, backend *device, const base_level *base, size_t count,
                               double *points, pulse *beat, masga_error *error) {
  langevin *c = (langevin *)common;
  const int n = (int)common->dim;
  path_plan path;
  if (!plan_path(c, base, (int[AXES]){0}, &path))
    return FAIL(error, MASGA_ERROR_USAGE,
                "one chain would take too many rows; give smaller --steps or --s0");
  path.shadow = false;
  TRY(pack_records(c, path.precise, error));
  TRY(device->end_points(device, &path, 0, count, points, beat, error));
  for (double *x = points; !beat->stop && x < points + count * common->dim; x += n) {
    if (c->map)
      cblas_dtrmv(CblasRowMajor, CblasUpper, CblasNoTrans, CblasNonUnit, n, c->map, n, x, 1);
    for (int j = 0; j < n; j++)
      x[j] += common->centre[j];
  }
  return MASGA_OK;
}

const chain_engine LANGEVIN_ENGINE = {.size = sizeof(langevin),
                                      .study = &INDEPENDENT_STUDY,
                                      .rate = 4e9,
                                      .first_base = first_base,
                                      .describe = describe,
                                      .rounding_bias = rounding_bias,
                                      .load = load,
                                      .check = check_paths,
                                      .sample = sample,
                                      .end_points = end_points};
