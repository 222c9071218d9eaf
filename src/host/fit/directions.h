/* Finds the directions in which the posterior has walls, and a warp for each. */
#pragma once

#include "fit/importance.h"
#include "fit/warp.h"

typedef struct {
  size_t count;
  double *directions; /* unit rows, in the Gaussian's whitened coordinates; room for dim */
  warp_shape *shapes;
} warp_set;

/* Adds to those that `out` has. If the pulse stops, it returns early with those found so far. */
masga_status find_warps(const line_fit *f, const uint8_t *ranks, warp_set *out, masga_error *error);
