/* Sampling the warped chain: from an index of the estimator to a plan for the tile kernels. All
 * times are in units in which the Gaussian part has a period of 2 pi. */
#include "chain/warped.h"

#include "chain/windows.h"
#include "estimator/thresholds.h"

/* A critically damped chain forgets its start like (1 + t) e^-t, so by 2% after this burn-in. */
static const double BURN_IN = 6, FIRST_SPAN = 12;
/* Observations closer together than this add almost nothing. */
static const double OBSERVATION_GAP = 0.5;
/* Chains start a little inside the fit, where they are less likely to be high on a wall. */
static const double START_SPREAD = 0.7;
/* One draw's force is held to this times the root of the batch, which lets a dear batch be noisier.
 * It was calibrated on a dozen public tables, as the batch at which longer pilots settled. */
static const double TYPICAL_KICK = 0.011;
/* With a larger sd of its logarithm, a leading parameter changes the coefficients' scale along a
 * path. */
static const double WIDE_LEADING = 0.1;

enum { MAX_FIRST_BATCH = 4096 };
/* Row gradients in one sample; past this a single tile would take many hours. */
static const double MAX_SAMPLE_WORK = 0x1p34;
/* A correction's samples are numbered from here, which makes them independent of its level's. */
static const uint64_t FIRST_CORRECTION = MAX_SAMPLES / 2;

/* Vector operations, counted from the CPU kernel. */
enum {
  NORMAL_OPERATIONS = 55,
  MOVE_OPERATIONS = 14,
  WARP_OPERATIONS = 25,
  WINDOW_OPERATIONS = 50,
  RESPONSE_OPERATIONS = 120,
  SCALAR_OPERATIONS = 1000
};

static double in_gradients(const warped *c, double operations) {
  return operations / (2.0 * c->system.dim + RESIDUAL_OPERATIONS);
}

static double transport_operations(const warped *c) {
  return (double)c->system.map.layers[LAYER_warps].width * WARP_OPERATIONS;
}

/* Of one chain, at one time. */
static double observation_work(const warped *c, const observable_set *o) {
  return in_gradients(c, (double)o->features * (o->dim + 3) +
                             (double)(o->features - o->dim) * RESPONSE_OPERATIONS +
                             (double)(first_window_point(o) - o->features) * SCALAR_OPERATIONS +
                             (double)o->windows * WINDOW_OPERATIONS + transport_operations(c));
}

static double normals_work(const warped *c) {
  return in_gradients(c, 2.0 * NORMAL_OPERATIONS * c->system.dim);
}

/* In steps of the base. Where observing costs more than stepping, as with many predictions, the
 * path is observed less often. */
static uint32_t observation_gap(const warped *c, const observable_set *o, const base_level *base) {
  const double step_work = fmin(base->batch, c->system.rows) + normals_work(c);
  uint32_t gap = 1;
  while (2 * gap <= base->span &&
         (2 * gap * base->step_size <= OBSERVATION_GAP || observation_work(c, o) > gap * step_work))
    gap *= 2;
  return gap;
}

/* The exact flow of a critically damped oscillator, whose stationary covariance is the identity. */
static void set_flow(double h, tile_plan *plan) {
  const double decay = exp(-h), x = 2 * h;
  plan->step = h;
  plan->flow[0][0] = decay * (1 + h);
  plan->flow[0][1] = decay * h;
  plan->flow[1][0] = -decay * h;
  plan->flow[1][1] = decay * (1 - h);
  /* The position's variance is 1 - e^-x (1 + x + x^2 / 2), summed as a series where that cancels.
   */
  double position = 0, addend = x * x * x / 6 * exp(-x);
  for (int k = 4; k < 30; k++) {
    position += addend;
    addend *= x / k;
  }
  if (x > 2)
    position = 1 - exp(-x) * (1 + x + x * x / 2);
  const double shared = x * x / 2 * exp(-x), velocity = position + 2 * x * exp(-x);
  plan->noise[0] = sqrt(position);
  plan->noise[1] = shared / plan->noise[0];
  plan->noise[2] = sqrt(velocity - plan->noise[1] * plan->noise[1]);
}

static bool all_in_float64(const chain *c) {
  return c->given.float64_only || c->given.method->precision == PRECISION_DOUBLE;
}

/* Where rounding could matter at all, it is measured. It moves all the chains of a sample alike, so
 * nearly all of it is at the base. */
static correction_rule corrections(const chain *c) {
  if (all_in_float64(c) || c->given.method->precision != PRECISION_AUTO || c->gaussian_posterior ||
      c->rounding < UNCORRECTED_SHARE * relative_accuracy(c))
    return CORRECT_NONE;
  return float32_suffices(c) ? CORRECT_BASE : CORRECT_ALL;
}

static double rounding_bias(const chain *c) {
  return all_in_float64(c) || corrections(c) != CORRECT_NONE ? 0 : fmin(c->rounding, 1);
}

static sample_cost cost_of(const warped *c, const observable_set *o, const tile_plan *plan) {
  const double steps = run_steps(plan, 0) + (plan->runs == 2 ? run_steps(plan, 1) : 0);
  const double drawn = (double)plan->strata * plan->rounds;
  double gradients = 0, kicks = 0;
  for (uint32_t number = 0; number < tile_chains(plan); number++) {
    const tile_chain one = chain_of_tile(plan, c->system.rows, 0, number);
    const double share = one.step_role == ROLE_FINE ? 1 : 0.5;
    gradients += steps * share * (one.all + (one.end - one.first));
    kicks += steps * share;
  }
  const double moves =
      in_gradients(c, (double)c->system.dim * MOVE_OPERATIONS + transport_operations(c));
  const double observed =
      (double)plan->observations * plan->runs * (tile_chains(plan) + plan->shadow);
  /* A row that a tile draws serves all its samples. */
  const double rows = steps * ((plan->exact ? c->system.rows : plan->heavy) + drawn) / TILE;
  return (sample_cost){rows, gradients,
                       gradients + kicks * (moves + c->system.prior_rows) +
                           steps * normals_work(c) + observed * observation_work(c, o),
                       TILE};
}

bool plan_tiles(const warped *c, const quantities *wanted, const base_level *base,
                const int index[AXES], tile_plan *out) {
  const chain *common = &c->common;
  const double batch = ldexp(base->batch, index[BATCH]);
  const double steps = ldexp(ldexp(base->steps, index[HORIZON]) + base->span, index[STEP]);
  if (!base->span || steps > MAX_STEPS ||
      (index[BATCH] && (batch / 2 >= common->rows || batch > MAX_BATCH)))
    return false;
  const bool all_rows = base->batch >= common->rows;
  const uint32_t heavy = all_rows ? c->system.rows : count_heavy(&c->ranking, base->batch);
  const uint32_t gap = observation_gap(c, &wanted->observer, base);
  *out = (tile_plan){.seed = common->given.method->seed,
                     .tag = index_tag(index, base->epoch),
                     .burn_in = base->steps << (index[STEP] + index[HORIZON]),
                     .gap = gap << index[STEP],
                     .observations = base->span / gap,
                     .runs = index[HORIZON] ? 2 : 1,
                     .heavy = heavy,
                     .strata = all_rows ? 0 : base->batch - heavy,
                     .rounds = 1U << index[BATCH],
                     .split_batch = index[BATCH],
                     .split_step = index[STEP],
                     .exact = batch >= common->rows,
                     .shadow = is_base(index),
                     .precise = all_in_float64(common),
                     .start = (uint32_t)index[HORIZON] % 2,
                     .start_spread = common->starts_in_posterior ? 1 : START_SPREAD};
  set_flow(ldexp(base->step_size, -index[STEP]), out);
  return cost_of(c, &wanted->observer, out).work <= MAX_SAMPLE_WORK;
}

masga_status prepare_tiles(const warped *c, const quantities *wanted, const base_level *base,
                           const int index[AXES], bool correction, pool *memory, tile_plan *out,
                           masga_error *error) {
  plan_tiles(c, wanted, base, index, out);
  stratum *table = POOL_RAW(memory, stratum, out->strata);
  if (!table)
    return out_of_memory(error);
  cut_strata(&c->ranking, out->heavy, out->strata, table);
  out->table = table;
  out->windows = wanted->windows;
  out->correction = correction;
  out->precise |= correction;
  return MASGA_OK;
}

static bool describe(const chain *common, const quantities *wanted, const base_level *base,
                     const int index[AXES], level_facts *out) {
  const warped *c = (const warped *)common;
  tile_plan plan;
  if (!plan_tiles(c, wanted, base, index, &plan))
    return false;
  *out = (level_facts){cost_of(c, &wanted->observer, &plan), plan.precise, plan.exact};
  return true;
}

/* The harm of too small a batch is in rare kicks, which a short pilot misses; so the fit chooses
 * where it begins. Below 64 rows a step's cost is in its normals. */
static uint32_t first_batch(const warped *c) {
  uint32_t batch = 64;
  while (c->model.kind.family->quadratic && batch < c->system.rows) /* they have been condensed */
    batch *= 2;
  while (batch < c->system.rows && batch < MAX_FIRST_BATCH &&
         c->totals.noise * share_of_a_draw(&c->ranking, batch) > TYPICAL_KICK * sqrt(batch))
    batch *= 2;
  /* Up to here, using every row costs less than the levels of the batch would. */
  return 2 * batch >= c->system.rows ? 2 * batch : batch;
}

static masga_status first_base(const chain *common, base_level *out, masga_error *error) {
  const warped *c = (const warped *)common;
  const method_settings *method = common->given.method;
  const double h = method->h0                                       ? method->h0
                   : c->warps.count || c->leading_sd > WIDE_LEADING ? 0.5
                                                                    : 1;
  if (!(h >= 1e-6 && h <= FIRST_SPAN))
    return FAIL(error, MASGA_ERROR_USAGE, "--chain warped takes --h0 from 1e-6 to %g", FIRST_SPAN);
  *out = (base_level){.step_size = h,
                      .batch = method->s0 ? (uint32_t)method->s0 : first_batch(c),
                      .steps = (uint32_t)ceil(BURN_IN / h),
                      .span = (uint32_t)ceil(FIRST_SPAN / h)};
  return MASGA_OK;
}

/* The records are packed first, so that a device can take all that it needs at once. */
static masga_status load(chain *c, const quantities *wanted, backend *device, masga_error *error) {
  if (c->cut_short)
    return MASGA_OK;
  TRY(pack_tile_records((warped *)c, all_in_float64(c), error));
  if (corrections(c) != CORRECT_NONE)
    TRY(pack_tile_records((warped *)c, true, error));
  return device->load_tiles(device, &((warped *)c)->system, &wanted->observer, error);
}

static masga_status load_precise(chain *c, const quantities *wanted, backend *device,
                                 masga_error *error) {
  TRY(pack_tile_records((warped *)c, true, error));
  return load(c, wanted, device, error);
}

/* Stands between a kernel, which has u, and a request's sink. */
typedef struct {
  position_sink for_kernel;
  const fitted_transport *map;
  const position_sink *sink;
} relay;

static void relay_parameters(void *context, uint64_t number, uint32_t observation,
                             const double *u) {
  const relay *r = context;
  double parameters[MAX_DIM];
  parameters_at(r->map, u, parameters);
  r->sink->take(r->sink->context, number, observation, parameters);
}

static masga_status translate(warped *c, const quantities *wanted, const base_level *base,
                              const sample_request *r, pool *scratch, tile_request *out,
                              masga_error *error) {
  *out = (tile_request){.first = (r->first + (r->correction ? FIRST_CORRECTION : 0)) / TILE,
                        .count = divide_up(r->count, TILE),
                        .out = r->out};
  TRY(prepare_tiles(c, wanted, base, r->index, r->correction, scratch, &out->plan, error));
  out->plan.windows = r->windows;
  if (!r->sink)
    return MASGA_OK;
  relay *between = POOL_RAW(scratch, relay, 1);
  if (!between)
    return out_of_memory(error);
  *between = (relay){{relay_parameters, between}, &c->map, r->sink};
  out->sink = &between->for_kernel;
  return MASGA_OK;
}

static masga_status sample(chain *common, const quantities *wanted, backend *device,
                           const base_level *base, const sample_request *requests, size_t count,
                           pulse *beat, masga_error *error) {
  warped *c = (warped *)common;
  pool scratch = {0};
  tile_request *tiles = POOL_NEW(&scratch, tile_request, count);
  masga_status status = tiles ? MASGA_OK : out_of_memory(error);
  for (size_t i = 0; i < count && status == MASGA_OK; i++) {
    /* A checkpoint made for another accuracy may have corrections that this one would not add. */
    if (requests[i].correction && !c->system.records.precise)
      status = load_precise(common, wanted, device, error);
    if (status == MASGA_OK)
      status = translate(c, wanted, base, &requests[i], &scratch, &tiles[i], error);
  }
  if (status == MASGA_OK)
    status = device->sample_tiles(device, tiles, count, beat, error);
  for (size_t i = 0; i < count && status == MASGA_OK; i++)
    if (tiles[i].plan.shadow && !tiles[i].plan.correction)
      add_shadow_expectation(wanted, requests[i].windows, 1, tiles[i].out, tiles[i].count);
  pool_free(&scratch);
  return status;
}

static masga_status observe_others(const chain *c, const int_list *asked, const new_rows *predict,
                                   pool *memory, quantities *out, masga_error *error) {
  return observe_transport(&((const warped *)c)->map, c->given.names, asked, predict, memory, out,
                           error);
}

const chain_engine TILE_ENGINE = {.size = sizeof(warped),
                                  .study = &TILED_STUDY,
                                  .tile = TILE,
                                  .rate = 2e10,
                                  .first_base = first_base,
                                  .describe = describe,
                                  .rounding_bias = rounding_bias,
                                  .corrections = corrections,
                                  .load = load,
                                  .sample = sample,
                                  .observe = observe_others};
