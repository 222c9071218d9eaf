#include "chain/transport.h"

#include "chain/affine.h"
#include "fit/noise.h"
#include "fit/whitening.h"

#include <cblas.h>
#include <lapacke.h>

/* A warp with a smaller weight in a feature counts as straight. */
static const double LEAST_WEIGHT = 0.1;

/* The five-point Gauss-Hermite rule. */
static const double NODES[] = {-2.8569700138728056, -1.3556261799742659, 0, 1.3556261799742659,
                               2.8569700138728056};
static const double WEIGHTS[] = {0.0112574113277207, 0.2220759220056126, 8.0 / 15,
                                 0.2220759220056126, 0.0112574113277207};

/* A node for a coordinate, given that a standard normal in which it has this weight is z. */
static double node_given(double weight, double z, size_t number) {
  return weight * z + sqrt(fmax(1 - weight * weight, 0)) * NODES[number];
}

static double information_given(const double *warp, double weight, double z) {
  double sum = 0;
  for (size_t i = 0; i < 5; i++)
    sum += WEIGHTS[i] / pow(warp_at(warp, node_given(weight, z, i)).slope, 2);
  return sum;
}

fitted_transport begin_transport(pool *memory, const line_fit *f, uint32_t leading, size_t warps,
                                 double *centre) {
  const size_t n = f->table->width, dim = n + leading;
  memcpy(centre, f->centre, n * sizeof *centre);
  return (fitted_transport){.dim = (uint32_t)dim,
                            .leading = leading,
                            .table = f->table,
                            .centre = centre,
                            .linear = POOL_NEW(memory, double, 2 * dim),
                            .whitening = pool_copy(memory, f->map, n * n, sizeof(double)),
                            .shears = POOL_NEW(memory, double, leading *n),
                            .crosses = POOL_NEW(memory, double, leading *n),
                            .matrix = POOL_NEW(memory, double, dim *dim),
                            .informations = POOL_NEW(memory, double, leading + warps),
                            .warps = POOL_NEW(memory, double, (leading + warps) * WARP_NUMBERS)};
}

static masga_status invert_accurately(fitted_transport *t, const line_fit *f, masga_error *error) {
  const double negligible = 1e-8; /* beside float32 */
  const size_t n = t->table->width;
  double log_volume;
  t->rounding = INFINITY;
  if (invert_precision(&t->table->model->data, f->prior, f->gram, t->whitening, &log_volume, NULL,
                       NULL) == MASGA_OK)
    t->rounding = cholesky_rounding(inflation(f->gram, t->whitening, n));
  if (t->rounding < negligible)
    return MASGA_OK;
  TRY(invert_rows(t->table, f->lines.slope, f->prior, t->whitening, &log_volume, NULL, error));
  t->rounding = qr_rounding(inflation(f->gram, t->whitening, n));
  return MASGA_OK;
}

static masga_status turn_axes(fitted_transport *t, const double *directions, size_t count,
                              masga_error *error) {
  const size_t size = t->table->width;
  const lapack_int n = (lapack_int)size, k = (lapack_int)count;
  pool scratch = {0};
  double *q = POOL_NEW(&scratch, double, size *size),
         *work = POOL_NEW(&scratch, double, size *size);
  double factors[MAX_DIM];
  const bool ready = !scratch.failed;
  if (ready) {
    memcpy(q, directions, count * size * sizeof *q);
    LAPACKE_dgeqrf_work(LAPACK_COL_MAJOR, n, k, q, n, factors, work, n * n);
    LAPACKE_dorgqr_work(LAPACK_COL_MAJOR, n, n, k, q, n, factors, work, n * n);
    for (size_t j = 0; j < count; j++)
      if (cblas_ddot(n, q + j * size, 1, directions + j * size, 1) < 0)
        cblas_dscal(n, -1, q + j * size, 1);
    memcpy(work, t->whitening, size * size * sizeof *work);
    cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasTrans, n, n, n, 1, work, n, q, n, 0, t->whitening,
                n);
  }
  pool_free(&scratch);
  return ready ? MASGA_OK : out_of_memory(error);
}

masga_status whiten(fitted_transport *t, const line_fit *f, const double *directions, size_t turned,
                    double *point, masga_error *error) {
  const int n = (int)t->table->width;
  double gradient[MAX_DIM], constant[MAX_DIM] = {0};
  const sweep all_rows = sweep_of_all(f, f->centre);
  TRY(run_sweep(&all_rows, &(quadratic){.gradient = gradient, .gram = f->gram}, error));
  prior_energy(f->prior, f->centre, gradient);
  TRY(invert_accurately(t, f, error));
  memcpy(f->map, t->whitening, t->table->width * t->table->width * sizeof *f->map);
  if (point) /* a fit with two modes has no warps */
    cblas_dtrsv(CblasRowMajor, CblasUpper, CblasNoTrans, CblasNonUnit, n, t->whitening, n, point,
                1);
  if (turned)
    TRY(turn_axes(t, directions, turned, error));
  cblas_dgemv(CblasRowMajor, CblasTrans, n, n, 1, t->whitening, n, gradient, 1, 1, constant, 1);
  cblas_dcopy(n, constant, 1, t->linear + 2 * (size_t)t->leading, 2);
  return MASGA_OK;
}

/* With A the whitening, moving the coefficients by -tau A A' cross takes the cross term out. */
leading_scale add_leading(fitted_transport *t, uint32_t number, const leading_fit *l) {
  const size_t size = t->table->width;
  const int n = (int)size;
  double *whitened = t->crosses + number * size, constant[MAX_DIM],
         *shear = t->shears + number * size;
  cblas_dgemv(CblasRowMajor, CblasTrans, n, n, 1, t->whitening, n, l->cross, 1, 1, whitened, 1);
  cblas_dgemv(CblasRowMajor, CblasNoTrans, n, n, -1, t->whitening, n, whitened, 1, 1, shear, 1);
  cblas_dcopy(n, t->linear + 2 * (size_t)t->leading, 2, constant, 1);
  const double pull = l->pull - cblas_ddot(n, whitened, 1, constant, 1);
  const double slope = -cblas_ddot(n, whitened, 1, whitened, 1);

  double mean, sd;
  tabulate_warp(l->shape, t->warps + (size_t)number * WARP_NUMBERS, &mean, &sd);
  const leading_scale scale = {l->sd * mean, l->sd * sd};
  t->linear[2 * (size_t)number] = scale.unit * (pull + slope * scale.centre);
  t->linear[2 * (size_t)number + 1] = scale.unit * scale.unit * slope;
  cblas_daxpy(n, scale.centre, shear, 1, t->centre, 1);
  cblas_dscal(n, scale.unit, shear, 1);
  t->centre[size + number] = l->mode + scale.centre;
  t->matrix[(size + number) * t->dim + number] = scale.unit;
  t->warp_count++;
  return scale;
}

void add_warps(fitted_transport *t, const line_fit *f, const warp_set *warps, bool exactly_normal) {
  const int n = (int)t->table->width;
  for (size_t j = 0, at = t->leading; at < t->dim; j++, at++) {
    double *terms = t->linear + 2 * at, mean = exactly_normal ? -terms[0] : 0, sd = 1;
    if (j < warps->count)
      tabulate_warp(&warps->shapes[j], t->warps + at * WARP_NUMBERS, &mean, &sd);
    cblas_daxpy(n, mean, t->whitening + j, n, t->centre, 1);
    cblas_dscal(n, sd, t->whitening + j, n);
    terms[0] = sd * (terms[0] + mean);
    terms[1] = sd * sd;
  }
  t->warp_count += (uint32_t)warps->count;
  t->inflation = inflation(f->gram, t->whitening, t->table->width);
}

dual_array in_both_precisions(pool *memory, const double *numbers, size_t count) {
  float *single = POOL_RAW(memory, float, count);
  for (size_t k = 0; single && numbers && k < count; k++) /* subnormal products would be slow */
    single[k] = fabs(numbers[k]) < 1e-20 ? 0 : (float)numbers[k];
  return (dual_array){count, single, numbers};
}

/* Divides each row by its sd, so that it gives a score. */
static dual_array score_rows(pool *memory, const double *rows, const double *sd, size_t count,
                             uint32_t dim) {
  double *scaled = POOL_NEW(memory, double, count *row_pitch(dim));
  for (size_t i = 0; !memory->failed && i < count; i++)
    for (size_t j = 0; sd[i] > 0 && j < dim; j++)
      scaled[i * row_pitch(dim) + j] = rows[i * dim + j] / sd[i];
  return in_both_precisions(memory, scaled, count * row_pitch(dim));
}

static const double *size_features(pool *memory, const fitted_transport *t, const new_rows *predict,
                                   bool with_norm2, feature_sizes *out) {
  const affine_map last = {t->dim, t->centre, t->matrix, NULL, INFINITY};
  return map_features(memory, &last, t->table->model, predict, with_norm2, out);
}

masga_status finish_transport(pool *memory, fitted_transport *t, double *sd, masga_error *error) {
  const size_t n = t->table->width;
  for (size_t j = 0; j < n; j++) {
    for (size_t k = 0; k < t->leading; k++)
      t->matrix[j * t->dim + k] = t->shears[k * n + j];
    memcpy(t->matrix + j * t->dim + t->leading, t->whitening + j * n, n * sizeof(double));
  }
  for (size_t k = 0; k < t->warp_count; k++)
    t->informations[k] = information_given(t->warps + k * WARP_NUMBERS, 0, 0);
  pool scratch = {0};
  feature_sizes sizes;
  if (size_features(&scratch, t, &(new_rows){0}, false, &sizes))
    memcpy(sd, sizes.sd, t->dim * sizeof *sd);
  memory->failed |= scratch.failed;
  pool_free(&scratch);
  t->kernels =
      (transport){.dim = t->dim, .matrix = score_rows(memory, t->matrix, sd, t->dim, t->dim)};
  for (size_t k = 0; k < LAYER_COUNT; k++)
    t->kernels.layers[k].dim = t->dim;
  t->kernels.layers[LAYER_warps] =
      (layer){t->dim, t->warp_count,
              in_both_precisions(memory, t->warps, (size_t)t->warp_count * WARP_NUMBERS)};
  return memory->failed ? out_of_memory(error) : MASGA_OK;
}

masga_status add_spreads(pool *memory, fitted_transport *t, const line_fit *f, leading_scale scale,
                         masga_error *error) {
  const size_t n = t->table->width;
  double *numbers = POOL_NEW(memory, double, (size_t)t->dim *SPREAD_NUMBERS);
  noise_axis axes[MAX_DIM];
  if (!numbers)
    return out_of_memory(error);
  TRY(measure_noise_axes(f, t->whitening, axes, NULL, error));
  numbers[0] = scale.centre;
  numbers[1] = scale.unit;
  for (size_t j = 0; j < n; j++) {
    double *own = numbers + (j + 1) * SPREAD_NUMBERS;
    own[SPREAD_DATA] = axes[j].data / (axes[j].data + axes[j].prior);
    own[SPREAD_PRIOR] = axes[j].prior / (axes[j].data + axes[j].prior);
    own[SPREAD_SHEAR] = t->crosses[j];
    own[SPREAD_PULL] = axes[j].data_pull;
  }
  t->kernels.layers[LAYER_spreads] =
      (layer){t->dim, t->dim, in_both_precisions(memory, numbers, (size_t)t->dim * SPREAD_NUMBERS)};
  return memory->failed ? out_of_memory(error) : MASGA_OK;
}

void set_polish(pool *memory, transport *t, uint32_t width, double *numbers) {
  const size_t pitch = polish_pitch(width), count = numbers ? t->dim * pitch : 0;
  for (uint32_t j = 0; numbers && j < width; j++) /* which keeps the layer triangular */
    memset(numbers + j * pitch + polish_pitch(j), 0, (pitch - polish_pitch(j)) * sizeof *numbers);
  t->layers[LAYER_polish] =
      (layer){t->dim, numbers ? width : 0, in_both_precisions(memory, numbers, count)};
}

void sum_along_scores(const fitted_transport *t, const float *vectors, size_t count, float *work,
                      double (*sums)[2]) {
  cblas_sgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, (int)t->dim, (int)count, (int)t->dim, 1,
              t->kernels.matrix.single, (int)row_pitch(t->dim), vectors, (int)count, 0, work,
              (int)count);
  for (size_t at = 0; at < t->dim * count; at++) {
    sums[at / count][0] += work[at];
    sums[at / count][1] += work[at] * work[at];
  }
}

void parameters_at(const fitted_transport *t, const double *u, double *parameters) {
  for (size_t j = 0; j < t->dim; j++) {
    const double feature = t->centre[j] + row_times(t->matrix + j * t->dim, u, t->dim);
    parameters[j] = j < t->table->width ? feature : exp(feature);
  }
}

void carry_row(const fitted_transport *t, const double *x, double *w) {
  const int dim = (int)t->dim;
  memset(w, 0, t->dim * sizeof *w);
  cblas_dgemv(CblasRowMajor, CblasTrans, (int)t->table->width, dim, 1, t->matrix, dim, x, 1, 1, w,
              1);
}

const double *carried_coefficient(const fitted_transport *t, size_t number) {
  return t->matrix + number * t->dim;
}

row_carrier open_carrier(pool *scratch, const fitted_transport *t) {
  const size_t n = t->table->width;
  row_carrier c = {t->leading, in_table_order(scratch, t->table, t->whitening, n, false), {NULL}};
  for (size_t k = 0; k < t->leading; k++)
    c.shears[k] = in_table_order(scratch, t->table, t->shears + k * n, 1, false);
  return c;
}

const double *carry_group(const row_carrier *c, const row_group *g,
                          double leading[MAX_LEADING][ROW_GROUP]) {
  for (size_t k = 0; k < c->leading; k++)
    group_predictors(g, c->shears[k], leading[k]);
  return group_times(g, c->whitening);
}

dual_array carry_features(pool *memory, const fitted_transport *t, const new_rows *predict,
                          bool with_norm2, feature_sizes *out) {
  const double *rows = size_features(memory, t, predict, with_norm2, out);
  if (!rows)
    return (dual_array){0};
  return score_rows(memory, rows + (size_t)t->dim * t->dim, out->sd + t->dim, predict->used.count,
                    t->dim);
}

static const double *score_row(const fitted_transport *t, const observable_set *o,
                               uint32_t feature) {
  return feature < t->dim ? t->kernels.matrix.precise + feature * row_pitch(t->dim)
                          : o->new_rows.precise + (feature - t->dim) * row_pitch(t->dim);
}

/* A feature's score under the shadow is X = sum of m_k T_k(s_k), and without the warps it is
 * Z = sum of m_k s_k, which is standard normal. E[X | Z = z] rises with z, and is X's quantile
 * function wherever one warp, or none, dominates. */
double shadow_quantile(const fitted_transport *t, const observable_set *o, uint32_t feature,
                       double z) {
  const double *m = score_row(t, o, feature);
  double score = z;
  for (size_t k = 0; k < t->warp_count; k++) {
    for (size_t i = 0; fabs(m[k]) > LEAST_WEIGHT && i < 5; i++) {
      const double s = node_given(m[k], z, i);
      score += WEIGHTS[i] * m[k] * (warp_at(t->warps + k * WARP_NUMBERS, s).value - s);
    }
  }
  return score;
}

/* Each coordinate's part is its weight over its Fisher information near that quantile, which gives
 * the gradient along the direction the least variance. */
void direction_of_cut(const fitted_transport *t, const observable_set *o, uint32_t feature,
                      double z, double *direction) {
  const double *m = score_row(t, o, feature);
  for (size_t k = 0; k < t->dim; k++) {
    double information = k < t->warp_count ? t->informations[k] : 1;
    if (k < t->warp_count && fabs(m[k]) > LEAST_WEIGHT)
      information = information_given(t->warps + k * WARP_NUMBERS, m[k], z);
    direction[k] = m[k] / information;
  }
  const double rate = row_times(m, direction, t->dim);
  cblas_dscal((int)t->dim, rate > 0 ? 1 / rate : 0, direction, 1);
}
