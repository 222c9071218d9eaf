/* From an index of the estimator to a path for the kernels. */
#pragma once

#include "estimator/study.h"
#include "problem/problem.h"

/* Returns false for an index past the limits, or past the exact gradient. */
bool plan_path(const masga_problem *p, const base_level *base, const int index[AXES],
               path_plan *out);

/* The study's cost function; `problem` is a masga_problem. */
bool count_cost(const void *problem, const base_level *base, const int index[AXES],
                sample_cost *out);

/* What float32 may shift a result by, in sds; 0 if the whole run is in float64. */
double rounding_bias(const masga_problem *p);

/* Whether float32 is good enough for the accuracy asked. */
bool float32_suffices(const masga_problem *p);

/* The shadow chain's variance at the base level's horizon, as a share of the fitted Gaussian's. */
double shadow_share(const masga_problem *p, const base_level *base);
