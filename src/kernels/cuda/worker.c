#include "cuda/worker.h"

#include <string.h>

/* A launch is bounded both by the device's throughput, in float32 multiply-adds, and by the length
 * of one thread's serial work, in rows. Each should take some tens of milliseconds. */
static const double LAUNCH_ARITHMETIC = 0x1p33, LAUNCH_ROWS = 0x1p15, FLOAT64_PENALTY = 16;
enum {
  MULTIPROCESSOR_BYTES = 2 << 20,
  JOB_BYTES = 64 << 20,
  JOB_SAMPLES = 1 << 16,
  PRODUCT_ENTRIES = 1 << 22
};

static size_t number_size(const path_plan *path) {
  return path->precise ? sizeof(double) : sizeof(float);
}

static sample_shape shape_of(const chain_system *system, const path_plan *path) {
  sample_shape shape = {system->dim <= LANE_NUMBERS ? 1 : 4, 1};
  while (shape.lanes * LANE_NUMBERS < system->dim)
    shape.lanes *= 2;
  /* Each replica repeats the normals, so it needs enough rows to pay for them. */
  const size_t rows = shape.lanes == 1 && path->exact ? system->source.rows : path->part_size;
  const size_t least = shape.lanes == 1 ? 16 : larger(64, 4 * smaller(shape.lanes, CUDA_WARP_SIZE));
  while (shape.lanes * shape.replicas < MAX_THREADS && least * 2 * shape.replicas <= rows)
    shape.replicas *= 2;
  return shape;
}

static size_t pitch_of(const chain_system *system, const path_plan *path) {
  return (size_t)LANE_NUMBERS * shape_of(system, path).lanes;
}
static bool uses_products(const chain_system *system, const path_plan *path) {
  return path->exact && system->dim > LANE_NUMBERS;
}

static size_t state_bytes(const chain_system *system, const path_plan *path) {
  return (chain_count(path) + 1) * pitch_of(system, path) * number_size(path);
}

/* Of one step of one sample. */
static double arithmetic(const chain_system *system, const path_plan *path) {
  return 2 * (step_gradients(path, system->source.rows) + 16) *
         (double)larger(pitch_of(system, path), system->width) *
         (path->precise ? FLOAT64_PENALTY : 1);
}

size_t sample_tile(const resident *data, const path_plan *path) {
  return data->observer->features > 2 * MAX_DIM ? path->block : 4 * (size_t)path->block;
}

/* The rows of one phase of a step that a launch may take: a multiple of what a sample's threads
 * take in one turn. A mixture's row is as much work as its cells. */
static size_t piece_rows(const chain_system *system, const path_plan *path) {
  const size_t cells = system->rows == ROWS_MIXTURE ? system->width : 1;
  const sample_shape shape = shape_of(system, path);
  const size_t turn = 4 * smaller(shape.lanes, CUDA_WARP_SIZE) * shape.replicas;
  return round_up(divide_up((size_t)LAUNCH_ROWS, cells) * shape.replicas, turn);
}

/* Rows of a step that the kernel goes through itself. */
static double kernel_rows(const chain_system *system, const path_plan *path) {
  return step_rows(path, uses_products(system, path) ? 0 : system->source.rows);
}

static bool takes_pieces(const chain_system *system, const path_plan *path) {
  return kernel_rows(system, path) > (double)piece_rows(system, path);
}

static size_t product_rows(const resident *data, const path_plan *path) {
  return smaller(PRODUCT_ENTRIES / sample_tile(data, path), data->system->source.rows);
}

/* For a stretch of `samples`. Returns their sum. */
static size_t size_buffers(const resident *data, const path_plan *path, size_t samples,
                           size_t sizes[BUFFERS]) {
  const chain_system *s = data->system;
  const observable_set *o = data->observer;
  const size_t vector = pitch_of(s, path) * number_size(path),
               ends = samples * end_count(path) * sizeof(double);
  const sample_shape shape = shape_of(s, path);
  const bool products = uses_products(s, path);
  sizes[BUFFER_VECTORS] = vector * VECTORS * path->runs;
  sizes[BUFFER_STATE] = samples * state_bytes(s, path);
  sizes[BUFFER_SUMS] = products ? samples * 2 * vector : 0;
  sizes[BUFFER_PRODUCTS] =
      products ? product_rows(data, path) * sample_tile(data, path) * number_size(path) : 0;
  sizes[BUFFER_ENDS] = ends * s->dim;
  sizes[BUFFER_SHIFTS] = o->map ? ends * o->features : 0;
  sizes[BUFFER_DIFFERENCES] = samples * o->count * sizeof(difference);
  sizes[BUFFER_BLOCKS] = divide_up(samples, path->block) * o->count * sizeof(moments);
  sizes[BUFFER_PIECES] = takes_pieces(s, path)
                             ? round_up(samples * shape.lanes * shape.replicas, MAX_THREADS) * 4 *
                                   LANE_NUMBERS * number_size(path)
                             : 0;
  size_t total = 0;
  for (int which = 0; which < BUFFERS; which++)
    total += sizes[which] = round_up(sizes[which], 256);
  return total;
}

size_t job_limit(const resident *data, const path_plan *path) {
  const size_t tile = sample_tile(data, path);
  const double step =
      arithmetic(data->system, path) *
      fmin((double)piece_rows(data->system, path) / (kernel_rows(data->system, path) + 1), 1);
  size_t sizes[BUFFERS], tiles = smaller(JOB_SAMPLES, (size_t)(LAUNCH_ARITHMETIC / step)) / tile;
  while (tiles > 1 && size_buffers(data, path, tiles * tile, sizes) > data->arena_bytes)
    tiles = tiles * 3 / 4;
  return larger(tiles, 1) * tile;
}

/* The job's samples lie in a stretch of whole tiles, `skipped` from its start. */
typedef struct {
  size_t tile, skipped, size;
} stretch;

static stretch stretch_of(const worker *w) {
  const size_t tile = sample_tile(w->data, w->work.path), skipped = w->work.first % tile;
  return (stretch){tile, skipped, round_up(skipped + w->work.count, tile)};
}

static size_t end_bytes(const worker *w, size_t width) {
  return end_count(w->work.path) * width * sizeof(double);
}

static size_t result_bytes(const worker *w) {
  const job *j = &w->work;
  return j->blocks
             ? divide_up(j->count, j->path->block) * w->data->observer->count * sizeof(moments)
             : j->count * end_bytes(w, w->data->system->dim);
}

/* Those of float64 come later only if an index turns out to need them. */
static masga_status upload_records(const queue *q, resident *data, bool precise,
                                   masga_error *error) {
  const chain_system *s = data->system;
  buffer *records = &data->records[precise];
  if (records->size)
    return MASGA_OK;
  const masga_status status = upload(
      q, records, precise ? (const void *)s->records_double : s->records_single,
      (size_t)s->source.rows * s->stride * (precise ? sizeof(double) : sizeof(float)), error);
  if (status != MASGA_OK)
    release(records);
  return status;
}

/* A set of vectors for each run, since their starts differ. */
static masga_status upload_vectors(worker *w, masga_error *error) {
  const chain_system *s = w->data->system;
  const path_plan *path = w->work.path;
  const size_t pitch = pitch_of(s, path), size = pitch * VECTORS * path->runs * number_size(path);
  buffer *staging = &w->result;
  for (size_t k = 0; k < pitch * VECTORS * path->runs; k++) {
    const double *sources[VECTORS] = {s->constant, s->diagonal, s->term.direction,
                                      path->start[k / pitch / VECTORS]};
    const double *source = sources[k / pitch % VECTORS],
                 value = source && k % pitch < s->dim ? source[k % pitch] : 0;
    if (path->precise)
      ((double *)staging->bytes)[k] = value;
    else
      ((float *)staging->bytes)[k] = (float)value;
  }
  return check_cuda(cudaMemcpyAsync(w->buffers[BUFFER_VECTORS], staging->bytes, size,
                                    cudaMemcpyHostToDevice, w->line.stream),
                    "copying", error);
}

masga_status load_paths(const queue *q, const chain_system *system, const observable_set *o,
                        resident *data, masga_error *error) {
  CUDA_TRY(cudaSetDevice(q->device), "selecting the device");
  release_paths(data);
  data->system = system;
  data->observer = o;
  if (system->source.alias)
    TRY(upload(q, &data->alias, system->source.alias,
               sizeof(alias_entry) << (32 - system->source.alias_shift), error));
  if (o->map)
    TRY(upload(q, &data->map, o->map, sizeof(double) * o->features * o->dim, error));
  TRY(upload(q, &data->origin, o->origin, sizeof(double) * o->features, error));
  TRY(upload(q, &data->observables, o->observables, sizeof(observable) * o->count, error));
  TRY(upload_records(q, data, !system->records_single, error));
  /* The least that holds a tile of any path. A block of more than 16 samples has cheap ones. */
  size_t sizes[BUFFERS];
  const path_plan largest = {.runs = 2,
                             .parts = 2,
                             .part_size = UINT32_MAX / 2,
                             .block = 16,
                             .split_step = true,
                             .exact = true,
                             .precise = true};
  const size_t least = size_buffers(data, &largest, sample_tile(data, &largest), sizes);
  data->arena_bytes =
      larger(least, smaller(q->card.multiprocessors * MULTIPROCESSOR_BYTES, JOB_BYTES));
  return MASGA_OK;
}

void release_paths(resident *data) {
  buffer *all[] = {&data->records[0], &data->records[1], &data->alias,
                   &data->map,        &data->origin,     &data->observables};
  for (size_t k = 0; k < sizeof all / sizeof(buffer *); k++)
    release(all[k]);
}

/* cuBLAS will read a whole tile, of which the job may fill only a part. */
static masga_status clear(worker *w, int which, const size_t sizes[BUFFERS], masga_error *error) {
  return check_cuda(cudaMemsetAsync(w->buffers[which], 0, sizes[which], w->line.stream),
                    "clearing memory", error);
}

masga_status start_job(worker *w, job work, masga_error *error) {
  w->work = work;
  w->run = w->step = w->phase = w->row = 0;
  w->busy = true;
  size_t sizes[BUFFERS];
  const size_t total = size_buffers(w->data, work.path, stretch_of(w).size, sizes);
  CUDA_TRY(cudaSetDevice(w->line.device), "selecting the device");
  /* Both were made large enough for any job of an estimate when the chain was loaded. */
  TRY(reserve(&w->arena, total, error));
  TRY(reserve(&w->result, larger(sizes[BUFFER_VECTORS], result_bytes(w)), error));
  w->buffers[0] = w->arena.bytes;
  for (int which = 1; which < BUFFERS; which++)
    w->buffers[which] = w->buffers[which - 1] + sizes[which - 1];
  TRY(upload_records(&w->line, w->data, work.path->precise, error));
  TRY(upload_vectors(w, error));
  if (uses_products(w->data->system, work.path)) {
    TRY(clear(w, BUFFER_STATE, sizes, error));
    TRY(clear(w, BUFFER_SUMS, sizes, error));
  }
  return work.blocks && w->data->observer->map ? clear(w, BUFFER_ENDS, sizes, error) : MASGA_OK;
}

static masga_status launch_steps(worker *w, uint32_t end_step, uint32_t end_row,
                                 masga_error *error) {
  const chain_system *s = w->data->system;
  const path_plan *path = w->work.path;
  const size_t skipped = stretch_of(w).skipped, vector = pitch_of(s, path) * number_size(path);
  path_launch a = {
      .system = *s,
      .path = *path,
      .records = w->data->records[path->precise].bytes,
      .vectors = w->buffers[BUFFER_VECTORS] + vector * VECTORS * w->run,
      .state = w->buffers[BUFFER_STATE] + skipped * state_bytes(s, path),
      .exact_sums = uses_products(s, path) ? w->buffers[BUFFER_SUMS] + skipped * 2 * vector : NULL,
      .ends = (double *)(w->buffers[BUFFER_ENDS] + skipped * end_bytes(w, s->dim)),
      .first = w->work.first,
      .count = (uint32_t)w->work.count,
      .run = w->run,
      .first_step = w->step,
      .end_step = end_step,
      .phase = w->phase,
      .from = w->row,
      .to = end_row,
      .piece_sums = w->buffers[BUFFER_PIECES],
      .shape = shape_of(s, path)};
  a.system.source.alias = (const alias_entry *)w->data->alias.bytes;
  const size_t threads = (size_t)a.shape.lanes * a.shape.replicas;
  const void *kernel = (path->precise ? path_kernel_double : path_kernel_single)(
      path->parts == 2, path->split_step, a.shape.lanes == 1);
  return launch(&w->line, kernel, w->work.count * threads, larger(threads, MIN_THREADS), &a, error);
}

/* The exact gradient of one chain of each sample of a tile, as two matrix products around the
 * residual. Seen column-major, the records are a dim x rows matrix. */
static masga_status sum_all_rows(worker *w, size_t first, size_t chain, masga_error *error) {
  const chain_system *s = w->data->system;
  const path_plan *path = w->work.path;
  const stretch v = stretch_of(w);
  const size_t size = number_size(path), pitch = pitch_of(s, path);
  const operand positions = {w->buffers[BUFFER_STATE] + first * state_bytes(s, path) +
                                 chain * pitch * size,
                             state_bytes(s, path) / size, false};
  char *products = w->buffers[BUFFER_PRODUCTS],
       *sums = w->buffers[BUFFER_SUMS] + (2 * first + chain) * pitch * size;
  const size_t from = larger(first, v.skipped) - first,
               to = smaller(v.tile, v.skipped + w->work.count - first);
  for (size_t row = 0; row < s->source.rows; row += product_rows(w->data, path)) {
    const size_t rows = smaller(product_rows(w->data, path), s->source.rows - row);
    const char *records = w->data->records[path->precise].bytes + row * s->stride * size;
    residual_launch a = {records, products + from * rows * size, (uint32_t)rows,
                         (uint32_t)(to - from), *s};
    TRY(multiply(&w->line, path->precise, rows, v.tile, s->dim, (operand){records, s->stride, true},
                 positions, false, products, rows, error));
    TRY(launch(&w->line, path->precise ? residual_kernel_double() : residual_kernel_single(),
               rows * a.columns, MAX_THREADS, &a, error));
    TRY(multiply(&w->line, path->precise, s->dim, v.tile, rows,
                 (operand){records, s->stride, false}, (operand){products, rows, false}, row > 0,
                 sums, 2 * pitch, error));
  }
  return MASGA_OK;
}

static masga_status queue_products(worker *w, masga_error *error) {
  const stretch v = stretch_of(w);
  if (w->step == 0) /* no step: it puts the start where cuBLAS can read it */
    TRY(launch_steps(w, 0, 0, error));
  for (size_t first = 0; first < v.size; first += v.tile)
    for (size_t chain = 0; chain <= w->work.path->split_step; chain++)
      TRY(sum_all_rows(w, first, chain, error));
  return MASGA_OK;
}

static masga_status queue_piece(worker *w, masga_error *error) {
  const chain_system *s = w->data->system;
  const path_plan *path = w->work.path;
  const bool products = uses_products(s, path), last = w->phase == path->parts;
  const size_t size = !last ? path->part_size : path->exact && !products ? s->source.rows : 0;
  const uint32_t end = w->row + (uint32_t)piece_rows(s, path);
  if (products && !w->phase && !w->row)
    TRY(queue_products(w, error));
  TRY(launch_steps(w, w->step + 1, end, error));
  w->row = end < size ? end : 0;
  if (end >= size) {
    w->phase = last ? 0 : w->phase + 1;
    w->step += last;
  }
  return MASGA_OK;
}

static masga_status queue_steps(worker *w, masga_error *error) {
  const chain_system *s = w->data->system;
  const path_plan *path = w->work.path;
  if (takes_pieces(s, path))
    return queue_piece(w, error);
  const bool products = uses_products(s, path);
  /* With products each step is several launches, so a few steps already fill the queue. */
  const double serial = products ? 16
                                 : (double)piece_rows(s, path) /
                                       (kernel_rows(s, path) + 8.0 * shape_of(s, path).replicas);
  const double allowed =
      fmin(LAUNCH_ARITHMETIC / (arithmetic(s, path) * (double)w->work.count), serial);
  const uint32_t end =
      (uint32_t)smaller(w->step + larger((size_t)allowed, 1), path->steps >> w->run);
  while (w->step < end) {
    const uint32_t next = products ? w->step + 1 : end;
    if (products)
      TRY(queue_products(w, error));
    TRY(launch_steps(w, next, 0, error));
    w->step = next;
  }
  return MASGA_OK;
}

static masga_status queue_moments(worker *w, masga_error *error) {
  const observable_set *o = w->data->observer;
  const path_plan *path = w->work.path;
  const stretch v = stretch_of(w);
  const char *ends = w->buffers[BUFFER_ENDS];
  char *shifts = w->buffers[o->map ? BUFFER_SHIFTS : BUFFER_ENDS];
  for (size_t first = 0; o->map && first < v.size; first += v.tile)
    TRY(multiply(&w->line, true, o->features, v.tile * end_count(path), o->dim,
                 (operand){w->data->map.bytes, o->dim, true},
                 (operand){ends + first * end_bytes(w, o->dim), o->dim, false}, false,
                 shifts + first * end_bytes(w, o->features), o->features, error));
  observe_launch a = {*o,
                      weigh_ends(path),
                      (const double *)(shifts + v.skipped * end_bytes(w, o->features)),
                      (difference *)w->buffers[BUFFER_DIFFERENCES],
                      (moments *)w->buffers[BUFFER_BLOCKS],
                      (uint32_t)w->work.count,
                      path->block};
  a.observer.origin = (const double *)w->data->origin.bytes;
  a.observer.observables = (const observable *)w->data->observables.bytes;
  TRY(launch(&w->line, difference_kernel(), w->work.count * o->count, MIN_THREADS, &a, error));
  return launch(&w->line, moment_kernel(), divide_up(w->work.count, path->block) * o->count,
                MIN_THREADS, &a, error);
}

static masga_status queue_next(worker *w, masga_error *error) {
  TRY(queue_steps(w, error));
  if (w->step < w->work.path->steps >> w->run)
    return MASGA_OK;
  w->step = 0;
  if (++w->run < w->work.path->runs)
    return MASGA_OK;
  if (w->work.blocks)
    TRY(queue_moments(w, error));
  const char *result =
      w->work.blocks
          ? w->buffers[BUFFER_BLOCKS]
          : w->buffers[BUFFER_ENDS] + stretch_of(w).skipped * end_bytes(w, w->data->system->dim);
  return check_cuda(cudaMemcpyAsync(w->result.bytes, result, result_bytes(w),
                                    cudaMemcpyDeviceToHost, w->line.stream),
                    "copying", error);
}

masga_status tend_job(worker *w, bool *progressed, masga_error *error) {
  CUDA_TRY(cudaSetDevice(w->line.device), "selecting the device");
  const cudaError_t state = cudaStreamQuery(w->line.stream);
  if (state == cudaErrorNotReady)
    return MASGA_OK;
  CUDA_TRY(state, "running a kernel");
  *progressed = true;
  if (w->run < w->work.path->runs)
    return queue_next(w, error);
  memcpy(w->work.blocks ? (void *)w->work.blocks : w->work.ends, w->result.bytes, result_bytes(w));
  w->busy = false;
  return MASGA_OK;
}

void abandon_job(worker *w) {
  if (w->busy && cudaSetDevice(w->line.device) == cudaSuccess)
    cudaStreamSynchronize(w->line.stream);
  w->busy = false;
}
