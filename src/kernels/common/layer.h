/* What a layer of the transport is written in. A layer is an invertible map of the chain's
 * coordinates. Its header in layers/ defines five functions, and cmake/layers.cmake lists it:
 *
 *   NAME_tape(l)                      how many numbers the forward pass keeps for the others
 *   NAME_forward(l, x, tape)          replaces the point x by its image
 *   NAME_backward(l, g, tape)         replaces g, the gradient of an energy at the image, by the
 *                                     gradient at x of that energy less the log determinant
 *   NAME_undo_backward(l, g, tape)    the inverse of that
 *   NAME_log_determinant(l, tape)     of the map's Jacobian at x
 *
 * A backward pass, or its inverse, may overwrite the tape.
 *
 * The same source serves all back ends, so it reaches number j of a point or a tape as AT(x, j). On
 * a GPU several threads share a sample. EACH_OWN deals a loop's turns among them, and a thread may
 * read what another wrote only after wait_for_others. The transport waits between layers. */
#pragma once

#include "common/real.h"

/* The samples of a tile draw the same rows, and each has its own Brownian path. */
enum { TILE = 32 };

/* On a GPU, a block of so many threads has some or all of a tile's samples. */
enum { TILE_THREADS = 256 };

typedef struct {
  uint32_t dim;   /* of the chain */
  uint32_t width; /* the fit's choice of how many coordinates matter most to the layer, the first */
  dual_array numbers;
} layer;

#ifdef __CUDACC__
#ifndef BLOCK_SAMPLES
#define BLOCK_SAMPLES TILE
#endif
#ifndef POINT_SAMPLES /* that lie side by side in a point's array */
#define POINT_SAMPLES TILE
#endif
enum { POINT_STRIDE = POINT_SAMPLES, SHARERS = TILE_THREADS / BLOCK_SAMPLES };
SHARED uint32_t first_own(void) { return threadIdx.x / BLOCK_SAMPLES; }
SHARED void wait_for_others(void) { __syncthreads(); }
typedef uint32_t point_index;
#else
typedef size_t point_index;
#ifdef VECTOR_BYTES
enum { POINT_STRIDE = TILE / LANES, SHARERS = 1 };
#else
enum { POINT_STRIDE = 1, SHARERS = 1 };
#endif
SHARED uint32_t first_own(void) { return 0; }
SHARED void wait_for_others(void) {}
#endif

#define AT(point, j) ((point)[(point_index)(j)*POINT_STRIDE])
#define EACH_OWN(j, count) for (uint32_t j = first_own(); (j) < (count); (j) += SHARERS)
