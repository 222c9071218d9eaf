/* Growing the set of indices, which stays downward closed. `*grown` is set if any plan rose. */
#pragma once

#include "estimator/verdict.h"

/* Adds `corner` and all below it; or nothing, if it is past the limits. */
masga_status add_box(const study *s, ledger *book, const int corner[AXES], bool *grown,
                     masga_error *error);

/* Ends the pilot, and retires its levels along the axes that are not summed. */
void leave_pilot(const study *s, ledger *book);

/* Two levels along each axis are the fewest that show a trend. */
masga_status open_axes(const study *s, ledger *book, masga_error *error);

/* Goes one level further along each axis that has not begun to shrink. */
masga_status probe_stalled(const study *s, ledger *book, const assessment *a, bool *grown,
                           verdict *v, masga_error *error);

typedef struct {
  /* What the bias that an outside index removes is divided by, to rank it. */
  double (*price)(const level *source, sample_cost cost);
  /* Whether to double the source's samples instead. `allowed` is the share of its tolerance that a
   * goal's bias may take for now. NULL never does. */
  bool (*resamples)(const study *s, const assessment *a, size_t number, double allowed);
  double slack; /* the bias is held, for now, to this many times its share */
} growth_rule;

/* Adds the outside indices that remove the most bias for their price. */
masga_status reduce_bias(const study *s, ledger *book, assessment *a, growth_rule rule, bool *grown,
                         verdict *v, masga_error *error);

double root_of_cost(const level *source, sample_cost cost);

static inline bool is_too_biased(const finding *f, double allowed) {
  return f->stalled < 0 && f->bias > allowed * f->tolerance;
}
