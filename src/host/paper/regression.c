#include "paper/regression.h"

#include "fit/modes.h"

#include <cblas.h>

static void fill_record(const langevin *c, size_t row, const double *x, double *record) {
  const model *m = c->common.given.model;
  const row_form form = form_of_row(m, row);
  double *scalars = record + c->system.stride - RECORD_SCALARS;
  for (size_t j = 0; j < c->system.width; j++)
    record[j] = form.factor * x[j];
  if (system_reads_outcome(&c->system))
    record[c->system.stride - RECORD_OUTCOME] = m->data.y[row];
  /* With a control variate, the residual of a quadratic loss does not depend on the predictor. */
  const bool cancels = m->kind.family->quadratic && c->value;
  scalars[RECORD_PREDICTOR] = cancels ? 0 : c->predictor[row];
  if (!cancels)
    scalars[RECORD_VALUE] = c->value ? c->value[row] : form.count;
  scalars[RECORD_SLOPE] = c->slope ? c->slope[row] : 0;
}

masga_status allocate_regression(langevin *c, masga_error *error) {
  const design *d = &c->common.given.model->data;
  c->fill_record = fill_record;
  c->predictor = POOL_NEW(&c->common.memory, double, d->rows);
  c->common.gram = POOL_NEW(&c->common.memory, double, d->width * d->width);
  return allocate_langevin(c, ROWS_REGRESSION, d->width, error);
}

/* Climbs under one component of the prior alone, and then under both. */
static masga_status climb_from_component(pool *memory, const posterior *p, double mean,
                                         const double *from, gaussian *g, masga_error *error) {
  posterior component = *p;
  double means[MAX_DIM];
  for (size_t j = 0; j < p->prior.dim; j++)
    means[j] = mean;
  component.prior.mean = means;
  component.prior.direction = NULL;
  component.prior.mixture = false;
  TRY(gaussian_at(memory, &component, from, g, error));
  TRY(climb_to_mode(&component, 1e-3, g, error));
  TRY(gaussian_at(memory, p, g->centre, g, error));
  return climb_to_mode(p, 1e-14, g, error);
}

/* Each component of the mixture prior may have a mode. `g` is at one of them, and is left at the
 * better. `other` is NULL if there is no second that matters. */
static masga_status second_mode(pool *memory, const posterior *p, gaussian *g, const double **other,
                                masga_error *error) {
  gaussian modes[2];
  for (int k = 0; k < 2; k++)
    TRY(climb_from_component(memory, p, k, g->centre, &modes[k], error));
  const double cost[2] = {modes[0].energy - modes[0].log_volume,
                          modes[1].energy - modes[1].log_volume};
  const int best = cost[1] < cost[0];
  *g = modes[best];
  *other = both_modes_matter(&p->prior, modes[0].centre, modes[1].centre, cost[1] - cost[0])
               ? modes[1 - best].centre
               : NULL;
  return MASGA_OK;
}

masga_status locate_regression(const langevin *c, backend *device, pulse *beat, double tolerance,
                               regression_fit *f, masga_error *error) {
  const chain_inputs *given = &c->common.given;
  f->density = (posterior){.likelihood = {given->model, given->threads, device},
                           .prior = given->model->prior,
                           .beat = beat};
  TRY(gaussian_at(&f->scratch, &f->density, tolerance > 0 ? NULL : given->start, &f->fit, error));
  if (tolerance == 0)
    return MASGA_OK;
  TRY(climb_to_mode(&f->density, tolerance, &f->fit, error));
  if (f->density.prior.mixture)
    TRY(second_mode(&f->scratch, &f->density, &f->fit, &f->other_mode, error));
  f->mode = pool_copy(&f->scratch, f->fit.centre, c->common.dim, sizeof(double));
  return f->mode ? MASGA_OK : out_of_memory(error);
}

/* Rounding errors in g may all lean one way, and then move the posterior by their sum over the
 * root of the information. */
static double rounding_shift(const gaussian *g, size_t rows) {
  double sum = 0, information = 1;
  for (size_t i = 0; i < rows; i++) {
    sum += fabs(g->rows.derivative[i]) + g->lines.slope[i] * fabs(g->rows.predictor[i]);
    information += g->lines.slope[i];
  }
  return 0x1p-24 * sum / sqrt(information);
}

void adopt_regression(langevin *c, regression_fit *f, double prior_weight) {
  chain *common = &c->common;
  const size_t n = common->dim;
  const double *start = common->given.start;
  gaussian *g = &f->fit;
  memcpy(common->centre, g->centre, n * sizeof(double));
  memcpy(common->gram, g->gram, n * n * sizeof(double));
  memcpy(c->predictor, g->rows.predictor, common->rows * sizeof(double));
  if (c->value)
    memcpy(c->value, g->rows.derivative, common->rows * sizeof(double));
  set_prior(c, &f->density.prior, prior_weight);
  set_starts(c, start || !common->given.method->start ? start : f->mode, f->mode, f->other_mode);

  const bool factored = f->mode || factor_precision(&f->density, g, NULL) == MASGA_OK;
  for (size_t j = 0; j < n; j++)
    common->sd[j] = factored ? cblas_dnrm2((int)n, g->map + j * n, 1) : 1;
  common->rounding = common->gaussian_posterior ? 0x1p-22 : rounding_shift(g, common->rows);
  /* A chain that travels to the posterior from afar outgrows its float32 offset. */
  if (start && !common->given.method->steps)
    common->rounding = INFINITY;
}
