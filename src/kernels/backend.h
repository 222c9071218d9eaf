/* The seam between the host and the back ends. */
#pragma once

#include "base/error.h"
#include "base/pulse.h"
#include "common/costs.h"
#include "common/observable.h"
#include "common/tiles.h"

/* Consecutive blocks of samples of one index. */
typedef struct {
  path_plan path;
  uint64_t first; /* a multiple of path.block */
  size_t count;   /* of samples; the last block may be short */
  moments *out;   /* blocks x observables, zeroed. A block that a stop cuts short stays so. */
} path_request;

static inline size_t request_blocks(const path_request *s) {
  return (s->count + s->path.block - 1) / s->path.block;
}

/* Receives the position of a sample's finest chain each time that it is observed. Calls come in any
 * order and from several threads at once, and after a stop some are missing. */
typedef struct {
  void (*take)(void *context, uint64_t sample, uint32_t observation, const double *position);
  void *context;
} position_sink;

/* Consecutive tiles of one index. A tile is a block. */
typedef struct {
  tile_plan plan;
  uint64_t first;
  size_t count;
  moments *out;        /* tiles x observables, zeroed. A tile that a stop cuts short stays so. */
  difference *samples; /* tiles x observables x TILE, for checks; or NULL */
  const position_sink *sink; /* gets u; or NULL */
} tile_request;

typedef struct backend backend;
struct backend {
  const char *name;
  char description[256];
  double least_wave; /* the work that fills it, in row gradients times coefficients; or 0 */
  device_costs costs;
  bool half_barred; /* set by its user: it is to offer and to take no plan in half precision */
  /* Waits until it is open, and says whether that worked. Every other call does so too. NULL if it
   * is open at once. */
  masga_status (*await)(backend *self, masga_error *error);
  /* The back end keeps both pointers. The records that a path needs exist before it is run. */
  masga_status (*load)(backend *self, const chain_system *system, const observable_set *observer,
                       masga_error *error);
  masga_status (*sample)(backend *self, const path_request *requests, size_t count, pulse *beat,
                         masga_error *error);
  /* Writes count x end_count x dim offsets. After a stop they mean nothing. */
  masga_status (*end_points)(backend *self, const path_plan *path, uint64_t first, size_t count,
                             double *ends, pulse *beat, masga_error *error);
  /* The same for the warped chain. Its records exist before it is loaded, and the requests of one
   * call have the same strata, points and windows. */
  masga_status (*load_tiles)(backend *self, const tile_system *system,
                             const observable_set *observer, masga_error *error);
  masga_status (*sample_tiles)(backend *self, const tile_request *requests, size_t count,
                               pulse *beat, masga_error *error);
  /* The two large products of the fit, over a row-major matrix x that stays the same until load:
   * gram = sum of weight_i x_i x_i', and spread_i = |map' x_i|^2. NULL leaves them to the host. */
  masga_status (*gram)(backend *self, const double *x, size_t rows, size_t dim,
                       const double *weights, double *gram, masga_error *error);
  masga_status (*spread)(backend *self, const double *x, size_t rows, size_t dim, const double *map,
                         double *spread, masga_error *error);
  void (*close)(backend *self);
};

/* A kernel that runs on the host: advances one run of `count` samples on the calling thread and
 * writes its end points. It returns false if memory ran out. */
typedef struct {
  const chain_system *system;
  const path_plan *path;
  uint32_t run;
  uint64_t first;
  size_t count;
  double *ends; /* count x end_count x dim */
  pulse *beat;
} kernel_job;
typedef bool host_kernel(const kernel_job *job);

SHARED double *job_end(const kernel_job *job, size_t sample, uint32_t chain) {
  const size_t end = sample * end_count(job->path) + (size_t)job->run * chain_count(job->path);
  return job->ends + (end + chain) * job->system->dim;
}

/* The same for the warped chain: adds one tile's path averages, times `sign`, to `out`. The known
 * shadow of a parameter goes through the warps alone. That of any other observable goes through no
 * layer, so that it is exactly normal. */
typedef struct {
  const tile_system *system;
  const observable_set *observer;
  const tile_plan *plan;
  uint64_t tile;
  double sign;
  difference *out; /* observables x TILE */
  const position_sink *sink;
  pulse *beat;
} tile_job;
typedef bool tile_kernel(const tile_job *job);

host_kernel reference_kernel;
tile_kernel reference_tile;

/* For the polish: draws a tile of standard normal positions, and finds the force at each with the
 * rows of a base plan. Both arrays are dim x TILE. Returns false if memory ran out. */
typedef bool force_kernel(const tile_job *job, float *positions, float *forces);
force_kernel *best_force_kernel(bool precise);

/* Rows of a regression, for the fit. Every array has room for a multiple of ROW_PADDING. */
enum { ROW_PADDING = 8 };
typedef struct {
  family_kind family;
  size_t count;
  const double *z, *sd;           /* the mean and sd of the predictor under a Gaussian */
  const double *outcome, *linear; /* the row's loss is its family's, less linear * z */
  const double *weight;           /* 0 in the padding */
  double *value, *slope;          /* a line through g: its value at z */
  double dispersion;              /* as the family's functions take it */
} row_batch;

/* Vector code for the fit. */
typedef struct {
  /* Makes the lines tangents, and returns the weighted loss. */
  double (*tangents)(const row_batch *rows);
  /* Replaces the lines, from which the Gaussian was made, by those that fit g best under it. */
  void (*refit)(const row_batch *rows);
  /* The root mean square of what the lines leave of g. */
  void (*residual_sizes)(const row_batch *rows, double *sizes);
  /* The sum of copies * log E exp(what the line leaves of the log likelihood), when the predictor
   * has moved from z by shift * t. */
  double (*leftover)(const row_batch *rows, const double *copies, const double *shift, double t);
  /* The terms of dispersion.h, from differences at tau = -step and step. */
  void (*dispersion_terms)(const row_batch *rows, double step, double *pull, double *cross,
                           double *stiffness);
} row_functions;

/* For the best instruction set there is, whatever the back end: the fit is the same for all. */
const row_functions *best_row_functions(void);

/* Opens `reference`, or `cpu` with the named instruction set ("auto" for the best there is). */
masga_status reference_open(int threads, backend **out, masga_error *error);
masga_status cpu_open(const char *simd, int threads, backend **out, masga_error *error);

/* The CUDA back end is a module that is loaded on demand, and exports one `cuda_module`. */
enum { MAX_DEVICES = 16 };
typedef struct {
  const char *version; /* must be the library's */
  /* With count 0, opens the usable device number `local_rank`, modulo how many there are. It
   * returns while the opening goes on; with `find_now`, only once it has found the devices. */
  masga_status (*open)(const int *devices, size_t count, int local_rank, bool find_now,
                       backend **out, masga_error *error);
  masga_status (*list)(char *text, size_t size, masga_error *error);
} cuda_module;
