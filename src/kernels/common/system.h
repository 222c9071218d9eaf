/* What a kernel of the Langevin chains is given. For a regression a step is */
// clang-format off
/*
 *   u <- u - gain * [c + M u + term(u) + mean over the batch of r_i(w_i . u) w_i] + noise * Z
 *
 *   r_i(t) = weight_i * (g(predictor_i + t) - value_i - slope_i * t)
 */
// clang-format on
/* where u is an offset from a centre that the host keeps in float64, and g is the derivative of the
 * family's loss. Chains differ only in how the host fills these structs. */
#pragma once

#include "common/mixture.h"
#include "common/record.h"

/* What a row adds to the gradient. */
typedef enum {
  ROWS_REGRESSION, /* r_i w_i, as above */
  ROWS_MEAN,       /* minus w_i, whatever u is: the Ornstein-Uhlenbeck process */
  ROWS_MIXTURE,    /* the gradient of the cells that w_i holds; see mixture.h */
  ROWS_NONE        /* a caller's function makes the whole drift */
} row_kind;

typedef struct __attribute__((aligned(8))) {
  uint32_t threshold; /* words of this slot below it pick the slot's own row */
  uint32_t other;
} alias_entry;

typedef struct {
  const alias_entry *alias; /* NULL for uniform rows */
  uint32_t alias_shift;
  uint32_t rows;
  bool without_replacement;
} row_source;

/* The part of a prior that is not diagonal: with t = direction . u, its gradient is
 * (logistic_weight * sigmoid(predictor + t) + slope * t) * direction. */
typedef struct {
  const double *direction; /* NULL if there is no such term */
  double predictor, logistic_weight, slope;
} prior_term;

typedef struct {
  row_kind rows;
  family_kind family; /* of a regression */
  uint32_t dim;
  uint32_t width; /* numbers in w: dim, or the mixture's cells in a row */
  uint32_t stride;
  row_source source;
  const float *records_single; /* each is there once a path has needed it */
  const double *records_double;
  double exact_weight;    /* replaces weight_i / batch when every row is used */
  const double *constant; /* c */
  const double *diagonal; /* M */
  prior_term term;
  mixture_shape mixture;
  const struct masga_diffusion *custom; /* for ROWS_NONE */
} chain_system;

/* How to make one sample of one index. */
typedef struct {
  uint64_t seed;
  uint32_t tag;
  uint32_t steps;     /* fine steps; the second run, if there is one, has half as many */
  uint32_t runs;      /* 2 for a difference in the horizon */
  uint32_t parts;     /* of the batch: 2 halves, 1 whole, or 0 if no chain draws rows */
  uint32_t part_size; /* rows in each */
  uint32_t block;     /* samples whose moments are reduced together */
  bool split_step;    /* there are coarse chains */
  bool exact;         /* the whole-batch chains use every row */
  bool shadow;        /* a chain that ignores the data runs on the same noise */
  bool antithetic;
  bool precise;             /* float64 */
  double gain, coarse_gain; /* h and 2h under Euler's scheme */
  double noise;
  double carry; /* a coarse step's noise is carry * the first fine step's + the second's */
  const double *start[2];
} path_plan;

SHARED bool system_reads_outcome(const chain_system *system) {
  return family_row_numbers(system->family) && system->rows == ROWS_REGRESSION;
}

/* The multiple of w that a row of weight 1 adds to the gradient. Not for the mixture. */
SHARED real system_residual(const chain_system *system, const real scalars[RECORD_SCALARS],
                            real outcome, real t) {
  return system->rows == ROWS_MEAN ? splat(-1) : row_residual(system->family, scalars, outcome, t);
}

SHARED real prior_term_pull(const prior_term *p, real t) {
  return K(p->logistic_weight) * sigmoid(K(p->predictor) + t) + K(p->slope) * t;
}
