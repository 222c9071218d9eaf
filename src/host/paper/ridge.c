/* A Gaussian knows nothing of walls and long tails, so this follows the posterior's ridge: at each
 * value of the feature, the point of least energy. The straight line on which the Gaussian puts the
 * other coefficients leaves the ridge, and would make a long tail look short. */
#include "paper/ridge.h"

#include "chain/tails.h"

#include <cblas.h>

/* Points are this many sds apart. No sample gets as far as the last. */
static const double SPACING = 0.5;
enum { POINTS = 32, MAX_DESCENTS = 16 };

/* A point is on the ridge if a step towards it promises less than this in the energy. */
static const double SETTLED = 0.005;

/* Under a smaller sd the feature is taken to be normal. */
static const double NEARLY_NORMAL = 0.5;

/* In whitened coordinates. The energy is minus the log posterior, and `across` is the part of its
 * gradient that leaves the feature unchanged. */
typedef struct {
  double energy, place[MAX_DIM], across[MAX_DIM];
} ridge_point;

typedef struct {
  const chain *chain;
  const double *map;
  posterior density;
  gaussian *trial;      /* room to evaluate the posterior in */
  masga_status *status; /* the first failure, which ends the search */
  masga_error *error;
} ridge_search;

static masga_status evaluate(const ridge_search *s, const double *axis, ridge_point *p) {
  const chain *c = s->chain;
  const int n = (int)c->dim;
  cblas_dcopy(n, c->centre, 1, s->trial->centre, 1);
  cblas_dgemv(CblasRowMajor, CblasNoTrans, n, n, 1, s->map, n, p->place, 1, 1, s->trial->centre, 1);
  TRY(evaluate_centre(&s->density, s->trial, s->error));
  p->energy = s->trial->energy;
  cblas_dcopy(n, s->trial->gradient, 1, p->across, 1);
  cblas_dtrmv(CblasRowMajor, CblasUpper, CblasTrans, CblasNonUnit, n, s->map, n, p->across, 1);
  cblas_daxpy(n, -cblas_ddot(n, axis, 1, p->across, 1), axis, 1, p->across, 1);
  return MASGA_OK;
}

/* A step of 1 is Newton's under the Gaussian. One that fails to lower the energy is shortened. */
static masga_status descend_to_ridge(const ridge_search *s, const double *axis, ridge_point *p) {
  const int n = (int)s->chain->dim;
  TRY(evaluate(s, axis, p));
  double step = 1;
  for (int k = 0; k < MAX_DESCENTS && cblas_ddot(n, p->across, 1, p->across, 1) > 2 * SETTLED;
       k++) {
    ridge_point next = *p;
    cblas_daxpy(n, -step, p->across, 1, next.place, 1);
    TRY(evaluate(s, axis, &next));
    if (next.energy < p->energy)
      *p = next;
    else
      step /= 4;
  }
  return MASGA_OK;
}

static double tail_along_ridge(const void *context, const quantities *q, uint32_t feature) {
  const ridge_search *s = context;
  const int n = (int)s->chain->dim;
  const double sd = q->observer.sd[feature];
  if (sd < NEARLY_NORMAL || *s->status != MASGA_OK)
    return 2 * sd;
  double axis[MAX_DIM] = {0}, stride[MAX_DIM] = {0};
  cblas_daxpy(n, 1 / sd, q->observer.map + (size_t)feature * s->chain->dim, 1, axis, 1);
  cblas_daxpy(n, SPACING, axis, 1, stride, 1);
  ridge_point p = {0};
  double least = INFINITY, peak = -INFINITY, score = 0;
  for (int k = 0; k < POINTS && !is_out_of_reach(score); k++) {
    const ridge_point last = p;
    cblas_daxpy(n, k > 0, stride, 1, p.place, 1);
    *s->status = descend_to_ridge(s, axis, &p);
    if (*s->status != MASGA_OK)
      break;
    for (int j = 0; k > 0 && j < n; j++)
      stride[j] = p.place[j] - last.place[j];
    least = fmin(least, p.energy);
    const double weight = 2 * k * SPACING * sd - p.energy; /* the log of exp^2 times the density */
    if (weight > peak) {
      peak = weight;
      score = sqrt(2 * (p.energy - least));
    } else if (!s->density.prior.mixture) {
      break; /* the weight is concave, so it has no second peak */
    }
  }
  return score;
}

masga_status judge_tails_by_ridge(langevin *fitted, pulse *beat, masga_error *error) {
  chain *c = &fitted->common;
  const model *m = c->given.model;
  pool scratch = {0};
  gaussian trial = {.centre = POOL_RAW(&scratch, double, c->dim),
                    .rows = {POOL_RAW(&scratch, double, c->rows),
                             POOL_RAW(&scratch, double, c->rows),
                             POOL_RAW(&scratch, double, c->rows)},
                    .gradient = POOL_RAW(&scratch, double, c->dim)};
  masga_status status = scratch.failed ? out_of_memory(error) : MASGA_OK;
  const posterior density = {{m, c->given.threads, NULL}, m->prior, beat};
  judge_tails(tail_along_ridge, &(ridge_search){c, fitted->map, density, &trial, &status, error},
              &c->wanted);
  pool_free(&scratch);
  return status;
}
