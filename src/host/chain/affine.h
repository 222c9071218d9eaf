/* Parameters that are a linear function of a chain's coordinates, and the features that follow. It
 * is the whole map of the paper's chains, and the last stage of the warped chain's transport. */
#pragma once

#include "chain/quantities.h"

/* The parameters are centre + map u. */
typedef struct {
  uint32_t dim;
  const double *centre;
  /* Under the map u is about standard normal. NULL is the identity; `sd` is then the rough sd of
   * each parameter, and `reach` how far the chain's time lets it go. */
  const double *map, *sd;
  double reach;
} affine_map;

/* Sizes the parameters, and the predictor of each row to predict. Returns the matrix that takes u
 * to them, features x dim; or NULL for the identity. A failure is left in the pool. */
const double *map_features(pool *memory, const affine_map *c, const model *m,
                           const new_rows *predict, bool with_norm2, feature_sizes *out);
