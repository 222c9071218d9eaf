/* The SIMD kernels. Each source is compiled once for each instruction set and precision, with
 * VARIANT set to the last part of its name. */
#pragma once

#include "backend.h"
#include "cpu/responses.h"

/* Up to here a vector's lanes are samples, and beyond it coordinates. */
enum { NARROW_DIM = 12 };

host_kernel narrow_portable_single, narrow_portable_double, wide_portable_single,
    wide_portable_double;
host_kernel narrow_avx2_single, narrow_avx2_double, wide_avx2_single, wide_avx2_double;
host_kernel narrow_avx512_single, narrow_avx512_double, wide_avx512_single, wide_avx512_double;
tile_kernel tiles_portable_single, tiles_portable_double, tiles_avx2_single, tiles_avx2_double,
    tiles_avx512_single, tiles_avx512_double;
force_kernel forces_portable_single, forces_portable_double, forces_avx2_single, forces_avx2_double,
    forces_avx512_single, forces_avx512_double;
extern const row_functions rows_portable_double, rows_avx2_double, rows_avx512_double;

typedef struct {
  const char *name;
  host_kernel *narrow[2], *wide[2]; /* single, then double */
  tile_kernel *tiles[2];
  force_kernel *forces[2];
  const row_functions *rows;
} kernel_set;

/* For the named instruction set, or the best for "auto". NULL if the processor lacks it. */
const kernel_set *find_kernels(const char *simd);
