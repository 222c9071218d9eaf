/* The paper's unbiased estimator. Each replicate draws a random index M, takes one block of samples
 * of every level up to M, and divides each by the probability P(M >= level) = 2^(-1.5 |level|). */
#pragma once

#include "estimator/assess.h"

enum { REPLICATE_BLOCK = 16 };

/* What a level's mean is multiplied by in the sum: 1 for every other estimator. */
level_weigher level_weight;

/* The variance of one replicate that comes from its random index, and from levels not yet drawn. */
double selection_variance(const ledger *book, const assessment *a, const finding *f);

/* The replicates that the levels sampled so far say are needed. Sets book->slow_axes. */
double replicates_needed(const study *s, ledger *book, const assessment *a);

/* Draws further indices, and plans their samples. `*possible` is false if one is past the limits.
 */
masga_status add_replicates(const study *s, ledger *book, double replicates, bool *possible,
                            masga_error *error);
