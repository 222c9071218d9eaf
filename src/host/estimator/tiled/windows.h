/* Only for a checkpoint of release 1.1.0, whose quantiles and tail probabilities are read from
 * windows. A window that is wrong must be moved, which voids the samples. */
#pragma once

#include "estimator/assess.h"

/* The second is the probability of being above the window's middle. */
statistic read_window_quantile, read_window_above;

/* Leaves the goal what the window's smoothing does not take of its tolerance. */
void allow_for_smoothing(finding *f);

/* Whether a goal's window can be trusted, as far as its samples tell. */
bool window_holds(const goal *g, const finding *f);

/* Whether it is clearly wrong; or, if the run is `ending`, likely to be. */
bool window_is_wrong(const ledger *book, const finding *f, bool ending);

/* Returns a goal whose window is wrong, or NULL. It then moves every window that could be better,
 * and the samples so far are void. */
const goal *move_windows(const study *s, const ledger *book, const assessment *a, bool ending);
