/* No card has run these kernels, so a run holds each one that it will use to the CPU's, on two
 * steps of its own chain. */
#include "chain/agreement.h"
#include "chain/tile_plans.h"

/* In the sds of an observable. It allows for FP16 operands that round the other way, and for so
 * many times the fit's bound on float32's rounding. A sample that starts on a wall magnifies
 * either, so a few may differ; but a fault in a lane, a fragment or a block reaches four at least.
 */
static const double LEAST_TOLERANCE = 3e-4, ROUNDINGS = 10;
enum { SPARE_SAMPLES = 3 };

static masga_status sample_once(backend *device, const tile_plan *plan, moments *blocks,
                                difference *samples, masga_error *error) {
  const tile_request request = {.plan = *plan, .count = 1, .out = blocks, .samples = samples};
  return device->sample_tiles(device, &request, 1, &(pulse){0}, error);
}

static masga_status compare_plan(pool *scratch, const quantities *wanted, backend *device,
                                 backend *cpu, const tile_plan *plan, double *worst,
                                 masga_error *error) {
  const size_t count = wanted->observer.count;
  moments *blocks = POOL_NEW(scratch, moments, count);
  difference *own = POOL_RAW(scratch, difference, count * TILE);
  difference *cpus = POOL_RAW(scratch, difference, count * TILE);
  if (scratch->failed)
    return out_of_memory(error);
  TRY(sample_once(cpu, plan, blocks, cpus, error));
  TRY(sample_once(device, plan, blocks, own, error));
  for (size_t k = 0; k < count; k++) {
    const moments expected = block_moments(own + k * TILE, TILE, 1);
    const moments right = block_moments(cpus + k * TILE, TILE, 1);
    if (!isfinite(right.second.m4)) /* the driver will find that the chain is unstable */
      continue;
    *worst = worse(*worst, compare_tile(wanted, k, own + k * TILE, cpus + k * TILE, SPARE_SAMPLES));
    *worst = worse(*worst, compare_moments(&blocks[k], &expected, 1));
  }
  return MASGA_OK;
}

/* The base has the shadow, and goes in the usual blocks. A difference in the step is spread. */
static masga_status compare_precision(pool *scratch, const warped *c, const quantities *wanted,
                                      backend *const both[2], tile_precision precision,
                                      double *worst, masga_error *error) {
  const base_level base = fitted_base(c);
  for (int step = 0; step < 2; step++) {
    tile_plan plan;
    TRY(prepare_tiles(c, wanted, &base, (int[AXES]){[STEP] = step}, LEVEL_DIFFERENCE, scratch,
                      &plan, error));
    plan.burn_in = 0;
    plan.gap = 2;
    plan.observations = 1;
    plan.precision = precision;
    plan.correction = precision == IN_DOUBLE && !all_in_float64(&c->common);
    plan.blocks = step ? SPREAD_BLOCKS : USUAL_BLOCKS;
    TRY(compare_plan(scratch, wanted, both[0], both[1], &plan, worst, error));
  }
  return MASGA_OK;
}

masga_status check_tiles(chain *common, const quantities *wanted, backend *device, backend *cpu,
                         bool half, double *excess, masga_error *error) {
  const warped *c = (const warped *)common;
  const bool used[PRECISIONS] = {half, !half && c->system.records.single,
                                 !half && c->system.records.precise};
  pool scratch = {0};
  double worst = 0;
  masga_status status = MASGA_OK;
  for (tile_precision precision = 0; precision < PRECISIONS && status == MASGA_OK; precision++)
    if (used[precision])
      status = compare_precision(&scratch, c, wanted, (backend *[]){device, cpu}, precision, &worst,
                                 error);
  pool_free(&scratch);
  *excess = worst / (LEAST_TOLERANCE + ROUNDINGS * (all_in_float64(common) ? 0 : common->rounding));
  return status;
}
