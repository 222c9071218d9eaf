/* Where the fit expects each quantile, and so where its cut or window starts. */
#pragma once

#include "chain/transport.h"

/* No sample will ever be beyond this normal score. */
static const double FARTHEST_SCORE = 8;

/* A result's quantile; or zero, if it is a probability of being above that. */
typedef struct {
  double score, normal_score;
  double slope, bend; /* the first two derivatives of the one in the other */
} fitted_point;

fitted_point find_point(const fitted_transport *t, const quantities *q, const wanted_result *r,
                        uint32_t feature);

/* A failure is left in the pool. */
void place_cuts(pool *memory, const fitted_transport *t, quantities *q);
void place_windows(pool *memory, const fitted_transport *t, quantities *q);
