/* The arguments of the CUDA kernels: what the launcher, which is C, and the kernels agree on.
 * All pointers are device pointers. `void` stands for the path's precision. */
#pragma once

#include "common/observable.h"

/* A lane holds two quads of every chain of its sample: quads l and l + lanes. So a position has a
 * pitch of 8 * lanes numbers, in coordinate order. */
enum { LANE_NUMBERS = 8, CUDA_WARP_SIZE = 32, MAX_THREADS = 256, MIN_THREADS = 128 };

/* A sample takes lanes * replicas consecutive threads. Each replica holds all the chains and takes
 * a share of the batch. Both are powers of two that the index alone sets, since they order the
 * sums. */
typedef struct {
  uint32_t lanes, replicas;
} sample_shape;

enum { VECTOR_CONSTANT, VECTOR_DIAGONAL, VECTOR_DIRECTION, VECTOR_START, VECTORS };

typedef struct {
  chain_system system; /* of its pointers, only the alias table may be followed */
  path_plan path;
  const void *records;
  const void *vectors; /* VECTORS x pitch */
  /* Between launches: count x (chains + 1) x pitch. The first two of a sample are the whole-batch
   * chains that the next step's rows feed. */
  void *state;
  const void *exact_sums; /* count x 2 x pitch: their sums over all rows, from cuBLAS */
  double *ends;           /* count x end_count x dim, written after the last step */
  uint64_t first;
  uint32_t count, run;
  uint32_t first_step, end_step;
  /* A step with too many rows for one launch is taken in pieces: rows `from` to `to` of one phase.
   * The phases are the parts of the batch, and then the exact rows with the end of the step. */
  uint32_t phase, from, to; /* `to` is 0 for whole steps */
  void *piece_sums;         /* between pieces: four slices for each thread */
  sample_shape shape;
} path_launch;

/* Replaces w . u by the residual, in a rows x columns matrix, column by column. */
typedef struct {
  const void *records;
  void *matrix;
  uint32_t rows, columns;
  chain_system system;
} residual_launch;

typedef struct {
  observable_set observer;
  end_weights weights;
  const double *shifts;    /* count x ends x features */
  difference *differences; /* count x observables */
  moments *blocks;
  uint32_t count, block;
} observe_launch;

/* out_i = the squared length of column i. */
typedef struct {
  const double *matrix;
  double *out;
  uint32_t rows, columns;
} length_launch;

#ifdef __cplusplus
extern "C" {
#endif

/* Handles for cudaLaunchKernel. */
const void *path_kernel_single(bool split_batch, bool split_step, bool alone);
const void *path_kernel_double(bool split_batch, bool split_step, bool alone);
const void *residual_kernel_single(void);
const void *residual_kernel_double(void);
const void *difference_kernel(void);
const void *moment_kernel(void);
const void *length_kernel(void);

#ifdef __cplusplus
}
#endif
