/* A direction maximises the sum of importance * (unit row . e)^6, so it is one that many important
 * rows share. Along it, the marginal is the Gaussian times what each row's line leaves of its
 * likelihood, averaged over the other directions (Cseke and Heskes, 2011).
 *
 * Both use a sample of the rows, drawn by importance, in which one row stands for many alike. */
#include "fit/directions.h"

#include <cblas.h>

/* Rows in the sample, and in one marginal. */
enum {
  LEAST_SAMPLE = 4096,
  SAMPLE_PER_COLUMN = 32,
  MAX_SAMPLE_NUMBERS = 1 << 23,
  MARGINAL_ROWS = 384
};
enum { STARTS = 8, POWER_STEPS = 8 };
/* The search ends after so many directions in a row have needed no warp, and more if many
 * have needed one. */
enum { PATIENCE = 4 };
/* A warp is kept if its slope varies by this factor. */
static const double LEAST_STRENGTH = 1.25;
/* With a smaller bound on the marginal's third derivative, it cannot be. */
static const double LEAST_SKEW = 0.1;
/* A row with a smaller cosine adds under a thousandth of its importance to the sum. */
static const float LEAST_COSINE = 0.3F;

/* By row. Each array is padded for the vector code. */
typedef struct {
  double *z, *sd, *outcome, *linear, *weight, *value, *slope, *copies, *shift;
} row_arrays;

typedef struct {
  const line_fit *f;
  size_t dim, count;
  const double *map; /* in the table's order */
  uint32_t *rows;
  row_arrays all, near; /* the sample, and the rows of the present marginal */
  row_batch batch;      /* of `near` */
  float *units;         /* count x dim: the whitened rows, scaled to length 1 */
  float *importance;    /* times the copies */
  float *left;          /* squared length outside the directions tried */
  float *cosines;       /* count x STARTS */
  float *tried;         /* dim x dim, orthonormal rows */
  float *starts;        /* STARTS x dim */
  uint32_t *close;
  size_t tried_count;
} search;

/* Systematic sampling: takes an item with probability min(1, size / gap), and returns the number of
 * items that it then stands for, or 0. */
static double take(double size, double gap, double *credit) {
  if (size >= gap)
    return 1;
  *credit += size;
  if (*credit < gap)
    return 0;
  *credit -= gap;
  return gap / size;
}

static void choose_sample(search *s, const uint8_t *ranks, size_t most) {
  const size_t rows = s->f->table->count;
  double importance[RANKS], total = 0, credit = 0;
  for (size_t rank = 0; rank < RANKS; rank++)
    importance[rank] = rank_importance(rank);
  for (size_t row = 0; row < rows; row++)
    total += importance[ranks[row]];
  for (uint32_t row = 0; row < rows && s->count < most; row++) {
    const double copies =
        take(importance[ranks[row]], rows > most ? total / (double)most : 0, &credit);
    if (copies == 0)
      continue;
    s->all.copies[s->count] = copies;
    s->importance[s->count] = (float)(copies * importance[ranks[row]]);
    s->rows[s->count++] = row;
  }
}

static void whiten_group(void *context, size_t stretch, size_t first, loaded_rows *r) {
  (void)stretch;
  const search *s = context;
  const double *w = group_times(&r->group, s->map);
  for (size_t i = 0, at = first; i < r->group.count; i++, at++, w += s->dim) {
    const double length = cblas_dnrm2((int)s->dim, w, 1);
    const double scale = length > 0 ? copysign(1 / length, r->factor[i]) : 0;
    for (size_t j = 0; j < s->dim; j++)
      s->units[at * s->dim + j] = fabs(scale * w[j]) < 1e-6 ? 0 : (float)(scale * w[j]);
    s->left[at] = length > 0 ? 1.0F : 0;
    s->all.z[at] = r->z[i];
    s->all.sd[at] = fabs(r->factor[i]) * length;
    s->all.outcome[at] = r->outcome[i];
    s->all.weight[at] = r->weight[i];
    s->all.value[at] = r->value[i];
    s->all.slope[at] = r->slope[i];
  }
}

/* Takes out the directions tried, and scales to length 1. Returns false if nothing is left. */
static bool orthonormalise(const search *s, float *e) {
  const int n = (int)s->dim;
  const float before = cblas_snrm2(n, e, 1);
  for (size_t k = 0; k < s->tried_count; k++)
    cblas_saxpy(n, -cblas_sdot(n, s->tried + k * s->dim, 1, e, 1), s->tried + k * s->dim, 1, e, 1);
  const float length = cblas_snrm2(n, e, 1);
  const bool found = length > 0.01F * before;
  cblas_sscal(n, found ? 1 / length : 0, e, 1);
  return found;
}

static float cube(float x) { return x * x * x; }

/* Starts from rows spread over the importance that is left, and returns the best. */
static size_t best_start(const search *s) {
  double total = 0, running = 0, scores[STARTS] = {0};
  for (size_t i = 0; i < s->count; i++)
    total += s->importance[i] * cube(s->left[i]);
  for (size_t k = 0, i = 0; k < STARTS; k++) {
    while (i < s->count && running <= ((double)k + 0.5) / STARTS * total) {
      running += s->importance[i] * cube(s->left[i]);
      i++;
    }
    memcpy(s->starts + k * s->dim, s->units + (i - 1) * s->dim, s->dim * sizeof(float));
    orthonormalise(s, s->starts + k * s->dim);
  }
  cblas_sgemm(CblasRowMajor, CblasNoTrans, CblasTrans, (int)s->count, STARTS, (int)s->dim, 1,
              s->units, (int)s->dim, s->starts, (int)s->dim, 0, s->cosines, STARTS);
  size_t best = 0;
  for (size_t i = 0; i < s->count * STARTS; i++)
    scores[i % STARTS] += s->importance[i / STARTS] * pow(cube(s->cosines[i]), 2);
  for (size_t k = 0; k < STARTS; k++)
    best = scores[k] > scores[best] ? k : best;
  return best;
}

/* Sets every row's cosine with a new direction, and takes that out of what is left of the row. */
static void project_rows(search *s, const float *e) {
  const int n = (int)s->dim;
  cblas_sgemv(CblasRowMajor, CblasNoTrans, (int)s->count, n, 1, s->units, n, e, 1, 0, s->cosines,
              1);
  for (size_t i = 0; i < s->count; i++)
    s->left[i] = fmaxf(s->left[i] - s->cosines[i] * s->cosines[i], 0);
}

/* Power iteration on the rows that are close to the start. Leaves every row's cosine in `cosines`.
 */
static bool next_direction(search *s, float *e) {
  const int n = (int)s->dim;
  const size_t start = best_start(s);
  float *next = s->starts + (start + 1) % STARTS * s->dim;
  memcpy(e, s->starts + start * s->dim, s->dim * sizeof *e);
  size_t close = 0;
  for (uint32_t i = 0; i < s->count; i++)
    if (fabsf(s->cosines[(size_t)i * STARTS + start]) > LEAST_COSINE)
      s->close[close++] = i;
  for (int step = 0; close && step < POWER_STEPS; step++) {
    memset(next, 0, s->dim * sizeof *next);
    for (size_t k = 0; k < close; k++) {
      const float *row = s->units + s->close[k] * s->dim, cosine = cblas_sdot(n, row, 1, e, 1);
      cblas_saxpy(n, s->importance[s->close[k]] * cube(cosine) * cosine * cosine, row, 1, next, 1);
    }
    if (!orthonormalise(s, next))
      break;
    const bool settled = cblas_sdot(n, next, 1, e, 1) > 0.9999F;
    memcpy(e, next, s->dim * sizeof *e);
    if (settled)
      break;
  }
  if (!orthonormalise(s, e))
    return false;
  project_rows(s, e);
  return true;
}

/* A bound on what the row adds to the marginal's third derivative, if |g''| is at most g'. */
static double skew_of(const search *s, size_t i) {
  const double shift = fabs(s->cosines[i] * s->all.sd[i]);
  return s->all.copies[i] * s->all.weight[i] * s->all.slope[i] * shift * shift * shift;
}

/* A row's part in the marginal. A wall that the Gaussian hardly reaches has almost no slope, and
 * still cuts the tail, so importance counts as well. */
static double part_of(const search *s, size_t i) {
  const double cosine = fabsf(s->cosines[i]);
  return cosine * s->all.sd[i] < 0.05 ? 0 : s->importance[i] * cosine * cosine;
}

/* Fills `near`, and returns the bound on the third derivative. */
static double gather_marginal(search *s) {
  double skew = 0, total = 0, credit = 0;
  size_t count = 0, involved = 0;
  for (size_t i = 0; i < s->count; i++) {
    skew += skew_of(s, i);
    total += part_of(s, i);
    involved += part_of(s, i) > 0;
  }
  const row_arrays *all = &s->all, *near = &s->near;
  for (size_t i = 0; i < s->count && count < MARGINAL_ROWS; i++) {
    const double copies =
        part_of(s, i) > 0
            ? take(part_of(s, i), involved > MARGINAL_ROWS ? total / MARGINAL_ROWS : 0, &credit)
            : 0;
    if (copies == 0)
      continue;
    near->z[count] = all->z[i];
    near->shift[count] = s->cosines[i] * all->sd[i];
    near->sd[count] = all->sd[i] * sqrt(fmax(1 - s->cosines[i] * s->cosines[i], 0));
    near->outcome[count] = all->outcome[i];
    near->weight[count] = all->weight[i];
    near->value[count] = all->value[i];
    near->slope[count] = all->slope[i];
    near->copies[count++] = copies * all->copies[i];
  }
  for (size_t i = count; i < round_up(count, ROW_PADDING); i++)
    near->z[i] = near->shift[i] = near->sd[i] = near->weight[i] = near->copies[i] = 0;
  s->batch = (row_batch){s->f->table->model->kind.family->kind,
                         count,
                         near->z,
                         near->sd,
                         near->outcome,
                         near->linear,
                         near->weight,
                         near->value,
                         near->slope,
                         s->f->table->model->dispersion};
  return skew;
}

static double log_marginal(void *context, double t) {
  const search *s = context;
  return best_row_functions()->leftover(&s->batch, s->near.copies, s->near.shift, t) - t * t / 2;
}

/* The prior's share of the precision along a direction; the posterior has at least that. */
static double prior_curvature(const line_fit *f, const double *direction) {
  const int n = (int)f->prior->dim;
  double x[MAX_DIM], sum = 0;
  cblas_dcopy(n, direction, 1, x, 1);
  cblas_dtrmv(CblasRowMajor, CblasUpper, CblasNoTrans, CblasNonUnit, n, f->map, n, x, 1);
  for (int j = 0; j < n; j++)
    sum += f->prior->precision[j] * x[j] * x[j];
  return sum;
}

/* Makes the warps that there already are count as tried. */
static void recall_directions(search *s, const warp_set *known) {
  for (size_t k = 0; k < known->count; k++) {
    float *e = s->tried + s->tried_count * s->dim;
    for (size_t j = 0; j < s->dim; j++)
      e[j] = (float)known->directions[k * s->dim + j];
    orthonormalise(s, e);
    project_rows(s, e);
    s->tried_count++;
  }
}

static void try_directions(search *s, warp_set *out) {
  recall_directions(s, out);
  for (size_t misses = 0; misses < PATIENCE + out->count / 8 && s->tried_count < s->dim &&
                          !pulse_stopped(s->f->beat);) {
    float *e = s->tried + s->tried_count * s->dim;
    if (!next_direction(s, e))
      return;
    s->tried_count++;
    double *direction = out->directions + out->count * s->dim;
    for (size_t j = 0; j < s->dim; j++)
      direction[j] = e[j];
    warp_shape *shape = &out->shapes[out->count];
    const bool kept = gather_marginal(s) > LEAST_SKEW &&
                      fit_warp(log_marginal, s, prior_curvature(s->f, direction), shape) &&
                      warp_strength(shape) > LEAST_STRENGTH;
    out->count += kept;
    misses = kept ? 0 : misses + 1;
  }
}

static row_arrays allocate_rows(pool *scratch, size_t count) {
  row_arrays a;
  double **arrays[] = {&a.z,     &a.sd,    &a.outcome, &a.linear, &a.weight,
                       &a.value, &a.slope, &a.copies,  &a.shift};
  for (size_t k = 0; k < sizeof arrays / sizeof *arrays; k++)
    *arrays[k] = POOL_NEW(scratch, double, round_up(count, ROW_PADDING));
  return a;
}

masga_status find_warps(const line_fit *f, const uint8_t *ranks, warp_set *out,
                        masga_error *error) {
  const size_t n = f->table->width;
  const size_t wanted =
      larger(LEAST_SAMPLE, smaller(SAMPLE_PER_COLUMN * n, MAX_SAMPLE_NUMBERS / n));
  const size_t most = smaller(wanted, f->table->count);
  pool scratch = {0};
  search s = {.f = f,
              .dim = n,
              .map = in_table_order(&scratch, f->table, f->map, n, false),
              .rows = POOL_RAW(&scratch, uint32_t, most),
              .all = allocate_rows(&scratch, most),
              .near = allocate_rows(&scratch, MARGINAL_ROWS),
              .units = POOL_RAW(&scratch, float, most *n),
              .importance = POOL_RAW(&scratch, float, most),
              .left = POOL_RAW(&scratch, float, most),
              .cosines = POOL_NEW(&scratch, float, most *STARTS),
              .tried = POOL_RAW(&scratch, float, n *n),
              .starts = POOL_RAW(&scratch, float, n *STARTS),
              .close = POOL_RAW(&scratch, uint32_t, most)};
  masga_status status = scratch.failed ? out_of_memory(error) : MASGA_OK;
  if (status == MASGA_OK) {
    choose_sample(&s, ranks, most);
    sweep sample = sweep_of_all(f, f->centre);
    sample.chosen = (row_choice){s.rows, s.count, 1};
    status = visit_rows(&sample, 8, whiten_group, &s, error);
  }
  if (status == MASGA_OK)
    try_directions(&s, out);
  pool_free(&scratch);
  return status;
}
