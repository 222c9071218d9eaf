/* A back end against the host's plain float64. Each function gives the greatest difference over the
 * largest value, or NaN if anything is not finite. */
#pragma once

#include "machine/trial.h"

/* Of every end point of `count` samples, and of their moments. */
masga_status compare_with_reference(masga_problem *p, const path_plan *path, uint64_t first,
                                    size_t count, double *worst, masga_error *error);

typedef enum { IN_SINGLE, IN_DOUBLE, AS_CORRECTION } tile_precision;

typedef struct {
  base_level base;
  const int (*indices)[AXES]; /* sampled in one call, as a wave is */
  size_t index_count;
  uint64_t first;
  size_t tiles; /* of each index */
  tile_precision precision;
} tile_trial;

/* Of every sample's path averages and positions, and of their moments. */
masga_status compare_tiles(masga_problem *p, const tile_trial *t, double *worst,
                           masga_error *error);

/* Of the products that the back end takes over from the fit of a regression; 0 if it takes none. */
masga_status compare_products(masga_problem *p, double *worst, masga_error *error);

/* The greater of two differences, or NaN. */
static inline double worse(double a, double b) { return isnan(a + b) ? NAN : fmax(a, b); }

/* What rounding alone may explain. */
static inline double agreement_tolerance(bool precise) { return precise ? 1e-11 : 1e-4; }
