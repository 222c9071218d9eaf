/* Row probabilities in whole numbers of 32-bit words, so that the weights that undo them are exact.
 */
#pragma once

#include "base/error.h"
#include "base/pool.h"
#include "common/system.h"

/* Builds Walker's alias table for probabilities near `importance` mixed with a tenth of uniform,
 * and replaces each importance by the reciprocal of the row's exact probability. */
masga_status build_alias(pool *memory, double *importance, uint32_t rows, row_source *out,
                         masga_error *error);

/* 1 / (rows * probability) of a uniformly drawn row: 2^32 words do not divide evenly. */
double uniform_correction(const row_source *source, uint32_t row);
