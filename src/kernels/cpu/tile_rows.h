/* One chain's gradient in u, for all the samples of a tile. */
#pragma once

#include "common/half.h"
#include "cpu/sparse_products.h"
#include "cpu/transport.h"

/* A chunk's rows, products and sums fit the first-level cache at d = 55. Rows are listed a slab at
 * a time, so that the next chunk is known in time to prefetch it. */
enum { CHUNK = 48, SLAB = 16 * CHUNK, QUAD_DRAWS = 4 * LANES };

typedef struct {
  const tile_job *job;
  const across *u;
  across *rounded; /* u as the rows take it in half precision; otherwise NULL */
  across *sum;
  across *scores, *score_sum; /* the same two for sparse rows; NULL if the dense ones are used */
  size_t count;
  uint32_t rows[SLAB + QUAD_DRAWS + 2 * CHUNK];
  const scalar *records[SLAB + QUAD_DRAWS + 2 * CHUNK];
  scalar copies[SLAB + QUAD_DRAWS];
  across t[CHUNK];
  leading_point leading[TILE_VECTORS];
  across on_leading[MAX_LEADING];
} row_list;

typedef enum { DATA_ROWS, PRIOR_ROWS } row_origin;

/* Turns each t into its row's weighted residual, and sums the pulls on the leading parameters. */
SHARED void find_residuals(row_list *list, size_t first, size_t count, const family_kind kind) {
  const size_t stride = list->job->system->stride, length = record_tail(family_row_numbers(kind));
  for (size_t i = 0; i < count; i++) {
    const scalar *end = list->records[first + i] + stride;
    __builtin_prefetch(list->records[first + i + CHUNK] + stride - 1, 0, 2);
    real tail[MAX_RECORD_TAIL];
    UNROLL
    for (size_t k = 0; k < length; k++)
      tail[k] = splat((end - length)[k]);
    const scalar weight = list->copies[first + i] * end[RECORD_WEIGHT - RECORD_SCALARS];
#pragma GCC unroll 2
    for (size_t v = 0; v < TILE_VECTORS; v++) {
      real *t = &list->t[i].part[v];
      const row_pull pull =
          pull_of_row(kind, tail + length - RECORD_SCALARS, tail, &list->leading[v], *t);
      *t = weight * pull.along_row;
      for (uint32_t k = 0; k < family_leading(kind); k++)
        list->on_leading[k].part[v] += weight * pull.on_leading[k];
    }
  }
}

static void find_prior_residuals(row_list *list, size_t first, size_t count) {
  const tile_system *system = list->job->system;
  for (size_t i = 0; i < count; i++) {
    const scalar *stored = list->records[first + i] + system->stride - RECORD_SCALARS;
    real scalars[RECORD_SCALARS];
    for (size_t k = 0; k < RECORD_SCALARS; k++)
      scalars[k] = splat(stored[k]);
    for (real *t = list->t[i].part; t < list->t[i].part + TILE_VECTORS; t++)
      *t = stored[RECORD_WEIGHT] * prior_row_residual(system->student_rows, scalars, *t);
  }
}

static void round_all(const across *from, size_t count, across *to) {
  for (size_t i = 0; i < count; i++)
    for (size_t v = 0; v < TILE_VECTORS; v++)
      to[i].part[v] = round_to_half(from[i].part[v]);
}

static void pull_chunk(row_list *list, size_t first, size_t count, row_origin origin) {
  const tile_system *system = list->job->system;
  const size_t dim = system->dim;
  const scalar *const *rows = list->records + first;
  const uint32_t *numbers = list->rows + first;
  const sparse_rows *sparse = list->scores && origin == DATA_ROWS ? &system->sparse : NULL;
  if (sparse)
    project_sparse(sparse, numbers, count, list->scores, list->t);
  for (size_t i = 0; !sparse && i < count; i += ROW_BLOCK)
    project(rows + i, dim, list->rounded ? list->rounded : list->u, list->t + i);
#define RESIDUALS(name)                                                                            \
  if (origin == DATA_ROWS && system->family == FAMILY_##name)                                      \
    find_residuals(list, first, count, FAMILY_##name);
  EACH_FAMILY(RESIDUALS)
  if (origin == PRIOR_ROWS)
    find_prior_residuals(list, first, count);
  if (list->rounded)
    round_all(list->t, count, list->t);
  if (sparse)
    accumulate_sparse(sparse, numbers, numbers + CHUNK, numbers + 2UL * CHUNK, count, list->t,
                      list->score_sum);
  else
    accumulate(rows, rows + CHUNK, count, list->t, dim, list->sum);
}

/* Adds the listed rows to the sum, and empties the list. */
static void pull_listed(row_list *list, row_origin origin) {
  for (size_t i = 0; list->count && i < 2UL * CHUNK; i++) {
    list->records[list->count + i] = list->records[list->count - 1];
    list->rows[list->count + i] = list->rows[list->count - 1];
  }
  for (size_t first = 0; first < list->count; first += CHUNK)
    pull_chunk(list, first, smaller(CHUNK, list->count - first), origin);
  list->count = 0;
}

static void list_range(row_list *list, size_t first, size_t end, row_origin origin) {
  const tile_system *system = list->job->system;
  for (size_t row = first; row < end; row++) {
    list->rows[list->count] = (uint32_t)row;
    list->records[list->count] = IN_PRECISION(system->records) + row * system->stride;
    list->copies[list->count++] = 1;
    if (list->count < SLAB)
      continue;
    pull_listed(list, origin);
    if (pulse_stopped(list->job->beat))
      return;
  }
}

static void list_draws(row_list *list, const tile_chain *c, uint32_t step) {
  const tile_system *system = list->job->system;
  const tile_plan *plan = list->job->plan;
  const scalar *records = IN_PRECISION(system->records);
  const size_t stride = system->stride;
  const scalar weight = K(c->draw_weight);
  const word zero = {0};
  word lane = zero;
  for (uint32_t k = 0; k < LANES; k++)
    lane[k] = k;
  for (uint32_t draw = c->first; draw < c->end;) {
    const uint32_t quad = draw / 4;
    word words[4];
    uint32_t drawn[4][LANES];
    random_words(plan->seed, lane + quad, step, zero + (uint32_t)list->job->tile,
                 zero + stream_word(plan->tag, STREAM_ROWS, list->job->tile), words);
    memcpy(drawn, words, sizeof drawn);
    const uint32_t end = (uint32_t)smaller(c->end, 4 * quad + QUAD_DRAWS);
    size_t count = list->count;
    for (uint32_t number = draw % plan->strata; draw < end; draw++) {
      const stratum from = plan->table[number];
      list->rows[count] = row_in_stratum(from, drawn[draw % 4][draw / 4 - quad]);
      list->records[count] = records + list->rows[count] * stride;
      list->copies[count++] = weight * (scalar)from.count;
      number = number + 1 == plan->strata ? 0 : number + 1;
    }
    list->count = count;
    if (count >= SLAB)
      pull_listed(list, DATA_ROWS);
  }
}

/* Float64 keeps to the dense rows, so that a correction measures the sparse ones' rounding too. */
static bool uses_sparse_rows(const tile_job *job) {
  const sparse_rows *sparse = &job->system->sparse;
  const uint64_t batch = job->plan->heavy + (uint64_t)job->plan->strata * job->plan->rounds;
  return job->plan->precision == IN_SINGLE && sparse->extents && batch >= sparse->least_batch;
}

/* Sets `sum` to G at `u`. `step` is the one whose rows are drawn. */
static void sum_gradient(row_list *list, const tile_chain *c, uint32_t step) {
  const tile_system *system = list->job->system;
  const uint32_t leading = family_leading(system->family), coefficients = system->dim - leading;
  memset(list->sum, 0, system->dim * sizeof *list->sum);
  for (size_t v = 0; leading && v < TILE_VECTORS; v++) {
    const row_pull pull =
        locate_leading(system->family, &system->leading, list->u->part + v, &list->leading[v]);
    for (uint32_t k = 0; k < leading; k++)
      list->on_leading[k].part[v] = pull.on_leading[k];
  }
  if (list->rounded)
    round_all(list->u, system->dim, list->rounded);
  if (list->scores) {
    find_scores(&system->map, list->u, coefficients, list->scores);
    memset(list->score_sum, 0, coefficients * sizeof *list->score_sum);
  }
  list_range(list, 0, c->all, DATA_ROWS);
  list_draws(list, c, step);
  pull_listed(list, DATA_ROWS);
  if (list->scores)
    add_score_gradient(&system->map, list->score_sum, coefficients, list->sum);
  list_range(list, system->rows, system->rows + system->prior_rows, PRIOR_ROWS);
  pull_listed(list, PRIOR_ROWS);
  for (uint32_t k = 0; k < leading; k++)
    for (size_t v = 0; v < TILE_VECTORS; v++)
      list->sum[k].part[v] += leading_unit(&system->leading, k) * list->on_leading[k].part[v];
  for (size_t j = 0; j < system->dim; j++)
    for (size_t v = 0; v < TILE_VECTORS; v++)
      list->sum[j].part[v] += linear_pull(system, j, list->u[j].part[v]);
}
