#include "estimator/refinement.h"

masga_status add_pilot_levels(const study *s, ledger *book, masga_error *error) {
  book->phase = PHASE_PILOT;
  for (int axis = -1; axis < AXES; axis++) {
    const int index[AXES] = {axis == BATCH, axis == STEP, axis == HORIZON};
    level *added;
    if (axis < 0 || s->tunable[axis])
      TRY(add_level(book, s, index, &added, error));
    if (!book->count)
      return FAIL(error, MASGA_ERROR_USAGE,
                  "the base level takes too many steps or rows; give a larger --h0, or smaller "
                  "--steps or --s0");
  }
  return MASGA_OK;
}

bool refine_base(const study *s, const base_level *base, int axis, int times, base_level *out) {
  *out = *base;
  if (!s->tunable[axis == SPAN ? HORIZON : axis] || out->span > MAX_BASE_SIZE ||
      out->epoch >= MAX_REFINEMENTS || out->steps > MAX_BASE_SIZE || out->batch > MAX_BASE_SIZE ||
      (axis == BATCH && closing_level(s, out) == 0))
    return false;
  if (axis == BATCH)
    out->batch <<= times;
  else
    out->span <<= times;
  if (axis == STEP || axis == HORIZON)
    out->steps <<= times;
  if (axis == STEP)
    out->step_size = ldexp(out->step_size, -times);
  sample_cost cost;
  return s->cost(s->sampler, out, (int[AXES]){0}, &cost) && cost.work <= MAX_BASE_WORK;
}
