/* A tile worker takes one job of the warped chain at a time through the kernels, on its own stream.
 * All its memory is allocated when the chain is loaded. */
#pragma once

#include "cuda/orders.h"
#include "cuda/tile_resident.h"

typedef enum { TILES_IDLE, TILES_ADVANCING, TILES_REDUCING } tile_stage;

typedef struct {
  queue *line;
  tile_resident *data;
  buffer arena, samples;
  buffer on_device, on_host; /* the arrays that both have */
  buffer snapshot;           /* on the host, on its way to a sink */
  tile_job_list job;
  tile_stage stage;
} tile_worker;

masga_status equip_worker(tile_worker *w, masga_error *error);
void release_worker(tile_worker *w);

/* If the stream has drained: queues the job's next round, delivers its result, or takes a new job.
 */
masga_status tend_tiles(tile_worker *w, tile_deck *deck, bool *progressed, masga_error *error);
