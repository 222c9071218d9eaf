#include "chain/exact.h"

#include "chain/results.h"
#include "estimator/tiled/cuts.h"

#include <cblas.h>

/* One feature's distribution, as normal components. */
typedef struct {
  size_t count;
  const double *weights;
  double *means, *sds; /* about `origin` */
  double origin, mean, sd;
} normals;

/* Every stride-th component's weight, and its means and variances along the axes. */
typedef struct {
  size_t count;
  double *weights, *means, *variances; /* the last two are count x width */
} components;

static components thin_mixture(pool *scratch, const noise_mixture *m) {
  const size_t count = divide_up(m->count, m->stride);
  const components c = {count, POOL_NEW(scratch, double, count),
                        POOL_NEW(scratch, double, count * m->width),
                        POOL_NEW(scratch, double, count * m->width)};
  if (scratch->failed)
    return c;
  for (size_t k = 0; k < count; k++) {
    c.weights[k] = m->weights[k * m->stride];
    for (size_t j = 0, at = k * m->width; j < m->width; j++, at++)
      law_along(m->axes[j], m->first + (double)(k * m->stride) * m->gap, &c.means[at],
                &c.variances[at]);
  }
  cblas_dscal((int)count, 1 / cblas_dasum((int)count, c.weights, 1), c.weights, 1);
  return c;
}

/* Of a coefficient, or of the predictor of a row to predict. */
static void describe_feature(const noise_mixture *m, const components *c, const new_rows *predict,
                             size_t feature, normals *out) {
  const int n = (int)m->width, count = (int)c->count;
  double loads[MAX_DIM] = {0};
  if (feature < m->width) {
    out->origin = m->centre[feature];
    cblas_dcopy(n, m->map + feature * m->width, 1, loads, 1);
  } else {
    const size_t row = feature - m->width - 1;
    const double *x = predict->x + row * m->width;
    out->origin = cblas_ddot(n, x, 1, m->centre, 1) + (predict->offset ? predict->offset[row] : 0);
    cblas_dgemv(CblasRowMajor, CblasTrans, n, n, 1, m->map, n, x, 1, 1, loads, 1);
  }
  cblas_dgemv(CblasRowMajor, CblasNoTrans, count, n, 1, c->means, n, loads, 1, 0, out->means, 1);
  for (int j = 0; j < n; j++)
    loads[j] *= loads[j];
  cblas_dgemv(CblasRowMajor, CblasNoTrans, count, n, 1, c->variances, n, loads, 1, 0, out->sds, 1);
  out->mean = cblas_ddot(count, c->weights, 1, out->means, 1);
  double variance = 0;
  for (size_t k = 0; k < c->count; k++) {
    variance += c->weights[k] * (out->sds[k] + pow(out->means[k] - out->mean, 2));
    out->sds[k] = sqrt(out->sds[k]);
  }
  out->sd = sqrt(variance);
}

static double mixture_below(const normals *f, double x, double *density) {
  double sum = *density = 0;
  for (size_t k = 0; k < f->count; k++) {
    const double z = (x - f->means[k]) / f->sds[k];
    sum += f->weights[k] * normal_below(z);
    *density += f->weights[k] * exp(-z * z / 2) / (sqrt(2 * PI) * f->sds[k]);
  }
  return sum;
}

/* Newton's method, kept within a bracket that Chebyshev's inequality starts. */
static double mixture_quantile(const normals *f, double probability) {
  double low = f->mean - f->sd / sqrt(probability), high = f->mean + f->sd / sqrt(1 - probability);
  double x = f->mean + f->sd * normal_quantile(probability);
  for (int turn = 0; turn < 200 && f->sd > 0; turn++) {
    double density;
    const double excess = mixture_below(f, x, &density) - probability, next = x - excess / density;
    if (fabs(excess) < 1e-13)
      break;
    *(excess > 0 ? &high : &low) = x;
    x = next > low && next < high ? next : (low + high) / 2;
  }
  return x;
}

static double noise_sd_at(const noise_mixture *m, double place) {
  return m->noise_sd * exp(m->first + place * m->gap);
}

/* Between components, the distribution function is the integral of a cubic through their weights.
 */
static double noise_quantile(const noise_mixture *m, double probability) {
  const double *w = m->weights;
  size_t k = 1;
  double below = 0;
  for (; k + 3 < m->count; k++) {
    const double mass = (13 * (w[k] + w[k + 1]) - w[k - 1] - w[k + 2]) / 24;
    if (below + mass > probability)
      break;
    below += mass;
  }
  const double second = (w[k - 1] + w[k + 1]) / 2 - w[k];
  const double third = (w[k + 2] - w[k - 1]) / 6 - (w[k + 1] - w[k]) / 2;
  const double first = w[k + 1] - w[k] - second - third;
  double x = 0;
  for (int turn = 0; turn < 8; turn++)
    x = (probability - below) / (w[k] + x * (first / 2 + x * (second / 3 + x * third / 4)));
  return noise_sd_at(m, (double)k + x);
}

static void integrate_noise_sd(const noise_mixture *m, wanted_result *r) {
  double mean = 0, variance = 0;
  for (size_t k = 0; k < m->count; k++)
    mean += m->weights[k] * noise_sd_at(m, (double)k);
  for (size_t k = 0; k < m->count; k++)
    variance += m->weights[k] * pow(noise_sd_at(m, (double)k) - mean, 2);
  r->known_scale = sqrt(variance);
  r->known = r->quantity == QUANTITY_MEAN       ? mean
             : r->quantity == QUANTITY_SD       ? r->known_scale
             : r->quantity == QUANTITY_POSITIVE ? 1
                                                : noise_quantile(m, r->probability);
}

static void integrate_feature(const normals *f, wanted_result *r) {
  r->known_scale = f->sd;
  if (r->quantity == QUANTITY_SD)
    r->known = f->sd;
  else if (r->quantity == QUANTITY_POSITIVE)
    r->known = 1 - mixture_below(f, -f->origin, &(double){0});
  else
    r->known =
        f->origin + (is_indicated(r->quantity) ? mixture_quantile(f, r->probability) : f->mean);
}

masga_status integrate_results(const noise_mixture *m, const new_rows *predict, quantities *q,
                               masga_error *error) {
  pool scratch = {0};
  const components c = thin_mixture(&scratch, m);
  normals f = {.count = c.count,
               .weights = c.weights,
               .means = POOL_NEW(&scratch, double, c.count),
               .sds = POOL_NEW(&scratch, double, c.count)};
  const bool ready = !scratch.failed;
  for (wanted_result *r = q->results; ready && r < q->results + q->result_count; r++) {
    if (r->quantity >= QUANTITY_NORM2 && r->quantity <= QUANTITY_EXP)
      continue;
    const size_t feature = q->list[r->observable].feature;
    if (feature == m->width) {
      integrate_noise_sd(m, r);
    } else {
      describe_feature(m, &c, predict, feature, &f);
      integrate_feature(&f, r);
    }
    if (r->quantity == QUANTITY_POSITIVE)
      r->known_scale = 0.5;
    r->is_known = true;
    r->out_of_reach = false;
    r->least_samples = 0;
  }
  pool_free(&scratch);
  return ready ? MASGA_OK : out_of_memory(error);
}
