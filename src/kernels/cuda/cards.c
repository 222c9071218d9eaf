#include "cuda/cards.h"

#include <stdio.h>
#include <string.h>

static const struct timespec POLL_PAUSE = {0, 20000};

static bool deal(const card_set *self, deck *d, job *out) {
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

static masga_status tend_workers(card_set *self, deck *d, pulse *beat, masga_error *error) {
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

masga_status run_deck(card_set *self, deck d, pulse *beat, masga_error *error) {
  const masga_status status = tend_workers(self, &d, beat, error);
  for (size_t k = 0; k < self->devices * STREAMS; k++)
    abandon_job(&self->workers[k]);
  return status;
}

static masga_status tend_tile_workers(card_set *self, const tile_request *requests, size_t count,
                                      pulse *beat, masga_error *error) {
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

masga_status run_tiles(card_set *self, const tile_request *requests, size_t count, pulse *beat,
                       masga_error *error) {
  const masga_status status = tend_tile_workers(self, requests, count, beat, error);
  for (tile_worker *w = self->tile_workers; w < self->tile_workers + self->devices * TILE_STREAMS;
       w++) {
    if (w->stage != TILES_IDLE && cudaSetDevice(w->line->device) == cudaSuccess)
      cudaStreamSynchronize(w->line->stream);
    w->stage = TILES_IDLE;
  }
  return status;
}

static void release_all(card_set *self) {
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

masga_status equip_for_paths(card_set *self, const chain_system *system, const observable_set *o,
                             masga_error *error) {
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

masga_status equip_for_tiles(card_set *self, const tile_system *system, const observable_set *o,
                             masga_error *error) {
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

void close_cards(card_set *self) {
  release_all(self);
  for (size_t k = 0; k < self->devices * STREAMS && self->workers[k].line.stream; k++) {
    cudaSetDevice(self->workers[k].line.device);
    close_queue(&self->workers[k].line);
  }
}

/* Fails with the last device's fault if none can run the kernels. */
static masga_status pick_device(int present, int local_rank, int *chosen, masga_error *error) {
  int usable[MAX_DEVICES], count = 0;
  card_names names;
  for (int device = 0; device < present && count < MAX_DEVICES; device++)
    if (inspect_device(device, &names, error) == MASGA_OK)
      usable[count++] = device;
  if (!count)
    return MASGA_ERROR_DEVICE;
  *chosen = usable[local_rank % count];
  return MASGA_OK;
}

masga_status find_cards(card_set *self, int local_rank, char *description, size_t size,
                        masga_error *error) {
  int present, *numbers = self->numbers;
  TRY(count_devices(&present, error));
  if (!self->devices)
    TRY(pick_device(present, local_rank, numbers, error));
  self->devices = larger(self->devices, 1);
  card_names first, names;
  for (size_t k = 0; k < self->devices; k++) {
    if (numbers[k] >= present)
      return FAIL(error, MASGA_ERROR_USAGE,
                  "--device %d: there %s only %d; 'masga devices' lists them", numbers[k],
                  present == 1 ? "is" : "are", present);
    TRY(inspect_device(numbers[k], &names, error));
    first = k ? first : names;
    if (strcmp(first.model, names.model) != 0)
      return FAIL(error, MASGA_ERROR_USAGE,
                  "--device: %d (%s) and %d (%s) are different cards, whose digits may differ. "
                  "Name cards of one model",
                  numbers[0], first.model, numbers[k], names.model);
    snprintf(description + strlen(description), size - strlen(description), "%s%d: %.120s",
             k ? "; " : "", numbers[k], names.whole);
  }
  return MASGA_OK;
}

masga_status open_cards(card_set *self, masga_error *error) {
  for (size_t k = 0; k < self->devices * STREAMS; k++) {
    worker *w = &self->workers[k];
    w->data = &self->data[k % self->devices];
    w->result.pinned = true;
    TRY(open_queue(&w->line, self->numbers[k % self->devices], &self->blas, error));
    if (k < self->devices) {
      TRY(load_kernel(&w->line, combine_kernel(), false, error));
      TRY(load_kernel(&w->line, tile_moment_kernel(), false, error));
    }
  }
  return MASGA_OK;
}
