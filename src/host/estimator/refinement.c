#include "estimator/refinement.h"

bool plan_every_level(ledger *book, double samples) {
  bool raised = false;
  for (size_t i = 0; i < book->count; i++)
    raised |= plan_samples(&book->levels[i], samples);
  return raised;
}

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

comparison compare(const study *s, const ledger *book, const base_judge *judge, const level *l) {
  comparison worst = {0};
  for (uint32_t k = 0; k < s->watched; k++) {
    const moments *m = &l->sums[k], *base = &book->levels->sums[k];
    const double spread = judge->variance_of_chains(base);
    if (!(spread > 0))
      continue;
    const double variance =
        (m->first.m2 / m->count + (l->index[HORIZON] ? m->first.mean * m->first.mean : 0)) / spread;
    const term change = level_term(m, variance_form(base->fine_mean));
    worst.variance_change = fmax(
        worst.variance_change, (fabs(change.mean) - 2 * sqrt(change.variance / m->count)) / spread);
    if (variance > worst.variance) {
      worst.variance = variance;
      worst.observable = k;
    }
  }
  return worst;
}

bool find_finer_base(const study *s, ledger *book, const assessment *a, const base_judge *judge,
                     base_level *out) {
  evidence e = {.s = s, .book = book, .a = a, .base = compare(s, book, judge, book->levels)};
  for (int axis = 0; axis <= SPAN; axis++) {
    base_level finer;
    e.refinable[axis] = refine_base(s, book, axis, 1, &finer);
  }
  for (int axis = 0; axis < AXES; axis++)
    if ((e.first[axis] = level_on_axis(book, axis, 1)))
      e.along[axis] = compare(s, book, judge, e.first[axis]);
  for (refinement_rule *const *rule = judge->rules; *rule; rule++) {
    const advice given = (*rule)(&e);
    if (given.axis >= 0 && given.axis < AXES)
      book->hardest[given.axis] = given.observable;
    if (given.axis >= 0)
      return refine_base(s, book, given.axis, 1, out);
  }
  return false;
}

bool refine_base(const study *s, const ledger *book, int axis, int times, base_level *out) {
  *out = book->base;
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

bool modes_stay_apart(const study *s, const ledger *book, const base_judge *judge, verdict *v) {
  const level *l = level_on_axis(book, HORIZON, 1);
  const comparison c = l && s->tunable[HORIZON] ? compare(s, book, judge, l) : (comparison){0};
  if (s->several_modes && c.variance > UNMIXED)
    give_up_stalled(s, s->watched_names[c.observable], HORIZON, v);
  return v->kind == VERDICT_FAILED;
}
