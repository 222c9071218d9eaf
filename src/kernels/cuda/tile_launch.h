/* The arguments of the warped chain's kernels: what the launcher, which is C, and they agree on.
 *
 * A block advances one chain of one tile: a lane is a sample, and the CUDA warps share the rows and
 * the coordinates. Chains meet only at the end, when their path averages are combined. */
#pragma once

#include "common/observable.h"
#include "common/tiles.h"

enum { CUDA_WARPS = 4, TILE_THREADS = CUDA_WARPS * TILE };

/* Up to here a thread holds a whole float32 position and gradient in registers. */
enum { MAX_NARROW_TILE = 64 };

/* The numbers of the chains that are never kicked. The last two are the known shadow; tile_job says
 * why it has two. */
enum { WHOLE_SHADOW = MAX_CHAINS, WARPED_SHADOW, NORMAL_SHADOW };

/* Where a chain's arrays lie in its stretch of the arena, in bytes. Each has TILE numbers for each
 * coordinate, feature or observable, in the chain's precision unless it says float64. */
typedef struct {
  size_t s, v, u, sum;
  size_t tape;           /* of the transport */
  size_t score_sums;     /* of each coefficient's score, then of its square */
  size_t other_sums;     /* float64: of each other observable, then of its square */
  size_t indicator_sums; /* of each cut, then of its density; or of each point of each window */
  size_t scores;         /* snapshots x features, if there are cuts or windows */
  size_t shifts;         /* float64: snapshots x features, if there are other observables */
  size_t snapshots;      /* the values of u that a launch leaves to be observed */
  size_t gradients;      /* and the gradients there, if there are cuts */
  size_t partials;       /* a sum for each slice of each gradient; they end the stretch */
} chain_layout;

typedef enum {
  TASK_ADVANCE, /* takes the turns from first_turn to before end_turn */
  TASK_SLICE /* sums one slice of a gradient of first_turn, for the next launch to take that turn */
} task_kind;

typedef struct {
  uint64_t tile;
  uint64_t memory; /* the chain's stretch of the arena */
  uint32_t plan, run, number;
  task_kind kind;
  uint32_t first_turn, end_turn;
  uint32_t slice;  /* those of a second gradient follow those of the first */
  uint32_t slices; /* of one gradient; 0 for a chain that sums its own rows */
  uint32_t fresh;  /* the chain has yet to start */
  uint32_t precise;
} tile_task;

/* All pointers are device pointers. */
typedef struct {
  tile_system system;
  uint32_t slice_rows;
  const double *cut_points;
  const window *windows;
  const stratum *strata;
  const tile_plan *plans;
  const tile_task *tasks; /* one for each block */
  char *arena;
  chain_layout layout;
  observable_set observer;
} tile_launch;

/* The chains of one tile are consecutive in a list of tasks. */
typedef struct {
  uint32_t first, count;
} task_range;

typedef struct {
  uint32_t dim, rows, observables, first_indicator, cuts, tiles;
  const double *feature_sd;
  const observable *list;
  const tile_plan *plans;
  const tile_task *chains;
  const task_range *ranges; /* by tile */
  const char *arena;
  chain_layout layouts[2]; /* float32, then float64 */
  difference *samples;     /* tiles x observables x TILE */
  moments *blocks;         /* tiles x observables */
} combine_launch;

SHARED bool is_shadow(uint32_t number) { return number >= WHOLE_SHADOW; }

SHARED uint32_t run_turns(const tile_plan *plan, uint32_t run) { return run_steps(plan, run) + 1; }

#ifdef __cplusplus
extern "C" {
#endif

/* Handles for cudaLaunchKernel. */
const void *tile_kernel_single(family_kind family, uint32_t dim);
const void *tile_kernel_double(family_kind family, uint32_t dim);
const void *score_kernel_single(void);
const void *score_kernel_double(void);
const void *combine_kernel(void);
const void *tile_moment_kernel(void);

#ifdef __cplusplus
}
#endif
