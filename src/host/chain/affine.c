#include "chain/affine.h"

#include <cblas.h>

/* Extends the map and the centre by a row for each prediction. */
static void extend(const affine_map *c, size_t width, const new_rows *predict, double *map,
                   double *origin) {
  const int n = (int)c->dim, rows = (int)predict->used.count, w = (int)width;
  const size_t square = (size_t)n * (size_t)n;
  memcpy(origin, c->centre, (size_t)n * sizeof *origin);
  if (c->map)
    memcpy(map, c->map, square * sizeof *map);
  for (int j = 0; map && !c->map && j < n; j++)
    map[j * n + j] = 1;
  if (!rows)
    return;
  cblas_dgemv(CblasRowMajor, CblasNoTrans, rows, w, 1, predict->x, w, c->centre, 1, 0, origin + n,
              1);
  if (predict->offset)
    cblas_daxpy(rows, 1, predict->offset, 1, origin + n, 1);
  cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, rows, n, w, 1, predict->x, w, map, n, 0,
              map + square, n);
}

static double feature_sd(const affine_map *c, const double *map, size_t feature) {
  double variance = 0;
  for (size_t j = 0; j < c->dim; j++) {
    const double entry = map ? map[feature * c->dim + j] : j == feature,
                 sd = c->map ? 1 : fmin(c->sd[j], c->reach);
    variance += entry * entry * sd * sd;
  }
  return sqrt(variance);
}

/* With covariance S = A A', |x|^2 has variance 4 centre' S centre + 2 trace S^2. */
static void size_norm2(const affine_map *c, size_t coefficients, double variance[2]) {
  const size_t n = c->dim;
  for (size_t j = 0; j < n; j++) {
    const double linear = cblas_ddot((int)coefficients, c->map + j, (int)n, c->centre, 1);
    variance[0] += 4 * linear * linear;
    for (size_t k = 0; j < coefficients && k < coefficients; k++) {
      const double covariance = cblas_ddot((int)n, c->map + j * n, 1, c->map + k * n, 1);
      variance[1] += 2 * covariance * covariance;
    }
  }
}

const double *map_features(pool *memory, const affine_map *c, const model *m,
                           const new_rows *predict, bool with_norm2, feature_sizes *out) {
  const size_t count = c->dim + predict->used.count;
  double *map = c->map || count > c->dim ? POOL_NEW(memory, double, count * c->dim) : NULL;
  *out = (feature_sizes){.parameters = c->dim,
                         .origin = POOL_NEW(memory, double, count),
                         .sd = POOL_NEW(memory, double, count),
                         .fitted = c->map};
  if (memory->failed)
    return NULL;
  extend(c, m->data.width, predict, map, out->origin);
  for (size_t k = 0; k < count; k++)
    out->sd[k] = feature_sd(c, map, k);
  if (c->map && with_norm2)
    size_norm2(c, c->dim - leading_count(m), out->norm2_variance);
  return map;
}
