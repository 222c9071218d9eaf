/* Under normal noise and normal priors, the coefficients are normal given the noise sd. Along the
 * right axes they are independent too, for every noise sd at once. */
#pragma once

#include "fit/propagation.h"

/* Along one axis of the fit's Gaussian: the precision and the gradient at the centre, of the data
 * at the fit's noise sd and of the prior. */
typedef struct {
  double data, prior, data_pull, prior_pull;
} noise_axis;

/* Writes orthonormal rows, in the fit's whitened coordinates. */
masga_status find_noise_axes(const line_fit *f, double *directions, masga_error *error);

/* The axes are the columns of `map`. Also writes the rows' least sum of squares, in units of the
 * fit's noise variance, unless `squares` is NULL. */
masga_status measure_noise_axes(const line_fit *f, const double *map, noise_axis *axes,
                                double *squares, masga_error *error);

/* The posterior as a mixture of normals, with a component at each of many even steps of tau, the
 * logarithm of the noise sd over the fit's. They reach as far out as any moment could lie. */
typedef struct {
  size_t count, width; /* of components, or 0 if there is no mixture; and of coefficients */
  const double *centre, *map;
  noise_axis *axes;
  double noise_sd, first, gap; /* component k has tau = first + k * gap */
  double *weights;             /* they add up to 1 */
  size_t stride;               /* every so many components are enough for a smooth function */
} noise_mixture;

/* `sd` is about that of tau. */
masga_status make_noise_mixture(pool *memory, const line_fit *f, double sd, noise_mixture *out,
                                masga_error *error);

/* The mean and the variance along an axis, given tau. */
static inline void law_along(noise_axis a, double tau, double *mean, double *variance) {
  const double e = exp(-2 * tau);
  *variance = 1 / (e * a.data + a.prior);
  *mean = -(e * a.data_pull + a.prior_pull) * *variance;
}
