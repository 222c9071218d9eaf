#include "chain/tile_plans.h"

/* A critically damped chain forgets its start like (1 + t) e^-t, so by 2% after this burn-in. */
static const double BURN_IN = 6, FIRST_SPAN = 12;
/* Observations closer together than this add almost nothing. */
static const double OBSERVATION_GAP = 0.5;
/* Twice that gap loses less than observing costs, once that is this share of stepping. */
static const double DEAR_OBSERVATION = 0.1;
/* Chains start a little inside the fit, where they are less likely to be high on a wall. */
static const double START_SPREAD = 0.7;
/* One draw's force is held to this times the root of the batch, which lets a dear batch be noisier.
 * It was calibrated on a dozen public tables, as the batch at which longer pilots settled. */
static const double TYPICAL_KICK = 0.011;
/* With a larger sd of its logarithm, a leading parameter changes the coefficients' scale along a
 * path. */
static const double WIDE_LEADING = 0.1;

enum { MAX_FIRST_BATCH = 4096 };
/* A sample of the shadow's level has this many independent draws over the accuracy, within bounds.
 * Draws are so cheap on a GPU that merging many short samples would take the host longer. */
static const double SHADOW_DRAWS = 0.032;
/* Row gradients in one sample; past this a single tile would take many hours. */
static const double MAX_SAMPLE_WORK = 0x1p34;
/* Vector operations, counted from the CPU kernel. */
enum {
  NORMAL_OPERATIONS = 55,
  MOVE_OPERATIONS = 14,
  WARP_OPERATIONS = 25,
  SPREAD_OPERATIONS = 20,
  POLISH_OPERATIONS = 45,
  CUT_OPERATIONS = 25,
  WINDOW_OPERATIONS = 50,
  RESPONSE_OPERATIONS = 120,
  SCALAR_OPERATIONS = 1000
};

static double in_gradients(const warped *c, double operations) {
  return operations / (2.0 * c->system.dim + RESIDUAL_OPERATIONS);
}

/* Of a forward and a backward pass. */
static double polish_operations(uint32_t dim, uint32_t width) {
  return (double)dim * POLISH_OPERATIONS +
         4.0 * POLISH_PER_LEADER * width * (dim - (width + 1) / 2.0);
}

static double transport_operations(const warped *c) {
  const layer *layers = c->system.map.layers, *polish = &layers[LAYER_polish];
  return (double)layers[LAYER_warps].width * WARP_OPERATIONS +
         (double)layers[LAYER_spreads].width * SPREAD_OPERATIONS +
         (polished(polish) ? polish_operations(polish->dim, polish->width) : 0);
}

double polish_work(const warped *c, uint32_t width) {
  return in_gradients(c, polish_operations(c->system.dim, width));
}

/* Of one chain, at one time. */
static double observation_work(const warped *c, const observable_set *o) {
  return in_gradients(
      c, (double)o->features * (o->dim + 3) + (double)(o->features - o->dim) * RESPONSE_OPERATIONS +
             (double)(first_indicator(o) - o->features) * SCALAR_OPERATIONS +
             (double)o->cuts * (o->dim + CUT_OPERATIONS) + (double)o->windows * WINDOW_OPERATIONS +
             (c->first_edition ? transport_operations(c) : 0));
}

static double normals_work(const warped *c) {
  return in_gradients(c, 2.0 * NORMAL_OPERATIONS * c->system.dim);
}

static double move_work(const warped *c) {
  return in_gradients(c, (double)c->system.dim * MOVE_OPERATIONS + transport_operations(c));
}

double step_overhead(const warped *c) {
  return normals_work(c) + move_work(c) + c->system.prior_rows;
}

/* In steps of the base. Where observing costs more than stepping, as with many predictions, the
 * path is observed less often. */
static uint32_t observation_gap(const warped *c, const observable_set *o, const base_level *base) {
  const double step_work = fmin(base->batch, c->system.rows) + normals_work(c);
  uint32_t gap = 1;
  while (2 * gap <= base->span &&
         (2 * gap * base->step_size <= OBSERVATION_GAP || observation_work(c, o) > gap * step_work))
    gap *= 2;
  const bool dear =
      !c->first_edition && observation_work(c, o) > DEAR_OBSERVATION * gap * step_work;
  return dear && gap * base->step_size <= OBSERVATION_GAP && 2 * gap <= base->span ? 2 * gap : gap;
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

sample_cost cost_of_plan(const warped *c, const observable_set *o, const tile_plan *plan) {
  const double steps = run_steps(plan, 0) + (plan->runs == 2 ? run_steps(plan, 1) : 0);
  const double drawn = (double)plan->strata * plan->rounds;
  double gradients = 0, kicks = 0;
  for (uint32_t number = 0; number < tile_chains(plan); number++) {
    const tile_chain one = chain_of_tile(plan, c->system.rows, 0, number);
    const double share = one.step_role == ROLE_FINE ? 1 : 0.5;
    const uint32_t observing = gradients_in_turn(plan, &one, 0, run_steps(plan, 0));
    const double more = observing ? plan->runs * (1 + (observing - 1.0) * plan->observations) : 0;
    gradients += (steps * share + more) * (one.all + (one.end - one.first));
    kicks += steps * share;
  }
  const double seen = (double)plan->observations * plan->runs;
  const double observed = seen * (tile_chains(plan) + !!plan->whole_shadow + !!plan->known_shadow);
  /* A row that a tile draws serves all its samples. */
  const double rows = steps * ((plan->exact ? c->system.rows : plan->heavy) + drawn) / TILE;
  return (sample_cost){
      rows, gradients,
      gradients + (kicks + seen * !!plan->whole_shadow) * (move_work(c) + c->system.prior_rows) +
          steps * normals_work(c) + observed * observation_work(c, o),
      TILE};
}

bool needs_shadow_level(const warped *c, const quantities *wanted) {
  const layer *layers = c->system.map.layers;
  const bool normal = c->common.gaussian_posterior;
  return !c->first_edition && ((wanted->observer.count > c->system.dim && !normal) ||
                               polished(&layers[LAYER_polish]) || layers[LAYER_spreads].width);
}

uint32_t choose_shadow_draws(const warped *c) {
  const double wanted = exp2(round(log2(SHADOW_DRAWS / relative_accuracy(&c->common))));
  return (uint32_t)fmin(fmax(wanted, FEWEST_SHADOW_DRAWS), MOST_SHADOW_DRAWS);
}

/* Its flow lasts for ever, so each step is an independent draw. */
tile_plan plan_shadow(const warped *c, const quantities *wanted, uint32_t epoch) {
  return (tile_plan){.seed = c->common.given.method->seed,
                     .tag = index_tag((int[AXES]){0}, epoch),
                     .gap = 1,
                     .observations = c->shadow_draws,
                     .runs = 1,
                     .forces = wanted->observer.cuts,
                     .whole_shadow = 1,
                     .known_shadow = -1,
                     .shadow_alone = true,
                     .precision = all_in_float64(&c->common) ? IN_DOUBLE : IN_SINGLE,
                     .noise = {1, 0, 1}};
}

bool plan_tiles(const warped *c, const quantities *wanted, const base_level *base,
                const int index[AXES], tile_plan *out) {
  const chain *common = &c->common;
  const double batch = ldexp(base->batch, index[BATCH]);
  const double steps = ldexp(ldexp(base->steps, index[HORIZON]) + base->span, index[STEP]);
  if (!base->span || steps > MAX_STEPS ||
      (index[BATCH] && (batch / 2 >= common->rows || batch > MAX_BATCH)))
    return false;
  const bool whole = needs_shadow_level(c, wanted);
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
                     .forces = wanted->observer.cuts,
                     .whole_shadow = is_base(index) && whole ? -1 : 0,
                     .known_shadow = is_base(index) && !whole ? -1 : 0,
                     .precision = all_in_float64(common) ? IN_DOUBLE
                                  : base->half           ? IN_HALF
                                                         : IN_SINGLE,
                     .start = (uint32_t)index[HORIZON] % 2,
                     .start_spread = common->starts_in_posterior ? 1 : START_SPREAD};
  set_flow(ldexp(base->step_size, -index[STEP]), out);
  return cost_of_plan(c, &wanted->observer, out).work <= MAX_SAMPLE_WORK;
}

masga_status prepare_tiles(const warped *c, const quantities *wanted, const base_level *base,
                           const int index[AXES], level_kind kind, pool *memory, tile_plan *out,
                           masga_error *error) {
  plan_tiles(c, wanted, base, index, out);
  stratum *table = POOL_RAW(memory, stratum, out->strata);
  if (!table)
    return out_of_memory(error);
  cut_strata(&c->ranking, out->heavy, out->strata, table);
  if (kind == LEVEL_SHADOW)
    *out = plan_shadow(c, wanted, base->epoch);
  out->table = table;
  out->cut_points = wanted->cut_points;
  out->windows = wanted->windows;
  out->correction = is_correction(kind);
  if (out->correction)
    out->precision = kind == LEVEL_CORRECTION ? IN_DOUBLE : IN_SINGLE;
  if (kind == LEVEL_HALF_CORRECTION) /* a shadow reads no row, so it would cancel */
    out->whole_shadow = out->known_shadow = 0;
  return MASGA_OK;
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

base_level fitted_base(const warped *c) {
  const method_settings *method = c->common.given.method;
  const double h = method->h0                                       ? method->h0
                   : c->warps.count || c->leading_sd > WIDE_LEADING ? 0.5
                                                                    : 1;
  return (base_level){.step_size = h,
                      .batch = method->s0 ? (uint32_t)method->s0 : first_batch(c),
                      .steps = (uint32_t)ceil(BURN_IN / h),
                      .span = (uint32_t)ceil(FIRST_SPAN / h)};
}
