#include "paper/gaussian.h"

#include <cblas.h>

masga_status evaluate_centre(const posterior *p, gaussian *g, masga_error *error) {
  if (pulse_stopped(p->beat))
    return FAIL(error, MASGA_ERROR_CANCELLED, "interrupted before sampling began");
  TRY(fit_rows(&p->likelihood, g->centre, g->lines.spread ? &g->lines : NULL, &g->rows, &g->energy,
               g->gradient, error));
  g->energy += prior_energy(&p->prior, g->centre, g->gradient);
  return MASGA_OK;
}

static masga_status take_curvature(const posterior *p, gaussian *g, masga_error *error) {
  memcpy(g->lines.slope, g->rows.curvature,
         p->likelihood.model->data.rows * sizeof *g->lines.slope);
  return weighted_gram(&p->likelihood, g->lines.slope, g->gram, error);
}

masga_status gaussian_at(pool *memory, const posterior *p, const double *x, gaussian *g,
                         masga_error *error) {
  const size_t n = p->prior.dim, rows = p->likelihood.model->data.rows;
  *g = (gaussian){.centre = x ? pool_copy(memory, x, n, sizeof *x) : POOL_NEW(memory, double, n),
                  .rows = {POOL_RAW(memory, double, rows), POOL_RAW(memory, double, rows),
                           POOL_RAW(memory, double, rows)},
                  .gradient = POOL_NEW(memory, double, n),
                  .lines.slope = POOL_RAW(memory, double, rows),
                  .gram = POOL_NEW(memory, double, n *n),
                  .map = POOL_NEW(memory, double, n *n)};
  if (memory->failed)
    return out_of_memory(error);
  TRY(evaluate_centre(p, g, error));
  return take_curvature(p, g, error);
}

masga_status factor_precision(const posterior *p, gaussian *g, masga_error *error) {
  return invert_precision(&p->likelihood.model->data, &p->prior, g->gram, g->map, &g->log_volume,
                          NULL, error);
}

static masga_status move_centre(const posterior *p, const double *from, const double *step,
                                double share, gaussian *g, masga_error *error) {
  for (size_t j = 0; j < p->prior.dim; j++)
    g->centre[j] = from[j] - share * step[j];
  return evaluate_centre(p, g, error);
}

masga_status climb_to_mode(const posterior *p, double tolerance, gaussian *g, masga_error *error) {
  const int n = (int)p->prior.dim;
  double from[MAX_DIM], step[MAX_DIM], last_gain = INFINITY;
  for (int iteration = 0;; iteration++) {
    TRY(factor_precision(p, g, error));
    const double gain = newton_step(g->map, n, g->gradient, step), before = g->energy;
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

/* What a whole sweep would change, in units in which the present Gaussian is standard. */
typedef struct {
  double stretch; /* a bound on the change in precision in any direction */
  double shift;   /* the largest move of the centre along a whitened axis */
  double size;    /* about the Kullback-Leibler divergence between the two Gaussians */
} proposal;

static proposal measure_proposal(const gaussian *g, int n, const double *gram, double *change) {
  double gradient[MAX_DIM];
  proposal p = {0};
  for (int k = 0; k < n * n; k++)
    change[k] = gram[k] - g->gram[k];
  cblas_dtrmm(CblasRowMajor, CblasRight, CblasUpper, CblasNoTrans, CblasNonUnit, n, n, 1, g->map, n,
              change, n);
  cblas_dtrmm(CblasRowMajor, CblasLeft, CblasUpper, CblasTrans, CblasNonUnit, n, n, 1, g->map, n,
              change, n);
  cblas_dgemv(CblasRowMajor, CblasTrans, n, n, 1, g->map, n, g->gradient, 1, 0,
              memset(gradient, 0, sizeof gradient), 1);
  for (int j = 0; j < n; j++) {
    const double *row = change + (size_t)j * (size_t)n;
    p.stretch = fmax(p.stretch, cblas_dasum(n, row, 1));
    p.shift = fmax(p.shift, fabs(gradient[j]));
    p.size += cblas_ddot(n, row, 1, row, 1) / 4 + gradient[j] * gradient[j] / 2;
  }
  return p;
}

/* Moves every row's line `share` of the way to its new fit, and the Gaussian with them. */
static masga_status take_sweep(const posterior *p, const double *gram, double share, gaussian *g,
                               masga_error *error) {
  const size_t n = p->prior.dim;
  const row_terms *fit = &g->rows;
  for (size_t i = 0; i < p->likelihood.model->data.rows; i++) {
    g->lines.intercept[i] += share * (fit->derivative[i] - fit->curvature[i] * fit->predictor[i] -
                                      g->lines.intercept[i]);
    g->lines.slope[i] += share * (fit->curvature[i] - g->lines.slope[i]);
  }
  for (size_t k = 0; k < n * n; k++)
    g->gram[k] += share * (gram[k] - g->gram[k]);
  double step[MAX_DIM];
  TRY(factor_precision(p, g, error));
  TRY(row_spreads(&p->likelihood, g->map, g->lines.spread, error));
  newton_step(g->map, (int)n, g->gradient, step);
  return move_centre(p, g->centre, step, share, g, error);
}

/* Each sweep is damped to stay where its own fit is valid, and more when the last one overshot.
 * `work` has room for two matrices. */
static masga_status run_sweeps(const posterior *p, double *work, gaussian *g, masga_error *error) {
  const size_t n = p->prior.dim, rows = p->likelihood.model->data.rows;
  const int budget = (int)fmin(100, fmax(12, 0x1p30 / ((double)rows * (double)(n * n + 1000))));
  double damping = 0.8, last_size = INFINITY;
  for (int sweep = 0; sweep < budget; sweep++) {
    TRY(weighted_gram(&p->likelihood, g->rows.curvature, work, error));
    const proposal next = measure_proposal(g, (int)n, work, work + n * n);
    if (!(next.size > 0.01 && isfinite(next.size)))
      break;
    damping = next.size > last_size ? fmax(damping / 2, 0.1) : fmin(damping * 1.25, 0.8);
    last_size = next.size;
    TRY(take_sweep(p, work, fmin(damping, fmin(3 / next.stretch, 2 / next.shift)), g, error));
    if (damping == 0.8 && next.size < 0.1)
      break;
  }
  return MASGA_OK;
}

masga_status refine_gaussian(pool *memory, const posterior *p, gaussian *g, masga_error *error) {
  const size_t n = p->prior.dim, rows = p->likelihood.model->data.rows;
  g->lines.spread = POOL_RAW(memory, double, rows);
  g->lines.intercept = POOL_RAW(memory, double, rows);
  double *work = POOL_RAW(memory, double, 2 * n * n);
  if (memory->failed)
    return out_of_memory(error);
  for (size_t i = 0; i < rows; i++)
    g->lines.intercept[i] = g->rows.derivative[i] - g->lines.slope[i] * g->rows.predictor[i];
  TRY(row_spreads(&p->likelihood, g->map, g->lines.spread, error));
  TRY(evaluate_centre(p, g, error));
  return run_sweeps(p, work, g, error);
}
