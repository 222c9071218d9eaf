/* The Gaussian of the paper's chains. A checkpoint of format 1 holds no fit, so this one must stay
 * as it is. Its quality changes the cost of sampling and never the limit, because the chain's drift
 * is rebuilt exactly from what is stored here. */
#pragma once

#include "fit/whitening.h"
#include "paper/likelihood.h"

typedef struct {
  double *centre;
  row_terms rows;      /* the lines that fit g under this Gaussian */
  row_gaussians lines; /* those from which it was made; only `slope` is there until it is refined */
  double energy;       /* minus the log posterior at the centre, until it is refined */
  double *gradient;    /* at the centre, of the prior and of `rows` */
  double *gram;        /* the likelihood's part of the precision */
  double *map;       /* A, upper triangular: A A' is the inverse of gram + the prior's precision */
  double log_volume; /* log det A */
} gaussian;

typedef struct {
  likelihood likelihood;
  prior_density prior;
  pulse *beat;
} posterior;

/* Sets `rows`, `energy` and `gradient` from `centre`. It fails if the pulse has stopped. */
masga_status evaluate_centre(const posterior *p, gaussian *g, masga_error *error);

/* Sets the centre, and everything up to `gram` from the curvature there. `x` NULL is the origin. */
masga_status gaussian_at(pool *memory, const posterior *p, const double *x, gaussian *g,
                         masga_error *error);

/* Damped Newton steps to the mode, until they promise to gain less than `tolerance`. */
masga_status climb_to_mode(const posterior *p, double tolerance, gaussian *g, masga_error *error);

/* From the mode, replaces each row's tangent by the line that best fits g under the Gaussian. */
masga_status refine_gaussian(pool *memory, const posterior *p, gaussian *g, masga_error *error);

/* Sets `map` from `gram`. */
masga_status factor_precision(const posterior *p, gaussian *g, masga_error *error);
