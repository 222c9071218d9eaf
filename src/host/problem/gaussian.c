#include "problem/gaussian.h"

#include <cblas.h>
#include <lapacke.h>

static masga_status evaluate(const posterior *p, gaussian *g, masga_error *error) {
  /* Ranks of a team must keep in step, so they are stopped only while sampling. */
  if (p->options->hooks.size == 1 && caller_cancelled(p->options))
    return FAIL(error, MASGA_ERROR_CANCELLED, "interrupted before sampling began");
  TRY(expected_loss(&p->model, g->centre, g->spread, &g->rows, &g->energy, g->gradient, error));
  g->energy += prior_energy(&p->belief, g->centre, g->gradient);
  return MASGA_OK;
}

static masga_status take_curvature(const posterior *p, gaussian *g, masga_error *error) {
  memcpy(g->tilt, g->rows.curvature, p->model.data->rows * sizeof *g->tilt);
  return weighted_gram(&p->model, g->tilt, g->gram, error);
}

masga_status gaussian_at(pool *memory, const posterior *p, const double *x, gaussian *g,
                         masga_error *error) {
  const size_t n = p->belief.dim, rows = p->model.data->rows;
  *g = (gaussian){.centre = x ? pool_copy(memory, x, n, sizeof *x) : POOL_NEW(memory, double, n),
                  .rows = {POOL_RAW(memory, double, rows), POOL_RAW(memory, double, rows),
                           POOL_RAW(memory, double, rows)},
                  .gradient = POOL_NEW(memory, double, n),
                  .tilt = POOL_RAW(memory, double, rows),
                  .gram = POOL_NEW(memory, double, n *n),
                  .map = POOL_NEW(memory, double, n *n)};
  if (memory->failed)
    return out_of_memory(error);
  TRY(evaluate(p, g, error));
  return take_curvature(p, g, error);
}

masga_status factor_precision(const posterior *p, gaussian *g, masga_error *error) {
  const size_t n = p->belief.dim;
  double diagonal[MAX_DIM], *a = g->map;
  memcpy(a, g->gram, n * n * sizeof *a);
  prior_add_precision(&p->belief, a);
  cblas_dcopy((int)n, a, (int)n + 1, diagonal, 1);
  /* LAPACK's lower triangle is our upper one: precision = U'U, and the map is U's inverse. */
  const lapack_int info =
      LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'L', (lapack_int)n, a, (lapack_int)n);
  g->log_volume = 0;
  for (size_t j = 0; j < n; j++) {
    /* Whitening is wrong by about 1e-16 over this share, and nothing later could notice. */
    const double own_share = a[j * n + j] * a[j * n + j] / diagonal[j];
    if ((size_t)info == j + 1 || !(own_share > 1e-12))
      return FAIL(error, MASGA_ERROR_INPUT,
                  "column '%s' is collinear with earlier columns to within rounding error, and the "
                  "prior is too wide to tell them apart. "
                  "Try --standardize continuous, a narrower --prior, or --drop",
                  p->model.data->columns[j].name);
    g->log_volume -= log(a[j * n + j]);
    memset(a + j * n, 0, j * sizeof *a);
  }
  LAPACKE_dtrtri_work(LAPACK_COL_MAJOR, 'L', 'N', (lapack_int)n, a, (lapack_int)n);
  return MASGA_OK;
}

/* Writes A A' gradient, and returns the gain that such a step promises. */
static double newton_step(const gaussian *g, int n, const double *gradient, double *step) {
  cblas_dcopy(n, gradient, 1, step, 1);
  cblas_dtrmv(CblasRowMajor, CblasUpper, CblasTrans, CblasNonUnit, n, g->map, n, step, 1);
  const double gain = cblas_ddot(n, step, 1, step, 1) / 2;
  cblas_dtrmv(CblasRowMajor, CblasUpper, CblasNoTrans, CblasNonUnit, n, g->map, n, step, 1);
  return gain;
}

static masga_status move_centre(const posterior *p, const double *from, const double *step,
                                double share, gaussian *g, masga_error *error) {
  for (size_t j = 0; j < p->belief.dim; j++)
    g->centre[j] = from[j] - share * step[j];
  return evaluate(p, g, error);
}

masga_status climb_to_mode(const posterior *p, double tolerance, gaussian *g, masga_error *error) {
  const int n = (int)p->belief.dim;
  double from[MAX_DIM], step[MAX_DIM], last_gain = INFINITY;
  for (int iteration = 0;; iteration++) {
    TRY(factor_precision(p, g, error));
    const double gain = newton_step(g, n, g->gradient, step), before = g->energy;
    const double rounding = 1e-12 * (1 + fabs(before));
    if (gain < tolerance || (gain < rounding && gain >= last_gain) || iteration == 200)
      return MASGA_OK;
    last_gain = gain;
    cblas_dcopy(n, g->centre, 1, from, 1);
    for (int halvings = 0;; halvings++) {
      const double share = halvings == 200 ? 0 : ldexp(1, -halvings);
      TRY(move_centre(p, from, step, share, g, error));
      if (g->energy <= before - 0.1 * share * gain + rounding)
        break;
      if (share == 0)
        return FAIL(error, MASGA_ERROR_INPUT,
                    "the likelihood is not finite; change the units of the data");
    }
    TRY(take_curvature(p, g, error));
  }
}

/* The Kullback-Leibler divergence from the Gaussian to the posterior, up to a constant. The prior's
 * part of the trace is what the likelihood leaves of n. */
static double divergence(const posterior *p, const gaussian *g) {
  const double factor = form_of_row(&p->model, 0).factor;
  const double leverage = cblas_ddot((int)p->model.data->rows, g->tilt, 1, g->spread, 1);
  return g->energy - factor * factor * leverage / 2 - g->log_volume;
}

/* Where a sweep starts, and where a whole one would take the curvatures. */
typedef struct {
  double centre[MAX_DIM], gradient[MAX_DIM];
  double *tilt[2], *gram[2];
} sweep;

static void blend(size_t count, double *const ends[2], double share, double *out) {
  for (size_t i = 0; i < count; i++)
    out[i] = (1 - share) * ends[0][i] + share * ends[1][i];
}

static masga_status take_sweep(const posterior *p, const sweep *s, double share, gaussian *g,
                               masga_error *error) {
  const size_t n = p->belief.dim;
  double step[MAX_DIM];
  blend(p->model.data->rows, s->tilt, share, g->tilt);
  blend(n * n, s->gram, share, g->gram);
  if (share > 0 && factor_precision(p, g, NULL) != MASGA_OK) {
    g->energy = INFINITY;
    return MASGA_OK;
  }
  if (share == 0)
    TRY(factor_precision(p, g, error));
  TRY(row_spreads(&p->model, g->map, g->spread, error));
  newton_step(g, (int)n, s->gradient, step);
  for (size_t j = 0; share == 0 && j < n; j++)
    step[j] = 0; /* it may not be finite */
  return move_centre(p, s->centre, step, share, g, error);
}

/* Natural-gradient descent on the divergence, with the step cut back whenever it does not pay. */
static masga_status run_sweeps(const posterior *p, sweep *s, gaussian *g, masga_error *error) {
  const size_t n = p->belief.dim, rows = p->model.data->rows;
  int budget = (int)fmin(100, fmax(6, 0x1p31 / ((double)rows * (double)(n * n + 1000))));
  for (double share = 0.5, gain = INFINITY; budget > 0 && gain > 0.02;) {
    const double before = divergence(p, g);
    memcpy(s->centre, g->centre, n * sizeof(double));
    memcpy(s->gradient, g->gradient, n * sizeof(double));
    memcpy(s->tilt[0], g->tilt, rows * sizeof(double));
    memcpy(s->tilt[1], g->rows.curvature, rows * sizeof(double));
    memcpy(s->gram[0], g->gram, n * n * sizeof(double));
    TRY(weighted_gram(&p->model, s->tilt[1], s->gram[1], error));
    for (int tries = 0;; tries++, share /= 3) {
      TRY(take_sweep(p, s, tries == 8 ? 0 : share, g, error));
      budget--;
      if (tries == 8)
        return MASGA_OK;
      if (divergence(p, g) <= before + 1e-9 * fabs(before))
        break;
    }
    gain = (before - divergence(p, g)) / share;
    share = fmin(1.5 * share, 0.8);
  }
  return MASGA_OK;
}

masga_status refine_gaussian(pool *memory, const posterior *p, gaussian *g, masga_error *error) {
  const size_t n = p->belief.dim, rows = p->model.data->rows;
  double *spread = POOL_RAW(memory, double, rows);
  if (!spread)
    return out_of_memory(error);
  TRY(row_spreads(&p->model, g->map, spread, error));
  g->spread = spread;
  TRY(evaluate(p, g, error));
  if (!(fabs(g->energy) < 1e100)) {
    /* The Gaussian reaches where a Poisson rate overflows. Keep the one at the mode. */
    g->spread = NULL;
    const masga_status status = evaluate(p, g, error);
    g->spread = spread;
    return status;
  }
  pool scratch = {0};
  sweep s = {.tilt = {POOL_RAW(&scratch, double, rows), POOL_RAW(&scratch, double, rows)},
             .gram = {POOL_RAW(&scratch, double, n *n), POOL_RAW(&scratch, double, n *n)}};
  const masga_status status = scratch.failed ? out_of_memory(error) : run_sweeps(p, &s, g, error);
  pool_free(&scratch);
  return status;
}
