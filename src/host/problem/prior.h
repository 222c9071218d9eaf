/* Priors. Minus the log density is, up to a constant,
 *
 *   sum of precision_j (x_j - mean)^2 / 2 + tie_precision (t - tie_mean)^2 / 2
 *     - log(1 + exp(t - dim / 2)) if it is the mixture,     with t = direction . x. */
#pragma once

#include "data/design.h"

typedef struct {
  size_t dim;
  double mean;
  double *precision;
  double *direction; /* NULL if neither term in t is there */
  double tie_precision, tie_mean;
  bool mixture;
} prior;

masga_status make_prior(pool *memory, const design *d, size_t dim, const masga_options *options,
                        prior *out, masga_error *error);

/* Minus the log density. Adds its gradient to `gradient`. */
double prior_energy(const prior *p, const double *x, double *gradient);

/* Adds the precision matrix of the Gaussian terms. */
void prior_add_precision(const prior *p, double *matrix);

/* The known noise sd of the linear and mixture models. */
double noise_sd(const masga_options *options);
