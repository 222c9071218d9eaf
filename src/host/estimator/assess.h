/* What the samples so far say about each goal. */
#pragma once

#include "estimator/study.h"
#include "estimator/thresholds.h"

/* One level's difference, as it enters one goal. */
typedef struct {
  double samples, mean, variance, kurtosis;
  double cautious_variance; /* raised for its own sampling error, and for thin sampling */
  double tile_effect;       /* by which `variance` has been multiplied; or 0 */
  double added_variance;    /* the part of the cautious one that stands for what no sample shows */
  double size;              /* of the true mean: noise taken out, and floored from the neighbours */
} term;

typedef struct {
  double value, bias;
  double std_error;       /* from the cautious variances */
  double scale;           /* the observable's sd */
  double whole_tolerance; /* the RMSE to reach */
  double tolerance;       /* what a window's smoothing leaves of that */
  indicator_view view;
  double window_error; /* the smoothing; infinite if the window does not hold */
  double rounding;     /* its part of the bias */
  int stalled;         /* an axis whose differences are not shrinking, or -1 */
  double decay[AXES];  /* of the differences' size, from one level to the next */
  term *terms;         /* by level */
  /* In a tiled study, the standard error of scale^2, as a share of it. */
  double scale_doubt;
} finding;

/* An index outside the sum, and the level inside from which it is extrapolated. */
typedef struct {
  int index[AXES];
  size_t source;
  size_t root;     /* the first outside index on the way here from the source */
  bool tail[AXES]; /* it also stands for all that lies beyond it along this axis */
} outside_index;

typedef struct {
  pool memory;
  total *totals;   /* by observable */
  double *weights; /* of each level in the sum */
  size_t (
      *parents)[AXES]; /* each level's along each axis, if that is a difference too; or SIZE_MAX */
  finding *findings;   /* by goal */
  outside_index *outside;
  size_t outside_count;
  bool complete; /* the levels that extrapolation needs all have samples */
} assessment;

/* ---- The steps of an assessment, in order. A kind of study adds its own between them. ---- */

/* Sums the levels, and leaves each bias unknown. A NULL `weigh` gives each level a weight of 1. */
typedef double level_weigher(const ledger *book, const level *l);
masga_status open_assessment(const study *s, const ledger *book, level_weigher *weigh,
                             assessment *out, masga_error *error);

/* Sets the value, the terms, and the tolerance by the observable's sd. */
reading read_goal(const ledger *book, const assessment *a, const goal *g, finding *f);
void set_tolerance(const goal *g, const assessment *a, double scale, finding *f);

/* A level is not believed to be much smaller than its parent and the rates predict. */
void floor_terms(const study *s, const ledger *book, const assessment *a, term *terms);

/* Sets the standard error from the terms and a further variance, and adds rounding to the bias. */
void sum_errors(const study *s, const ledger *book, const assessment *a, double noise, finding *f);

/* ---- Reading it ---- */

/* The standard error of an observable's variance. */
double error_of_variance(const ledger *book, size_t observable, double mean);

/* `m` is of the form's observable. The term leaves out the form's constant. */
term level_term(const moments *m, linear_form form);

/* The forms whose expectations are the mean, and the variance about `mean` but for a constant. */
static const linear_form MEAN_FORM = {.first = 1};
static inline linear_form variance_form(double mean) {
  return (linear_form){.first = -2 * mean, .second = 1};
}

static inline double whole_bias(const finding *f) { return hypot(f->bias, f->window_error); }

/* Whether a result from before a restart has a smaller error than the goal's present one. */
static inline bool kept_is_better(const ledger *book, size_t number, const finding *f) {
  const kept_result *kept = book->kept ? &book->kept[number] : NULL;
  return kept && kept->epochs > 0 && kept->epochs <= book->base.epoch &&
         !(hypot(f->std_error, whole_bias(f)) <= hypot(kept->std_error, kept->bias));
}
