/* The arguments of the warped chain's kernels: what the launcher, which is C, and they agree on.
 *
 * A task is some turns of one chain of one tile. Its 32 samples share nothing but their rows, so
 * several blocks may each advance a few of them. A task goes one of two ways:
 *
 *   fused      one kernel takes all its turns, with the transport's tape in shared memory
 *   lockstep   all the tasks take one gradient in each beat, which is a few launches
 *
 * Chains meet only at the end, when their path averages are combined. */
#pragma once

#include "common/observable.h"
#include "common/tiles.h"

enum { CUDA_WARP = 32, CUDA_WARPS = TILE_THREADS / CUDA_WARP };

/* The numbers of the chains that are never kicked. The last two are the known shadow; tile_job says
 * why it has two. */
enum { WHOLE_SHADOW = MAX_CHAINS, WARPED_SHADOW, NORMAL_SHADOW };

/* Where a chain's arrays lie in its stretch of the arena, in bytes. Each has TILE numbers for each
 * coordinate, feature or observable, in the chain's precision unless it says float64. */
typedef struct {
  size_t s, v;
  size_t score_sums;     /* of each coefficient's score, then of its square */
  size_t other_sums;     /* float64: of each other observable, then of its square */
  size_t indicator_sums; /* of each cut, then of its density; or of each point of each window */
  size_t scores;         /* snapshots x features, if there are cuts or windows */
  size_t shifts;         /* float64: snapshots x features, if there are other observables */
  size_t snapshots;      /* the values of u that a task leaves to be observed */
  size_t gradients;      /* and the gradients there, if there are cuts */
  size_t end;
} chain_layout;

typedef struct {
  uint64_t tile;
  uint64_t memory;      /* the chain's stretch of the arena */
  double share, weight; /* of an observation: in its path's average, and in the sample */
  uint32_t plan, run, number;
  uint32_t first_turn, end_turn;
  uint32_t gradients;           /* that those turns take */
  uint32_t first_slice, slices; /* in lockstep: the blocks that share its rows */
  tile_precision precision;
} tile_task;

/* ---- Fused kernels ---- */

/* Each is compiled for two greatest dimensions, and for blocks of two sizes in samples. The smaller
 * blocks spread a chain further, and give the same digits. */
enum { NARROW_DIM = 64, MAX_FUSED_DIM = 128, USUAL_SAMPLES = 16, SPREAD_SAMPLES = 8 };

/* A feeder is a CUDA warp that brings a group of rows to shared memory for its puller, which
 * multiplies them. A chunk is a group for each pair. */
enum { PULLERS = CUDA_WARPS / 2, GROUP = 16, CHUNK = PULLERS * GROUP };

/* Zeros follow u, up to a multiple of so many coordinates. */
enum { FUSED_PADDING = 8 };

/* Where a block's arrays lie in its shared memory, in floats. u comes first. */
typedef struct {
  uint32_t sum, tape, copies, residuals, staged, end;
  uint32_t pitch; /* of a staged row: an odd number of quads, so that rows are in different banks */
} fused_layout;

/* The chunks that a tensor kernel has in flight. The faster it multiplies, the more it needs. */
#define TENSOR_STAGES(samples) ((samples) == SPREAD_SAMPLES ? 3 : 2)

/* The floats in an FP16 record: w in whole fragments of 16, and then the four scalars. */
SHARED uint32_t half_stride(uint32_t dim) {
  return (uint32_t)round_up(dim, 16) / 2 + RECORD_SCALARS;
}

/* ---- Lockstep ---- */

/* The rows of a dense slice that are in shared memory at once, in float32 and in float64. */
enum { SINGLE_STAGE = 128, DOUBLE_STAGE = 32 };

/* A block of a sparse slice sums the gradient of at most so many columns. */
enum { SPARSE_COLUMNS = 384 };

/* Their places in shared memory: an odd number, so that rows are in different banks. */
SHARED uint32_t sparse_pitch(uint32_t dim) { return (uint32_t)smaller(dim, SPARSE_COLUMNS) | 1; }

/* Its blocks of a chain have this many bytes of each coordinate: a sector of memory. */
enum { LOCKSTEP_BYTES = 32, MOST_LOCKSTEP_BLOCKS = TILE * sizeof(double) / LOCKSTEP_BYTES };

/* The gradient that a chain is waiting for. */
typedef struct {
  uint32_t turn, later; /* the gradients of that turn that come after it */
} chain_cursor;

/* A task's place in these is its place in the launch. Each has TILE numbers for each coordinate. */
typedef struct {
  void *u, *sum, *tape;
  void *products;         /* of u with the exact rows; or for sparse rows, the scores */
  void *partials;         /* by slice */
  chain_cursor *cursors;  /* MOST_LOCKSTEP_BLOCKS for each task */
  const uint32_t *owners; /* the task of each slice */
  uint32_t exact, sparse; /* the rows that cuBLAS takes; whether the slices are sparse */
  uint32_t product_rows, tape_rows;
} lockstep_arrays;

/* All pointers are device pointers. */
typedef struct {
  tile_system system;
  const float *half_records;
  const double *cut_points;
  const window *windows;
  const stratum *strata;
  const tile_plan *plans;
  const tile_task *tasks;
  char *arena;
  chain_layout layout;
  observable_set observer;
  fused_layout fused;
  lockstep_arrays lockstep;
  uint32_t beat, first_block;
  uint32_t rows_done, most_rows; /* of each slice: by earlier launches, and by this one */
} tile_launch;

/* The chains of one tile are consecutive in a list of tasks. */
typedef struct {
  uint32_t first, count;
} task_range;

typedef struct {
  uint32_t dim, observables, first_indicator, cuts, tiles;
  const double *feature_sd;
  const observable *list;
  const tile_task *chains;
  const task_range *ranges; /* by tile */
  const char *arena;
  chain_layout layouts[2]; /* float32, then float64 */
  difference *samples;     /* tiles x observables x TILE */
  moments *blocks;         /* tiles x observables */
} combine_launch;

SHARED bool is_shadow(uint32_t number) { return number >= WHOLE_SHADOW; }

SHARED uint32_t run_turns(const tile_plan *plan, uint32_t run) { return run_steps(plan, run) + 1; }

typedef enum {
  KERNEL_FUSED,
  KERNEL_SPREAD,   /* the same in smaller blocks */
  KERNEL_LOCKSTEP, /* takes each chain to its next gradient */
  KERNEL_EXACT,    /* turns the exact rows' products into residuals */
  KERNEL_PRIOR,
  KERNEL_DENSE,
  KERNEL_SPARSE,
  KERNEL_ADD, /* adds up the slices */
  KERNEL_SCORE,
  TILE_KERNELS
} tile_kernel_kind;

#ifdef __cplusplus
extern "C" {
#endif

/* Handles for cudaLaunchKernel. The numbers in a name are the greatest dimension, and the samples
 * of a block. */
const void *fused_kernel_64_16(void), *fused_kernel_64_8(void);
const void *fused_kernel_128_16(void), *fused_kernel_128_8(void);
const void *tensor_kernel_64_16(void), *tensor_kernel_64_8(void);
const void *tensor_kernel_128_16(void), *tensor_kernel_128_8(void);
const void *lockstep_kernel_single(void);
const void *lockstep_kernel_double(void);
const void *row_kernel_single(tile_kernel_kind kind);
const void *row_kernel_double(tile_kernel_kind kind);
const void *sparse_kernel(void);
const void *score_kernel_single(void);
const void *score_kernel_double(void);
const void *combine_kernel(void);
const void *tile_moment_kernel(void);

#ifdef __cplusplus
}
#endif
