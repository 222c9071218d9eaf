/* Quantiles and tail probabilities: reading them from windows, and moving the windows to suit. */
#pragma once

#include "estimator/assess.h"

/* The second is the probability of being above the window's middle. */
statistic read_quantile, read_above;

double normal_quantile(double probability);

/* Whether a goal's window can be trusted, as far as its samples tell. */
bool window_holds(const goal *g, const finding *f);

/* Whether it is clearly wrong; or, if the run is `ending`, likely to be. */
bool window_is_wrong(const ledger *book, const finding *f, bool ending);

/* Returns a goal whose window is wrong, or NULL. It then moves every window that could be better,
 * and the samples so far are void. */
const goal *move_windows(const study *s, const ledger *book, const assessment *a, bool ending);
