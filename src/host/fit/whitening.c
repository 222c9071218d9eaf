#include "fit/whitening.h"

#include "common/record.h"
#include "fit/triangle.h"

#include <cblas.h>
#include <lapacke.h>

/* The share of a column that the earlier ones must leave, for a rounding of about 1e-4 sd. */
static const double CHOLESKY_SHARE = 1e-12, QR_SHARE = 1e-21;

/* `a` holds U, where the precision is U'U and has this diagonal. It broke down at column `failed`.
 */
static masga_status invert_factor(const design *d, const double *diagonal, double least_share,
                                  size_t failed, double *a, double *log_volume, size_t *singular,
                                  masga_error *error) {
  const size_t n = d->width;
  *log_volume = 0;
  for (size_t j = 0; j < n; j++) {
    if (j == failed || !(a[j * n + j] * a[j * n + j] / diagonal[j] > least_share)) {
      if (singular)
        *singular = j;
      return FAIL(error, MASGA_ERROR_INPUT,
                  "column '%s' is %s to within rounding error, and the prior is too wide to tell "
                  "them apart. Try %s--standardize continuous, a narrower --prior, or --drop",
                  d->columns[j].name,
                  j == 1 && d->intercept ? "constant, like the intercept,"
                                         : "collinear with earlier columns",
                  least_share == CHOLESKY_SHARE ? "--chain warped, " : "");
    }
    *log_volume -= log(a[j * n + j]);
    memset(a + j * n, 0, j * sizeof *a);
  }
  LAPACKE_dtrtri_work(LAPACK_COL_MAJOR, 'L', 'N', (lapack_int)n, a, (lapack_int)n);
  return MASGA_OK;
}

masga_status invert_precision(const design *d, const prior_density *prior, const double *gram,
                              double *a, double *log_volume, size_t *singular, masga_error *error) {
  const size_t n = prior->dim;
  double diagonal[MAX_DIM];
  memcpy(a, gram, n * n * sizeof *a);
  prior_add_precision(prior, a);
  cblas_dcopy((int)n, a, (int)n + 1, diagonal, 1);
  /* LAPACK's lower triangle is our upper one. */
  const lapack_int info =
      LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'L', (lapack_int)n, a, (lapack_int)n);
  return invert_factor(d, diagonal, CHOLESKY_SHARE, (size_t)info - 1, a, log_volume, singular,
                       error);
}

masga_status invert_rows(const row_table *t, const float *slopes, const prior_density *prior,
                         double *a, double *log_volume, size_t *singular, masga_error *error) {
  const design *d = &t->model->data;
  const size_t n = t->width;
  pool scratch = {0};
  triangle r = start_triangle(&scratch, n);
  double *axis = POOL_NEW(&scratch, double, n), diagonal[MAX_DIM];
  if (scratch.failed) {
    pool_free(&scratch);
    return out_of_memory(error);
  }
  const double factor = fabs(form_of_row(t->model, 0).factor);
  for (size_t i = 0; i < t->count; i++)
    add_to_triangle(&r, factor * sqrt(t->weight[i] * slopes[i]), d->x + t->source[i] * n, n, 0);
  for (size_t j = 0; j < n; j++) {
    axis[j] = 1;
    add_to_triangle(&r, sqrt(prior->precision[j]), axis, n, 0);
    axis[j] = 0;
  }
  if (prior->tie_precision > 0)
    add_to_triangle(&r, sqrt(prior->tie_precision), prior->direction, n, 0);
  const double *upper = finish_triangle(&r);
  for (size_t j = 0; j < n; j++) {
    diagonal[j] = cblas_ddot((int)n, upper + j * n, 1, upper + j * n, 1);
    for (size_t k = 0; k < n; k++)
      a[j * n + k] = copysign(1, upper[j * n + j]) * upper[k * n + j];
  }
  pool_free(&scratch);
  return invert_factor(d, diagonal, QR_SHARE, n, a, log_volume, singular, error);
}

double inflation(const double *gram, const double *a, size_t n) {
  double most = 1;
  for (size_t j = 0; j < n; j++)
    most = fmax(most, gram[j * n + j] * cblas_ddot((int)n, a + j * n, 1, a + j * n, 1));
  return most;
}

double newton_step(const double *map, int n, const double *gradient, double *step) {
  cblas_dcopy(n, gradient, 1, step, 1);
  cblas_dtrmv(CblasRowMajor, CblasUpper, CblasTrans, CblasNonUnit, n, map, n, step, 1);
  const double gain = cblas_ddot(n, step, 1, step, 1) / 2;
  cblas_dtrmv(CblasRowMajor, CblasUpper, CblasNoTrans, CblasNonUnit, n, map, n, step, 1);
  return gain;
}
