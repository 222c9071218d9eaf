/* Vectorised row draws: each lane makes four consecutive draws of some sample and part. */
#pragma once

#include "backend.h"
#include "common/random.h"

#define RECORDS(system) ((system)->BY_PRECISION(records_single, records_double))

/* The inner loops are compiled once for each size. That is slow to build, so the variants that are
 * seldom run make do with a few sizes, and pad. */
#define EVERY_SIZE BY_PRECISION((VECTOR_BYTES > 16), false)

/* Which draws each lane makes. */
typedef struct {
  word sample, high; /* the sample's low bits, and its stream word with stream 0 */
  word part, quad;
} draw_lanes;

SHARED void assign_lane(draw_lanes *lanes, int lane, const path_plan *path, uint64_t sample,
                        uint32_t part, uint32_t quad) {
  lanes->sample[lane] = (uint32_t)sample;
  lanes->high[lane] = stream_word(path->tag, STREAM_NOISE, sample);
  lanes->part[lane] = part;
  lanes->quad[lane] = quad;
}

static void shuffled_rows(const row_source *source, const path_plan *path, const draw_lanes *lanes,
                          uint32_t step, uint32_t rows[4][LANES]) {
  word stream, key[4];
  for (int lane = 0; lane < LANES; lane++)
    stream[lane] = lanes->high[lane] | shuffle_stream(path, lanes->part[lane]) << 8;
  random_words(path->seed, (word){0}, step, lanes->sample, stream, key);
  uint32_t keys[4][LANES];
  memcpy(keys, key, sizeof keys);
  const uint32_t count = source->rows;
  for (uint32_t i = 0; i < 4; i++)
    for (int lane = 0; lane < LANES; lane++)
      rows[i][lane] = shuffle_position(path, lanes->part[lane], 4 * lanes->quad[lane] + i);
  for (uint32_t round = 0; round < SHUFFLE_ROUNDS; round++) {
#pragma omp simd
    for (int lane = 0; lane < LANES; lane++) {
      UNROLL
      for (int i = 0; i < 4; i++)
        rows[i][lane] = shuffle_round(count, keys[0][lane], keys[1][lane], round, rows[i][lane]);
    }
  }
  for (int i = 0; i < 4; i++)
    for (int lane = 0; lane < LANES; lane++)
      rows[i][lane] = shuffle_rotate(count, keys[2][lane], keys[3][lane], rows[i][lane]);
}

/* rows[i][lane] is the lane's draw i. */
SHARED void draw_lane_rows(const row_source *source, const path_plan *path, const draw_lanes *lanes,
                           uint32_t step, uint32_t rows[4][LANES]) {
  if (source->without_replacement) {
    shuffled_rows(source, path, lanes, step, rows);
    return;
  }
  word w[4];
  random_words(path->seed, lanes->quad, step, lanes->sample,
               lanes->high | (lanes->part + STREAM_ROWS) << 8, w);
  if (!source->alias) {
    word low;
    UNROLL
    for (int i = 0; i < 4; i++)
      multiply_wide(w[i], source->rows, &w[i], &low);
  }
  memcpy(rows, w, sizeof w);
  if (source->alias) {
    const row_source table = *source;
    for (int i = 0; i < 4; i++)
      for (int lane = 0; lane < LANES; lane++)
        rows[i][lane] = row_from_word(&table, rows[i][lane]);
  }
}

SHARED void draw_lane_normals(const path_plan *path, const draw_lanes *lanes, uint32_t step,
                              real z[4]) {
  word w[4];
  random_words(path->seed, lanes->quad, step, lanes->sample, lanes->high, w);
  normals_from_words(w, z);
}

/* How many steps may pass between looks at the stop flag: about a millisecond's worth. */
SHARED uint32_t steps_between_polls(const kernel_job *job) {
  const double work = step_gradients(job->path, job->system->source.rows) * job->system->stride;
  return (uint32_t)(0x1p19 / work) + 1;
}
