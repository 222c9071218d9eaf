/* How a round of the driver ends, and the reasons to give up that both kinds of study have. */
#pragma once

#include "estimator/assess.h"

#include <stdio.h>

typedef enum { VERDICT_CONTINUE, VERDICT_CONVERGED, VERDICT_FAILED } verdict_kind;

typedef struct {
  verdict_kind kind;
  double planned_work; /* of the whole run; 0 while unknown */
  char reason[600];
} verdict;

/* Giving up is a result and no error, so this yields MASGA_OK. */
#define GIVE_UP(v, ...)                                                                            \
  ((v)->kind = VERDICT_FAILED, snprintf((v)->reason, sizeof(v)->reason, __VA_ARGS__), MASGA_OK)

masga_status give_up_stalled(const study *s, const char *name, int axis, verdict *v);
masga_status give_up_hopeless(double work, verdict *v);

/* Each of these gives up, and returns true, if it finds its fault. */

/* No number of samples could bound the bias. */
bool cannot_bound_bias(const study *s, const assessment *a, verdict *v);

/* A few samples dominate a goal, though doubt has enlarged the base as far as it may. */
bool is_too_heavy(const goal *g, const finding *f, verdict *v);

/* A goal misses its tolerance, though no level can grow. */
bool falls_short(const goal *g, const finding *f, verdict *v);
