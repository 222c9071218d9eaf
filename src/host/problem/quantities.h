/* What is estimated: the observables that the kernels evaluate, and the results made from them. */
#pragma once

#include "problem/chain.h"

typedef struct {
  quantity_kind quantity;
  const char *name;
  uint32_t observable;
} wanted_result;

typedef struct {
  observer watcher; /* the coefficients, or a caller's outputs, are always its first observables */
  size_t coefficients;
  wanted_result *results;
  size_t result_count;
  double *feature_sd;       /* under the fitted Gaussian; for other chains, a rough size */
  double *rough_sd;         /* of each observable */
  double norm2_variance[2]; /* under the fitted Gaussian: of its linear and its quadratic part */
} quantities;

/* `names` are the coefficients'. `predict` may have no rows. */
masga_status build_quantities(pool *memory, const chain *c, const char *const *names,
                              const new_rows *predict, const masga_options *options,
                              quantities *out, masga_error *error);

/* E f and E f^2 for the shadow chain, whose covariance is `share` times the fitted Gaussian's. */
void shadow_expectation(const quantities *q, uint32_t number, double share, double expectation[2]);
