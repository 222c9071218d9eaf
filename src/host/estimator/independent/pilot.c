/* When to refine a base whose samples are independent end points. After the pilot only a gross
 * failure counts. */
#include "estimator/independent/independent.h"
#include "estimator/refinement.h"

/* A level's differences against the spread of the chains at the base, for the worst observable. */
typedef struct {
  double variance;        /* for the horizon, their mean square: two modes differ without varying */
  double variance_change; /* the change that the level makes to the variance */
  uint32_t observable;
} comparison;

/* What the rules judge by. */
typedef struct {
  const study *s;
  const ledger *book;
  const assessment *a;
  comparison base, along[AXES];
  const level *first[AXES]; /* level 1 of each axis, or NULL */
  bool refinable[AXES];
} evidence;

typedef struct {
  int axis;            /* -1 if the rule has nothing to say */
  uint32_t observable; /* the one to blame */
} advice;

static const advice NO_ADVICE = {-1, 0};

/* The first rule of a list that has advice decides. A list ends with NULL. */
typedef advice refinement_rule(const evidence *e);

static comparison compare(const study *s, const ledger *book, const level *l) {
  comparison worst = {0};
  for (uint32_t k = 0; k < s->watched; k++) {
    const moments *m = &l->sums[k], *base = &book->levels->sums[k];
    const double spread = base->fine_m2 / base->count;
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

/* The samples that the most demanding goal would need if they were independent draws. */
static double draws_needed(const study *s, const assessment *a) {
  double most = 0;
  for (size_t k = 0; k < s->goal_count; k++)
    most = fmax(most, pow(a->findings[k].scale / a->findings[k].tolerance, 2));
  return most;
}

/* For an axis that the method leaves out of the sum: the bias that the first difference suggests,
 * over the share of the tolerance that it may take. */
static double unsummed_bias(const study *s, const ledger *book, const assessment *a,
                            const level *l) {
  double worst = 0;
  for (size_t k = 0; k < s->goal_count; k++) {
    const term *t = &a->findings[k].terms[l - book->levels];
    worst = fmax(worst, 2 * (fabs(t->mean) + sqrt(t->variance / t->samples)) /
                            (BIAS_SHARE * a->findings[k].tolerance));
  }
  return worst;
}

/* Chains that overshoot a wall are too rare for the finer levels to see, or to correct. */
static advice shorten_overshooting_step(const evidence *e) {
  for (uint32_t k = 0; e->s->light_tails && e->refinable[STEP] && k < e->s->watched; k++) {
    const moments *m = &e->book->levels->sums[k];
    if (m->first.m2 > OVERSHOOT_SHARE * m->fine_m2 &&
        level_term(m, MEAN_FORM).kurtosis > OVERSHOOT_KURTOSIS)
      return (advice){STEP, k};
  }
  return NO_ADVICE;
}

/* A step that is too long spoils the coupling along every axis. */
static advice shorten_chaotic_step(const evidence *e) {
  for (int axis = BATCH; e->book->phase == PHASE_PILOT && e->refinable[STEP] && axis <= STEP;
       axis++)
    if (e->first[axis] && e->along[axis].variance > e->s->loosest_coupling)
      return (advice){STEP, e->along[axis].observable};
  return NO_ADVICE;
}

/* Above 1 if refining the base along this axis would pay. */
static double urgency(const evidence *e, int axis) {
  const comparison c = e->along[axis];
  if (e->book->phase != PHASE_PILOT)
    return c.variance / UNSTABLE;
  const double worthwhile = fmax(fmin(WORTH_REFINING * e->base.variance, SMOOTHLY_COUPLED),
                                 SETTLING_SAMPLES / draws_needed(e->s, e->a));
  const double need = fmax(c.variance / fmin(worthwhile, POORLY_COUPLED),
                           c.variance_change / LARGE_VARIANCE_CHANGE);
  return e->s->summed[axis] ? need : fmax(need, unsummed_bias(e->s, e->book, e->a, e->first[axis]));
}

static advice refine_most_urgent(const evidence *e) {
  advice chosen = NO_ADVICE;
  double most = 1;
  const bool coupled =
      e->along[BATCH].variance <= POORLY_COUPLED && e->along[STEP].variance <= POORLY_COUPLED;
  for (int axis = 0; axis < AXES; axis++) {
    /* Unstable chains look unmixed at any horizon, so the horizon waits for the other axes. */
    const bool waits = axis == HORIZON && chosen.axis >= 0 && !coupled;
    const double need = e->first[axis] && e->refinable[axis] && !waits ? urgency(e, axis) : 0;
    if (need > most) {
      most = need;
      chosen = (advice){axis, e->along[axis].observable};
    }
  }
  return chosen;
}

static refinement_rule *const RULES[] = {shorten_overshooting_step, shorten_chaotic_step,
                                         refine_most_urgent, NULL};

bool find_finer_base(const study *s, ledger *book, const assessment *a, base_level *out) {
  evidence e = {.s = s, .book = book, .a = a, .base = compare(s, book, book->levels)};
  for (int axis = 0; axis < AXES; axis++) {
    base_level finer;
    e.refinable[axis] = refine_base(s, &book->base, axis, 1, &finer);
  }
  for (int axis = 0; axis < AXES; axis++)
    if ((e.first[axis] = level_on_axis(book, axis, 1)))
      e.along[axis] = compare(s, book, e.first[axis]);
  for (refinement_rule *const *rule = RULES; *rule; rule++) {
    const advice given = (*rule)(&e);
    if (given.axis >= 0)
      book->hardest[given.axis] = given.observable;
    if (given.axis >= 0)
      return refine_base(s, &book->base, given.axis, 1, out);
  }
  return false;
}

bool modes_stay_apart(const study *s, const ledger *book, verdict *v) {
  const level *l = level_on_axis(book, HORIZON, 1);
  const comparison c = l && s->tunable[HORIZON] ? compare(s, book, l) : (comparison){0};
  if (s->several_modes && c.variance > UNMIXED)
    give_up_stalled(s, s->watched_names[c.observable], HORIZON, v);
  return v->kind == VERDICT_FAILED;
}

static bool plan_every_level(ledger *book, double samples) {
  bool raised = false;
  for (size_t i = 0; i < book->count; i++)
    raised |= plan_samples(&book->levels[i], samples);
  return raised;
}

static bool plan_pilot(ledger *book, double wanted) {
  const double affordable = fmax(PILOT_WORK / book->levels->cost.work, LEAST_PILOT_SAMPLES);
  return plan_every_level(book,
                          fmin(fmin(fmax(wanted, PILOT_SAMPLES), MAX_PILOT_SAMPLES), affordable));
}

masga_status open_independent_pilot(const study *s, ledger *book, masga_error *error) {
  TRY(add_pilot_levels(s, book, error));
  plan_pilot(book, 0);
  return MASGA_OK;
}

bool enlarge_pilot(const study *s, ledger *book, const assessment *a) {
  const double variance = compare(s, book, book->levels).variance;
  return book->count > 1 && plan_pilot(book, variance * draws_needed(s, a) * PILOT_SHARE);
}
