/* What differs between the C compiler and nvcc, for code that both compile. */
#pragma once

#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __CUDACC__
#define SHARED static __device__ __forceinline__
#define UNROLL _Pragma("unroll")
#else
#define SHARED static inline __attribute__((always_inline, unused))
#ifdef __SANITIZE_ADDRESS__ /* with a check on each access, unrolled kernels take minutes to       \
                               compile */
#define UNROLL
#else
#define UNROLL _Pragma("GCC unroll 32")
#endif
#endif

/* Unrolls a loop with so many loads in each turn, until a GPU has enough in flight. A kernel with
 * registers to spare asks for more. A host does better by itself. */
#ifdef __CUDACC__
#ifndef LOADS_IN_FLIGHT
#define LOADS_IN_FLIGHT 8
#endif
#define PRAGMA(words) _Pragma(#words)
#define UNROLL_BY(turns) PRAGMA(unroll turns)
#define UNROLL_LOADS(each) UNROLL_BY((LOADS_IN_FLIGHT / (each)))
#else
#define LOADS_IN_FLIGHT 1
#define UNROLL_LOADS(each)
#endif

#define PI 3.14159265358979323846

/* Kernels are compiled once for each precision. Everything else is float64. */
#ifdef SINGLE_PRECISION
typedef float scalar;
#define BY_PRECISION(in_single, in_double) in_single
#else
typedef double scalar;
#define BY_PRECISION(in_single, in_double) in_double
#endif

/* A constant in the working precision. */
#define K(x) ((scalar)(x))

SHARED size_t divide_up(size_t n, size_t divisor) { return (n + divisor - 1) / divisor; }
SHARED size_t round_up(size_t n, size_t multiple) { return divide_up(n, multiple) * multiple; }
SHARED size_t smaller(size_t a, size_t b) { return a < b ? a : b; }
SHARED size_t larger(size_t a, size_t b) { return a > b ? a : b; }

/* The same numbers in both precisions. Either pointer may be NULL until a kernel needs it. */
typedef struct {
  size_t count;
  const float *single;
  const double *precise;
} dual_array;
#define IN_PRECISION(array) ((array).BY_PRECISION(single, precise))
