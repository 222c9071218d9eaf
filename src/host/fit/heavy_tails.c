/* The tail lies along the coefficient's own axis, where the likelihood is flat. So the density is
 * taken along that axis, with the other coefficients held at the centre. */
#include "fit/heavy_tails.h"

#include "estimator/tiled/cuts.h"

#include <cblas.h>

/* A tail is heavy if, this many sds out, the energy has risen by under half of a normal's. It
 * cannot be if the prior has less than this share of the precision. */
static const double PROBE = 8, LEAST_PRIOR_SHARE = 0.02;

/* The tail is followed in steps of this ratio, from 1 / PROBE sd to about a million. */
static const double RATIO = 1.25;
enum { POINTS = 72, STRETCHES = 8 };

typedef struct {
  const line_fit *f;
  size_t coefficient;
  double sd;       /* given the others */
  row_choice rows; /* in which its column is not zero */
  masga_status status;
  masga_error *error;
} slice;

static void add_losses(void *losses, size_t stretch, size_t first, loaded_rows *r) {
  (void)first;
  ((double *)losses)[stretch] += best_row_functions()->tangents(&r->batch);
}

static double log_slice(void *context, double t) {
  slice *s = context;
  const prior_density *prior = s->f->prior;
  const size_t j = s->coefficient;
  double x[MAX_DIM], gradient[MAX_DIM] = {0}, losses[STRETCHES] = {0};
  memcpy(x, s->f->centre, prior->dim * sizeof *x);
  x[j] += t * s->sd;
  sweep some = sweep_of_all(s->f, x);
  some.chosen = s->rows;
  if (s->status == MASGA_OK)
    s->status = visit_rows(&some, STRETCHES, add_losses, losses, s->error);
  double precision[MAX_DIM];
  prior_density others = *prior;
  others.precision = memcpy(precision, prior->precision, prior->dim * sizeof *precision);
  precision[j] = 0;
  double energy = prior_energy(&others, x, gradient) + law_energy(prior->laws[j], x[j]);
  for (size_t k = 0; k < STRETCHES; k++)
    energy += losses[k];
  return isnan(energy) ? -INFINITY : -energy;
}

/* Where t^2 and t^4 times the mass of each step are greatest, and how much mass lies beyond. */
static tail_scores find_scores(slice *s) {
  double masses[POINTS], beyond[POINTS + 1] = {0}, scores[2];
  const double middle = log_slice(s, 0);
  for (int k = POINTS - 1; k >= 0; k--) {
    const double t = pow(RATIO, k) / PROBE;
    masses[k] = t * (exp(log_slice(s, t) - middle) + exp(log_slice(s, -t) - middle));
    beyond[k] = beyond[k + 1] + masses[k];
  }
  for (int moment = 0; moment < 2; moment++) {
    int peak = 0;
    for (int k = 1; k < POINTS; k++)
      peak = masses[k] * pow(RATIO, (2 << moment) * (k - peak)) > masses[peak] ? k : peak;
    scores[moment] =
        peak > POINTS - 8 ? INFINITY : -normal_quantile(fmax(beyond[peak] / beyond[0], 1e-15));
  }
  return (tail_scores){scores[0], scores[1]};
}

static masga_status try_coefficient(slice *s, uint32_t *list, warp_set *out, tail_scores *tails) {
  const line_fit *f = s->f;
  const size_t n = f->table->width, j = s->coefficient;
  double *direction = memset(out->directions + out->count * n, 0, n * sizeof(double));
  direction[j] = 1;
  cblas_dtrsv(CblasRowMajor, CblasUpper, CblasNoTrans, CblasNonUnit, (int)n, f->map, (int)n,
              direction, 1);
  s->sd = 1 / cblas_dnrm2((int)n, direction, 1);
  cblas_dscal((int)n, s->sd, direction, 1);
  if (f->prior->precision[j] * s->sd * s->sd < LEAST_PRIOR_SHARE)
    return MASGA_OK;
  s->rows = (row_choice){list, 0, 1};
  for (uint32_t row = 0; row < f->table->count; row++)
    if (f->table->model->data.x[f->table->source[row] * n + j] != 0)
      list[s->rows.count++] = row;
  if (log_slice(s, 0) - fmax(log_slice(s, -PROBE), log_slice(s, PROBE)) > PROBE * PROBE / 4)
    return s->status;
  const tail_scores own = find_scores(s);
  tails[j] = (tail_scores){fmax(tails[j].mean, own.mean), fmax(tails[j].sd, own.sd)};
  out->count += fit_heavy_warp(log_slice, s, &out->shapes[out->count]);
  return s->status;
}

masga_status warp_heavy_tails(const line_fit *f, warp_set *out, tail_scores *tails,
                              masga_error *error) {
  pool scratch = {0};
  uint32_t *list = POOL_RAW(&scratch, uint32_t, f->table->count);
  masga_status status = list ? MASGA_OK : out_of_memory(error);
  for (size_t j = 0; j < f->table->width && status == MASGA_OK && !pulse_stopped(f->beat); j++)
    if (f->prior->laws[j].kind == PRIOR_STUDENT)
      status =
          try_coefficient(&(slice){.f = f, .coefficient = j, .error = error}, list, out, tails);
  pool_free(&scratch);
  return status;
}
