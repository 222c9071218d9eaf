#include "paper/likelihood.h"

#include <cblas.h>

/* A rule for expectations over a standard normal. The derivatives bend on a scale of 1 in z, so a
 * narrow Gaussian needs a few Gauss-Hermite nodes, and a wide one an even grid that resolves the
 * bend. */
enum { MAX_SIDE = 200 };
typedef struct {
  int side; /* nodes run from -side to side */
  const double *node, *weight;
  double storage[2][MAX_SIDE + 1];
} normal_rule;

static void choose_rule(double sd, normal_rule *rule) {
  static const double one[2][1] = {{0}, {1}};
  static const double three[2][2] = {{0, 1.7320508075688772}, {2.0 / 3, 1.0 / 6}};
  static const double seven[2][4] = {
      {0, 1.1544053947399682, 2.3667594107345415, 3.7504397177257425},
      {16.0 / 35, 0.2401231786050127, 0.0307571239675865, 0.0005482688559722}};
  if (sd < 1) {
    rule->side = sd == 0 ? 0 : sd < 0.3 ? 1 : 3;
    rule->node = sd == 0 ? one[0] : sd < 0.3 ? three[0] : seven[0];
    rule->weight = rule->node + rule->side + 1;
    return;
  }
  rule->side = (int)fmin(ceil(6 * sd), MAX_SIDE);
  const double gap = 6.0 / rule->side, shrink = exp(-gap * gap);
  double weight = gap / sqrt(2 * PI), ratio = sqrt(shrink);
  for (int k = 0; k <= rule->side; k++, weight *= ratio, ratio *= shrink) {
    rule->storage[0][k] = k * gap;
    rule->storage[1][k] = weight;
  }
  rule->node = rule->storage[0];
  rule->weight = rule->storage[1];
}

static double node_at(const normal_rule *rule, int k) {
  return k < 0 ? -rule->node[-k] : rule->node[k];
}
static double weight_at(const normal_rule *rule, int k) { return rule->weight[k < 0 ? -k : k]; }

double residual_size(const model *m, size_t row, double z, double sd, double value, double slope) {
  normal_rule rule;
  choose_rule(sd, &rule);
  const double scalars[RECORD_SCALARS] = {z, 1, value, slope};
  double squares = 0;
  for (int k = -rule.side; k <= rule.side; k++) {
    const double residual =
        row_residual(m->kind.family->kind, scalars, m->data.y[row], sd * node_at(&rule, k));
    squares += weight_at(&rule, k) * residual * residual;
  }
  return sqrt(squares);
}

/* The least-squares line through g under N(z, sd^2), for an sd below 1. */
static void fit_narrow_row(family_kind kind, double y, double z, double sd, double *value,
                           double *slope) {
  normal_rule rule;
  choose_rule(sd, &rule);
  *value = *slope = 0;
  for (int k = -rule.side; k <= rule.side; k++) {
    const row_point at = family_point(kind, z + sd * node_at(&rule, k), y);
    *value += weight_at(&rule, k) * at.derivative;
    *slope += weight_at(&rule, k) * family_curvature(kind, at);
  }
}

/* Where z is wide the loss is a wall, and a Gaussian that must stay clear of it is far too narrow.
 * So the line is fitted under the Gaussian with this row's present line replaced by its true loss,
 * which is the update of expectation propagation (Minka, 2001). `line` is that of the loss. */
static void fit_wide_row(family_kind kind, double y, double z, double sd, double count,
                         double line[2]) {
  const int side = (int)fmin(10 * sd, 2 * MAX_SIDE);
  const double precision = fmax(1 / (sd * sd) - line[1], 0), gap = 8 * sd / side;
  double logs[4 * MAX_SIDE + 1], top = -INFINITY, sums[3] = {0, 0, 0};
  for (int k = -side; k <= side; k++) {
    const double t = k * gap;
    logs[k + side] =
        (line[0] + count - precision * t / 2) * t - family_loss(kind, family_point(kind, z + t, y));
    top = fmax(top, logs[k + side]);
  }
  for (int k = -side; k <= side; k++) {
    const double weight = exp(logs[k + side] - top);
    sums[0] += weight;
    sums[1] += weight * k;
    sums[2] += weight * k * k;
  }
  const double mean = gap * sums[1] / sums[0];
  const double variance = fmax(gap * gap * sums[2] / sums[0] - mean * mean, gap * gap / 12);
  line[1] = fmax(1 / variance - precision, 0);
  line[0] -= mean * (precision + line[1]);
}

/* Returns the row's loss if there is no spread. */
static double fit_row(const likelihood *l, row_form form, const row_gaussians *around, size_t i,
                      const row_terms *out) {
  const double z = out->predictor[i], sd = around ? fabs(form.factor) * sqrt(around->spread[i]) : 0;
  const family *f = l->model->kind.family;
  const double y = l->model->data.y[i];
  if (sd < 1 || f->quadratic) {
    fit_narrow_row(f->kind, y, z, f->quadratic ? 0 : sd, &out->derivative[i], &out->curvature[i]);
    out->curvature[i] = fmax(out->curvature[i], 0);
    return around
               ? 0
               : family_loss(f->kind,
                             (row_point){.z = z, .outcome = y, .derivative = out->derivative[i]}) -
                     form.count * z;
  }
  double line[2] = {around->intercept[i] + around->slope[i] * z - form.count, around->slope[i]};
  fit_wide_row(f->kind, y, z, sd, form.count, line);
  out->derivative[i] = line[0] + form.count;
  out->curvature[i] = line[1];
  return 0;
}

/* The rows are cut into stretches by their number alone, and the stretches' sums added in order. */
typedef struct {
  size_t count, rows;
} stretches;

static stretches cut_rows(size_t rows, size_t numbers_in_a_sum) {
  const size_t most = smaller(64, larger((1U << 24) / numbers_in_a_sum, 1));
  const size_t size = round_up(divide_up(rows, most), ROW_TILE);
  return (stretches){divide_up(rows, size), size};
}

static void add_sums(const double *sums, size_t count, size_t size, size_t stride, double *total) {
  memset(total, 0, size * sizeof *total);
  for (size_t s = 0; s < count; s++)
    cblas_daxpy((int)size, 1, sums + s * stride, 1, total, 1);
}

masga_status fit_rows(const likelihood *l, const double *beta, const row_gaussians *around,
                      const row_terms *rows, double *loss, double *gradient, masga_error *error) {
  const design *d = &l->model->data;
  const int n = (int)d->width;
  const size_t stride = round_up(d->width + 1, 8);
  const stretches cut = cut_rows(d->rows, stride);
  pool scratch = {0};
  double *sums = POOL_NEW(&scratch, double, cut.count *stride);
  if (!sums)
    return out_of_memory(error);
#pragma omp parallel for schedule(dynamic) num_threads(l->threads) if (d->rows > 4096)
  for (size_t s = 0; s < cut.count; s++) {
    double *sum = sums + s * stride, pull[ROW_TILE];
    const size_t end = smaller((s + 1) * cut.rows, d->rows);
    for (size_t first = s * cut.rows; first < end; first += ROW_TILE) {
      const size_t count = smaller(ROW_TILE, end - first);
      const double *x = d->x + first * d->width;
      memset(pull, 0, sizeof pull);
      cblas_dgemv(CblasRowMajor, CblasNoTrans, (int)count, n, 1, x, n, beta, 1, 1, pull, 1);
      for (size_t i = first; i < first + count; i++) {
        const row_form form = form_of_row(l->model, i);
        rows->predictor[i] = form.factor * pull[i - first] + form.shift;
        sum[n] += fit_row(l, form, around, i, rows);
        pull[i - first] = form.factor * (rows->derivative[i] - form.count);
      }
      cblas_dgemv(CblasRowMajor, CblasTrans, (int)count, n, 1, x, n, pull, 1, 1, sum, 1);
    }
  }
  add_sums(sums, cut.count, d->width, stride, gradient);
  add_sums(sums + n, cut.count, 1, stride, loss);
  pool_free(&scratch);
  return MASGA_OK;
}

static masga_status host_gram(pool *scratch, const likelihood *l, const double *curvature,
                              double *gram, masga_error *error) {
  const design *d = &l->model->data;
  const size_t n = d->width;
  const stretches cut = cut_rows(d->rows, n * n);
  double *sums = POOL_NEW(scratch, double, cut.count *n *n);
  double *tiles = POOL_RAW(scratch, double, cut.count *ROW_TILE *n);
  if (scratch->failed)
    return out_of_memory(error);
#pragma omp parallel for schedule(dynamic) num_threads(l->threads) if (d->rows * n > 1 << 16)
  for (size_t s = 0; s < cut.count; s++) {
    double *tile = tiles + s * ROW_TILE * n;
    const size_t end = smaller((s + 1) * cut.rows, d->rows);
    for (size_t first = s * cut.rows; first < end; first += ROW_TILE) {
      const size_t count = smaller(ROW_TILE, end - first);
      for (size_t i = 0; i < count; i++) {
        const double root = sqrt(curvature[first + i]), *x = d->x + (first + i) * n;
#pragma omp simd
        for (size_t j = 0; j < n; j++)
          tile[i * n + j] = root * x[j];
      }
      cblas_dsyrk(CblasRowMajor, CblasUpper, CblasTrans, (int)n, (int)count, 1, tile, (int)n, 1,
                  sums + s * n * n, (int)n);
    }
  }
  add_sums(sums, cut.count, n * n, n * n, gram);
  for (size_t j = 0; j < n; j++)
    for (size_t k = 0; k < j; k++)
      gram[j * n + k] = gram[k * n + j];
  return MASGA_OK;
}

masga_status weighted_gram(const likelihood *l, const double *curvature, double *gram,
                           masga_error *error) {
  const design *d = &l->model->data;
  pool scratch = {0};
  const masga_status status =
      l->device && l->device->gram
          ? l->device->gram(l->device, d->x, d->rows, d->width, curvature, gram, error)
          : host_gram(&scratch, l, curvature, gram, error);
  pool_free(&scratch);
  const double factor = form_of_row(l->model, 0).factor; /* its square is the same for every row */
  if (status == MASGA_OK)
    cblas_dscal((int)(d->width * d->width), factor * factor, gram, 1);
  return status;
}

void whiten_rows(const design *d, const double *map, size_t first, size_t count, double *out) {
  const int n = (int)d->width;
  cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, (int)count, n, n, 1,
              d->x + first * d->width, n, map, n, 0, out, n);
}

masga_status row_spreads(const likelihood *l, const double *map, double *spread,
                         masga_error *error) {
  const design *d = &l->model->data;
  if (l->device && l->device->spread)
    return l->device->spread(l->device, d->x, d->rows, d->width, map, spread, error);
  const size_t n = d->width;
  bool failed = false;
#pragma omp parallel num_threads(l->threads) if (d->rows * n > 1 << 16) reduction(|| : failed)
  {
    pool scratch = {0};
    double *tile = POOL_RAW(&scratch, double, ROW_TILE *n);
    failed = !tile;
#pragma omp for schedule(dynamic, 8)
    for (size_t first = 0; first < d->rows; first += ROW_TILE) {
      const size_t count = tile ? smaller(ROW_TILE, d->rows - first) : 0;
      whiten_rows(d, map, first, count, tile);
      for (size_t i = 0; i < count; i++)
        spread[first + i] = cblas_ddot((int)n, tile + i * n, 1, tile + i * n, 1);
    }
    pool_free(&scratch);
  }
  return failed ? out_of_memory(error) : MASGA_OK;
}
