/* The CUDA back end as the library sees it. Each call is an errand. */
#include "cuda/cards.h"
#include "cuda/errand.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
  backend seam;
  card_set cards;
  int local_rank;
  bool found;
  errand opening;
} cuda_backend;

/* The arguments of any call. */
typedef struct {
  card_set *cards;
  const chain_system *paths;
  const tile_system *tiles;
  const observable_set *observer;
  deck path_deck;
  const tile_request *requests;
  size_t count;
  pulse *beat;
  const double *x, *operand; /* of the fit's products */
  size_t rows, dim;
  double *out;
} call;

static masga_status run_errand(masga_status (*body)(void *, masga_error *), void *argument,
                               pulse *beat, masga_error *error) {
  errand e = {.body = body, .argument = argument};
  start_errand(&e);
  return finish_errand(&e, beat, error);
}

static masga_status await_opening(backend *seam, masga_error *error) {
  return finish_errand(&((cuda_backend *)seam)->opening, NULL, error);
}

static masga_status make_call(backend *seam, masga_status (*body)(void *, masga_error *), call c,
                              masga_error *error) {
  TRY(await_opening(seam, error));
  c.cards = &((cuda_backend *)seam)->cards;
  return run_errand(body, &c, c.beat, error);
}

static masga_status do_load(void *argument, masga_error *error) {
  const call *c = argument;
  return c->tiles ? equip_for_tiles(c->cards, c->tiles, c->observer, error)
                  : equip_for_paths(c->cards, c->paths, c->observer, error);
}

static masga_status load(backend *seam, const chain_system *system, const observable_set *o,
                         masga_error *error) {
  return make_call(seam, do_load, (call){.paths = system, .observer = o}, error);
}

static masga_status load_tiles(backend *seam, const tile_system *system, const observable_set *o,
                               masga_error *error) {
  TRY(make_call(seam, do_load, (call){.tiles = system, .observer = o}, error));
  seam->costs = costs_of_card(&((cuda_backend *)seam)->cards.tile_data->limits);
  if (seam->half_barred)
    seam->costs.half_share = 0;
  return MASGA_OK;
}

static masga_status do_paths(void *argument, masga_error *error) {
  const call *c = argument;
  return run_deck(c->cards, c->path_deck, c->beat, error);
}

static masga_status sample(backend *seam, const path_request *requests, size_t count, pulse *beat,
                           masga_error *error) {
  return make_call(seam, do_paths, (call){.path_deck = {requests, count, 0, NULL}, .beat = beat},
                   error);
}

static masga_status end_points(backend *seam, const path_plan *path, uint64_t first, size_t count,
                               double *ends, pulse *beat, masga_error *error) {
  const path_request request = {*path, first, count, NULL};
  return make_call(seam, do_paths, (call){.path_deck = {&request, 1, 0, ends}, .beat = beat},
                   error);
}

static masga_status do_tiles(void *argument, masga_error *error) {
  const call *c = argument;
  return run_tiles(c->cards, c->requests, c->count, c->beat, error);
}

static masga_status sample_tiles(backend *seam, const tile_request *requests, size_t count,
                                 pulse *beat, masga_error *error) {
  for (size_t i = 0; i < count; i++)
    if (lowest_precision(&requests[i].plan) == IN_HALF && !seam->costs.half_share)
      return FAIL(error, MASGA_ERROR_DEVICE,
                  "the run has samples in FP16, which this card cannot add to; use --backend cpu");
  return make_call(seam, do_tiles, (call){.requests = requests, .count = count, .beat = beat},
                   error);
}

static masga_status do_gram(void *argument, masga_error *error) {
  const call *c = argument;
  return device_gram(&c->cards->workers->line, &c->cards->fit, c->x, c->rows, c->dim, c->operand,
                     c->out, error);
}

static masga_status gram(backend *seam, const double *x, size_t rows, size_t dim,
                         const double *weights, double *out, masga_error *error) {
  return make_call(seam, do_gram,
                   (call){.x = x, .rows = rows, .dim = dim, .operand = weights, .out = out}, error);
}

static masga_status do_spread(void *argument, masga_error *error) {
  const call *c = argument;
  return device_spread(&c->cards->workers->line, &c->cards->fit, c->x, c->rows, c->dim, c->operand,
                       c->out, error);
}

static masga_status spread(backend *seam, const double *x, size_t rows, size_t dim,
                           const double *map, double *out, masga_error *error) {
  return make_call(seam, do_spread,
                   (call){.x = x, .rows = rows, .dim = dim, .operand = map, .out = out}, error);
}

static masga_status do_close(void *cards, masga_error *error) {
  (void)error;
  close_cards(cards);
  return MASGA_OK;
}

static void close_backend(backend *seam) {
  masga_error ignored;
  await_opening(seam, &ignored);
  run_errand(do_close, &((cuda_backend *)seam)->cards, NULL, &ignored);
  free(seam);
}

static masga_status do_find(void *argument, masga_error *error) {
  cuda_backend *self = argument;
  self->found = true;
  return find_cards(&self->cards, self->local_rank, self->seam.description,
                    sizeof self->seam.description, error);
}

static masga_status do_open(void *argument, masga_error *error) {
  cuda_backend *self = argument;
  if (!self->found)
    TRY(do_find(self, error));
  TRY(open_cards(&self->cards, error));
  self->seam.costs = costs_of_card(&(tile_limits){.card = self->cards.workers->line.card});
  return MASGA_OK;
}

static masga_status open_backend(const int *devices, size_t count, int local_rank, bool find_now,
                                 backend **out, masga_error *error) {
  cuda_backend *self = calloc(1, sizeof *self);
  if (!self)
    return out_of_memory(error);
  self->seam = (backend){.name = "cuda",
                         .least_wave = GPU_WAVE_NUMBERS,
                         .await = await_opening,
                         .load = load,
                         .sample = sample,
                         .end_points = end_points,
                         .load_tiles = load_tiles,
                         .sample_tiles = sample_tiles,
                         .gram = gram,
                         .spread = spread,
                         .close = close_backend};
  for (self->local_rank = local_rank; self->cards.devices < count; self->cards.devices++)
    self->cards.numbers[self->cards.devices] = devices[self->cards.devices];
  const masga_status status = find_now ? run_errand(do_find, self, NULL, error) : MASGA_OK;
  if (status != MASGA_OK) {
    free(self);
    return status;
  }
  self->opening = (errand){.body = do_open, .argument = self};
  start_errand(&self->opening);
  *out = &self->seam;
  return MASGA_OK;
}

/* Neither call selects a device. */
static masga_status list(char *text, size_t size, masga_error *error) {
  int present;
  TRY(count_devices(&present, error));
  *text = 0;
  for (int device = 0; device < present; device++) {
    card_names names;
    masga_error why;
    const bool usable = inspect_device(device, &names, &why) == MASGA_OK;
    snprintf(text + strlen(text), size - strlen(text), "cuda %-3d %.250s\n", device,
             usable ? names.whole : why.message);
  }
  return MASGA_OK;
}

MASGA_API const cuda_module masga_cuda_module = {MASGA_VERSION, open_backend, list};
