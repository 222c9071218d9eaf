/* How many samples each level gets. */
#pragma once

#include "estimator/assess.h"

/* The fewest that a level starts with. */
double least_samples(const level *l);

/* One round adds to a level at most so many samples, or this share of its plan if that is more. */
typedef struct {
  double samples, share;
} instalment;
static const instalment AT_ONCE = {INFINITY, 0};

/* Raises the plans towards the cheapest allocation that meets every goal. Returns whether any rose,
 * and sets the work that the whole allocation would take. */
bool allocate_samples(const study *s, ledger *book, const assessment *a, instalment most,
                      double *planned_work);

/* That the base needs, to reach the tail of every goal. */
double samples_for_tails(const study *s);

/* Enlarges levels whose variance is zero, rests on a few samples, or may hide in rare ones. Returns
 * whether any was. Each level along the horizon gets `horizon_share` of the base's work. */
bool enlarge_doubtful(const study *s, ledger *book, const assessment *a, double horizon_share);

/* Whether a level's variance matters to the goal, and rests on a few samples. */
bool is_doubtful(const finding *f, size_t number);

/* Whether the goal's variance at the base still rests on a few samples. */
bool has_heavy_tail(const finding *f);
