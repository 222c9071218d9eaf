/* Sampling the warped chain. */
#include "chain/outputs.h"
#include "chain/tile_plans.h"

static const double LONGEST_STEP = 12;

/* Each kind of level numbers its samples from its own place, which makes them independent. */
static const uint64_t FIRST_SAMPLE[LEVEL_KINDS] = {0, MAX_SAMPLES / 2, MAX_SAMPLES / 4 * 3,
                                                   MAX_SAMPLES / 8 * 5};

static bool is_corrected(const chain *c) {
  return !all_in_float64(c) && c->given.method->precision == PRECISION_AUTO &&
         !c->gaussian_posterior && !all_known(&c->wanted) && !float32_suffices(c);
}

static double rounding_bias(const chain *c) {
  return all_in_float64(c) || is_corrected(c) ? 0 : fmin(c->rounding, 1);
}

static bool describe(const chain *common, const quantities *wanted, const base_level *base,
                     const int index[AXES], level_facts *out) {
  const warped *c = (const warped *)common;
  tile_plan plan;
  if (!plan_tiles(c, wanted, base, index, &plan))
    return false;
  *out = (level_facts){cost_of_plan(c, &wanted->observer, &plan), plan.precision == IN_DOUBLE,
                       plan.exact};
  return true;
}

static masga_status first_base(const chain *common, base_level *out, masga_error *error) {
  const warped *c = (const warped *)common;
  const method_settings *method = common->given.method;
  const double h = method->h0;
  if (h && !(h >= 1e-6 && h <= LONGEST_STEP))
    return FAIL(error, MASGA_ERROR_USAGE, "--chain warped takes --h0 from 1e-6 to %g",
                LONGEST_STEP);
  *out = fitted_base(c);
  return MASGA_OK;
}

static sample_cost shadow_cost(const chain *common, const quantities *wanted) {
  const warped *c = (const warped *)common;
  const tile_plan plan = plan_shadow(c, wanted, 0);
  return needs_shadow_level(c, wanted) ? cost_of_plan(c, &wanted->observer, &plan)
                                       : (sample_cost){0};
}

/* The records are packed first, so that a device can take all that it needs at once. */
static masga_status load(chain *c, const quantities *wanted, backend *device, masga_error *error) {
  if (c->cut_short)
    return MASGA_OK;
  TRY(pack_tile_records((warped *)c, all_in_float64(c), error));
  if (is_corrected(c))
    TRY(pack_tile_records((warped *)c, true, error));
  if (device->least_wave) /* it is a GPU */
    TRY(judge_half((warped *)c, error));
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
  *out = (tile_request){.first = (r->first + FIRST_SAMPLE[r->kind]) / TILE,
                        .count = divide_up(r->count, TILE),
                        .out = r->out};
  TRY(prepare_tiles(c, wanted, base, r->index, r->kind, scratch, &out->plan, error));
  out->plan.cut_points = r->cut_points;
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
    if (requests[i].kind == LEVEL_CORRECTION && !c->system.records.precise)
      status = load_precise(common, wanted, device, error);
    if (status == MASGA_OK)
      status = translate(c, wanted, base, &requests[i], &scratch, &tiles[i], error);
  }
  if (status == MASGA_OK)
    status = device->sample_tiles(device, tiles, count, beat, error);
  for (size_t i = 0; i < count && status == MASGA_OK; i++)
    if (is_base(requests[i].index) && requests[i].kind == LEVEL_DIFFERENCE)
      add_shadow_expectation(wanted, requests[i].windows, 1, tiles[i].out, tiles[i].count);
  pool_free(&scratch);
  return status;
}

const chain_engine TILE_ENGINE = {.size = sizeof(warped),
                                  .study = &TILED_STUDY,
                                  .tile = TILE,
                                  .rate = 2e10,
                                  .first_base = first_base,
                                  .describe = describe,
                                  .shadow_cost = shadow_cost,
                                  .rounding_bias = rounding_bias,
                                  .is_corrected = is_corrected,
                                  .may_use_half = may_use_half,
                                  .load = load,
                                  .check = check_tiles,
                                  .sample = sample,
                                  .observe = observe_warped};
