/* The bias is the sum of the differences that were left out. Each is extrapolated from a level
 * inside the set, which is found by going back one axis at a time. */
#pragma once

#include "estimator/assess.h"

/* The axis along which an index is extrapolated, or -1. */
typedef int axis_chooser(const int index[AXES]);

/* It steps only from level 1 or deeper: level 0 of an axis is no difference along it, and says
 * nothing of level 1. */
axis_chooser deep_axis_back;

/* Sets `outside` and `complete`. A failure is left in the assessment's pool. */
void list_outside(const study *s, const ledger *book, axis_chooser *axis_back, assessment *a);

/* The differences' root mean squares along an axis, which are far better determined than their
 * means and bound them. */
typedef struct {
  double size[NEVER_CLOSED + 1];
  double doubt[NEVER_CLOSED + 1]; /* the variance of log(size) */
  int last;
  bool closed; /* the exact gradient follows `last` */
} trend;

trend follow_axis(const study *s, const ledger *book, int axis, const finding *f);

/* No faster than theory says, and no slower than counts as shrinking. */
double bounded_decay(const study *s, const ledger *book, int axis, double measured);

/* Sets the goal's decay along an axis. Returns false if its differences have not begun to shrink.
 */
bool measure_decay(const study *s, const ledger *book, int axis, const trend *along, finding *f);

/* What an outside index is expected to add to a goal, as a multiple of its source's term. */
double extrapolation(const ledger *book, const outside_index *o, const finding *f);

/* The sum of all that. The sizes add as if they had one sign, and their errors add in squares. */
double extrapolate(const ledger *book, const assessment *a, const finding *f, double *noise);
