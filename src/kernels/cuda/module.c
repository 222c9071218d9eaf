/* The CUDA back end: one host thread deals jobs to several streams on each device. */
#include "cuda/fit.h"
#include "cuda/tile_worker.h"
#include "cuda/worker.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* A job of a Langevin chain is one index, and deep ones have few samples; so several run side by
 * side. A job of tiles has many indices, and a second stream only covers the first's last blocks.
 */
enum { STREAMS = 8, TILE_STREAMS = 2 };

static const struct timespec POLL_PAUSE = {0, 20000};

typedef struct {
  backend seam;
  blas_functions blas;
  fit_buffers fit;
  size_t devices;
  resident data[MAX_DEVICES];
  worker workers[MAX_DEVICES * STREAMS]; /* worker k is on device k % devices */
  tile_resident tile_data[MAX_DEVICES];
  tile_worker tile_workers[MAX_DEVICES * TILE_STREAMS]; /* on the streams of the first workers */
} cuda_backend;

/* The samples not yet dealt. Requests go from the last back: the deep indices take longest. */
typedef struct {
  const path_request *requests;
  size_t count, dealt; /* requests left, and samples dealt of the last of them */
  double *ends;        /* instead of moments, for a single request */
} deck;

static bool deal(const cuda_backend *self, deck *d, job *out) {
  while (d->count && d->dealt == d->requests[d->count - 1].count) {
    d->count--;
    d->dealt = 0;
  }
  if (!d->count)
    return false;
  const path_request *s = &d->requests[d->count - 1];
  const resident *data = self->data;
  const size_t tile = sample_tile(data, &s->path);
  const size_t size =
      smaller(job_limit(data, &s->path), round_up(divide_up(s->count, self->devices), tile));
  *out = (job){&s->path, s->first + d->dealt,
               smaller(size - (s->first + d->dealt) % tile, s->count - d->dealt), NULL, NULL};
  if (d->ends)
    out->ends = d->ends + d->dealt * end_count(&s->path) * data->system->dim;
  else
    out->blocks = s->out + d->dealt / s->path.block * data->observer->count;
  d->dealt += out->count;
  return true;
}

static masga_status tend_workers(cuda_backend *self, deck *d, pulse *beat, masga_error *error) {
  for (bool busy = true; busy && !pulse_stopped(beat);) {
    bool progressed = false;
    busy = false;
    for (worker *w = self->workers; w < self->workers + self->devices * STREAMS; w++) {
      job next;
      if (!w->busy && deal(self, d, &next))
        TRY(start_job(w, next, error));
      busy |= w->busy;
      if (w->busy)
        TRY(tend_job(w, &progressed, error));
    }
    if (busy && !progressed)
      nanosleep(&POLL_PAUSE, NULL);
  }
  return MASGA_OK;
}

/* Every entry leaves the calling thread with the device that it came with. */
static int current_device(void) {
  int device = -1;
  cudaGetDevice(&device);
  return device;
}

static masga_status back_on(int device, masga_status status) {
  if (device >= 0 && current_device() != device)
    cudaSetDevice(device);
  return status;
}

static masga_status run_deck(cuda_backend *self, deck d, pulse *beat, masga_error *error) {
  const int callers = current_device();
  const masga_status status = tend_workers(self, &d, beat, error);
  for (size_t k = 0; k < self->devices * STREAMS; k++)
    abandon_job(&self->workers[k]);
  return back_on(callers, status);
}

static masga_status sample(backend *seam, const path_request *requests, size_t count, pulse *beat,
                           masga_error *error) {
  return run_deck((cuda_backend *)seam, (deck){requests, count, 0, NULL}, beat, error);
}

static masga_status end_points(backend *seam, const path_plan *path, uint64_t first, size_t count,
                               double *ends, pulse *beat, masga_error *error) {
  return run_deck((cuda_backend *)seam,
                  (deck){&(path_request){*path, first, count, NULL}, 1, 0, ends}, beat, error);
}

static masga_status tend_tile_workers(cuda_backend *self, const tile_request *requests,
                                      size_t count, pulse *beat, masga_error *error) {
  size_t tiles = 0;
  for (size_t i = 0; i < count; i++)
    tiles += requests[i].count;
  tile_deck d = {requests, count, 0, divide_up(tiles, self->devices)};
  for (size_t k = 0; k < self->devices; k++)
    TRY(upload_plan_tables(&self->workers[k].line, &self->tile_data[k], requests, count, error));
  for (bool busy = true; busy && !pulse_stopped(beat);) {
    bool progressed = false;
    busy = false;
    for (tile_worker *w = self->tile_workers; w < self->tile_workers + self->devices * TILE_STREAMS;
         w++) {
      TRY(tend_tiles(w, &d, &progressed, error));
      busy |= w->stage != TILES_IDLE;
    }
    if (busy && !progressed)
      nanosleep(&POLL_PAUSE, NULL);
  }
  if (d.count && !beat->stop)
    return FAIL(error, MASGA_ERROR_DEVICE,
                "a tile does not fit the device's buffers; use --backend cpu");
  return MASGA_OK;
}

static masga_status sample_tiles(backend *seam, const tile_request *requests, size_t count,
                                 pulse *beat, masga_error *error) {
  cuda_backend *self = (cuda_backend *)seam;
  const int callers = current_device();
  const masga_status status = tend_tile_workers(self, requests, count, beat, error);
  for (tile_worker *w = self->tile_workers; w < self->tile_workers + self->devices * TILE_STREAMS;
       w++) {
    if (w->stage != TILES_IDLE && cudaSetDevice(w->line->device) == cudaSuccess)
      cudaStreamSynchronize(w->line->stream);
    w->stage = TILES_IDLE;
  }
  return back_on(callers, status);
}

static void release_all(cuda_backend *self) {
  for (size_t k = 0; k < self->devices * STREAMS && self->workers[k].line.stream; k++) {
    cudaSetDevice(self->workers[k].line.device);
    release(&self->workers[k].arena);
    release(&self->workers[k].result);
    if (k < self->devices * TILE_STREAMS)
      release_worker(&self->tile_workers[k]);
    if (k < self->devices) {
      release_fit(&self->fit);
      release_paths(&self->data[k]);
      release_resident(&self->tile_data[k]);
    }
  }
}

static masga_status equip_for_paths(cuda_backend *self, const chain_system *system,
                                    const observable_set *o, masga_error *error) {
  release_all(self);
  for (size_t k = 0; k < self->devices; k++)
    TRY(load_paths(&self->workers[k].line, system, o, &self->data[k], error));
  for (worker *w = self->workers; w < self->workers + self->devices * STREAMS; w++) {
    CUDA_TRY(cudaSetDevice(w->line.device), "selecting the device");
    TRY(reserve(&w->arena, w->data->arena_bytes, error));
    /* A block's moments are under a third of its 16 or more samples' differences. */
    TRY(reserve(&w->result, w->data->arena_bytes / 4, error));
    if (o->map)
      TRY(need_blas(&w->line, error));
  }
  return MASGA_OK;
}

static masga_status load(backend *seam, const chain_system *system, const observable_set *o,
                         masga_error *error) {
  const int callers = current_device();
  return back_on(callers, equip_for_paths((cuda_backend *)seam, system, o, error));
}

static masga_status equip_for_tiles(cuda_backend *self, const tile_system *system,
                                    const observable_set *o, masga_error *error) {
  release_all(self);
  for (size_t k = 0; k < self->devices; k++)
    TRY(load_resident(&self->workers[k].line, system, o, TILE_STREAMS, &self->tile_data[k], error));
  for (size_t k = 0; k < self->devices * TILE_STREAMS; k++) {
    tile_worker *w = &self->tile_workers[k];
    w->line = &self->workers[k].line;
    w->data = &self->tile_data[k % self->devices];
    TRY(equip_worker(w, error));
  }
  return MASGA_OK;
}

static masga_status load_tiles(backend *seam, const tile_system *system, const observable_set *o,
                               masga_error *error) {
  const int callers = current_device();
  return back_on(callers, equip_for_tiles((cuda_backend *)seam, system, o, error));
}

static masga_status gram(backend *seam, const double *x, size_t rows, size_t dim,
                         const double *weights, double *out, masga_error *error) {
  cuda_backend *self = (cuda_backend *)seam;
  const int callers = current_device();
  return back_on(callers,
                 device_gram(&self->workers->line, &self->fit, x, rows, dim, weights, out, error));
}

static masga_status spread(backend *seam, const double *x, size_t rows, size_t dim,
                           const double *map, double *out, masga_error *error) {
  cuda_backend *self = (cuda_backend *)seam;
  const int callers = current_device();
  return back_on(callers,
                 device_spread(&self->workers->line, &self->fit, x, rows, dim, map, out, error));
}

static void close_backend(backend *seam) {
  cuda_backend *self = (cuda_backend *)seam;
  const int callers = current_device();
  release_all(self);
  for (size_t k = 0; k < self->devices * STREAMS && self->workers[k].line.stream; k++) {
    cudaSetDevice(self->workers[k].line.device);
    close_queue(&self->workers[k].line);
  }
  free(self);
  back_on(callers, MASGA_OK);
}

/* Fails with the last device's fault if none can run the kernels. */
static masga_status pick_device(int present, int local_rank, int *chosen, masga_error *error) {
  int usable[MAX_DEVICES], count = 0;
  char description[1];
  for (int device = 0; device < present && count < MAX_DEVICES; device++)
    if (inspect_device(device, description, sizeof description, error) == MASGA_OK)
      usable[count++] = device;
  if (!count)
    return MASGA_ERROR_DEVICE;
  *chosen = usable[local_rank % count];
  return MASGA_OK;
}

static masga_status open_devices(cuda_backend *self, const int *devices, int present,
                                 masga_error *error) {
  char first[sizeof self->seam.description];
  for (size_t k = 0; k < self->devices; k++) {
    char description[sizeof first], *all = self->seam.description;
    if (devices[k] >= present)
      return FAIL(error, MASGA_ERROR_USAGE,
                  "--device %d: there %s only %d; 'masga devices' lists them", devices[k],
                  present == 1 ? "is" : "are", present);
    TRY(inspect_device(devices[k], description, sizeof description, error));
    if (!k)
      memcpy(first, description, sizeof first);
    if (strcmp(first, description) != 0)
      return FAIL(error, MASGA_ERROR_USAGE,
                  "--device: %d (%s) and %d (%s) are different cards, whose digits may differ. "
                  "Name cards of one model",
                  devices[0], first, devices[k], description);
    snprintf(all + strlen(all), sizeof description - strlen(all), "%s%d: %.120s", k ? "; " : "",
             devices[k], description);
  }
  for (size_t k = 0; k < self->devices * STREAMS; k++) {
    worker *w = &self->workers[k];
    w->data = &self->data[k % self->devices];
    w->result.pinned = true;
    TRY(open_queue(&w->line, devices[k % self->devices], &self->blas, error));
    struct cudaFuncAttributes attributes; /* fails now, while the CPU can still take over */
    if (k < self->devices)
      CUDA_TRY(cudaFuncGetAttributes(&attributes, length_kernel()),
               "loading the kernels for this card");
  }
  return MASGA_OK;
}

static masga_status open_backend(const int *devices, size_t count, int local_rank, backend **out,
                                 masga_error *error) {
  int present, chosen;
  TRY(count_devices(&present, error));
  if (!count)
    TRY(pick_device(present, local_rank, &chosen, error));
  cuda_backend *self = calloc(1, sizeof *self);
  if (!self)
    return out_of_memory(error);
  self->seam = (backend){.name = "cuda",
                         .least_wave = GPU_WAVE_NUMBERS,
                         .load = load,
                         .sample = sample,
                         .end_points = end_points,
                         .load_tiles = load_tiles,
                         .sample_tiles = sample_tiles,
                         .gram = gram,
                         .spread = spread,
                         .close = close_backend};
  self->devices = count ? count : 1;
  const int callers = current_device();
  const masga_status status =
      back_on(callers, open_devices(self, count ? devices : &chosen, present, error));
  if (status == MASGA_OK)
    *out = &self->seam;
  else
    close_backend(&self->seam);
  return status;
}

static masga_status list(char *text, size_t size, masga_error *error) {
  int present;
  TRY(count_devices(&present, error));
  *text = 0;
  for (int device = 0; device < present; device++) {
    char description[256];
    masga_error why;
    const bool usable = inspect_device(device, description, sizeof description, &why) == MASGA_OK;
    snprintf(text + strlen(text), size - strlen(text), "cuda %-3d %.250s\n", device,
             usable ? description : why.message);
  }
  return MASGA_OK;
}

MASGA_API const cuda_module masga_cuda_module = {MASGA_VERSION, open_backend, list};
