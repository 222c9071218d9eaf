/* Passes over all the rows of a regression. Each sums in an order that the data alone fixes. */
#pragma once

#include "backend.h"
#include "problem/prior.h"

typedef struct {
  const design *data;
  model_kind model;
  double noise_sd;
  int threads;
  backend *device; /* may take over the large products */
} likelihood;

/* A row's loss is model_loss(z) - count * z, with z = factor * (x . beta) + shift. */
typedef struct {
  double factor, shift, count;
} row_form;

static inline row_form form_of_row(const likelihood *l, size_t row) {
  const double y = l->data->y[row];
  if (l->model == MODEL_POISSON)
    return (row_form){1, 0, y};
  if (l->model == MODEL_LINEAR)
    return (row_form){1 / l->noise_sd, -y / l->noise_sd, 0};
  return (row_form){y != 0 ? -1 : 1, 0, 0};
}

/* For each row, z and the expectations of g and g' when z is normal about that value. */
typedef struct {
  double *predictor, *slope, *curvature;
} row_terms;

/* The expected loss at `beta`, and its gradient. `spread` is the variance of each x . beta, or
 * NULL for none. */
masga_status expected_loss(const likelihood *l, const double *beta, const double *spread,
                           const row_terms *rows, double *loss, double *gradient,
                           masga_error *error);

/* The Hessian of the loss if the rows had these curvatures. */
masga_status weighted_gram(const likelihood *l, const double *curvature, double *gram,
                           masga_error *error);

/* spread_i = |map' x_i|^2, for an upper triangular map. */
masga_status row_spreads(const likelihood *l, const double *map, double *spread,
                         masga_error *error);

/* out = x map for `count` rows of the design from `first`. */
enum { ROW_TILE = 256 };
void whiten_rows(const design *d, const double *map, size_t first, size_t count, double *out);

/* The root mean square of g(z + t) - level - tilt * t over t ~ N(0, sd^2). */
double residual_size(model_kind model, double z, double sd, double level, double tilt);
