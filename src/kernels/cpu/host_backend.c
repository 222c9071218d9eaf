/* The two back ends that run on the host: they share blocks of samples among threads, and differ
 * in the kernel that advances them. A block's moments depend on nothing but its index and number.
 */
#include "base/limits.h"
#include "base/pool.h"
#include "common/half.h"
#include "cpu/kernels.h"

#include <cblas.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
  backend seam;
  kernel_set kernels;
  int threads;
  const chain_system *system;
  const tile_system *tiles;
  const float *rounded_records; /* with w rounded to FP16, once a plan has needed them */
  pool memory;
  const observable_set *observer;
} host_backend;

static bool run_kernel(const host_backend *self, const path_plan *path, uint64_t first,
                       size_t count, double *ends, pulse *beat) {
  host_kernel *const *kernel =
      self->system->dim <= NARROW_DIM ? self->kernels.narrow : self->kernels.wide;
  for (uint32_t run = 0; run < path->runs; run++)
    if (!kernel[path->precise](&(kernel_job){self->system, path, run, first, count, ends, beat}))
      return false;
  return true;
}

static void map_ends(const host_backend *self, const double *ends, size_t count, double *shifts) {
  const observable_set *o = self->observer;
  const masga_diffusion *custom = self->system->custom;
  if (custom) {
    for (size_t i = 0; i < count; i++)
      custom->observe(custom->user, ends + i * custom->dim, shifts + i * o->features);
  } else if (o->map) {
    cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasTrans, (int)count, (int)o->features, (int)o->dim,
                1, ends, (int)o->dim, o->map, (int)o->dim, 0, shifts, (int)o->features);
  } else {
    memcpy(shifts, ends, count * o->dim * sizeof *ends);
  }
}

static bool sample_block(const host_backend *self, const path_request *s, size_t block,
                         pulse *beat) {
  const observable_set *o = self->observer;
  const end_weights weights = weigh_ends(&s->path);
  const size_t done = block * s->path.block, count = smaller(s->path.block, s->count - done);
  const size_t points = count * weights.count;
  pool scratch = {0};
  double *ends = POOL_RAW(&scratch, double, points * self->system->dim);
  double *shifts = POOL_RAW(&scratch, double, points * o->features);
  difference *samples = POOL_RAW(&scratch, difference, count);
  const bool ran =
      !scratch.failed && run_kernel(self, &s->path, s->first + done, count, ends, beat);
  if (ran && !pulse_stopped(beat)) {
    map_ends(self, ends, points, shifts);
    for (uint32_t k = 0; k < o->count; k++) {
      const observable f = o->observables[k];
      for (size_t i = 0; i < count; i++)
        samples[i] = observe_sample(o, &f, &weights, shifts + i * weights.count * o->features);
      s->out[block * o->count + k] = block_moments(samples, count, 1);
    }
  }
  pool_free(&scratch);
  return ran;
}

/* Tasks that threads share. `run` returns false if memory ran out. */
typedef struct {
  const host_backend *self;
  const void *requests;
  size_t request_count, total;
  pulse *beat;
} task_list;
typedef bool task_function(const task_list *tasks, size_t number);

static masga_status share_tasks(const task_list *tasks, task_function *run, int threads,
                                masga_error *error) {
  atomic_size_t taken = 0, unfinished = tasks->total;
  atomic_bool failed = false;
#pragma omp parallel num_threads(threads) if (tasks->total > 1)
  {
    for (size_t task; (task = taken++) < tasks->total; unfinished--)
      if (!failed && !pulse_stopped(tasks->beat) && !run(tasks, task))
        failed = true;
    pulse_wait(tasks->beat, &unfinished);
  }
  return failed ? out_of_memory(error) : MASGA_OK;
}

/* From the last span back: the deep indices come last, and have the longest blocks. */
static bool block_task(const task_list *tasks, size_t number) {
  const path_request *s = (const path_request *)tasks->requests + tasks->request_count - 1;
  for (; number >= request_blocks(s); s--)
    number -= request_blocks(s);
  return sample_block(tasks->self, s, number, tasks->beat);
}

static masga_status sample(backend *seam, const path_request *requests, size_t count, pulse *beat,
                           masga_error *error) {
  task_list tasks = {(const host_backend *)seam, requests, count, 0, beat};
  for (size_t i = 0; i < count; i++)
    tasks.total += request_blocks(&requests[i]);
  const size_t threads = (size_t)tasks.self->threads;
  const bool calls_blas = tasks.self->observer->map;
  return share_tasks(&tasks, block_task,
                     (int)smaller(threads, calls_blas ? (size_t)blas_capacity() : threads), error);
}

static bool run_tile(const host_backend *self, tile_job job, tile_plan plan,
                     tile_precision precision) {
  tile_system system = *self->tiles;
  if (precision == IN_HALF)
    system.records.single = self->rounded_records;
  plan.precision = precision;
  job.system = &system;
  job.plan = &plan;
  return self->kernels.tiles[precision == IN_DOUBLE](&job);
}

static masga_status round_records(host_backend *self, masga_error *error) {
  const tile_system *system = self->tiles;
  if (self->rounded_records || !system->records.single)
    return MASGA_OK;
  float *rounded =
      pool_copy(&self->memory, system->records.single, system->records.count, sizeof *rounded);
  if (!rounded)
    return out_of_memory(error);
  for (float *w = rounded; w < rounded + (size_t)system->rows * system->stride; w += system->stride)
    for (size_t j = 0; j < system->dim; j++)
      w[j] = (float)round_to_half(w[j]);
  self->rounded_records = rounded;
  return MASGA_OK;
}

static bool tile_task(const task_list *tasks, size_t number) {
  const host_backend *self = tasks->self;
  const tile_request *s = (const tile_request *)tasks->requests + tasks->request_count - 1;
  for (; number >= s->count; s--)
    number -= s->count;
  const size_t observables = self->observer->count;
  pool scratch = {0};
  tile_job job = {.observer = self->observer,
                  .tile = s->first + number,
                  .sign = 1,
                  .out = POOL_NEW(&scratch, difference, observables * TILE),
                  .sink = s->sink,
                  .beat = tasks->beat};
  bool ran = job.out && run_tile(self, job, s->plan, s->plan.precision);
  job.sign = -1;
  job.sink = NULL;
  if (ran && s->plan.correction)
    ran = run_tile(self, job, s->plan, s->plan.precision - 1);
  const bool whole = ran && !pulse_stopped(tasks->beat);
  for (size_t k = 0; whole && k < observables; k++)
    s->out[number * observables + k] = block_moments(job.out + k * TILE, TILE, 1);
  if (whole && s->samples)
    memcpy(s->samples + number * observables * TILE, job.out, observables * TILE * sizeof *job.out);
  pool_free(&scratch);
  return ran;
}

static masga_status sample_tiles(backend *seam, const tile_request *requests, size_t count,
                                 pulse *beat, masga_error *error) {
  task_list tasks = {(const host_backend *)seam, requests, count, 0, beat};
  for (size_t i = 0; i < count; i++) {
    tasks.total += requests[i].count;
    if (lowest_precision(&requests[i].plan) == IN_HALF)
      TRY(round_records((host_backend *)seam, error));
  }
  return share_tasks(&tasks, tile_task, tasks.self->threads, error);
}

static masga_status end_points(backend *seam, const path_plan *path, uint64_t first, size_t count,
                               double *ends, pulse *beat, masga_error *error) {
  const host_backend *self = (const host_backend *)seam;
  const size_t size = (size_t)end_count(path) * self->system->dim;
  atomic_size_t unfinished = divide_up(count, path->block);
  atomic_bool failed = false;
#pragma omp parallel num_threads(self->threads) if (count > path->block)
  {
#pragma omp for schedule(dynamic) nowait
    for (size_t at = 0; at < count; at += path->block) {
      if (!run_kernel(self, path, first + at, smaller(path->block, count - at), ends + at * size,
                      beat))
        failed = true;
      unfinished--;
    }
    pulse_wait(beat, &unfinished);
  }
  return failed ? out_of_memory(error) : MASGA_OK;
}

static masga_status load(backend *seam, const chain_system *system, const observable_set *observer,
                         masga_error *error) {
  (void)error;
  host_backend *self = (host_backend *)seam;
  self->system = system;
  self->observer = observer;
  return MASGA_OK;
}

static masga_status load_tiles(backend *seam, const tile_system *system,
                               const observable_set *observer, masga_error *error) {
  (void)error;
  host_backend *self = (host_backend *)seam;
  pool_free(&self->memory);
  self->rounded_records = NULL;
  self->tiles = system;
  self->observer = observer;
  return MASGA_OK;
}

static void close_backend(backend *seam) {
  pool_free(&((host_backend *)seam)->memory);
  free(seam);
}

static masga_status open_backend(const char *name, kernel_set kernels, int threads, backend **out,
                                 masga_error *error) {
  host_backend *self = malloc(sizeof *self);
  if (!self)
    return out_of_memory(error);
  *self = (host_backend){.seam = {.name = name,
                                  .load = load,
                                  .sample = sample,
                                  .end_points = end_points,
                                  .load_tiles = load_tiles,
                                  .sample_tiles = sample_tiles,
                                  .close = close_backend},
                         .kernels = kernels,
                         .threads = threads};
  snprintf(self->seam.description, sizeof self->seam.description, "%s, %d thread%s", kernels.name,
           threads, threads == 1 ? "" : "s");
  *out = &self->seam;
  return MASGA_OK;
}

masga_status reference_open(int threads, backend **out, masga_error *error) {
  const kernel_set kernels = {.name = "scalar float64",
                              .narrow = {reference_kernel, reference_kernel},
                              .wide = {reference_kernel, reference_kernel},
                              .tiles = {reference_tile, reference_tile}};
  return open_backend("reference", kernels, threads, out, error);
}

masga_status cpu_open(const char *simd, int threads, backend **out, masga_error *error) {
  const kernel_set *kernels = find_kernels(simd);
  if (!kernels)
    return FAIL(error, MASGA_ERROR_DEVICE, "this processor does not have %s", simd);
  return open_backend("cpu", *kernels, threads, out, error);
}
