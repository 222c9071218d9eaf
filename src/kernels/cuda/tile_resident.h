/* What one device holds of a warped chain for all its streams: its arrays, and its kernels. */
#pragma once

#include "cuda/device.h"

/* Records, c and M, starts, the transport's matrix, rows to predict, the cuts' directions, and each
 * layer's numbers. */
enum { DUAL_ARRAYS = 6 + LAYER_COUNT };

enum {
  HELD_FEATURE_SD,
  HELD_ORIGIN,
  HELD_OBSERVABLES,
  HELD_CUT_SHAPES,
  HELD_EXTENTS,
  HELD_ENTRIES,
  HELD_HALF_RECORDS,
  HELD_STRATA,
  HELD_CUT_POINTS,
  HELD_WINDOWS,
  HELD_ARRAYS
};

typedef struct {
  tile_limits limits;
  tile_system system; /* these two point into the buffers */
  observable_set observer;
  buffer arrays[DUAL_ARRAYS][2]; /* float32, then float64 */
  buffer held[HELD_ARRAYS];
} tile_resident;

/* `workers` is how many will share the device's memory. */
masga_status load_resident(const queue *q, const tile_system *system,
                           const observable_set *observer, size_t workers, tile_resident *data,
                           masga_error *error);

/* The requests of one call share their strata, points and windows. */
masga_status upload_plan_tables(const queue *q, tile_resident *data, const tile_request *requests,
                                size_t count, masga_error *error);
void release_resident(tile_resident *data);

/* The handle of a kernel. Half precision has only its own fused kernels. */
const void *tile_kernel_for(tile_kernel_kind kind, tile_precision precision, uint32_t dim);
