/* The likelihood is log-concave, so it bounds those coefficients if and only if it has a maximum in
 * them. Where it has none, Newton's steps gain less and less, and yet never get shorter. */
#include "fit/proper.h"

#include <cblas.h>

/* Where it takes two coefficients together to separate the rows, the tail has moments below twice
 * their priors' degrees of freedom. The error bar of an sd needs the fourth. */
static const double LEAST_FREEDOM = 2;

/* A step that has converged moves no row's predictor by nearly this much. One along a direction
 * that separates moves some row by about 1, or by 1/8 for the probit. */
static const double LONG_STEP = 0.02, TOLERANCE = 1e-9;
enum { EXTRA_STEPS = 3 };

/* Flat on the loose coefficients. It holds the others still, and any tie. */
static prior_density test_prior(pool *scratch, const model *m, const bool *loose) {
  prior_density p = m->prior;
  const double rows = total_weight(&m->data);
  p.precision = POOL_NEW(scratch, double, p.dim);
  p.mean = POOL_NEW(scratch, double, p.dim);
  for (size_t j = p.tie_precision > 0; p.precision && j < p.dim; j++) {
    const design_column *c = &m->data.columns[j];
    p.precision[j] = loose[j] ? 0 : 1 + 1e3 * rows * (c->mean * c->mean + c->sd * c->sd);
  }
  p.tie_precision = p.tie_precision > 0 ? rows : 0;
  return p;
}

static masga_status refuse(const model *m, size_t j, masga_error *error) {
  const bool flat = m->prior.laws[j].kind == PRIOR_FLAT;
  return FAIL(
      error, MASGA_ERROR_INPUT,
      "the data do not bound the coefficient of '%s': it is collinear with other columns, or "
      "separates the rows, alone or with others. Under its %s. Give it a normal prior, or "
      "leave the column out",
      m->data.columns[j].name,
      flat ? "flat prior the posterior is improper"
           : "prior the posterior's tail is then too heavy for a mean and an sd");
}

/* The loose coefficient that does most to a vector of changes. */
static size_t chief_coefficient(const model *m, const bool *loose, const double *change) {
  size_t chief = 0;
  double most = -1;
  for (size_t j = 0; j < m->data.width; j++) {
    const double size = fabs(change[j]) * m->data.columns[j].sd;
    if (loose[j] && !(size <= most)) {
      most = size;
      chief = j;
    }
  }
  return chief;
}

/* `*unbounded` gets a coefficient if there is no maximum. */
static masga_status look_for_maximum(const line_fit *f, const bool *loose, size_t *unbounded,
                                     masga_error *error) {
  const model *m = f->table->model;
  const design *d = &m->data;
  const int n = (int)d->width;
  mode_facts mode = {0};
  for (int count = 0; count <= EXTRA_STEPS; count++) {
    cblas_daxpy(n, -1, mode.step, 1, f->centre, 1);
    const masga_status status = fit_mode(f, TOLERANCE, &mode, error);
    if (status == MASGA_ERROR_INPUT && *f->singular < d->width) {
      *unbounded = loose[*f->singular] ? *f->singular : chief_coefficient(m, loose, f->centre);
      return MASGA_OK;
    }
    TRY(status);
    double longest = 0;
    for (size_t i = 0; i < d->rows; i++)
      longest = fmax(longest, fabs(cblas_ddot(n, d->x + i * d->width, 1, mode.step, 1)));
    if (longest < LONG_STEP || m->kind.family->quadratic || pulse_stopped(f->beat))
      return MASGA_OK;
  }
  *unbounded = chief_coefficient(m, loose, mode.step);
  return MASGA_OK;
}

/* `*unbounded` is SIZE_MAX if the data bound all the loose coefficients. */
static masga_status find_unbounded(const model *m, const bool *loose, int threads, pulse *beat,
                                   size_t *unbounded, masga_error *error) {
  *unbounded = SIZE_MAX;
  if (!memchr(loose, true, m->data.width))
    return MASGA_OK;
  pool scratch = {0};
  model plain = *m;
  set_dispersion(&plain, 1);
  const prior_density prior = test_prior(&scratch, m, loose);
  row_table table;
  masga_status status = make_row_table(&scratch, &plain, &table, error);
  if (status == MASGA_OK) {
    line_fit f = allocate_fit(&scratch, &table, &prior, threads);
    f.beat = beat;
    f.singular = &(size_t){SIZE_MAX};
    status = scratch.failed ? out_of_memory(error) : look_for_maximum(&f, loose, unbounded, error);
  }
  pool_free(&scratch);
  return status;
}

masga_status check_proper(const model *m, int threads, pulse *beat, masga_error *error) {
  bool loose[MAX_DIM] = {false};
  for (size_t j = 0; m->kind.family && j < m->data.width; j++) {
    const prior_option law = m->prior.laws[j];
    loose[j] =
        law.kind == PRIOR_FLAT || (law.kind == PRIOR_STUDENT && law.freedom <= LEAST_FREEDOM);
  }
  while (m->kind.family) {
    size_t j, alone = SIZE_MAX;
    TRY(find_unbounded(m, loose, threads, beat, &j, error));
    if (j == SIZE_MAX)
      break;
    bool only[MAX_DIM] = {false};
    only[j] = true;
    if (m->prior.laws[j].kind == PRIOR_STUDENT)
      TRY(find_unbounded(m, only, threads, beat, &alone, error));
    if (alone != j)
      return refuse(m, j, error);
    loose[j] = false; /* its tail is its own, which fit/heavy_tails.c judges */
  }
  return MASGA_OK;
}
