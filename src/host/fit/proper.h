/* Whether the posterior of a regression exists, and has means and sds. */
#pragma once

#include "fit/propagation.h"

/* Fails if the data leave a direction unbounded that only a flat prior covers, or several
 * heavy-tailed ones together. */
masga_status check_proper(const model *m, int threads, pulse *beat, masga_error *error);
