/* The kernel for many coefficients: the lanes of a vector are coordinates.
 *
 * Draws are handled in chunks of 64, in three passes: partial dot products; their reduction and the
 * model's slope, a whole vector of rows at a time; and the gradient sums. A chunk is made of
 * segments, each a stretch of one part of one sample's batch. Small batches fill a chunk with a
 * tile of several samples, and large ones take several chunks a step.
 *
 * Memory and arithmetic take about equally long, so they must overlap: the next chunk's records are
 * prefetched a line at a time from inside every loop, since a burst would stall on the fill
 * buffers. */
#include "base/pool.h"
#include "cpu/draws.h"
#include "cpu/kernels.h"
#include "cpu/stepper.h"

enum { CHUNK = 64, MAX_TILE = CHUNK / 4, MAX_STRIP = 8, LONG_STRIP = 4, LINE = 64 };

typedef struct {
  uint32_t slot, count; /* where in the chunk, and how many draws */
  size_t at[MAX_FED];   /* the chains fed, as offsets into `u` and `sum` */
} segment;

typedef struct {
  const chain_system *system;
  const path_plan *path;
  stepper step;
  size_t vectors, sample_vectors; /* in a position, and in all the positions of a sample */
  uint32_t piece, pieces;         /* slots of a segment, and segments in a part */
  uint32_t tile, chunks;          /* samples advanced together, and chunks in their step */
  uint32_t noise_calls;
  real *u, *sum, *noise;
  draw_lanes *noise_lanes;
  draw_lanes row_lanes[CHUNK / 4 / LANES];
  const scalar *records[2][CHUNK]; /* of this chunk and the next */
  real partial[MAX_FED][CHUNK];
  scalar residual[MAX_FED][CHUNK] __attribute__((aligned(64)));
} wide_state;

/* Records still to be prefetched, spread evenly over the work that is to come: each unit of work
 * earns `rate` 256ths of a record. */
typedef struct {
  const scalar *const *next, *const *end;
  uint32_t rate, credit;
  size_t bytes;
} prefetcher;

SHARED void prefetch_some(prefetcher *p, uint32_t work) {
  for (p->credit += work * p->rate; p->credit >= 256 && p->next < p->end; p->credit -= 256) {
    const char *record = (const char *)*p->next++;
    for (size_t at = 0; at < p->bytes; at += LINE)
      __builtin_prefetch(record + at, 0, 2);
  }
}

/* Units of work: about the time of one row's dot product or gradient sum. */
enum { WORK_ROW = 1, WORK_SLOPES = LANES, WORK_NORMALS = 2 * LANES };

SHARED void project(const scalar *const *records, uint32_t count, const real *u, size_t vectors,
                    const size_t strip, real *partial, prefetcher *ahead) {
  for (size_t first = 0; first < vectors; first += strip) {
    real x[MAX_STRIP];
    UNROLL
    for (size_t v = 0; v < strip; v++)
      x[v] = u[first + v];
    for (uint32_t i = 0; i < count; i++) {
      const scalar *w = records[i] + first * LANES;
      real t = load(w) * x[0];
      UNROLL
      for (size_t v = 1; v < strip; v++)
        t += load(w + v * LANES) * x[v];
      partial[i] = first ? partial[i] + t : t;
      if (i % 4 == 0 && !first)
        prefetch_some(ahead, 4 * WORK_ROW);
    }
  }
}

SHARED void accumulate(const scalar *const *records, uint32_t count, const scalar *residual,
                       size_t vectors, const size_t strip, real *sum, prefetcher *ahead) {
  for (size_t first = 0; first < vectors; first += strip) {
    real x[MAX_STRIP];
    UNROLL
    for (size_t v = 0; v < strip; v++)
      x[v] = splat(0);
    for (uint32_t i = 0; i < count; i++) {
      const scalar *w = records[i] + first * LANES;
      UNROLL
      for (size_t v = 0; v < strip; v++)
        x[v] += residual[i] * load(w + v * LANES);
      if (i % 4 == 0 && !first)
        prefetch_some(ahead, 4 * WORK_ROW);
    }
    UNROLL
    for (size_t v = 0; v < strip; v++)
      sum[first + v] += x[v];
  }
}

static void find_residuals(wide_state *k, const scalar *const *records, uint32_t slots,
                           uint32_t fed, bool exact, prefetcher *ahead) {
  for (uint32_t slot = 0; slot < slots; slot += LANES) {
    real scalars[RECORD_SCALARS];
    gather_quad(records + slot, k->system->stride - RECORD_SCALARS, scalars);
    const real weight = exact ? splat(1) : scalars[RECORD_WEIGHT];
    for (uint32_t c = 0; c < fed; c++) {
      const real residual =
          weight * row_residual(k->system->model, scalars, lane_sums(k->partial[c] + slot));
      memcpy(k->residual[c] + slot, &residual, sizeof residual);
      prefetch_some(ahead, WORK_SLOPES);
    }
  }
}

/* `strip` is a constant: the vectors of a position that are held in registers at once. */
SHARED void feed_strips(wide_state *k, const scalar *const *records, const segment *segments,
                        uint32_t count, uint32_t fed, bool exact, prefetcher *shared,
                        size_t vectors, const size_t strip) {
  prefetcher ahead = *shared;
  for (const segment *s = segments; s < segments + count; s++)
    for (uint32_t c = 0; c < fed; c++)
      project(records + s->slot, s->count, k->u + s->at[c], vectors, strip, k->partial[c] + s->slot,
              &ahead);
  *shared = ahead;
  find_residuals(k, records, segments[count - 1].slot + segments[count - 1].count, fed, exact,
                 shared);
  ahead = *shared;
  for (const segment *s = segments; s < segments + count; s++)
    for (uint32_t c = 0; c < fed; c++)
      accumulate(records + s->slot, s->count, k->residual[c] + s->slot, vectors, strip,
                 k->sum + s->at[c], &ahead);
  *shared = ahead;
}

static void feed(wide_state *k, const scalar *const *records, const segment *segments,
                 uint32_t count, uint32_t fed, bool exact, prefetcher *ahead) {
#define FEED(vectors, strip)                                                                       \
  feed_strips(k, records, segments, count, fed, exact, ahead, vectors, strip)
  switch (k->vectors) {
  case 1:
    FEED(1, 1);
    break;
  case 2:
    FEED(2, 2);
    break;
  case 3:
    FEED(3, 3);
    break;
  case 4:
    FEED(4, 4);
    break;
  case 5:
    FEED(5, 5);
    break;
  case 6:
    FEED(6, 6);
    break;
  case 7:
    FEED(7, 7);
    break;
  case 8:
    FEED(8, 8);
    break;
  default:
    FEED(k->vectors, LONG_STRIP);
  }
#undef FEED
}

static uint32_t make_segment(const wide_state *k, uint32_t sample, uint32_t part, uint32_t parity,
                             uint32_t slot, size_t count, segment *s) {
  uint32_t chains[MAX_FED];
  const uint32_t fed = chains_fed(k->path, part, parity, chains);
  s->slot = slot, s->count = (uint32_t)count;
  for (uint32_t c = 0; c < fed; c++)
    s->at[c] = sample * k->sample_vectors + chains[c] * k->vectors;
  return fed;
}

static void feed_all_rows(wide_state *k, uint32_t samples, uint32_t parity) {
  const size_t rows = k->system->source.rows;
  const scalar *records[CHUNK];
  prefetcher none = {0};
  for (size_t first = 0; first < rows; first += CHUNK) {
    for (size_t i = 0; i < CHUNK; i++)
      records[i] = RECORDS(k->system) + smaller(first + i, rows - 1) * k->system->stride;
    for (uint32_t sample = 0; sample < samples; sample++) {
      segment s;
      const uint32_t fed =
          make_segment(k, sample, ALL_ROWS, parity, 0, smaller(CHUNK, rows - first), &s);
      feed(k, records, &s, 1, fed, true, &none);
    }
  }
}

static void draw_chunk(const wide_state *k, uint32_t step, uint32_t chunk, const scalar **records) {
  const scalar *table = RECORDS(k->system);
  const size_t stride = k->system->stride;
  for (size_t call = 0; call < CHUNK / 4 / LANES; call++) {
    draw_lanes lanes = k->row_lanes[call];
    lanes.part += chunk / k->pieces, lanes.quad += chunk % k->pieces * (CHUNK / 4);
    uint32_t rows[4][LANES];
    draw_lane_rows(&k->system->source, k->path, &lanes, step, rows);
    for (size_t lane = 0; lane < LANES; lane++)
      for (size_t i = 0; i < 4; i++)
        records[4 * (call * LANES + lane) + i] = table + rows[i][lane] * stride;
  }
}

static void draw_noise(wide_state *k, uint32_t step, prefetcher *ahead) {
  const scalar size = K(k->path->noise);
  for (size_t call = 0; call < k->noise_calls; call++) {
    real z[4];
    draw_lane_normals(k->path, &k->noise_lanes[call], step, z);
    transpose_quads(z);
    UNROLL
    for (size_t i = 0; i < 4; i++)
      k->noise[4 * call + i] = size * z[i];
    prefetch_some(ahead, WORK_NORMALS);
  }
}

/* Tells each lane which sample, part and quad it draws for, in a tile that starts at `first`. */
static void assign_lanes(wide_state *k, uint64_t first, uint32_t samples) {
  const uint32_t parts = k->chunks == 1 ? k->path->parts : 1;
  for (uint32_t quad = 0; k->chunks && quad < CHUNK / 4; quad++) {
    const uint32_t s = 4 * quad / k->piece;
    assign_lane(&k->row_lanes[quad / LANES], (int)(quad % LANES), k->path, first + s / parts,
                s % parts, quad % (k->piece / 4));
  }
  /* The lanes are ordered so that transposing their quads puts the normals in coordinate order. */
  const size_t quads = k->vectors * LANES / 4;
  k->noise_calls = (uint32_t)divide_up(samples * k->vectors, 4);
  for (size_t call = 0; call < k->noise_calls; call++) {
    for (size_t lane = 0; lane < LANES; lane++) {
      const size_t quad = call * LANES + lane % 4 * (LANES / 4) + lane / 4;
      assign_lane(&k->noise_lanes[call], (int)lane, k->path, first + quad / quads, 0,
                  (uint32_t)(quad % quads));
    }
  }
}

static void advance(wide_state *k, const kernel_job *job, uint32_t samples) {
  const path_plan *path = k->path;
  const uint32_t steps = path->steps >> job->run, poll = steps_between_polls(job);
  const uint32_t count = k->chunks == 1 ? samples * path->parts : 1;
  segment segments[2][MAX_TILE];
  uint32_t fed = 0, turn = 0;
  for (uint32_t parity = 0; k->chunks && parity < 2; parity++)
    for (uint32_t s = 0; s < count; s++)
      fed = make_segment(k, s / path->parts, s % path->parts, parity, s * k->piece, path->part_size,
                         &segments[parity][s]);
  const uint32_t slots = count * k->piece;
  const uint32_t work =
      slots * fed * 3 * WORK_ROW + (k->chunks == 1 ? k->noise_calls * WORK_NORMALS : 0);
  prefetcher ahead = {.rate = work ? 256 * slots / work + 1 : 0,
                      .bytes = k->system->stride * sizeof(scalar)};
  if (k->chunks)
    draw_chunk(k, steps - 1, 0, k->records[0]);

  for (uint32_t step = 0, polled = 0; step < steps; step++) {
    if (++polled == poll && (polled = 0, pulse_stopped(job->beat)))
      return;
    const uint32_t parity = step % 2, backward = steps - 1 - step;
    for (uint32_t chunk = 0; chunk < k->chunks; chunk++, turn ^= 1) {
      const bool last = chunk + 1 == k->chunks;
      draw_chunk(k, backward - last, last ? 0 : chunk + 1, k->records[turn ^ 1]);
      ahead.next = k->records[turn ^ 1], ahead.end = ahead.next + slots, ahead.credit = 0;
      if (k->chunks > 1)
        make_segment(k, 0, chunk / k->pieces, parity, 0,
                     smaller(CHUNK, path->part_size - chunk % k->pieces * CHUNK), segments[parity]);
      feed(k, k->records[turn], segments[parity], count, fed, false, &ahead);
    }
    if (path->exact)
      feed_all_rows(k, samples, parity);
    draw_noise(k, backward, &ahead);
    for (size_t s = 0; s < samples; s++)
      finish_step(&k->step, k->vectors, parity, k->u + s * k->sample_vectors,
                  k->sum + s * k->sample_vectors, k->noise + s * k->vectors);
  }
}

static void plan_chunks(wide_state *k) {
  const path_plan *path = k->path;
  const size_t vectors = divide_up(k->system->dim, LANES);
  k->vectors = vectors <= MAX_STRIP ? vectors : round_up(vectors, LONG_STRIP);
  k->sample_vectors = (chain_count(path) + 1) * k->vectors;
  k->tile = MAX_TILE;
  if (!path->parts)
    return;
  k->piece = (uint32_t)smaller(round_up(path->part_size, 4), CHUNK);
  k->pieces = (uint32_t)divide_up(path->part_size, CHUNK);
  k->tile = (uint32_t)larger(CHUNK / (k->piece * path->parts), 1);
  k->chunks = k->pieces * k->piece * path->parts <= CHUNK ? 1 : path->parts * k->pieces;
}

bool VARIANT_OF(wide, VARIANT)(const kernel_job *job) {
  pool scratch = {0};
  wide_state state = {.system = job->system, .path = job->path}, *k = &state;
  plan_chunks(k);
  const size_t noise_calls = divide_up(k->tile * k->vectors, 4);
  real *storage = POOL_NEW(&scratch, real, 4 * k->vectors);
  k->u = POOL_NEW(&scratch, real, k->tile * k->sample_vectors);
  k->sum = POOL_NEW(&scratch, real, k->tile * k->sample_vectors);
  k->noise = POOL_NEW(&scratch, real, 4 * noise_calls);
  k->noise_lanes = POOL_NEW(&scratch, draw_lanes, noise_calls);
  const bool ready = !scratch.failed;
  if (ready)
    k->step = make_stepper(job, k->vectors, false, storage);
  for (size_t first = 0; ready && first < job->count && !pulse_stopped(job->beat);
       first += k->tile) {
    const uint32_t samples = (uint32_t)smaller(k->tile, job->count - first);
    assign_lanes(k, job->first + first, samples);
    for (size_t s = 0; s < samples; s++)
      start_chains(&k->step, job, k->u + s * k->sample_vectors);
    advance(k, job, samples);
    for (size_t s = 0; s < samples; s++) {
      for (uint32_t chain = 0; chain < chain_count(k->path) + k->path->shadow; chain++) {
        const scalar *u = (const scalar *)(k->u + s * k->sample_vectors + chain * k->vectors);
        double *end = job_end(job, first + s, chain);
        for (uint32_t j = 0; j < job->system->dim; j++)
          end[j] = u[j];
      }
    }
  }
  pool_free(&scratch);
  return ready;
}
