/* The fitted chain: whitened by a Gaussian, with rows drawn by importance, and with a shadow. */
#include "paper/alias.h"
#include "paper/regression.h"

/* A step too long for a wall in the posterior makes the chain chaotic: any two runs then end some
 * way apart, and differences in batch and horizon never shrink. That sets in near this coupling. */
#define WALL_COUPLING 0.002

static masga_status allocate(chain *common, masga_error *error) {
  langevin *c = (langevin *)common;
  const model *m = common->given.model;
  c->map = POOL_NEW(&common->memory, double, m->data.width * m->data.width);
  common->gaussian_posterior = m->kind.family->quadratic && m->settings.prior.kind != PRIOR_MIXTURE;
  c->value = POOL_NEW(&common->memory, double, m->data.rows);
  c->slope = POOL_NEW(&common->memory, double, m->data.rows);
  c->importance = POOL_NEW(&common->memory, double, m->data.rows);
  TRY(allocate_regression(c, error));
  c->diffusion = sqrt(2);
  c->system.exact_weight = 1;
  return MASGA_OK;
}

static double row_steepness(const gaussian *g, size_t row) {
  return g->lines.slope[row] * g->lines.spread[row] * sqrt(g->lines.spread[row]);
}

/* Half of the importance is the size of the row's residual gradient, which minimises the total
 * noise. The other half is its share of the curvature times |w|. That evens out the kicks which
 * steep rows give when they are drawn, and so lets a small batch be stable. */
static void weigh_rows(const likelihood *l, const gaussian *g, double *importance) {
  const size_t rows = l->model->data.rows;
  double noise = 0, steepness = 0;
#pragma omp parallel for schedule(static, 1024) num_threads(l->threads) if (rows > 4096)
  for (size_t i = 0; i < rows; i++) {
    const double sd = sqrt(g->lines.spread[i]); /* of z, and also |w| */
    importance[i] = sd * residual_size(l->model, i, g->rows.predictor[i], 1.5 * sd,
                                       g->rows.derivative[i], g->lines.slope[i]);
  }
  for (size_t i = 0; i < rows; i++) {
    noise += importance[i];
    steepness += row_steepness(g, i);
  }
  for (size_t i = 0; steepness > 0 && i < rows; i++)
    importance[i] = (noise > 0 && isfinite(noise) ? importance[i] / noise : 0) +
                    row_steepness(g, i) / steepness;
}

static masga_status fit_in(regression_fit *f, langevin *c, backend *device, pulse *beat,
                           masga_error *error) {
  const size_t n = c->common.dim;
  /* Unless the chains are to start at the mode, it only has to be near: the sweeps move on. */
  TRY(locate_regression(c, device, beat, c->common.given.method->start ? 1e-14 : 1e-2, f, error));
  TRY(refine_gaussian(&f->scratch, &f->density, &f->fit, error));
  if (!c->common.given.model->kind.family->quadratic) /* which has no residual to weigh */
    weigh_rows(&f->density.likelihood, &f->fit, c->importance);
  memcpy(c->map, f->fit.map, n * n * sizeof(double));
  memcpy(c->slope, f->fit.lines.slope, c->common.rows * sizeof(double));
  memcpy(c->constant, f->fit.gradient, n * sizeof(double));
  c->step_size = 0.5;
  c->horizon = 4;
  adopt_regression(c, f, 1);
  return MASGA_OK;
}

static masga_status fit(chain *common, backend *device, pulse *beat, masga_error *error) {
  regression_fit f = {0};
  const masga_status status = fit_in(&f, (langevin *)common, device, beat, error);
  pool_free(&f.scratch);
  return status;
}

static masga_status assemble(chain *common, pulse *beat, masga_error *error) {
  langevin *c = (langevin *)common;
  double *weight = pool_copy(&common->memory, c->importance, common->rows, sizeof(double));
  if (!weight)
    return out_of_memory(error);
  TRY(build_alias(&common->memory, weight, common->rows, &c->system.source, error));
  c->weight = weight;
  common->fit_rounding = cholesky_rounding(inflation(common->gram, c->map, common->dim));
  return assemble_langevin(common, beat, error);
}

const chain_kind FITTED_CHAIN = {.name = "fitted",
                                 .engine = &LANGEVIN_ENGINE,
                                 .abilities = PAPER_ABILITIES,
                                 .rates = PAPER_RATES,
                                 .loosest_coupling = WALL_COUPLING,
                                 .whitened = true,
                                 .allocate = allocate,
                                 .fit = fit,
                                 .transfer = transfer_langevin,
                                 .assemble = assemble};
