#include "machine/compare.h"

#include "common/random.h"

static masga_status run_both(pool *scratch, masga_problem *p, backend *const both[2],
                             const path_plan *path, uint64_t first, size_t count, double *worst,
                             masga_error *error) {
  const size_t numbers = count * end_count(path) * p->dim,
               sums = divide_up(count, path->block) * p->chain->wanted.observer.count;
  double *ends[2] = {POOL_NEW(scratch, double, numbers), POOL_NEW(scratch, double, numbers)};
  moments *blocks[2] = {POOL_NEW(scratch, moments, sums), POOL_NEW(scratch, moments, sums)};
  if (scratch->failed)
    return out_of_memory(error);
  TRY(pack_records(langevin_of(p), path->precise, error));
  TRY(pack_records(langevin_of(p), true, error));
  TRY(p->chain->kind->engine->load(p->chain, &p->chain->wanted, both[1], error));
  pulse beat = {0};
  for (int k = 0; k < 2; k++) {
    TRY(both[k]->end_points(both[k], path, first, count, ends[k], &beat, error));
    TRY(both[k]->sample(both[k], &(path_request){*path, first, count, blocks[k]}, 1, &beat, error));
  }
  const double gaps[2] = {relative_difference(ends[0], ends[1], numbers, 1, 0),
                          compare_moments(blocks[0], blocks[1], sums)};
  *worst = worse(gaps[0], gaps[1]);
  return MASGA_OK;
}

masga_status compare_with_reference(masga_problem *p, const path_plan *path, uint64_t first,
                                    size_t count, double *worst, masga_error *error) {
  backend *reference;
  TRY(reference_open(1, &reference, error));
  pool scratch = {0};
  const masga_status status =
      run_both(&scratch, p, (backend *[]){p->device, reference}, path, first, count, worst, error);
  pool_free(&scratch);
  reference->close(reference);
  return status;
}

typedef struct {
  tile_request *requests;
  difference *samples;
  moments *blocks;
  double *positions; /* by index, sample, observation and coordinate */
  size_t position_count;
} tile_results;

/* A sink that keeps one index's positions. */
typedef struct {
  position_sink sink;
  double *positions;
  uint64_t first;
  size_t observations, dim;
} position_store;

static void store_position(void *context, uint64_t sample, uint32_t observation, const double *u) {
  const position_store *s = context;
  memcpy(s->positions + ((sample - s->first) * s->observations + observation) * s->dim, u,
         s->dim * sizeof *u);
}

/* The shadow's level follows the indices, if the chain has one. */
static size_t count_levels(const masga_problem *p, const tile_trial *t) {
  return t->index_count + (!t->correction && needs_shadow_level(warped_of(p), &p->chain->wanted));
}

static masga_status sample_trial(pool *scratch, masga_problem *p, backend *device,
                                 const tile_trial *t, tile_results *out, masga_error *error) {
  const size_t levels = count_levels(p, t), each = t->tiles * p->chain->wanted.observer.count;
  const size_t positions = t->tiles * TILE * t->base.span * p->chain->dim;
  *out = (tile_results){POOL_NEW(scratch, tile_request, levels),
                        POOL_NEW(scratch, difference, levels * each * TILE),
                        POOL_NEW(scratch, moments, levels * each),
                        POOL_NEW(scratch, double, levels *positions), levels * positions};
  position_store *stores = POOL_RAW(scratch, position_store, levels);
  if (scratch->failed)
    return out_of_memory(error);
  TRY(pack_tile_records(warped_of(p), false, error));
  TRY(pack_tile_records(warped_of(p), true, error));
  for (size_t i = 0; i < levels; i++) {
    tile_request *s = &out->requests[i];
    stores[i] = (position_store){{store_position, &stores[i]},
                                 out->positions + i * positions,
                                 t->first * TILE,
                                 t->base.span,
                                 p->chain->dim};
    *s = (tile_request){.first = t->first,
                        .sink = &stores[i].sink,
                        .count = t->tiles,
                        .out = out->blocks + i * each,
                        .samples = out->samples + i * each * TILE};
    const bool shadow = i == t->index_count;
    const int *index = t->indices[shadow ? 0 : i];
    if (!plan_tiles(warped_of(p), &p->chain->wanted, &t->base, index, &s->plan))
      return FAIL(error, MASGA_ERROR_USAGE, "an index is past the limits");
    TRY(prepare_tiles(warped_of(p), &p->chain->wanted, &t->base, index,
                      shadow ? LEVEL_SHADOW : LEVEL_DIFFERENCE, scratch, &s->plan, error));
    s->plan.precision = t->precision;
    s->plan.correction = t->correction;
    s->plan.blocks = t->blocks;
  }
  TRY(p->chain->kind->engine->load(p->chain, &p->chain->wanted, device, error));
  return device->sample_tiles(device, out->requests, levels, &(pulse){0}, error);
}

static double compare_samples(const quantities *q, const tile_results both[2], size_t tiles) {
  double worst = 0;
  for (size_t at = 0; at < tiles * q->observer.count; at++) {
    const difference *a = both[0].samples + at * TILE, *b = both[1].samples + at * TILE;
    worst = worse(worst, compare_tile(q, at % q->observer.count, a, b, 0));
    /* The moments must be those of the samples. */
    const moments own = block_moments(a, TILE, 1);
    worst = worse(worst, compare_moments(&both[0].blocks[at], &own, 1));
  }
  return worse(
      worst, relative_difference(both[0].positions, both[1].positions, both->position_count, 1, 1));
}

masga_status compare_tiles(masga_problem *p, const tile_trial *t, double *worst,
                           masga_error *error) {
  backend *reference;
  TRY(reference_open(p->chain->given.threads, &reference, error));
  pool scratch = {0};
  tile_results both[2];
  masga_status status = sample_trial(&scratch, p, p->device, t, &both[0], error);
  if (status == MASGA_OK)
    status = sample_trial(&scratch, p, reference, t, &both[1], error);
  if (status == MASGA_OK)
    *worst = compare_samples(&p->chain->wanted, both, count_levels(p, t) * t->tiles);
  pool_free(&scratch);
  reference->close(reference);
  return status;
}

static masga_status multiply_both(pool *scratch, masga_problem *p, double *worst,
                                  masga_error *error) {
  const size_t rows = p->model.data.rows, n = p->model.data.width;
  double *weights = POOL_RAW(scratch, double, rows), *map = POOL_NEW(scratch, double, n *n);
  double *grams[2] = {POOL_RAW(scratch, double, n *n), POOL_RAW(scratch, double, n *n)};
  double *spreads[2] = {POOL_RAW(scratch, double, rows), POOL_RAW(scratch, double, rows)};
  if (scratch->failed)
    return out_of_memory(error);
  for (uint32_t i = 0; i < rows; i++)
    weights[i] = uniform_from_word(mix_bits(i + 1));
  for (uint32_t k = 0; k < n * n; k++)
    map[k] = k % n >= k / n ? uniform_from_word(mix_bits(k + 1)) - 0.5 : 0;
  for (int host = 0; host < 2; host++) {
    const likelihood l = {&p->model, 1, host ? NULL : p->device};
    TRY(weighted_gram(&l, weights, grams[host], error));
    TRY(row_spreads(&l, map, spreads[host], error));
  }
  *worst = worse(relative_difference(grams[0], grams[1], n * n, 1, 0),
                 relative_difference(spreads[0], spreads[1], rows, 1, 0));
  return MASGA_OK;
}

masga_status compare_products(masga_problem *p, double *worst, masga_error *error) {
  pool scratch = {0};
  const masga_status status = multiply_both(&scratch, p, worst, error);
  pool_free(&scratch);
  return status;
}
