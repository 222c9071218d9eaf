/* From an index of the estimator to a plan for the tile kernels, and what the plan costs. All times
 * are in units in which the Gaussian part has a period of 2 pi. */
#pragma once

#include "chain/warped.h"

static inline bool all_in_float64(const chain *c) {
  return c->given.float64_only || c->given.method->precision == PRECISION_DOUBLE;
}

/* Sets all but `table`, `cut_points` and `windows`, which prepare_tiles adds. Returns false for an
 * index past the limits, or past the exact gradient. */
bool plan_tiles(const warped *c, const quantities *wanted, const base_level *base,
                const int index[AXES], tile_plan *out);

/* The whole plan, with its strata in `memory` and the cuts where the fit put them. */
masga_status prepare_tiles(const warped *c, const quantities *wanted, const base_level *base,
                           const int index[AXES], level_kind kind, pool *memory, tile_plan *out,
                           masga_error *error);

/* Whether the base subtracts the whole shadow, whose expectation then takes a level of its own. */
bool needs_shadow_level(const warped *c, const quantities *wanted);
enum { FEWEST_SHADOW_DRAWS = 8, MOST_SHADOW_DRAWS = 256 };
uint32_t choose_shadow_draws(const warped *c);
tile_plan plan_shadow(const warped *c, const quantities *wanted, uint32_t epoch);

sample_cost cost_of_plan(const warped *c, const observable_set *o, const tile_plan *plan);

/* In row gradients, for one sample: a step but for its rows, and what a polish adds to a step. */
double step_overhead(const warped *c);
double polish_work(const warped *c, uint32_t width);

/* The engine's. The tensor kernel takes no prior's rows, and no numbers of a family's own. */
bool may_use_half(const chain *c);

/* Sets the system's `fits_half`, once its float32 records are packed. */
masga_status judge_half(warped *c, masga_error *error);

/* The engine's `check`. */
masga_status check_tiles(chain *c, const quantities *wanted, backend *device, backend *cpu,
                         bool half, double *excess, masga_error *error);

/* Where the pilot begins, unless the options say. */
base_level fitted_base(const warped *c);
