/* The devices of one CUDA back end. One host thread deals jobs to several streams on each. These
 * functions change the calling thread's current device. */
#pragma once

#include "cuda/fit.h"
#include "cuda/tile_worker.h"
#include "cuda/worker.h"

/* A job of a Langevin chain is one index, and deep ones have few samples; so several run side by
 * side. A job of tiles has many indices, and a second stream only covers the first's last blocks.
 */
enum { STREAMS = 8, TILE_STREAMS = 2 };

typedef struct {
  blas_functions blas;
  fit_buffers fit;
  size_t devices;
  int numbers[MAX_DEVICES];
  resident data[MAX_DEVICES];
  worker workers[MAX_DEVICES * STREAMS]; /* worker k is on device k % devices */
  tile_resident tile_data[MAX_DEVICES];
  tile_worker tile_workers[MAX_DEVICES * TILE_STREAMS]; /* on the streams of the first workers */
} card_set;

/* The samples not yet dealt. Requests go from the last back: the deep indices take longest. */
typedef struct {
  const path_request *requests;
  size_t count, dealt; /* requests left, and samples dealt of the last of them */
  double *ends;        /* instead of moments, for a single request */
} deck;

/* Checks the devices in `numbers`; or if there are none, picks one by the rank. It makes no
 * context.
 */
masga_status find_cards(card_set *self, int local_rank, char *description, size_t size,
                        masga_error *error);

/* Makes their contexts and streams, which is the slow part. */
masga_status open_cards(card_set *self, masga_error *error);
void close_cards(card_set *self);

masga_status equip_for_paths(card_set *self, const chain_system *system, const observable_set *o,
                             masga_error *error);
masga_status run_deck(card_set *self, deck d, pulse *beat, masga_error *error);

masga_status equip_for_tiles(card_set *self, const tile_system *system, const observable_set *o,
                             masga_error *error);
masga_status run_tiles(card_set *self, const tile_request *requests, size_t count, pulse *beat,
                       masga_error *error);
