/* How many samples each level gets. */
#pragma once

#include "estimator/assess.h"

/* Raises the plans towards the cheapest allocation that meets every goal. Returns whether any rose,
 * and sets the work that the whole allocation would take. */
bool allocate_samples(const study *s, ledger *book, const assessment *a, double *planned_work);

/* That the base needs, to reach the tail of every goal. */
double samples_for_tails(const study *s);

/* Gives each level along the horizon this share of the base's work. Returns whether any plan rose.
 */
bool widen_horizon(ledger *book, double share);

/* Whether a level's variance matters to the goal, and rests on a few samples. */
bool is_doubtful(const finding *f, size_t number);

/* Whether the goal's variance at the base still rests on a few samples. */
bool has_heavy_tail(const finding *f);
