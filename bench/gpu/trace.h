/* What the trace needs of one version of the CUDA back end. launches.c has it for this checkout,
 * and launches_1_1_0.c for that release. */
#pragma once

#include "backend.h"

#include <stdio.h>

typedef struct {
  size_t multiprocessors, bytes;
} card;

/* Makes the back end tell the driver what the CUDA back end does. */
void pose_as(backend *seam, const backend *cuda);

/* Plans of one kind go through the same kernels in the same way. */
uint32_t kind_of_plan(const tile_plan *plan);

/* Puts a wave through the scheduler, and writes what it does, unless `out` is NULL. trace.py reads
 * the lines. Returns false if memory ran out. */
bool trace_wave(FILE *out, card on, const tile_system *system, const observable_set *observer,
                const tile_request *requests, size_t count);

/* What a block does. Its cost is linear in these. */
typedef struct {
  double moves, passes, gradients, rows, observations;
} block_work;

/* Gathers the equal blocks that follow each other in a launch. */
typedef struct {
  FILE *out;
  size_t count;
  block_work each;
} launch_writer;

/* `footprint` is the bytes that the launches round this one keep returning to. */
launch_writer begin_launch(FILE *out, const char *kernel, size_t footprint);
void add_blocks(launch_writer *w, size_t count, block_work each);
void end_launch(launch_writer *w);

/* The end of a job, which has `results` tiles times observables, and so many chains to a tile. */
void trace_moments(FILE *out, size_t block_threads, size_t results, double chains);
