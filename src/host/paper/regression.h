/* What the Langevin chains of a regression share: plain, cv and fitted. */
#pragma once

#include "paper/langevin.h"

/* Allocates all but the rows' values, slopes and importances. */
masga_status allocate_regression(langevin *c, masga_error *error);

/* A fit in the making. It lives in `scratch`. */
typedef struct {
  pool scratch;
  posterior density;
  gaussian fit;
  const double *mode, *other_mode; /* NULL if it was not looked for, or is not there */
} regression_fit;

/* Puts the Gaussian at the best mode, found to within `tolerance`; or, if that is 0, at the start.
 */
masga_status locate_regression(const langevin *c, backend *device, pulse *beat, double tolerance,
                               regression_fit *f, masga_error *error);

/* Copies the fit into the chain. `constant` must be as set_prior takes it. */
void adopt_regression(langevin *c, regression_fit *f, double prior_weight);
