/* Passes over all the rows of a regression. Each sums in an order that the data alone fixes. */
#pragma once

#include "backend.h"
#include "model/model.h"

typedef struct {
  const model *model;
  int threads;
  backend *device; /* may take over the large products */
} likelihood;

/* For each row, z and the value and slope there of a line fitted to g. */
typedef struct {
  double *predictor, *derivative, *curvature;
} row_terms;

/* A Gaussian, as each row sees it: the variance of x . beta, and the line intercept + slope * z
 * that stands in for g. */
typedef struct {
  double *spread, *intercept, *slope;
} row_gaussians;

/* Fits a line to each row's g under a Gaussian centred on `beta`, and sums the gradient that the
 * lines give there. With `around` NULL they are the tangents, and `loss` is the loss. */
masga_status fit_rows(const likelihood *l, const double *beta, const row_gaussians *around,
                      const row_terms *rows, double *loss, double *gradient, masga_error *error);

/* The Hessian of the loss if the rows had these curvatures. */
masga_status weighted_gram(const likelihood *l, const double *curvature, double *gram,
                           masga_error *error);

/* spread_i = |map' x_i|^2, for an upper triangular map. */
masga_status row_spreads(const likelihood *l, const double *map, double *spread,
                         masga_error *error);

/* out = x map for `count` rows of the design from `first`. */
enum { ROW_TILE = 256 };
void whiten_rows(const design *d, const double *map, size_t first, size_t count, double *out);

/* The root mean square of g(z + t) - value - slope * t over t ~ N(0, sd^2), for one row. */
double residual_size(const model *m, size_t row, double z, double sd, double value, double slope);
