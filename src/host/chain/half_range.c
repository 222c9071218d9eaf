/* Whether a table's numbers stay within the range of FP16. */
#include "chain/tile_plans.h"

#include "common/half.h"

/* The sds of s within which nothing may overflow. Beyond them an operand stops at FP16's greatest
 * number, as a kick stops at its limit. */
static const double REACH = 6;

/* Sets each coordinate's greatest |u| at the two corners of that reach. */
static void find_reach(pool *scratch, const transport *map, double *reach) {
  double *u = POOL_RAW(scratch, double, map->dim);
  double *tape = POOL_RAW(scratch, double, tape_length(map));
  for (int side = -1; !scratch->failed && side <= 1; side += 2) {
    for (size_t j = 0; j < map->dim; j++)
      u[j] = side * REACH;
    transport_forward(map, u, tape);
    for (size_t j = 0; j < map->dim; j++)
      reach[j] = fabs(u[j]) < HALF_MOST ? fmax(reach[j], fabs(u[j])) : INFINITY;
  }
}

static bool row_fits(const tile_system *system, const double *reach, size_t row, double copies) {
  const float *w = system->records.single + row * system->stride;
  double square = 0, length = 0, scalars[RECORD_SCALARS];
  for (size_t j = 0; j < system->dim; j++) {
    square += (w[j] * reach[j]) * (w[j] * reach[j]);
    length += (double)w[j] * w[j];
  }
  for (size_t k = 0; k < RECORD_SCALARS; k++)
    scalars[k] = w[system->stride - RECORD_SCALARS + k];
  const double t = sqrt(square), weight = copies * scalars[RECORD_WEIGHT];
  return sqrt(length) < HALF_MOST &&
         fabs(weight * row_residual(system->family, scalars, 0, t)) < HALF_MOST &&
         fabs(weight * row_residual(system->family, scalars, 0, -t)) < HALF_MOST;
}

static bool rows_fit(const tile_system *system, const double *reach, const tile_plan *plan) {
  bool fit = true;
  for (size_t row = 0; fit && row < plan->heavy; row++)
    fit = row_fits(system, reach, row, 1);
  for (const stratum *s = plan->table; s < plan->table + plan->strata; s++)
    for (size_t row = s->first; fit && row < s->first + s->count; row++)
      fit = row_fits(system, reach, row, s->count);
  return fit;
}

bool may_use_half(const chain *common) {
  const warped *c = (const warped *)common;
  return common->given.method->precision == PRECISION_AUTO && !c->first_edition && c->system.rows &&
         !c->system.prior_rows && !family_row_numbers(c->system.family);
}

masga_status judge_half(warped *c, masga_error *error) {
  tile_system *system = &c->system;
  const base_level base = fitted_base(c);
  if (c->half_judged || !may_use_half(&c->common))
    return MASGA_OK;
  pool scratch = {0};
  tile_plan plan;
  double *reach = POOL_NEW(&scratch, double, system->dim);
  find_reach(&scratch, &system->map, reach);
  const masga_status status = scratch.failed
                                  ? out_of_memory(error)
                                  : prepare_tiles(c, &c->common.wanted, &base, (int[AXES]){0},
                                                  LEVEL_DIFFERENCE, &scratch, &plan, error);
  c->half_judged = status == MASGA_OK;
  system->fits_half = c->half_judged && rows_fit(system, reach, &plan);
  pool_free(&scratch);
  return status;
}
