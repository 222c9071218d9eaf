#include "estimator/bias.h"
#include "estimator/independent/independent.h"
#include "estimator/independent/unbiased.h"

/* Differences at the level of rounding error have no trend. */
static bool is_trendless(int axis, const trend *along, const finding *f) {
  const double size = along->size[along->last];
  return along->last >= 2 && !along->closed && size <= TRENDLESS_SHARE * f->tolerance &&
         (axis != HORIZON || size <= TRENDLESS_HORIZON_SHARE * f->scale || f->scale == 0);
}

static void bound_bias(const study *s, const ledger *book, const assessment *a, finding *f) {
  for (int axis = 0; axis < AXES; axis++) {
    const trend along = follow_axis(s, book, axis, f);
    if (!s->summed[axis])
      continue;
    const bool shrinks = measure_decay(s, book, axis, &along, f);
    if (is_trendless(axis, &along, f))
      f->decay[axis] = rates_at(s, &book->base)->mean[STEP];
    else if (!shrinks)
      f->stalled = axis;
  }
  double noise, sum = extrapolate(book, a, f, &noise);
  /* Without the antithetic coupling a difference is nearly all noise, and its mean falls as its
   * variance does. The slower fall of its size is a safe bound, but only while it costs nothing. */
  const bool sharpened = s->noisy_means && sum + noise > BIAS_SHARE * f->tolerance;
  for (int axis = BATCH; sharpened && axis <= STEP; axis++)
    f->decay[axis] = fmax(f->decay[axis] * f->decay[axis], rates_at(s, &book->base)->mean[axis]);
  if (sharpened)
    sum = extrapolate(book, a, f, &noise);
  f->bias = f->stalled >= 0 ? INFINITY : sharpened ? hypot(sum, noise) : sum + noise;
}

masga_status assess_independent(const study *s, const ledger *book, assessment *out,
                                masga_error *error) {
  TRY(open_assessment(s, book, level_weight, out, error));
  if (book->phase != PHASE_PILOT)
    list_outside(s, book, deep_axis_back, out);
  if (out->memory.failed)
    return out_of_memory(error);
  const bool randomised = book->phase == PHASE_RANDOMISED;
  for (size_t k = 0; k < s->goal_count; k++) {
    finding *f = &out->findings[k];
    read_goal(book, out, &s->goals[k], f);
    floor_terms(s, book, out, f->terms);
    if (out->complete || randomised)
      bound_bias(s, book, out, f);
    if (randomised)
      f->bias = work_pending(book) > 0 ? INFINITY : 0;
    sum_errors(s, book, out,
               randomised ? selection_variance(book, out, f) / (double)book->replicates : 0, f);
  }
  return MASGA_OK;
}
