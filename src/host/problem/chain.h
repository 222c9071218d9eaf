/* A chain ready to be sampled: the kernels' system, and what the host must know about it. */
#pragma once

#include "problem/gaussian.h"

typedef struct {
  int kind; /* CHAIN_FITTED, CHAIN_PLAIN or CHAIN_CV */
  chain_system system;
  const double *centre; /* x = centre + map u */
  const double *map;    /* NULL for the identity */
  double diffusion;     /* sigma, at temperature 1 */

  /* Offsets at which horizon level 0, the odd levels and the other even levels start. Where the
   * posterior has two modes the last two are those modes, so a horizon difference compares them:
   * the sum still telescopes, and it cannot look converged until the chains have crossed. */
  const double *start[3];
  bool several_modes;
  const double *given_start; /* the point that the caller named, or NULL */

  double step_size, horizon; /* where the pilot begins */
  const double *sd;          /* of each coefficient, roughly */
  double rounding;           /* what float32 may shift a result by, in sds */
  bool gaussian_posterior;   /* the fit is exact, so only the horizon is biased */

  /* What the records are packed from. */
  posterior target;
  gaussian fit;
  const double *weight; /* of each row, if they are drawn by importance */
} chain;

/* `device` may help with the fit. */
masga_status build_chain(pool *memory, const design *d, const masga_options *options,
                         backend *device, chain *out, masga_error *error);

/* Makes the records of one precision, unless they are there already. */
masga_status pack_records(pool *memory, chain *c, bool precise, masga_error *error);

/* The point that --start names, or NULL for the mode. */
masga_status read_start(pool *memory, const masga_options *options, size_t dim,
                        const double **start, masga_error *error);
