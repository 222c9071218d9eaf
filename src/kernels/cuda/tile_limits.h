/* What is fixed when a warped chain is loaded on a card: which kernels take it, and how much memory
 * a stream has. It makes no CUDA call. */
#pragma once

#include "backend.h"
#include "cuda/tile_launch.h"

typedef struct {
  size_t multiprocessors;
  size_t shared_bytes;    /* the most that one block may have */
  size_t float64_penalty; /* how many times slower it is than float32 */
  bool tensor_cores;      /* with cp.async: sm_80 or later */
} card_facts;

/* Of a correction: both precisions of two runs of nine chains. */
enum { MOST_TILE_CHAINS = 2 * 2 * MAX_CHAINS, MAX_JOB_PLANS = 128 };

/* The arrays that the host and the device both have. */
enum {
  SHARED_PLANS,
  SHARED_CHAINS,
  SHARED_RANGES,
  SHARED_TASKS,
  SHARED_OWNERS,
  SHARED_BLOCKS,
  SHARED_ARRAYS
};

typedef struct {
  const tile_system *system;
  const observable_set *observer;
  card_facts card;
  chain_layout layouts[2]; /* float32, then float64 */
  uint32_t snapshots;      /* that one task may leave */
  bool fuses_half, fuses_single;
  /* Of one stream, and so of one job. */
  size_t arena_bytes, sample_bytes, max_chains, max_tiles, max_slices;
  size_t shared_offsets[SHARED_ARRAYS + 1];
} tile_limits;

/* A stream takes at most `spare_bytes` of the device and MOST_PINNED_BYTES of the host, unless a
 * single tile needs more. */
enum { MOST_PINNED_BYTES = 64 << 20 };
tile_limits choose_limits(const tile_system *system, const observable_set *observer,
                          card_facts card, size_t spare_bytes);

fused_layout lay_out_fused(const tile_system *system, tile_precision precision, uint32_t samples);

/* Whether a fused kernel with blocks of so many samples can take the system in this precision. */
bool can_fuse(const tile_limits *limits, tile_precision precision, uint32_t samples);

/* Whether lockstep takes the sparse form of the rows, for a large enough batch in float32. */
bool sparse_rows_pay(const tile_system *system);

/* The sizes in lockstep_arrays. Its pointers are NULL. */
lockstep_arrays shape_lockstep(const tile_limits *limits, const tile_plan *plan,
                               tile_precision precision);

/* The most blocks among which one gradient's rows are shared. */
uint32_t most_slices(const tile_system *system);

/* What a chain in lockstep needs of those arrays. */
size_t lockstep_bytes(const tile_limits *limits, const lockstep_arrays *shape, bool precise,
                      size_t slices);

/* What the driver is told. */
device_costs costs_of_card(const tile_limits *limits);
