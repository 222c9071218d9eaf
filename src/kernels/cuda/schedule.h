/* How the tiles of a wave become jobs, and a job becomes launches. It makes no CUDA call.
 *
 * A job is as many tiles, of any indices, as one stream's arena holds. In each round every chain of
 * the job takes as many steps as a bounded launch allows. The order of every sum depends on the
 * index alone, so neither cut changes a digit. */
#pragma once

#include "backend.h"
#include "cuda/tile_launch.h"

/* A wave smaller than this, in row gradients times coefficients, leaves a card partly idle. */
#define GPU_WAVE_NUMBERS 0x1p37

/* Fixed when the chain is loaded. */
typedef struct {
  const tile_system *system;
  const observable_set *observer;
  chain_layout layouts[2]; /* float32, then float64 */
  uint32_t snapshots;      /* that one launch may leave */
  uint32_t slice_rows;     /* a chain with more rows at a step shares them among blocks */
  double launch_numbers;   /* of the rows' numbers, that one launch may go through */
  size_t arena_bytes, max_chains, max_tiles, max_tasks;
} tile_limits;

/* `spare_bytes` is the memory that one stream may take, if a single tile needs no more. */
tile_limits choose_limits(const tile_system *system, const observable_set *observer,
                          size_t multiprocessors, size_t spare_bytes);

/* The tiles not yet dealt. Requests go from the last back: the deep indices take longest. */
typedef struct {
  const tile_request *requests;
  size_t count, dealt; /* requests left, and tiles dealt of the last of them */
  size_t share;        /* the most tiles in a job, so that every device gets some */
} tile_deck;

typedef struct {
  const tile_request *request;
  size_t number; /* within the request */
} tile_place;

enum { MAX_JOB_PLANS = 128 };

/* The arrays have room for the limits. */
typedef struct {
  tile_plan *plans;
  tile_task *chains; /* end_turn is how far each has been queued */
  task_range *ranges;
  tile_place *places;
  size_t plan_count, chain_count, tile_count;
} tile_job_list;

/* Fills the job from the deck. Returns false if there was nothing left. */
bool deal_tiles(const tile_limits *limits, tile_deck *deck, tile_job_list *job);

/* The tasks of one round: slices, and then chains; each in float32, and then in float64. */
enum { ROUND_LISTS = 4 };
typedef struct {
  size_t starts[ROUND_LISTS + 1];
  double gradients[ROUND_LISTS]; /* row gradients in each list */
} tile_round;

/* Writes the next round's tasks. It has none once the job is done. */
tile_round plan_round(const tile_limits *limits, tile_job_list *job, tile_task *tasks);
