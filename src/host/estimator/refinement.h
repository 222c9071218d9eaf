/* The bases that a pilot may move to. */
#pragma once

#include "estimator/assess.h"

/* Not an axis of the sum, but one more way to refine a base that averages along its path. */
enum { SPAN = AXES };

/* Starts a pilot: adds the base, and its neighbour on each axis that can be tuned. */
masga_status add_pilot_levels(const study *s, ledger *book, masga_error *error);

/* The base after `times` refinements. Returns false if the pilot may not go that far. */
bool refine_base(const study *s, const base_level *base, int axis, int times, base_level *out);
