/* What is estimated: the observables that the kernels evaluate, and the results made from them. */
#pragma once

#include "common/marginal.h"
#include "common/observable.h"
#include "estimator/goal.h"
#include "model/model.h"

typedef struct {
  int quantity; /* as in a list of them */
  const char *name;
  uint32_t observable;
  statistic *read;
  uint32_t indicator;   /* the number of its cut or window, plus one; 0 if it has none */
  double probability;   /* of a quantile */
  double least_samples; /* of the base, to reach its tail */
  bool out_of_reach;
  bool is_known; /* without sampling; it is then `known` */
  double known;
  double known_scale; /* as for a goal */
} wanted_result;

typedef struct {
  observable_set
      observer;     /* the parameters, or a caller's outputs, are always its first observables */
  observable *list; /* the observer's */
  const family *family; /* of a regression */
  size_t parameters;
  bool *heavy_tailed;    /* by parameter: no samples could give its sd. It may be NULL. */
  bool of_first_edition; /* see chain/warped.h */
  double *cut_points;    /* where the fit puts them */
  window *windows;       /* the same */
  marginal *marginals;   /* under the fit, by observable; NULL unless it is warped */
  wanted_result *results;
  size_t result_count;
  double *rough_sd;          /* of each observable */
  double norm2_variance[2];  /* under the fitted Gaussian: of its linear and its quadratic part */
  double (*expectations)[2]; /* of the shadow with a share of 1, if they have been tabulated */
} quantities;

static inline bool all_known(const quantities *q) {
  for (const wanted_result *r = q->results; r < q->results + q->result_count; r++)
    if (!r->is_known)
      return false;
  return true;
}

/* Where each feature lies, and how far it varies. */
typedef struct {
  uint32_t parameters;
  double *origin, *sd;
  bool fitted; /* they are a fitted Gaussian's, which a shadow can follow */
  double norm2_variance[2];
} feature_sizes;

/* `names` are the parameters'. `predict` may have no rows. */
masga_status build_quantities(pool *memory, const model *m, const feature_sizes *sizes,
                              const char *const *names, const new_rows *predict,
                              const int_list *asked, bool first_edition, quantities *out,
                              masga_error *error);

/* E f and E f^2 of the shadow chain, whose covariance is `share` times the fitted Gaussian's. Both
 * are 0 for an observable without a shadow. */
void shadow_expectation(const quantities *q, const window *windows, uint32_t number, double share,
                        double expectation[2]);

masga_status tabulate_expectations(pool *memory, quantities *q, masga_error *error);

/* Adds them to the finished blocks, from whose samples the shadow was subtracted. */
void add_shadow_expectation(const quantities *q, const window *windows, double share,
                            moments *blocks, size_t count);
