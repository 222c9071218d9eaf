#include "estimator/growth.h"

#include "estimator/bias.h"
#include "estimator/driver.h"

masga_status add_box(const study *s, ledger *book, const int corner[AXES], bool *grown,
                     masga_error *error) {
  int top[AXES], at[AXES];
  for (int axis = 0; axis < AXES; axis++)
    top[axis] = s->summed[axis] ? corner[axis] : 0;
  if (s->square) {
    for (size_t i = 0; i < book->count; i++)
      for (int axis = 0; axis < AXES; axis++)
        top[axis] = (int)larger((size_t)top[axis], (size_t)book->levels[i].index[axis]);
    if (s->summed[BATCH] && s->summed[STEP])
      top[BATCH] = top[STEP] = (int)larger((size_t)top[BATCH], (size_t)top[STEP]);
  }
  top[BATCH] = (int)smaller((size_t)top[BATCH], (size_t)closing_level(s, &book->base));
  sample_cost cost;
  if (!s->cost(s->sampler, &book->base, top, &cost))
    return MASGA_OK;
  for (at[HORIZON] = 0; at[HORIZON] <= top[HORIZON]; at[HORIZON]++) {
    for (at[STEP] = 0; at[STEP] <= top[STEP]; at[STEP]++) {
      for (at[BATCH] = 0; at[BATCH] <= top[BATCH]; at[BATCH]++) {
        level *l;
        TRY(add_level(book, s, at, &l, error));
        *grown |= l && plan_samples(l, s->kind->least_samples(l));
      }
    }
  }
  return MASGA_OK;
}

void leave_pilot(const study *s, ledger *book) {
  for (int axis = 0; axis < AXES; axis++) {
    const level *probe = level_on_axis(book, axis, 1);
    if (probe && !s->summed[axis])
      retire_level(book, (size_t)(probe - book->levels));
  }
  book->phase = PHASE_MAIN;
}

masga_status open_axes(const study *s, ledger *book, masga_error *error) {
  for (int axis = 0; axis < AXES; axis++)
    TRY(add_box(s, book,
                (int[AXES]){2 * (axis == BATCH), 2 * (axis == STEP), 2 * (axis == HORIZON)},
                &(bool){false}, error));
  return MASGA_OK;
}

masga_status probe_stalled(const study *s, ledger *book, const assessment *a, bool *grown,
                           verdict *v, masga_error *error) {
  bool probed[AXES] = {false};
  for (size_t k = 0; k < s->goal_count; k++) {
    const int axis = a->findings[k].stalled;
    if (axis < 0 || probed[axis])
      continue;
    int index[AXES] = {0};
    while (find_level(book, index))
      index[axis]++;
    sample_cost cost;
    if (s->cost(s->sampler, &book->base, index, &cost) &&
        (cost.work <= MAX_STALLED_WORK || index[axis] <= LEAST_STALLED_LEVEL))
      TRY(add_box(s, book, index, &probed[axis], error));
    if (!probed[axis])
      return *grown ? MASGA_OK : give_up_stalled(s, s->goals[k].name, axis, v);
    *grown = true;
  }
  return MASGA_OK;
}

/* Credits the first outside index on each path with the bias that lies along it. */
static void credit_gains(const ledger *book, const assessment *a, const finding *f, double *gain) {
  for (const outside_index *o = a->outside; o < a->outside + a->outside_count; o++) {
    const term *t = &f->terms[o->source];
    gain[o->root] += extrapolation(book, o, f) *
                     sqrt(t->size * t->size + t->variance / t->samples) / f->tolerance;
  }
}

double root_of_cost(const level *source, sample_cost cost) {
  (void)source;
  return sqrt(cost.work);
}

masga_status reduce_bias(const study *s, ledger *book, assessment *a, growth_rule rule, bool *grown,
                         verdict *v, masga_error *error) {
  double *gain = POOL_NEW(&a->memory, double, a->outside_count), best = 0;
  sample_cost *costs = POOL_NEW(&a->memory, sample_cost, a->outside_count);
  if (a->memory.failed)
    return out_of_memory(error);
  const goal *unmet = NULL;
  for (size_t k = 0; k < s->goal_count; k++) {
    if (!is_too_biased(&a->findings[k], rule.slack * BIAS_SHARE))
      continue;
    unmet = &s->goals[k];
    credit_gains(book, a, &a->findings[k], gain);
  }
  double reachable = 0, whole = 0;
  for (size_t k = 0; unmet && k < a->outside_count; k++) {
    const bool possible = s->cost(s->sampler, &book->base, a->outside[k].index, &costs[k]);
    whole += gain[k];
    reachable += possible ? gain[k] : 0;
    gain[k] = possible ? gain[k] / rule.price(&book->levels[a->outside[k].source], costs[k]) : 0;
    best = fmax(best, gain[k]);
  }
  for (size_t k = 0; reachable > REACHABLE_SHARE * whole && k < a->outside_count; k++) {
    const outside_index *o = &a->outside[k];
    level *source = &book->levels[o->source];
    if (!(gain[k] > NEARLY_BEST * best))
      continue;
    if (rule.resamples && rule.resamples(s, a, o->source, rule.slack * BIAS_SHARE)) {
      plan_samples(source, 2 * (double)samples_taken(source));
      *grown = true;
    } else {
      TRY(add_box(s, book, o->index, grown, error));
    }
  }
  if (unmet && !*grown && rule.slack == 1)
    return GIVE_UP(v,
                   "the bias of '%.100s' needs levels past the limits on steps and rows. Ask for "
                   "less accuracy",
                   unmet->name);
  return MASGA_OK;
}
