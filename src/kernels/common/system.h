/* What a kernel is given. Every chain has the form
 *
 *   u <- u - gain * [c + M u + term(u) + mean over the batch of residual_i(w_i . u) w_i] + noise *
 * Z residual_i(t) = weight_i * (g(predictor_i + t) - level_i - tilt_i * t)
 *
 * where u is an offset from a centre that the host keeps in float64, and g is the model's slope.
 * Chains differ only in how the host fills these structs. */
#pragma once

#include "common/portable.h"

enum { MAX_DIM = 2048 };

typedef enum {
  MODEL_LOGISTIC,
  MODEL_PROBIT,
  MODEL_POISSON,
  MODEL_LINEAR,
  MODEL_MIXTURE,
  MODEL_OU /* the host packs it as MODEL_LINEAR, so kernels never see it */
} model_kind;

/* A record is w, then zeros, then these four numbers at its very end. */
enum { RECORD_PREDICTOR, RECORD_WEIGHT, RECORD_LEVEL, RECORD_TILT, RECORD_SCALARS };

/* Numbers in a record: 8, or a multiple of 16, so that none straddles more cache lines than it
 * must. */
SHARED uint32_t record_stride(uint32_t width) {
  return width <= 4 ? 8 : (uint32_t)round_up(width + RECORD_SCALARS, 16);
}

/* Numbers after the last record, set to zero, that a vector load may touch. */
enum { RECORD_SLACK = 64 };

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
 * (logistic_weight * logistic(predictor + t) + slope * t) * direction. */
typedef struct {
  const double *direction; /* NULL if there is no such term */
  double predictor, logistic_weight, slope;
} prior_term;

typedef struct {
  double separation; /* x2 at the centre. Records hold the cells less x1 at the centre. */
  double precision;  /* 1 / variance of a component */
} mixture_shape;

typedef struct {
  model_kind model;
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
  const struct masga_diffusion *custom; /* a caller's drift in place of all the above */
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
