#include "fit/noise.h"

#include <cblas.h>
#include <lapacke.h>

/* An axis with a smaller share of the data's precision has only rounding error there. */
static const double LEAST_SHARE = 1e-13;

/* The mixture ends where its density, even times the square of the noise sd, has fallen by this in
 * logs, and at most this far out in tau. */
static const double DEPTH = 40, FARTHEST = 100;

/* Components for each sd of tau, or for each unit if that is less; and the stride. The trapezoid
 * rule converges geometrically, so the second gives 1e-12. The first is for the quantiles of tau
 * itself. */
enum { FINE = 64, STRIDE = 16 };

/* The square roots of the two precisions, as rows times a map; and the rows' residuals. */
typedef struct {
  size_t rows, width;
  double *data, *prior; /* rows x width, and (width + 1) x width */
  double *residuals;
} roots;

/* A failure is left in the pool. */
static roots take_roots(pool *scratch, const line_fit *f, const double *map) {
  const row_table *t = f->table;
  const size_t n = t->width;
  const roots r = {t->count, n, POOL_NEW(scratch, double, t->count *n),
                   POOL_NEW(scratch, double, (n + 1) * n), POOL_NEW(scratch, double, t->count)};
  double *rows = POOL_NEW(scratch, double, t->count *n);
  if (scratch->failed)
    return r;
  for (size_t i = 0; i < t->count; i++) {
    const row_form form = form_of_row(t->model, t->source[i]);
    const double *x = t->model->data.x + t->source[i] * n, root = sqrt(t->weight[i]);
    cblas_daxpy((int)n, root * form.factor, x, 1, rows + i * n, 1);
    r.residuals[i] = root * (form.factor * cblas_ddot((int)n, x, 1, f->centre, 1) + form.shift);
  }
  cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, (int)t->count, (int)n, (int)n, 1, rows,
              (int)n, map, (int)n, 0, r.data, (int)n);
  for (size_t j = 0; j < n; j++)
    cblas_daxpy((int)n, sqrt(f->prior->precision[j]), map + j * n, 1, r.prior + j * n, 1);
  if (f->prior->tie_precision > 0)
    cblas_dgemv(CblasRowMajor, CblasTrans, (int)n, (int)n, sqrt(f->prior->tie_precision), map,
                (int)n, f->prior->direction, 1, 0, r.prior + n * n, 1);
  return r;
}

/* The two precisions add up to the identity, so they have the same eigenvectors. Those of the
 * smaller are the more accurate. */
static masga_status diagonalise(pool *scratch, const roots *r, double *directions,
                                masga_error *error) {
  const int n = (int)r->width, rows = (int)r->rows;
  const bool of_prior = cblas_dnrm2((n + 1) * n, r->prior, 1) < cblas_dnrm2(rows * n, r->data, 1);
  const lapack_int size = 1 + 6 * n + 2 * n * n, integers = 3 + 5 * n;
  double *values = POOL_RAW(scratch, double, r->width + (size_t)size);
  lapack_int *work = POOL_RAW(scratch, lapack_int, (size_t)integers);
  if (scratch->failed)
    return out_of_memory(error);
  cblas_dsyrk(CblasRowMajor, CblasUpper, CblasTrans, n, of_prior ? n + 1 : rows, 1,
              of_prior ? r->prior : r->data, n, 0, directions, n);
  if (LAPACKE_dsyevd_work(LAPACK_COL_MAJOR, 'V', 'L', n, directions, n, values, values + n, size,
                          work, integers))
    return FAIL(error, MASGA_ERROR_INPUT,
                "the likelihood is not finite; change the units of the data");
  return MASGA_OK;
}

masga_status find_noise_axes(const line_fit *f, double *directions, masga_error *error) {
  pool scratch = {0};
  const roots r = take_roots(&scratch, f, f->map);
  const masga_status status =
      scratch.failed ? out_of_memory(error) : diagonalise(&scratch, &r, directions, error);
  pool_free(&scratch);
  return status;
}

static void measure(const line_fit *f, const double *map, const roots *r, noise_axis *axes) {
  const int n = (int)r->width, rows = (int)r->rows;
  double gradient[MAX_DIM] = {0};
  prior_energy(f->prior, f->centre, gradient);
  for (int j = 0; j < n; j++) {
    noise_axis *a = &axes[j];
    *a = (noise_axis){
        pow(cblas_dnrm2(rows, r->data + j, n), 2), pow(cblas_dnrm2(n + 1, r->prior + j, n), 2),
        cblas_ddot(rows, r->data + j, n, r->residuals, 1), cblas_ddot(n, map + j, n, gradient, 1)};
    if (a->data < LEAST_SHARE)
      a->data = a->data_pull = 0;
    else
      cblas_daxpy(rows, -a->data_pull / a->data, r->data + j, n, r->residuals, 1);
  }
}

masga_status measure_noise_axes(const line_fit *f, const double *map, noise_axis *axes,
                                double *squares, masga_error *error) {
  pool scratch = {0};
  const roots r = take_roots(&scratch, f, map);
  const bool ready = !scratch.failed;
  if (ready)
    measure(f, map, &r, axes);
  if (ready && squares)
    *squares = pow(cblas_dnrm2((int)r.rows, r.residuals, 1), 2);
  pool_free(&scratch);
  return ready ? MASGA_OK : out_of_memory(error);
}

typedef struct {
  const noise_mixture *m;
  prior_option law;
  double rows, squares;
} marginal;

/* Minus the log density of tau, up to a constant. Along an axis the data and the prior each have a
 * mode, and what is left at the best point between them is never negative, so nothing cancels. */
static double energy_at(const marginal *p, double tau) {
  const double e = exp(-2 * tau);
  double energy = (p->rows - 1) * tau + expm1(-2 * tau) * p->squares / 2 +
                  law_energy(p->law, p->m->noise_sd * exp(tau));
  for (const noise_axis *a = p->m->axes; a < p->m->axes + p->m->width; a++) {
    const double precision = e * a->data + a->prior;
    const double apart = a->data_pull * a->prior - a->prior_pull * a->data;
    energy += log(precision) / 2;
    if (a->data * a->prior > 0)
      energy += e * apart * apart / (2 * a->data * a->prior * precision);
  }
  return energy;
}

/* The last of these steps from 0 at which the mixture still matters. A tail may rise again. */
static double find_end(const marginal *p, double step) {
  const double top = energy_at(p, 0);
  double end = 0;
  for (double tau = step; fabs(tau) < FARTHEST;
       tau += copysign(fmax(fabs(step), fabs(tau) / 16), step))
    end = energy_at(p, end) - 2 * fmax(end, 0) < top + DEPTH ||
                  energy_at(p, tau) - 2 * fmax(tau, 0) < top + DEPTH
              ? tau
              : end;
  return end;
}

masga_status make_noise_mixture(pool *memory, const line_fit *f, double sd, noise_mixture *out,
                                masga_error *error) {
  const size_t n = f->table->width;
  double *directions = POOL_NEW(memory, double, n *n), *map = POOL_NEW(memory, double, n *n);
  noise_mixture m = {.width = n,
                     .centre = f->centre,
                     .map = map,
                     .axes = POOL_NEW(memory, noise_axis, n),
                     .noise_sd = f->table->model->noise_sd,
                     .gap = fmin(sd, 0.5) / FINE,
                     .stride = STRIDE};
  if (memory->failed)
    return out_of_memory(error);
  TRY(find_noise_axes(f, directions, error));
  cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasTrans, (int)n, (int)n, (int)n, 1, f->map, (int)n,
              directions, (int)n, 0, map, (int)n);
  marginal p = {&m, f->prior->dispersion, total_weight(&f->table->model->data), 0};
  TRY(measure_noise_axes(f, map, m.axes, &p.squares, error));
  m.first = find_end(&p, -FINE * m.gap);
  m.count = (size_t)((find_end(&p, FINE * m.gap) - m.first) / m.gap) + 1;
  m.weights = POOL_RAW(memory, double, m.count);
  if (!m.weights)
    return out_of_memory(error);
  const double top = energy_at(&p, 0);
  for (size_t k = 0; k < m.count; k++)
    m.weights[k] = exp(top - energy_at(&p, m.first + (double)k * m.gap));
  cblas_dscal((int)m.count, 1 / cblas_dasum((int)m.count, m.weights, 1), m.weights, 1);
  *out = m;
  return MASGA_OK;
}
