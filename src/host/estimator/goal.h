/* A goal is a function of the observables' expectations, and the accuracy to which it is wanted. */
#pragma once

#include "common/cut.h"
#include "common/window.h"

/* The telescoped sums of one observable f. */
typedef struct {
  double mean, variance;
  double scale;  /* its sd, or that of the noise if the variance is still within it */
  double second; /* the mean of f^2; or, for a cut, the density */
} total;

/* constant + first * f + second * f^2, for one observable f. */
typedef struct {
  uint32_t observable;
  double constant, first, second;
  bool first_dominates; /* though `second` is not 0 */
} linear_form;

/* What a goal that is read from a cut or a window says of it. */
typedef struct {
  double scale;     /* in place of the observable's sd */
  double smoothing; /* about a window's error, in the goal's units */
  double place;     /* of a quantile: in scores from a cut's point, or in spacings from a window's
                       middle */
  double density;   /* there: by score at a cut, and as a share of the shadow's in a window */
  double unit;      /* the change in a quantile for a unit of `place` */
} indicator_view;

/* A goal at the present totals. Its errors are those of `form`, the function's tangent there. */
typedef struct {
  double value;
  linear_form form;
  double draw_variance; /* of the form, for one independent draw of a normal f */
  indicator_view view;
} reading;

typedef struct goal goal;

/* `totals` is by observable. */
typedef reading statistic(const goal *g, const total *totals);

/* The value of the goal's observable where its feature has this score. It rises with the score. */
typedef double score_value(const goal *g, double score);

struct goal {
  statistic *read;
  uint32_t observable;  /* whose sd is the goal's scale */
  double reference;     /* what the observable is measured from */
  double eps;           /* the RMSE to reach; or, if that is 0, */
  double rel_eps;       /* as a share of the scale, */
  double least_scale;   /* which counts as at least this */
  double known_scale;   /* if it is not 0, it stands for the sd, which samples could not give */
  bool bounded;         /* so that its tail can hide little */
  double least_samples; /* of the base, before which its tail may hide much */
  const char *name;

  /* For a goal that is read from a cut or a window; NULL otherwise. */
  const cut_shape *cut;
  double *point;                    /* the ledger's */
  window *window;                   /* the ledger's */
  uint32_t first_point;             /* an observable */
  double probability, normal_score; /* of a quantile */
  score_value *value;
  const void *context;
};

static inline double sd_of_goal(const goal *g, const total *totals) {
  return g->known_scale > 0 ? g->known_scale : totals[g->observable].scale;
}

/* The last is `reference`, with no error. */
statistic read_mean, read_sd, read_known;
