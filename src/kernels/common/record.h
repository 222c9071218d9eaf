/* A row as the kernels read it: w, then zeros, then a tail. The tail has the family's own numbers,
 * padded to whole quads, and then four scalars that every record has. */
#pragma once

#include "common/family.h"

#include <assert.h>

enum { MAX_DIM = 2048 };

/* The value and the slope are those of the line that serves as the row's control variate. */
enum { RECORD_PREDICTOR, RECORD_WEIGHT, RECORD_VALUE, RECORD_SLOPE, RECORD_SCALARS };

/* The longest tail of any family. */
enum { MAX_RECORD_TAIL = 2 * RECORD_SCALARS };
#define TAIL_FITS(name)                                                                            \
  static_assert(name##_row_numbers + (int)RECORD_SCALARS <= (int)MAX_RECORD_TAIL,                  \
                "too long a tail");
EACH_FAMILY(TAIL_FITS)

/* Where the paper's chains find the outcome, counted back from the end of the record. */
enum { RECORD_OUTCOME = 2 * RECORD_SCALARS };

/* Numbers after the last record, set to zero, that a vector load may touch. */
enum { RECORD_SLACK = 64 };

SHARED uint32_t record_tail(uint32_t row_numbers) {
  return (uint32_t)round_up(row_numbers, 4) + RECORD_SCALARS;
}

/* Numbers in a record: 8, or a multiple of 16, so that none straddles more cache lines than it
 * must. */
SHARED uint32_t record_stride(uint32_t width, uint32_t row_numbers) {
  const uint32_t used = width + record_tail(row_numbers);
  return used <= 8 ? 8 : (uint32_t)round_up(used, 16);
}

/* What is left of g at w . u = t after the row's line. */
SHARED real row_residual(family_kind kind, const real scalars[RECORD_SCALARS], real outcome,
                         real t) {
  return family_derivative(kind, scalars[RECORD_PREDICTOR] + t, outcome) -
         scalars[RECORD_SLOPE] * t - scalars[RECORD_VALUE];
}
