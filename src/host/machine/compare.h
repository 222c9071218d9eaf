/* A back end against the host's plain float64. Each function gives the greatest difference over the
 * largest value, or NaN if anything is not finite. */
#pragma once

#include "chain/agreement.h"
#include "machine/trial.h"

/* Of every end point of `count` samples, and of their moments. */
masga_status compare_with_reference(masga_problem *p, const path_plan *path, uint64_t first,
                                    size_t count, double *worst, masga_error *error);

typedef struct {
  base_level base;
  const int (*indices)[AXES]; /* sampled in one call, as a wave is */
  size_t index_count;
  uint64_t first;
  size_t tiles; /* of each index */
  tile_precision precision;
  bool correction;
  block_choice blocks;
} tile_trial;

/* Of every sample's path averages and positions, and of their moments. */
masga_status compare_tiles(masga_problem *p, const tile_trial *t, double *worst,
                           masga_error *error);

/* Of the products that the back end takes over from the fit of a regression; 0 if it takes none. */
masga_status compare_products(masga_problem *p, double *worst, masga_error *error);

/* What rounding alone may explain. The reference rounds to FP16 where a kernel does, but an operand
 * may go the other way, which is a difference of at most 2^-10 of it. */
static inline double agreement_tolerance(tile_precision precision) {
  return precision == IN_HALF ? 0x1p-10 : precision == IN_SINGLE ? 1e-4 : 1e-11;
}
