/* The parts of TILED_STUDY, in which a sample is an average along a path, and the samples of a tile
 * share their rows.
 *
 * certificate.c makes the error bar, and doubt.c takes the further samples that it needs before it
 * can be trusted. forecast.c only saves time. driver.c puts them in order. */
#pragma once

#include "estimator/driver.h"

masga_status assess_tiled(const study *s, const ledger *book, assessment *out, masga_error *error);

/* The fewest that a level starts with. */
double least_tiled_samples(const level *l);

/* Enlarges the levels whose variance may hide in rare samples. Returns whether any was. */
bool enlarge_doubtful(const study *s, ledger *book, const assessment *a);

/* Adds the corrections for rounding that may matter. */
masga_status add_corrections(const study *s, ledger *book, const assessment *a, bool *grown,
                             masga_error *error);

/* Returns whether another base would end the run sooner, though it must start afresh. Sets
 * book->hardest. */
bool find_cheaper_base(const study *s, ledger *book, const assessment *a, base_level *out);
