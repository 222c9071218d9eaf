/* All that the estimator knows of a chain: what its samples cost, and how they should shrink. */
#pragma once

#include "common/limits.h"
#include "common/moments.h"

enum { BATCH, STEP, HORIZON, AXES };

/* Index (0, 0, 0). A level along an axis doubles the batch, halves the step or doubles the time. */
typedef struct {
  double step_size;
  uint32_t batch, steps;
  uint32_t epoch; /* counts restarts, each of which draws fresh samples */
  uint32_t span;  /* further steps over which f is averaged; 0 if only the end point counts */
  bool half;      /* the differences are in half precision, as common/half.h defines it */
} base_level;

/* Of one sample. All are counted, never timed, so that a seed fixes the run. */
typedef struct {
  double rows, gradients;
  double work;    /* everything, in row gradients */
  uint32_t block; /* samples come in whole blocks */
} sample_cost;

/* The sum has the differences, and three kinds of correction. */
typedef enum {
  LEVEL_DIFFERENCE,
  LEVEL_CORRECTION, /* the difference at its index in float64, less the same in float32 */
  LEVEL_SHADOW,     /* at the base: f of the shadow, less f of a part of it whose law is known */
  LEVEL_HALF_CORRECTION, /* the difference in float32, less the same in half precision */
  LEVEL_KINDS
} level_kind;

static inline bool is_correction(level_kind kind) {
  return kind == LEVEL_CORRECTION || kind == LEVEL_HALF_CORRECTION;
}

/* The factors by which theory says that a difference falls from one level to the next. */
typedef struct {
  double mean[AXES];     /* nothing is extrapolated faster than this, whatever is measured */
  double variance[AXES]; /* a thinly sampled level is floored by it */
} expected_rates;

/* The paper's rates. The horizon's differences fall faster, but their variance comes from rare
 * excursions, which few samples miss. */
#define PAPER_RATES                                                                                \
  {                                                                                                \
    {0.5, 0.5, 0.1}, { 0.25, 0.25, 0.25 }                                                          \
  }

static inline bool is_base(const int index[AXES]) {
  return !index[BATCH] && !index[STEP] && !index[HORIZON];
}
