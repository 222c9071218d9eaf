/* How the tiles of a wave become jobs, and a job becomes rounds of tasks. It makes no CUDA call.
 *
 * A job is as many tiles, of any indices, as one stream's arena holds. In each round its chains
 * take as many turns as a bounded time allows. The order of every sum in our own kernels depends on
 * the plan alone, so neither cut changes their digits. */
#pragma once

#include "cuda/tile_limits.h"

/* A wave smaller than this, in row gradients times coefficients, leaves a card partly idle. */
#define GPU_WAVE_NUMBERS 0x1p39

/* Work is counted in the numbers of rows that a chain goes through, each of which takes 64
 * multiply-adds. In float32 a multiprocessor manages some 3e9 a second, so no launch lasts more
 * than about a tenth of a second. */
#define MULTIPROCESSOR_NUMBERS 0x1p28

/* And of that, what one block may take. */
#define BLOCK_NUMBERS 0x1p25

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

/* The arrays have room for the limits. */
typedef struct {
  tile_plan *plans;
  tile_task *chains; /* end_turn is how far each has been queued */
  task_range *ranges;
  tile_place *places;
  tile_task *tasks; /* of the latest round */
  uint32_t *owners; /* and the task of each of its slices */
  size_t plan_count, chain_count, tile_count;
  size_t chain_bytes, bytes; /* of the arena: the chains' own, and with those for lockstep */
} tile_job_list;

/* A job whose arrays are in `shared`, as the limits lay it out. `places` has room for its tiles. */
tile_job_list job_in(const tile_limits *limits, char *shared, tile_place *places);

/* Fills the job from the deck. Returns false if there was nothing left. */
bool deal_tiles(const tile_limits *limits, tile_deck *deck, tile_job_list *job);

/* The tasks of one route go through the same launches. Those in float64 come last. */
typedef enum {
  FUSED_HALF,
  FUSED_SINGLE,
  LOCKSTEP_SINGLE,
  LOCKSTEP_DOUBLE,
  LOCKSTEP_CORRECTION,
  ROUTES
} tile_route;

/* Where each route's tasks and slices start. Tasks with the most gradients come first. */
typedef struct {
  size_t starts[ROUTES + 1], slice_starts[ROUTES + 1];
  bool last;
} tile_round;

/* Writes the next round's tasks into the job. */
tile_round plan_round(const tile_limits *limits, tile_job_list *job);

/* The rows of the table in one of a chain's gradients. */
uint32_t rows_of(const tile_limits *limits, const tile_plan *plan, const tile_task *chain);

/* The work of so many rows. */
double numbers_of(const tile_limits *limits, tile_precision precision, double rows);
