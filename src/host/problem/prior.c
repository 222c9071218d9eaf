#include "problem/prior.h"

#include "common/model.h"

#include <cblas.h>

/* Prior sds on the scale of the linear predictor, after Gelman, Jakulin, Pittau and Su (2008). */
static const double SLOPE_SD = 2.5, INTERCEPT_SD = 10;

double noise_sd(const masga_options *options) {
  return options->noise_sd ? options->noise_sd : options->model == MODEL_MIXTURE ? sqrt(5) : 1;
}

/* The root mean square about the mean, which goes to `centre`, or about zero if that is NULL. */
static double spread(const double *values, size_t count, double *centre) {
  double mean = 0, squares = 0;
  for (size_t i = 0; centre && i < count; i++)
    mean += values[i] / (double)count;
  for (size_t i = 0; i < count; i++)
    squares += (values[i] - mean) * (values[i] - mean);
  if (centre)
    *centre = mean;
  return sqrt(squares / (double)count);
}

static void fill_auto(const design *d, const masga_options *options, prior *p) {
  if (options->model == MODEL_MIXTURE) {
    const double sd = SLOPE_SD * fmax(spread(d->x, d->rows * d->width, NULL), noise_sd(options));
    p->precision[0] = p->precision[1] = 1 / (sd * sd);
    return;
  }
  double unit = 1;
  if (options->model == MODEL_LINEAR)
    unit = fmax(spread(d->y, d->rows, d->intercept ? &p->tie_mean : NULL), noise_sd(options));
  for (size_t j = d->intercept; j < d->width; j++) {
    const design_column *c = &d->columns[j];
    const double size = c->indicator ? 1 : c->sd > 0 ? c->sd : fabs(c->mean);
    /* A caller's own constant column stands in for the intercept. */
    const double sd =
        unit * (!d->intercept && c->sd == 0 && c->mean != 0 ? INTERCEPT_SD : SLOPE_SD) / size;
    p->precision[j] = 1 / (sd * sd);
  }
  /* The intercept's prior is on the predictor of the mean row, so a column's origin is immaterial.
   */
  for (size_t j = 0; d->intercept && j < d->width; j++)
    p->direction[j] = d->columns[j].mean;
  p->tie_precision = d->intercept ? 1 / (unit * INTERCEPT_SD * unit * INTERCEPT_SD) : 0;
}

masga_status make_prior(pool *memory, const design *d, size_t dim, const masga_options *options,
                        prior *out, masga_error *error) {
  const prior_option given = options->prior;
  *out = (prior){.dim = dim,
                 .precision = POOL_NEW(memory, double, dim),
                 .mixture = given.kind == PRIOR_MIXTURE};
  if (out->mixture || (given.kind == PRIOR_AUTO && d->intercept))
    out->direction = POOL_NEW(memory, double, dim);
  if (memory->failed)
    return out_of_memory(error);
  if (given.kind == PRIOR_AUTO) {
    fill_auto(d, options, out);
    return MASGA_OK;
  }
  out->mean = given.mean;
  for (size_t j = 0; j < dim; j++) {
    out->precision[j] = 1 / (given.sd * given.sd);
    if (out->mixture)
      out->direction[j] = 1;
  }
  return MASGA_OK;
}

double prior_energy(const prior *p, const double *x, double *gradient) {
  double energy = 0;
  for (size_t j = 0; j < p->dim; j++) {
    energy += p->precision[j] * (x[j] - p->mean) * (x[j] - p->mean) / 2;
    gradient[j] += p->precision[j] * (x[j] - p->mean);
  }
  if (!p->direction)
    return energy;
  const double t = cblas_ddot((int)p->dim, p->direction, 1, x, 1), z = t - (double)p->dim / 2;
  const double pull = p->mixture ? -logistic_slope(z) : p->tie_precision * (t - p->tie_mean);
  cblas_daxpy((int)p->dim, pull, p->direction, 1, gradient, 1);
  return energy + (p->mixture ? -logistic_loss(z) : pull * (t - p->tie_mean) / 2);
}

void prior_add_precision(const prior *p, double *matrix) {
  const int n = (int)p->dim;
  cblas_daxpy(n, 1, p->precision, 1, matrix, n + 1);
  if (p->tie_precision > 0)
    cblas_dger(CblasRowMajor, n, n, p->tie_precision, p->direction, 1, p->direction, 1, matrix, n);
}
