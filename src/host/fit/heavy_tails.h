/* A coefficient that the data bound on one side only, or not at all, has its prior's tail there.
 * Under Student's t that tail falls like a power. */
#pragma once

#include "fit/directions.h"

/* Adds a warp for each such coefficient, and raises its `tails`, which is by coefficient. */
masga_status warp_heavy_tails(const line_fit *f, warp_set *out, tail_scores *tails,
                              masga_error *error);
