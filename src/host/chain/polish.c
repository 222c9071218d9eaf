/* Fits the polish. At independent normal draws, the force that is left is regressed on the layer's
 * own terms. That is a natural-gradient step on the Kullback-Leibler divergence from the posterior.
 */
#include "chain/tile_plans.h"

#include <cblas.h>

/* Half steps, the last of them shorter. With fewer draws in each, or fewer for each term of the
 * regression, it would fit mostly noise; and more than the most would gain nothing. */
enum { SWEEPS = 10, FEWEST_TILES = 8, DRAWS_PER_TERM = 8, MOST_TILES = 512 };

/* The polish may take this share of the work that the base would need without it. A few tiles show
 * the force's variance, and a path average has about a quarter of that. */
static const double WORK_SHARE = 0.15, PATH_VARIANCE = 0.25;
enum { PROBE_TILES = 4 };

/* It has only so many leading coordinates that it adds at most this share to the work of a step. */
static const double MOST_ADDED = 0.5;

/* The rows' noise must not drown the force, so the batch is this many times the first base's. */
enum { BATCH_FACTOR = 2 };

/* A step is taken only as far as its square exceeds this many times its variance. */
static const double NOISE_MARGIN = 2;

static const double MOST_LEAN = 0.8, MOST_STRETCH = 1.5;

/* The polish's random numbers are those of an index that no run reaches. */
static const int OWN_INDEX[AXES] = {MAX_LEVEL, MAX_LEVEL, MAX_LEVEL};

/* Moments under the standard normal, with r and t as in the layer. */
typedef struct {
  double mix[POLISH_POWERS + 1][POLISH_POWERS + 1]; /* row p: an orthonormal polynomial in t */
  double root;                                      /* E r */
  double lean_information;
} basis;

static basis make_basis(void) {
  enum { SIDE = 32, TERMS = POLISH_POWERS + 1 };
  double moment[2 * TERMS] = {0}, root = 0, squares = 0;
  for (int k = -SIDE; k <= SIDE; k++) {
    const double s = k / 4.0, r = polish_root(s), weight = exp(-s * s / 2) / (4 * sqrt(2 * PI));
    for (int p = 0; p < 2 * TERMS; p++)
      moment[p] += weight * pow(s / r, p);
    root += weight * r;
    squares += weight * r * r;
  }
  basis b = {.root = root, .lean_information = squares - root * root + moment[2]};
  for (int p = 0; p < TERMS; p++) { /* Gram and Schmidt's method */
    double length = moment[p + p];
    b.mix[p][p] = 1;
    for (int q = 0; q < p; q++) {
      const double overlap = cblas_ddot(TERMS, b.mix[q], 1, moment + p, 1);
      cblas_daxpy(TERMS, -overlap, b.mix[q], 1, b.mix[p], 1);
      length -= overlap * overlap;
    }
    cblas_dscal(TERMS, 1 / sqrt(length), b.mix[p], 1);
  }
  return b;
}

/* Tiles go through the kernel and the regression so many at a time. */
enum { GROUP_TILES = 16, GROUP = GROUP_TILES * TILE };

typedef struct {
  warped *c;
  size_t dim, width, terms; /* terms: 1, and then the polynomials of each leading coordinate */
  basis basis;
  tile_system system;
  tile_plan plan;
  pulse *beat;
  uint64_t next_tile, tiles; /* the second counts those drawn */
  pool scratch;
  /* By coordinate, or term, and then by draw. A target is F_j, and then F_j s_j. */
  float *positions, *forces, *targets, *features;
  /* By coordinate: two rows of a number for each term, as the targets are. */
  float *sums, *squares;
  double *coefficients;
  double *leans, *lean_sums;
  double (*along_scores)[2];
} polisher;

/* Fills `positions` and `forces` with `tiles` tiles, and zeros after them. */
static masga_status draw_group(polisher *p, size_t tiles, masga_error *error) {
  force_kernel *const kernel = best_force_kernel(p->plan.precision == IN_DOUBLE);
  bool failed = false;
  memset(p->forces, 0, p->dim * GROUP * sizeof *p->forces);
#pragma omp parallel for num_threads(p->c->common.given.threads)                                   \
    reduction(||                                                                                   \
              : failed) if (p->dim * (p->plan.heavy + p->plan.strata) > 4096)
  for (size_t tile = 0; tile < tiles; tile++) {
    float *own = p->targets + 2 * tile * p->dim * TILE, *forces = own + p->dim * TILE;
    const tile_job job = {
        .system = &p->system, .plan = &p->plan, .tile = p->next_tile + tile, .beat = &(pulse){0}};
    failed = failed || !kernel(&job, own, forces);
    for (size_t at = 0; !failed && at < p->dim * TILE; at++) {
      const size_t to = at / TILE * GROUP + tile * TILE + at % TILE;
      p->positions[to] = own[at];
      p->forces[to] =
          isnan(forces[at]) ? 0 : (float)real_clamp(forces[at], -KICK_LIMIT, KICK_LIMIT);
    }
  }
  p->tiles += tiles;
  p->next_tile += tiles;
  return failed ? out_of_memory(error) : MASGA_OK;
}

/* The greatest variance of the force along a parameter's score. */
static masga_status measure_force(polisher *p, size_t tiles, double *worst, masga_error *error) {
  memset(p->along_scores, 0, p->dim * sizeof *p->along_scores);
  for (size_t done = 0; done < tiles; done += GROUP_TILES) {
    TRY(draw_group(p, smaller(GROUP_TILES, tiles - done), error));
    sum_along_scores(&p->c->map, p->forces, GROUP, p->targets, p->along_scores);
  }
  const double draws = (double)tiles * TILE;
  *worst = 0;
  for (size_t j = 0; j < p->dim; j++)
    *worst = fmax(*worst, p->along_scores[j][1] / draws - pow(p->along_scores[j][0] / draws, 2));
  return MASGA_OK;
}

static void add_products(const polisher *p, size_t draws, float *sums) {
  cblas_sgemm(CblasRowMajor, CblasNoTrans, CblasTrans, 2 * (int)p->dim, (int)p->terms, (int)draws,
              1, p->targets, GROUP, p->features, GROUP, 1, sums, (int)p->terms);
}

static void regress_group(const polisher *p, size_t draws) {
  for (size_t j = 0; j < p->dim; j++) {
    for (size_t i = 0; i < draws; i++) {
      const float s = p->positions[j * GROUP + i], force = p->forces[j * GROUP + i];
      const double r = polish_root(s);
      p->targets[2 * j * GROUP + i] = force;
      p->targets[(2 * j + 1) * GROUP + i] = force * s;
      p->lean_sums[j] += force * (r - p->basis.root);
      for (size_t power = 1; j < p->width && power <= POLISH_POWERS; power++) {
        double value = 0;
        for (size_t q = power + 1; q-- > 0;)
          value = value * s / r + p->basis.mix[power][q];
        p->features[(POLISH_POWERS * j + power) * GROUP + i] = (float)value;
      }
    }
  }
  for (size_t i = 0; i < draws; i++)
    p->features[i] = 1;
  add_products(p, draws, p->sums);
  for (size_t at = 0; at < 2 * p->dim * GROUP; at++)
    p->targets[at] = at % GROUP < draws ? p->targets[at] * p->targets[at] : 0;
  for (size_t at = 0; at < p->terms * GROUP; at++)
    p->features[at] *= p->features[at];
  add_products(p, draws, p->squares);
}

/* A stretch has twice the information of a shift. A step that is within its own noise is not taken,
 * since the noise of many coefficients would add up in the leading coordinates' force. */
static void take_step(const polisher *p, double draws, double rate) {
  for (size_t row = 0; row < 2 * p->dim; row++) {
    for (size_t term = 0; term <= POLISH_POWERS * smaller(row / 2, p->width); term++) {
      const size_t at = row * p->terms + term;
      const double step = p->sums[at] / draws, noise = p->squares[at] / (draws * draws);
      if (step * step > NOISE_MARGIN * noise)
        p->coefficients[at] -= rate * (step - NOISE_MARGIN * noise / step) / (row % 2 ? 2 : 1);
    }
  }
  for (size_t j = 0; j < p->dim; j++) {
    double *stretch = &p->coefficients[(2 * j + 1) * p->terms];
    *stretch = real_clamp(*stretch, -MOST_STRETCH, MOST_STRETCH);
    p->leans[j] =
        real_clamp(p->leans[j] - rate * p->lean_sums[j] / (draws * p->basis.lean_information),
                   -MOST_LEAN, MOST_LEAN);
  }
}

/* From the orthonormal polynomials to the layer's powers. The lean is centred through the shift. */
static void write_numbers(const polisher *p, double *numbers) {
  const size_t pitch = polish_pitch((uint32_t)p->width);
  memset(numbers, 0, p->dim * pitch * sizeof *numbers);
  for (size_t row = 0; row < 2 * p->dim; row++) {
    const double *from = p->coefficients + row * p->terms;
    double *own = numbers + row / 2 * pitch + row % 2;
    own[0] = from[0];
    for (size_t k = 0; k < POLISH_POWERS * p->width; k++) {
      const double *mix = p->basis.mix[1 + k % POLISH_POWERS];
      own[0] += from[1 + k] * mix[0];
      for (size_t q = 0; q < POLISH_POWERS; q++)
        own[POLISH_OWN + k / POLISH_POWERS * POLISH_PER_LEADER + 2 * q] += from[1 + k] * mix[1 + q];
    }
  }
  for (size_t j = 0; j < p->dim; j++) {
    numbers[j * pitch + POLISH_LEAN] = p->leans[j];
    numbers[j * pitch + POLISH_SHIFT] -=
        p->leans[j] * p->basis.root * exp(p->coefficients[(2 * j + 1) * p->terms]);
  }
}

static masga_status sweep_once(polisher *p, size_t tiles, double rate, double *numbers,
                               masga_error *error) {
  memset(p->sums, 0, 2 * p->dim * p->terms * sizeof *p->sums);
  memset(p->squares, 0, 2 * p->dim * p->terms * sizeof *p->squares);
  memset(p->lean_sums, 0, p->dim * sizeof *p->lean_sums);
  for (size_t done = 0; done < tiles && !pulse_stopped(p->beat); done += GROUP_TILES) {
    TRY(draw_group(p, smaller(GROUP_TILES, tiles - done), error));
    regress_group(p, smaller(GROUP_TILES, tiles - done) * TILE);
  }
  take_step(p, (double)tiles * TILE, rate);
  write_numbers(p, numbers);
  set_polish(&p->scratch, &p->system.map, (uint32_t)p->width, numbers);
  return p->scratch.failed ? out_of_memory(error) : MASGA_OK;
}

static masga_status open_polisher(polisher *p, base_level base, masga_error *error) {
  pool *scratch = &p->scratch;
  const size_t dim = p->dim, cells = 2 * dim * p->terms;
  p->positions = POOL_NEW(scratch, float, dim *GROUP);
  p->forces = POOL_NEW(scratch, float, dim *GROUP);
  p->targets = POOL_NEW(scratch, float, 2 * dim * GROUP);
  p->features = POOL_NEW(scratch, float, p->terms *GROUP);
  p->sums = POOL_NEW(scratch, float, cells);
  p->squares = POOL_NEW(scratch, float, cells);
  p->coefficients = POOL_NEW(scratch, double, cells);
  p->leans = POOL_NEW(scratch, double, dim);
  p->lean_sums = POOL_NEW(scratch, double, dim);
  p->along_scores = pool_allocate(scratch, dim, sizeof *p->along_scores, true);
  if (scratch->failed)
    return out_of_memory(error);
  base = (base_level){
      1, (uint32_t)smaller(BATCH_FACTOR * (size_t)base.batch, MAX_BATCH), 1, 0, 1, false};
  TRY(prepare_tiles(p->c, &p->c->common.wanted, &base, (int[AXES]){0}, LEVEL_DIFFERENCE, scratch,
                    &p->plan, error));
  p->plan.tag = index_tag(OWN_INDEX, 0);
  TRY(pack_tile_records(p->c, p->plan.precision == IN_DOUBLE, error));
  p->system = p->c->system;
  return MASGA_OK;
}

static masga_status try_polish(polisher *p, base_level base, double step_work, masga_error *error) {
  warped *c = p->c;
  TRY(open_polisher(p, base, error));
  double before, after;
  TRY(measure_force(p, PROBE_TILES, &before, error));
  const double added = polish_work(c, (uint32_t)p->width);
  const double draw_work =
      batch_work(c, p->plan.heavy + p->plan.strata) + step_overhead(c) + 2 * added;
  const double samples = PATH_VARIANCE * before / pow(relative_accuracy(&c->common), 2);
  const double affordable =
      WORK_SHARE * samples * (base.steps + base.span) * step_work / (draw_work * SWEEPS * TILE);
  if (!(affordable >= FEWEST_TILES && affordable * TILE >= DRAWS_PER_TERM * (double)p->terms))
    return MASGA_OK;
  const size_t tiles = (size_t)fmin(affordable, MOST_TILES);
  double *numbers = POOL_RAW(&c->common.memory, double, p->dim *polish_pitch((uint32_t)p->width));
  if (!numbers)
    return out_of_memory(error);
  for (int number = 0; number < SWEEPS; number++)
    TRY(sweep_once(p, tiles, fmin(0.5, 1 - (double)number / SWEEPS), numbers, error));
  /* Both are judged on the same new draws. */
  TRY(measure_force(p, 2 * tiles, &after, error));
  p->system = c->system;
  p->next_tile -= 2 * tiles;
  TRY(measure_force(p, 2 * tiles, &before, error));
  /* On the corpus, a path average's variance fell about as the root of the force's. */
  if (sqrt(after / before) * (step_work + added) < step_work) {
    c->polish = numbers;
    c->polish_width = (uint32_t)p->width;
  }
  return MASGA_OK;
}

masga_status polish_chain(warped *c, pulse *beat, masga_error *error) {
  chain *common = &c->common;
  c->unpolished = false;
  /* Like a warp, a polish would favour one mode. */
  if (common->gaussian_posterior || c->model.prior.mixture || all_known(&common->wanted))
    return MASGA_OK;
  const base_level base = fitted_base(c);
  const double step_work = batch_work(c, base.batch) + step_overhead(c);
  uint32_t width = c->system.map.layers[LAYER_warps].width;
  while (width && polish_work(c, width) > MOST_ADDED * step_work)
    width--;
  polisher p = {.c = c,
                .dim = common->dim,
                .width = width,
                .terms = 1 + POLISH_POWERS * (size_t)width,
                .basis = make_basis(),
                .beat = beat};
  const masga_status status = try_polish(&p, base, step_work, error);
  const double rows = (double)p.tiles * (p.plan.heavy + p.plan.strata);
  common->spent[0] = rows;
  common->spent[1] = rows * TILE;
  common->cut_short = beat->stop;
  pool_free(&p.scratch);
  return status;
}
