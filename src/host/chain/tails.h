/* Results whose variance lies far out in a tail: a function that grows like exp, or the moments of
 * a parameter with a heavy tail. */
#pragma once

#include "chain/quantities.h"
#include "fit/warp.h"

/* The normal score of that quantile of a feature which adds most to the square of its exp. */
typedef double tail_finder(const void *context, const quantities *q, uint32_t feature);

/* Whether the samples that a tail at this normal score needs are too many. */
bool is_out_of_reach(double score);

/* Sets each result's `least_samples`, or marks it as out of reach. A NULL `find` takes the features
 * to be normal. */
void judge_tails(tail_finder *find, const void *context, quantities *q);

/* The same for means and sds of the parameters, and for what grows in proportion to them. `tails`
 * is by parameter. A failure is left in the pool. */
void judge_moments(pool *memory, const tail_scores *tails, quantities *q);
