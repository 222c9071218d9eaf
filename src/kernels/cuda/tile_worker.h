/* A tile worker takes one job of the warped chain at a time through the kernels, on its own stream.
 * All its memory is allocated when the chain is loaded. */
#pragma once

#include "cuda/device.h"
#include "cuda/schedule.h"

/* Records, c and M, starts, the transport's matrix, rows to predict, the cuts' directions, and each
 * layer's numbers. */
enum { DUAL_ARRAYS = 6 + LAYER_COUNT };

/* What one device holds for all its tile workers. */
typedef struct {
  tile_limits limits;
  tile_system system; /* these two point into the buffers */
  observable_set observer;
  buffer arrays[DUAL_ARRAYS][2]; /* float32, then float64 */
  buffer feature_sd, origin, observables, strata, cut_shapes, cut_points, windows;
} tile_resident;

/* `workers` is how many will share the device's memory. */
masga_status load_resident(const queue *q, const tile_system *system,
                           const observable_set *observer, size_t workers, tile_resident *data,
                           masga_error *error);

/* The requests of one call share their strata, points and windows. */
masga_status upload_plan_tables(const queue *q, tile_resident *data, const tile_request *requests,
                                size_t count, masga_error *error);
void release_resident(tile_resident *data);

typedef enum { TILES_IDLE, TILES_ADVANCING, TILES_REDUCING } tile_stage;

/* The arrays that the host and the device both have, in one buffer on each side. */
enum { SHARED_PLANS, SHARED_CHAINS, SHARED_RANGES, SHARED_TASKS, SHARED_BLOCKS, SHARED_ARRAYS };

typedef struct {
  queue *line;
  tile_resident *data;
  buffer arena, samples, on_device, on_host;
  buffer snapshot; /* on the host, on its way to a sink */
  size_t offsets[SHARED_ARRAYS];
  tile_job_list job;
  tile_stage stage;
} tile_worker;

masga_status equip_worker(tile_worker *w, masga_error *error);
void release_worker(tile_worker *w);

/* If the stream has drained: queues the job's next round, delivers its result, or takes a new job.
 */
masga_status tend_tiles(tile_worker *w, tile_deck *deck, bool *progressed, masga_error *error);
