/* The fit of a family's dispersion: its marginal posterior, and the rows' control variates for it.
 */
#pragma once

#include "fit/propagation.h"
#include "fit/warp.h"

/* With tau as in the kernels' dispersion.h, but measured from the mode. */
typedef struct {
  double value, sd; /* the mode, and the sd of tau by the curvature there */
  warp_shape shape; /* of tau / sd */
  float *pull;      /* by row, at z = 0 */
  float *cross, *stiffness;
  tail_scores tails;
} dispersion_fit;

/* Both set the dispersion in `m`, which is the fit's model, and leave the centre near the mode.
 * The first sets the value and the sd. The second follows it, and sets the lines and the rest. */
masga_status locate_dispersion(const line_fit *f, model *m, dispersion_fit *out,
                               masga_error *error);
masga_status shape_dispersion(const line_fit *f, model *m, dispersion_fit *out, masga_error *error);
