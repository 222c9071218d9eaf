/* Only for a checkpoint of release 1.1.0: where its fit puts each window. */
#include "chain/indicators.h"

/* In the normal score. With the smoothing, that is as sharp as a normal kernel of 0.2 sd. */
static const double SPACING = 0.5;

/* In a long tail the same spacing is many sds, and smoothing over them would be a bias. */
static const double WIDEST = 0.55;

/* Against a wall the quantiles crowd together, far closer than they are wanted or the fit knows.
 * With a much wider window there, the smoothing takes most of the default tolerance and forces a
 * restart. */
static const double LEAST_SLOPE = 0.25;

void place_windows(pool *memory, const fitted_transport *t, quantities *q) {
  q->windows = POOL_NEW(memory, window, q->observer.windows);
  for (const wanted_result *r = q->results; q->windows && r < q->results + q->result_count; r++) {
    if (!r->indicator)
      continue;
    const uint32_t feature = window_feature(&q->observer, r->indicator - 1);
    const fitted_point at = find_point(t, q, r, feature);
    const double spacing = fmin(SPACING, WIDEST / at.slope);
    const double least = r->quantity == QUANTITY_POSITIVE ? 1e-3 : LEAST_SLOPE;
    q->windows[r->indicator - 1] =
        (window){{at.score, spacing * fmax(at.slope, least)}, {at.normal_score, spacing}};
  }
}
