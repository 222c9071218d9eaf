/* Sets up each kind of chain in the kernels' common form. docs/method.md has the table. */
#include "problem/chain.h"

#include "problem/alias.h"
#include "problem/modes.h"

#include <cblas.h>
#include <lapacke.h>

/* The arrays that a chain's system points to, while they can still be written. */
typedef struct {
  double *constant, *diagonal, *direction, *sd, *start[3];
} chain_arrays;

/* Points in the coefficients' own space. NULL is the centre. */
static void set_starts(chain *c, const chain_arrays *arrays, const double *start,
                       const double *mode, const double *other) {
  const double *points[3] = {start, other ? other : start, other ? mode : start};
  const int n = (int)c->system.dim;
  for (int k = 0; k < 3; k++) {
    for (int j = 0; points[k] && j < n; j++)
      arrays->start[k][j] = points[k][j] - c->centre[j];
    if (c->map)
      cblas_dtrsv(CblasRowMajor, CblasUpper, CblasNoTrans, CblasNonUnit, n, c->map, n,
                  arrays->start[k], 1);
  }
  c->several_modes = other;
}

/* Fills in the prior, scaled by `weight`. On entry `constant` holds the gradient at the centre of
 * the whole prior and of the control variates. */
static void set_prior(chain *c, const chain_arrays *arrays, double weight) {
  const prior *p = &c->target.belief;
  const int n = (int)p->dim;
  if (p->mixture) {
    const double z = cblas_ddot(n, p->direction, 1, c->centre, 1) - n / 2.0;
    c->system.term = (prior_term){arrays->direction, z, -weight, 0};
    cblas_daxpy(n, logistic_slope(z), p->direction, 1, arrays->constant, 1);
  } else if (p->direction && !c->map) {
    c->system.term = (prior_term){arrays->direction, 0, 0, weight * p->tie_precision};
  }
  for (int j = 0; j < n; j++) {
    arrays->constant[j] *= weight;
    arrays->diagonal[j] = c->map ? 1 : weight * p->precision[j];
    arrays->direction[j] = p->direction ? p->direction[j] : 0;
  }
  for (int k = 0; c->map && k < 2; k++)
    cblas_dtrmv(CblasRowMajor, CblasUpper, CblasTrans, CblasNonUnit, n, c->map, n,
                k ? arrays->direction : arrays->constant, 1);
}

/* In the paper's time scale the drift is the gradient of the log posterior over twice the rows. */
static double paper_weight(const chain *c) { return 0.5 / c->system.source.rows; }

static double row_steepness(const gaussian *g, size_t row) {
  return g->lines.tilt[row] * g->lines.spread[row] * sqrt(g->lines.spread[row]);
}

/* Half of the importance is the size of the row's residual gradient, which minimises the total
 * noise. The other half is its share of the curvature times |w|. That evens out the kicks which
 * steep rows give when they are drawn, and so lets a small batch be stable. */
static void weigh_rows(const likelihood *l, const gaussian *g, double *importance) {
  const size_t rows = l->data->rows;
  double noise = 0, steepness = 0;
#pragma omp parallel for schedule(static, 1024) num_threads(l->threads) if (rows > 4096)
  for (size_t i = 0; i < rows; i++) {
    const double sd = sqrt(g->lines.spread[i]); /* of z, and also |w| */
    importance[i] = sd * residual_size(l->model, g->rows.predictor[i], 1.5 * sd, g->rows.slope[i],
                                       g->lines.tilt[i]);
  }
  for (size_t i = 0; i < rows; i++)
    noise += importance[i], steepness += row_steepness(g, i);
  for (size_t i = 0; steepness > 0 && i < rows; i++)
    importance[i] = (noise > 0 && isfinite(noise) ? importance[i] / noise : 0) +
                    row_steepness(g, i) / steepness;
}

static masga_status draw_by_importance(pool *memory, chain *c, masga_error *error) {
  double *importance = POOL_NEW(memory, double, c->system.source.rows);
  if (!importance)
    return out_of_memory(error);
  if (c->system.model != MODEL_LINEAR) /* which has no residual, so its rows stay uniform */
    weigh_rows(&c->target.model, &c->fit, importance);
  c->weight = importance;
  return build_alias(memory, importance, c->system.source.rows, &c->system.source, error);
}

/* A stable step, and a horizon of a few relaxation times of the slowest direction. */
static masga_status suggest_from_curvature(pool *memory, chain *c, masga_error *error) {
  const lapack_int n = (lapack_int)c->system.dim;
  double *precision = pool_copy(memory, c->fit.gram, (size_t)n * (size_t)n, sizeof(double));
  double *values = POOL_RAW(memory, double, 4 * (size_t)n);
  if (memory->failed)
    return out_of_memory(error);
  prior_add_precision(&c->target.belief, precision);
  if (LAPACKE_dsyev_work(LAPACK_COL_MAJOR, 'N', 'L', n, precision, n, values, values + n, 3 * n) !=
          0 ||
      !isfinite(values[n - 1]))
    return FAIL(error, MASGA_ERROR_INPUT,
                "the likelihood is not finite at the start; give another --start");
  c->step_size = 0.5 / (paper_weight(c) * values[n - 1]);
  c->horizon = 4 / (paper_weight(c) * fmax(values[0], 1e-16 * values[n - 1]));
  return MASGA_OK;
}

/* Rounding errors in g may all lean one way, and then move the posterior by their sum over the
 * root of the information. */
static double rounding_shift(const chain *c) {
  double sum = 0, information = 1;
  for (size_t i = 0; i < c->system.source.rows; i++) {
    sum += fabs(c->fit.rows.slope[i]) + c->fit.lines.tilt[i] * fabs(c->fit.rows.predictor[i]);
    information += c->fit.lines.tilt[i];
  }
  return 0x1p-24 * sum / sqrt(information);
}

static masga_status build_regression(pool *memory, const double *start, const chain_arrays *arrays,
                                     chain *c, masga_error *error) {
  const posterior *p = &c->target;
  const size_t n = c->system.dim;
  const bool fitted = c->kind == CHAIN_FITTED, fixed_time = p->options->steps;
  const bool needs_mode = c->kind != CHAIN_PLAIN || !start || (p->belief.mixture && !fixed_time);
  const double *other = NULL, *mode = NULL;
  TRY(gaussian_at(memory, p, needs_mode ? NULL : start, &c->fit, error));
  if (needs_mode) {
    TRY(climb_to_mode(p, fitted && !p->options->start ? 1e-2 : 1e-14, &c->fit, error));
    if (p->belief.mixture)
      TRY(second_mode(memory, p, &c->fit, &other, error));
    if (!(mode = pool_copy(memory, c->fit.centre, n, sizeof(double))))
      return out_of_memory(error);
  }
  if (fitted) {
    TRY(refine_gaussian(memory, p, &c->fit, error));
    TRY(draw_by_importance(memory, c, error));
    c->map = c->fit.map;
    c->diffusion = sqrt(2), c->system.exact_weight = 1;
    c->step_size = 0.5, c->horizon = 4;
    c->gaussian_posterior = p->model.model == MODEL_LINEAR && !p->belief.mixture;
  } else if (!fixed_time || !p->options->h0) {
    TRY(suggest_from_curvature(memory, c, error));
  }
  c->centre = c->fit.centre;
  if (c->kind == CHAIN_PLAIN)
    prior_energy(&p->belief, c->centre, arrays->constant);
  else
    memcpy(arrays->constant, c->fit.gradient, n * sizeof(double));
  set_prior(c, arrays, fitted ? 1 : paper_weight(c));
  set_starts(c, arrays, start || !p->options->start ? start : mode, mode, other);

  const bool factored = needs_mode || factor_precision(p, &c->fit, NULL) == MASGA_OK;
  for (size_t j = 0; j < n; j++)
    arrays->sd[j] = factored ? cblas_dnrm2((int)n, c->fit.map + j * n, 1) : 1;
  /* A chain that travels to the posterior from afar outgrows its float32 offset. */
  c->rounding = start && !fixed_time    ? INFINITY
                : c->gaussian_posterior ? 0x1p-22
                                        : rounding_shift(c);
  return MASGA_OK;
}

static void build_mixture(const double *start, const chain_arrays *arrays, double *centre,
                          chain *c) {
  const likelihood *l = &c->target.model;
  const masga_options *options = c->target.options;
  double modes[2][2] = {{0}};
  if (!start || !options->steps)
    mixture_modes(l->data, &c->target.belief, l->noise_sd, modes);
  memcpy(centre, start && options->steps ? start : modes[0], sizeof *modes);
  const double precision = 1 / (l->noise_sd * l->noise_sd),
               cells = (double)(l->data->rows * l->data->width);
  c->system.mixture = (mixture_shape){centre[1], precision};
  prior_energy(&c->target.belief, centre, arrays->constant);
  set_prior(c, arrays, paper_weight(c));
  set_starts(c, arrays, start, modes[0], modes[0][1] != modes[1][1] ? modes[1] : NULL);
  c->step_size =
      0.5 / (paper_weight(c) * (1.5 * precision * cells + c->target.belief.precision[0]));
  c->horizon = 64 * c->step_size;
  arrays->sd[0] = arrays->sd[1] = l->noise_sd / sqrt(cells);
  c->rounding = 0x1p-24 * (sqrt(cells) + fabs(centre[1]) / arrays->sd[1]);
}

static void build_ou(const double *start, const chain_arrays *arrays, double *centre, chain *c) {
  const design *d = c->target.model.data;
  const double rate = c->target.options->rate;
  c->system.model = MODEL_LINEAR;
  c->system.exact_weight = 1.0 / (double)d->rows;
  for (size_t j = 0; j < d->width; j++) {
    centre[j] = d->columns[j].mean / rate;
    arrays->diagonal[j] = rate;
    arrays->sd[j] = c->diffusion / sqrt(2 * rate);
    c->rounding =
        fmax(c->rounding, 0x1p-24 *
                              (d->columns[j].sd / rate + (start ? fabs(start[j] - centre[j]) : 0)) /
                              arrays->sd[j]);
  }
  set_starts(c, arrays, start, NULL, NULL);
  c->step_size = 0.25 / rate, c->horizon = 4 / rate;
}

masga_status build_chain(pool *memory, const design *d, const masga_options *options,
                         backend *device, chain *out, masga_error *error) {
  const model_kind model = (model_kind)options->model;
  const size_t n = model == MODEL_MIXTURE ? 2 : d->width;
  double *block = POOL_NEW(memory, double, 8 * n);
  if (!block)
    return out_of_memory(error);
  double *centre = block + 7 * n;
  const chain_arrays arrays = {block,
                               block + n,
                               block + 2 * n,
                               block + 3 * n,
                               {block + 4 * n, block + 5 * n, block + 6 * n}};
  *out =
      (chain){.kind = options->chain,
              .system = {.model = model,
                         .dim = (uint32_t)n,
                         .width = (uint32_t)d->width,
                         .stride = record_stride((uint32_t)d->width),
                         .source = {.rows = (uint32_t)d->rows,
                                    .without_replacement = options->sampling == SAMPLING_WITHOUT},
                         .exact_weight = 0.5 / (double)d->rows,
                         .constant = arrays.constant,
                         .diagonal = arrays.diagonal},
              .centre = centre,
              .diffusion = 1 / sqrt((double)d->rows),
              .start = {arrays.start[0], arrays.start[1], arrays.start[2]},
              .sd = arrays.sd,
              .target = {.model = {d, model, noise_sd(options), thread_count(options), device},
                         .options = options}};
  const double *start;
  TRY(read_start(memory, options, n, &start, error));
  out->given_start = start;
  if (model != MODEL_OU)
    TRY(make_prior(memory, d, n, options, &out->target.belief, error));
  if (d->y)
    return build_regression(memory, start, &arrays, out, error);
  (model == MODEL_OU ? build_ou : build_mixture)(start, &arrays, centre, out);
  return MASGA_OK;
}
