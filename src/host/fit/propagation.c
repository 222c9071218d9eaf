/* Most rows of a tall table have a narrow predictor, and a line that hardly changes. So those are
 * summed into one quadratic, and only the others take part in the many sweeps that walls need. */
#include "fit/propagation.h"

#include "fit/whitening.h"

#include <cblas.h>

/* Newton's method starts on a sample of at least this many rows, if the table is large enough. */
enum { SAMPLE_ROWS = 4096, SAMPLE_ROWS_PER_COLUMN = 100, LEAST_THINNING = 4, MOST_THINNING = 16 };

/* A row whose predictor has a smaller sd than this keeps its line for a whole round. */
static const float ACTIVE_SD = 0.3F;

/* A step's size is about the Kullback-Leibler divergence between two successive Gaussians. */
static const double SETTLED = 0.01;
enum { MAX_NEWTON_STEPS = 200, MAX_HALVINGS = 100, MAX_SWEEPS = 40, MAX_ROUNDS = 4 };

/* Columns far from zero, such as timestamps, inflate the variances by more than this. */
static const double FRAGILE_INFLATION = 1e10;

/* A wall that one far row makes recedes only a little at each sweep. A small table can wait. */
enum { CHEAP_NUMBERS = 1 << 14, MAX_CHEAP_SWEEPS = 400 };

typedef struct {
  const line_fit *f;
  size_t dim;
  row_choice chosen;
  quadratic frozen; /* of the other rows, about `frozen_at` */
  double *frozen_at;
  quadratic now; /* of all the rows; the loss and the gradient include the prior's */
  double *covariance, *step, *from, *work;
  double log_volume, gain;
  bool fragile; /* the precision and the covariance have lost too many digits to be multiplied by */
  pool scratch;
  uint32_t *list; /* room for every row */
} solver;

static masga_status sweep_rows(const solver *s, line_update update, double share, bool measure,
                               quadratic *out, masga_error *error) {
  const line_fit *f = s->f;
  return run_sweep(&(sweep){f->table, f->lines, s->chosen, update, share, f->centre,
                            measure ? s->covariance : NULL, f->threads, s->fragile},
                   out, error);
}

static masga_status evaluate(solver *s, line_update update, double share, masga_error *error) {
  const int n = (int)s->dim;
  TRY(sweep_rows(s, update, share, update == REFIT_LINES, &s->now, error));
  for (int j = 0; j < n; j++)
    s->work[j] = s->f->centre[j] - s->frozen_at[j];
  for (size_t j = 0; j < s->dim; j++) {
    const double pull = cblas_ddot(n, s->frozen.gram + j * s->dim, 1, s->work, 1);
    s->now.gradient[j] += s->frozen.gradient[j] + pull;
    s->now.loss += (s->frozen.gradient[j] + pull / 2) * s->work[j];
  }
  cblas_daxpy(n * n, 1, s->frozen.gram, 1, s->now.gram, 1);
  s->now.loss += prior_energy(s->f->prior, s->f->centre, s->now.gradient);
  return MASGA_OK;
}

/* Sets the map and the Newton step from `now`, and `gain` to what that step promises. */
static masga_status factor(solver *s, masga_error *error) {
  const line_fit *f = s->f;
  const masga_status status = invert_precision(&f->table->model->data, f->prior, s->now.gram,
                                               f->map, &s->log_volume, f->singular, error);
  if (status != MASGA_OK && s->chosen.copies > 1) /* the other rows have no lines yet */
    return status;
  if (status != MASGA_OK)
    TRY(invert_rows(f->table, f->lines.slope, f->prior, f->map, &s->log_volume, f->singular,
                    error));
  s->gain = newton_step(f->map, (int)s->dim, s->now.gradient, s->step);
  return MASGA_OK;
}

static void set_covariance(solver *s) {
  const int n = (int)s->dim;
  memcpy(s->covariance, s->f->map, s->dim * s->dim * sizeof(double));
  if (!s->fragile)
    cblas_dtrmm(CblasRowMajor, CblasRight, CblasUpper, CblasTrans, CblasNonUnit, n, n, 1, s->f->map,
                n, s->covariance, n);
}

static masga_status search_line(solver *s, masga_error *error) {
  const double before = s->now.loss, rounding = 1e-12 * (1 + fabs(before));
  memcpy(s->from, s->f->centre, s->dim * sizeof *s->from);
  for (int halvings = 0; halvings <= MAX_HALVINGS; halvings++) {
    const double share = halvings < MAX_HALVINGS ? ldexp(1, -halvings) : 0;
    for (size_t j = 0; j < s->dim; j++)
      s->f->centre[j] = s->from[j] - share * s->step[j];
    TRY(evaluate(s, TAKE_TANGENTS, 1, error));
    if (s->now.loss <= before - 0.1 * share * s->gain + rounding)
      return MASGA_OK;
  }
  return FAIL(error, MASGA_ERROR_INPUT,
              "the likelihood is not finite; change the units of the data");
}

static masga_status climb(solver *s, double tolerance, masga_error *error) {
  TRY(evaluate(s, TAKE_TANGENTS, 1, error));
  for (int iteration = 0;; iteration++) {
    TRY(factor(s, error));
    const bool flat = s->gain < tolerance || s->gain < 1e-12 * fabs(s->now.loss);
    if (flat || iteration == MAX_NEWTON_STEPS || pulse_stopped(s->f->beat))
      return MASGA_OK;
    TRY(search_line(s, error));
  }
}

/* Refits the chosen rows' lines, and moves the Gaussian to match. */
static masga_status refit(solver *s, double share, double *size, masga_error *error) {
  const int n = (int)s->dim;
  double *change = s->f->gram;
  set_covariance(s);
  memcpy(change, s->now.gram, s->dim * s->dim * sizeof *change);
  const double log_volume = s->log_volume;
  TRY(evaluate(s, REFIT_LINES, share, error));
  TRY(factor(s, error));
  double gain = s->gain;
  cblas_daxpy(n, -1, s->step, 1, s->f->centre, 1);
  /* Along each of the new whitened axes, the change in precision. */
  cblas_daxpy(n * n, -1, s->now.gram, 1, change, 1);
  cblas_dtrmm(CblasRowMajor, CblasRight, CblasUpper, CblasNoTrans, CblasNonUnit, n, n, 1, s->f->map,
              n, change, n);
  gain += s->fragile ? pow(s->log_volume - log_volume, 2) : 0;
  for (int j = 0; j < n && !s->fragile; j++)
    gain += pow(cblas_ddot(n, change + j, n, s->f->map + j, n), 2) / 4;
  *size = gain / (share * share);
  return MASGA_OK;
}

/* All the lines move at once, and overshoot together; so each sweep is damped, and more when the
 * last one made matters worse. */
static masga_status propagate(solver *s, masga_error *error) {
  const int most = s->chosen.count * s->dim < CHEAP_NUMBERS ? MAX_CHEAP_SWEEPS : MAX_SWEEPS;
  double share = 0.4, size = INFINITY;
  for (int count = 0; count < most && size > SETTLED && !pulse_stopped(s->f->beat); count++) {
    const double last = size;
    TRY(refit(s, share, &size, error));
    share = size > last ? fmax(share / 2, 0.15) : fmin(share * 1.25, 0.7);
  }
  return MASGA_OK;
}

/* Refits the narrow rows, sums them into `frozen`, and chooses the others. `list` has room for all.
 * The sds are those that the rows last had. */
static masga_status freeze_narrow(solver *s, uint32_t *list, masga_error *error) {
  const line_fit *f = s->f;
  size_t active = 0;
  for (uint32_t row = 0; row < f->table->count; row++)
    active += f->lines.sd[row] >= ACTIVE_SD;
  for (uint32_t row = 0, wide = 0, narrow = (uint32_t)active; row < f->table->count; row++)
    list[f->lines.sd[row] >= ACTIVE_SD ? wide++ : narrow++] = row;
  s->chosen = (row_choice){list + active, f->table->count - active, 1};
  TRY(sweep_rows(s, REFIT_LINES, 1, false, &s->frozen, error));
  memcpy(s->frozen_at, f->centre, s->dim * sizeof(double));
  s->chosen = (row_choice){list, active, 1};
  return MASGA_OK;
}

static void pass_over(void *context, size_t stretch, size_t first, loaded_rows *rows) {
  (void)context;
  (void)stretch;
  (void)first;
  (void)rows;
}

/* Loading a row with a covariance stores its sd. */
static masga_status measure_rows(solver *s, masga_error *error) {
  const line_fit *f = s->f;
  set_covariance(s);
  sweep all_rows = sweep_of_all(f, f->centre);
  all_rows.covariance = s->covariance;
  return visit_rows(&all_rows, 32, pass_over, NULL, error);
}

static masga_status solve(solver *s, masga_error *error) {
  const line_fit *f = s->f;
  const size_t rows = f->table->count;
  const bool quadratic_loss = f->table->model->kind.family->quadratic;
  uint32_t *list = s->list;
  TRY(climb(s, quadratic_loss ? 1e-12 : 0.05 * (double)s->dim, error));
  if (quadratic_loss || pulse_stopped(f->beat))
    return MASGA_OK;
  s->fragile = inflation(s->now.gram, f->map, s->dim) > FRAGILE_INFLATION;
  if (s->fragile) {
    TRY(climb(s, SETTLED, error));
    return propagate(s, error);
  }
  TRY(measure_rows(s, error));
  for (int round = 0; round < MAX_ROUNDS && !pulse_stopped(f->beat); round++) {
    TRY(freeze_narrow(s, list, error));
    if (round == 0)
      TRY(climb(s, SETTLED, error));
    TRY(propagate(s, error));
    if (s->chosen.count == rows)
      break;
    TRY(measure_rows(s, error));
    /* Another round is for frozen rows that the sweeps have made much wider. */
    s->chosen = (row_choice){list + s->chosen.count, rows - s->chosen.count, 1};
    bool widened = false;
    for (size_t k = 0; k < s->chosen.count; k++)
      widened |= f->lines.sd[s->chosen.rows[k]] > 2 * ACTIVE_SD;
    if (!widened)
      break;
  }
  return MASGA_OK;
}

/* Free the solver's scratch afterwards, even after a failure. */
static masga_status open_solver(const line_fit *f, solver *s, masga_error *error) {
  const size_t n = f->table->width;
  *s = (solver){.f = f, .dim = n, .chosen = {NULL, f->table->count, 1}};
  double **vectors[] = {
      &s->frozen.gradient, &s->frozen_at, &s->now.gradient, &s->step, &s->from, &s->work};
  double **matrices[] = {&s->frozen.gram, &s->now.gram, &s->covariance};
  for (size_t k = 0; k < sizeof vectors / sizeof *vectors; k++)
    *vectors[k] = POOL_NEW(&s->scratch, double, n);
  for (size_t k = 0; k < sizeof matrices / sizeof *matrices; k++)
    *matrices[k] = POOL_NEW(&s->scratch, double, n *n);
  s->list = POOL_RAW(&s->scratch, uint32_t, f->table->count);
  return s->scratch.failed ? out_of_memory(error) : MASGA_OK;
}

masga_status approach_mode(const line_fit *f, masga_error *error) {
  const size_t rows = f->table->count, n = f->table->width;
  const size_t thinning =
      smaller(rows / larger(SAMPLE_ROWS, SAMPLE_ROWS_PER_COLUMN * n), MOST_THINNING);
  if (thinning < LEAST_THINNING || f->table->model->kind.family->quadratic)
    return MASGA_OK;
  double start[MAX_DIM];
  memcpy(start, f->centre, n * sizeof *start);
  solver s;
  masga_status status = open_solver(f, &s, error);
  if (status == MASGA_OK) {
    s.chosen = thin_rows(f->table, thinning, s.list);
    status = climb(&s, 0.1 * (double)thinning, error);
  }
  pool_free(&s.scratch);
  if (status != MASGA_ERROR_INPUT)
    return status;
  memcpy(f->centre, start, n * sizeof *start); /* the sample missed a rare column */
  return MASGA_OK;
}

masga_status fit_mode(const line_fit *f, double tolerance, mode_facts *out, masga_error *error) {
  solver s;
  masga_status status = open_solver(f, &s, error);
  if (status == MASGA_OK)
    status = climb(&s, tolerance, error);
  if (status == MASGA_OK) {
    out->energy = s.now.loss - s.gain - s.log_volume;
    memcpy(out->step, s.step, s.dim * sizeof *s.step);
  }
  pool_free(&s.scratch);
  return status;
}

masga_status fit_lines(const line_fit *f, masga_error *error) {
  solver s;
  masga_status status = open_solver(f, &s, error);
  if (status == MASGA_OK)
    status = solve(&s, error);
  if (status == MASGA_OK)
    memcpy(f->gram, s.now.gram, s.dim * s.dim * sizeof *f->gram);
  pool_free(&s.scratch);
  return status;
}

line_fit allocate_fit(pool *memory, const row_table *table, const prior_density *prior,
                      int threads) {
  const size_t rows = table->count, n = table->width;
  const design *d = &table->model->data;
  const line_fit f = {.table = table,
                      .prior = prior,
                      .threads = threads,
                      .lines = {POOL_NEW(memory, float, rows), POOL_NEW(memory, float, rows),
                                POOL_NEW(memory, float, rows)},
                      .centre = POOL_NEW(memory, double, n),
                      .map = POOL_NEW(memory, double, n *n),
                      .gram = POOL_NEW(memory, double, n *n)};
  if (f.centre && d->intercept)
    f.centre[0] -= weighted_mean(d, d->offset);
  return f;
}

sweep sweep_of_all(const line_fit *f, const double *centre) {
  return (sweep){.table = f->table,
                 .lines = f->lines,
                 .chosen = {NULL, f->table->count, 1},
                 .centre = centre,
                 .threads = f->threads};
}
