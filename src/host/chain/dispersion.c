/* A dispersion as the warped chain's leading parameter. */
#include "chain/warped.h"

#include "fit/condense.h"
#include "fit/dispersion.h"

#include <cblas.h>

/* With a smaller sd of its logarithm, a noise sd hardly changes the coefficients' spreads. */
static const double LEAST_SPREADING_SD = 0.02;

static masga_status prepare(warped *c, masga_error *error) {
  set_dispersion(&c->model, 1);
  return c->model.kind.family->quadratic ? condense_rows(&c->common.memory, &c->model.data, error)
                                         : MASGA_OK;
}

static void allocate(warped *c) {
  pool *memory = &c->common.memory;
  const size_t rows = c->table.count;
  const dispersion_fit blank = {1,
                                1,
                                straight_warp(),
                                POOL_NEW(memory, float, rows),
                                POOL_NEW(memory, float, rows),
                                POOL_NEW(memory, float, rows),
                                {0, 0}};
  c->leading_fit = pool_copy(memory, &blank, 1, sizeof blank);
}

static masga_status locate(warped *c, masga_error *error) {
  return locate_dispersion(&c->fit, &c->model, c->leading_fit, error);
}

static masga_status shape(warped *c, masga_error *error) {
  const dispersion_fit *d = c->leading_fit;
  const size_t n = c->table.width;
  const bool noise = dispersion_of(&c->model)->is_noise_sd;
  TRY(shape_dispersion(&c->fit, &c->model, c->leading_fit, error));
  /* The coefficients spread in proportion to a noise sd, and so have its tail. */
  for (size_t j = noise ? 0 : n; j <= n; j++)
    c->tails[j] = d->tails;
  return MASGA_OK;
}

/* The spreads have their own axes, so they do not go with warps. */
static masga_status turn(warped *c, masga_error *error) {
  const dispersion_fit *d = c->leading_fit;
  if (!dispersion_of(&c->model)->is_noise_sd || d->sd < LEAST_SPREADING_SD || c->warps.count)
    return MASGA_OK;
  c->turned = c->table.width;
  return find_noise_axes(&c->fit, c->warps.directions, error);
}

/* The pull on the dispersion is a sum of large terms, and its own rounding counts in sds. */
static double rounding(const warped *c) {
  const dispersion_fit *d = c->leading_fit;
  double size = 0;
  for (size_t i = 0; i < c->table.count; i++)
    size += c->table.weight[i] * (fabsf(d->pull[i]) + fabsf(d->stiffness[i]));
  return 0x1p-23 * (1 / d->sd + size * d->sd);
}

static void transfer(warped *c, archive *a) {
  dispersion_fit *d = c->leading_fit;
  const size_t rows = c->table.count;
  archive_doubles(a, "fit.dispersion", &d->value, 1);
  archive_doubles(a, "fit.dispersion.sd", &d->sd, 1);
  archive_array(a, "fit.dispersion.shape", STORED_DOUBLES, &d->shape,
                sizeof d->shape / sizeof(double));
  archive_array(a, "fit.rows.pull", STORED_SINGLES, d->pull, rows);
  archive_array(a, "fit.rows.cross", STORED_SINGLES, d->cross, rows);
  archive_array(a, "fit.rows.stiffness", STORED_SINGLES, d->stiffness, rows);
  a->damaged |=
      !(d->value > 0 && d->sd > 0 && isfinite(d->value + d->sd)) || !is_valid_warp(&d->shape);
  set_dispersion(&c->model, d->value);
}

/* The dispersion's prior, for tau. */
static void set_axis_prior(prior_option law, double value, dispersion_axis *axis) {
  const bool student = law.kind == PRIOR_STUDENT;
  axis->ratio = law.kind == PRIOR_FLAT          ? 0
                : law.kind == PRIOR_EXPONENTIAL ? value * law.rate
                                                : value / law.sd;
  axis->offset = law.mean / law.sd;
  axis->bend = student ? 1 / law.freedom : 0;
  axis->curvature = student || law.kind == PRIOR_NORMAL ? 1 + axis->bend : 0;
  axis->rate = law.kind == PRIOR_EXPONENTIAL;
}

/* The rows' control variates add tau * (pull + cross * predictor) to the energy. */
static masga_status sum_rows(warped *c, double *cross, double *pull, masga_error *error) {
  const dispersion_fit *d = c->leading_fit;
  const size_t n = c->table.width;
  pool scratch = {0};
  quadratic sum = {0, cross, POOL_NEW(&scratch, double, n *n)};
  sweep crosses = sweep_of_all(&c->fit, c->fit.centre);
  crosses.lines = (row_lines){d->cross, POOL_NEW(&scratch, float, c->table.count), NULL};
  const masga_status status =
      scratch.failed ? out_of_memory(error) : run_sweep(&crosses, &sum, error);
  pool_free(&scratch);
  TRY(status);
  *pull = cblas_ddot((int)n, cross, 1, c->fit.centre, 1);
  for (size_t i = 0; i < c->table.count; i++) {
    const double shift = form_of_row(&c->model, c->table.source[i]).shift;
    *pull += c->table.weight[i] * (d->pull[i] + d->cross[i] * shift);
    c->system.leading.dispersion.stiffness += c->table.weight[i] * d->stiffness[i];
  }
  return MASGA_OK;
}

static masga_status place(warped *c, masga_error *error) {
  const dispersion_fit *d = c->leading_fit;
  double cross[MAX_DIM] = {0};
  const warp_shape warp = c->common.cut_short ? straight_warp() : d->shape;
  leading_fit fit = {log(d->value), d->sd, &warp, 0, cross};
  if (!c->common.cut_short)
    TRY(sum_rows(c, cross, &fit.pull, error));
  const leading_scale scale = add_leading(&c->map, 0, &fit);
  dispersion_axis *axis = &c->system.leading.dispersion;
  axis->centre = scale.centre;
  axis->unit = scale.unit;
  axis->value = c->model.dispersion;
  set_axis_prior(c->model.prior.dispersion, d->value, axis);
  c->leading_sd = d->sd;
  return MASGA_OK;
}

/* What rounding in the residuals may move a result by, in sds: their terms may be far larger than
 * the noise. It is never less than the error of integrating the mixture. */
static double residual_rounding(const warped *c) {
  const design *d = &c->common.given.model->data;
  double size = 0;
  for (size_t j = d->intercept; j < d->width; j++)
    size += fabs(c->fit.centre[j]) * hypot(d->columns[j].mean, d->columns[j].sd);
  return 1e-8 + 0x1p-51 * size * sqrt(total_weight(d)) / c->model.noise_sd;
}

static masga_status finish(warped *c, masga_error *error) {
  const dispersion_fit *d = c->leading_fit;
  const dispersion_axis *axis = &c->system.leading.dispersion;
  pool *memory = &c->common.memory;
  if (!dispersion_of(&c->model)->is_noise_sd)
    return MASGA_OK;
  c->map.rounding += residual_rounding(c);
  if (c->turned > c->warps.count)
    TRY(add_spreads(memory, &c->map, &c->fit, (leading_scale){axis->centre, axis->unit}, error));
  if (c->system.prior_rows)
    return MASGA_OK;
  return make_noise_mixture(memory, &c->fit, d->sd, &c->mixture, error);
}

static void fill_record(const warped *c, size_t row, double z, double *own) {
  const dispersion_fit *d = c->leading_fit;
  own[ROW_PULL] = d->pull[row] + d->cross[row] * z;
  own[ROW_CROSS] = d->cross[row];
  own[ROW_STIFFNESS] = d->stiffness[row];
}

const leading_kind DISPERSION = {prepare,  allocate, locate, shape,  turn,
                                 rounding, transfer, place,  finish, fill_record};
