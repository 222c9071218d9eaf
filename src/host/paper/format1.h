/* Checkpoints of format 1, which name neither their chain nor their settings, and hold no fit. */
#pragma once

#include "chain/chain.h"
#include "options/options.h"

/* Replaces the bytes of a format 1 file by the entries of the present format, as far as it has
 * them, and by "format1.settings", "format1.centre" and "format1.sd". */
void migrate_format_1(archive *a);

/* The hash that format 1 has of a run's settings. `start` may be NULL. */
uint64_t format_1_settings(const masga_options *o, const model *m, const double *start, size_t dim);

/* Whether the chain, fitted again, is the one that was sampled. Machines differ by rounding. */
bool has_format_1_fit(archive *a, const chain *c);
