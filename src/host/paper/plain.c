/* The paper's chain for a regression, and cv: the same with each row's g at the mode taken out. */
#include "paper/regression.h"

#include <lapacke.h>

static masga_status allocate_plain(chain *common, masga_error *error) {
  return allocate_regression((langevin *)common, error);
}

static masga_status allocate_cv(chain *common, masga_error *error) {
  langevin *c = (langevin *)common;
  c->value = POOL_NEW(&common->memory, double, common->given.model->data.rows);
  return allocate_regression(c, error);
}

/* A stable step, and a horizon of a few relaxation times of the slowest direction. */
static masga_status suggest_from_curvature(langevin *c, regression_fit *f, masga_error *error) {
  const lapack_int n = (lapack_int)c->common.dim;
  double *precision = pool_copy(&f->scratch, f->fit.gram, (size_t)n * (size_t)n, sizeof(double));
  double *values = POOL_RAW(&f->scratch, double, 4 * (size_t)n);
  if (f->scratch.failed)
    return out_of_memory(error);
  prior_add_precision(&f->density.prior, precision);
  const lapack_int info =
      LAPACKE_dsyev_work(LAPACK_COL_MAJOR, 'N', 'L', n, precision, n, values, values + n, 3 * n);
  if (info != 0 || !isfinite(values[n - 1]))
    return FAIL(error, MASGA_ERROR_INPUT,
                "the likelihood is not finite at the start; give another --start");
  c->step_size = 0.5 / (paper_weight(c) * values[n - 1]);
  c->horizon = 4 / (paper_weight(c) * fmax(values[0], 1e-16 * values[n - 1]));
  return MASGA_OK;
}

static masga_status fit_in(regression_fit *f, langevin *c, backend *device, pulse *beat,
                           masga_error *error) {
  const chain_inputs *given = &c->common.given;
  const bool fixed_time = given->method->steps;
  const bool two_modes = given->model->settings.prior.kind == PRIOR_MIXTURE && !fixed_time;
  const bool needs_mode = c->value || !given->start || two_modes;
  TRY(locate_regression(c, device, beat, needs_mode ? 1e-14 : 0, f, error));
  if (!fixed_time || !given->method->h0)
    TRY(suggest_from_curvature(c, f, error));
  if (c->value)
    memcpy(c->constant, f->fit.gradient, c->common.dim * sizeof(double));
  else
    prior_energy(&f->density.prior, f->fit.centre, c->constant);
  adopt_regression(c, f, paper_weight(c));
  return MASGA_OK;
}

static masga_status fit(chain *common, backend *device, pulse *beat, masga_error *error) {
  regression_fit f = {0};
  const masga_status status = fit_in(&f, (langevin *)common, device, beat, error);
  pool_free(&f.scratch);
  return status;
}

const chain_kind PLAIN_CHAIN = {.name = "plain",
                                .engine = &LANGEVIN_ENGINE,
                                .abilities = PAPER_ABILITIES,
                                .rates = PAPER_RATES,
                                .loosest_coupling = INFINITY,
                                .allocate = allocate_plain,
                                .fit = fit,
                                .transfer = transfer_langevin,
                                .assemble = assemble_langevin};

const chain_kind CV_CHAIN = {.name = "cv",
                             .engine = &LANGEVIN_ENGINE,
                             .abilities = PAPER_ABILITIES,
                             .rates = PAPER_RATES,
                             .loosest_coupling = INFINITY,
                             .allocate = allocate_cv,
                             .fit = fit,
                             .transfer = transfer_langevin,
                             .assemble = assemble_langevin};
