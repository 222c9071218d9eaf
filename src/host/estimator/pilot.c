#include "estimator/pilot.h"

/* Refining the base doubles its cost and saves a level that costs four times as much, so it pays
 * once that level has about a twentieth of the base's variance. */
static const double WORTH_REFINING = 0.06;
/* Shares of the chains' own variance. With a difference above the first they hardly follow each
 * other; above the second, further levels seldom shrink as fast as theory says. */
static const double POORLY_COUPLED = 0.1, SMOOTHLY_COUPLED = 0.01;
/* Beyond this work for one sample, pilots would take minutes. The levels must then do the rest. */
static const double MAX_BASE_WORK = 0x1p23;

static double pilot_samples(const level *base, double wanted) {
  return fmin(fmin(fmax(wanted, 128), 2048), fmax(0x1p24 / base->cost.work, 64));
}

static bool set_pilot_targets(ledger *book, double wanted) {
  bool raised = false;
  for (size_t i = 0; i < book->count; i++)
    raised |= raise_target(&book->levels[i], pilot_samples(book->levels, wanted));
  return raised;
}

masga_status open_pilot(const study *s, ledger *book, masga_error *error) {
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
  set_pilot_targets(book, 0);
  return MASGA_OK;
}

/* A level's differences against the spread of the chains at the base, for the worst observable. */
typedef struct {
  double variance; /* for the horizon, their mean square: two modes differ without varying */
  double widening; /* the change that the level makes to the variance */
  uint32_t observable;
} comparison;

static comparison compare(const study *s, const ledger *book, const level *l) {
  comparison worst = {0};
  for (uint32_t k = 0; k < s->watched; k++) {
    const moments *m = &l->sums[k], *base = &book->levels->sums[k];
    const double spread = base->fine_m2 / base->count;
    if (!(spread > 0))
      continue;
    const double variance =
        (m->first.m2 / m->count + (l->index[HORIZON] ? m->first.mean * m->first.mean : 0)) / spread;
    const term change = level_term(m, true, base->fine_mean, 0.5);
    worst.widening =
        fmax(worst.widening, (fabs(change.mean) - 2 * sqrt(change.variance / m->count)) / spread);
    if (variance > worst.variance)
      worst.variance = variance, worst.observable = k;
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
                            (a->findings[k].tolerance / 2));
  }
  return worst;
}

/* Above 1 if refining the base along this level's axis would pay. */
static double urgency(const study *s, const ledger *book, const assessment *a, int axis,
                      const level *l, comparison c) {
  if (book->phase != PHASE_PILOT)
    return c.variance / 4;
  /* A level that a few samples will settle is not worth saving, unless the chains hardly couple. */
  const double base = compare(s, book, book->levels).variance;
  const double worthwhile =
      fmax(fmin(WORTH_REFINING * base, SMOOTHLY_COUPLED), 8 / draws_needed(s, a));
  const double need = fmax(c.variance / fmin(worthwhile, POORLY_COUPLED), c.widening / 0.15);
  return s->summed[axis] ? need : fmax(need, unsummed_bias(s, book, a, l));
}

/* A coefficient has light tails, so a base whose spread comes from a few wild samples has had
 * chains overshoot. That is too rare for the finer levels to see, and they would not correct it. */
static long overshooting_observable(const study *s, const level *base) {
  for (uint32_t k = 0; k < s->watched; k++) {
    const moments *m = &base->sums[k];
    if (m->first.m2 > m->fine_m2 / 4 && level_term(m, false, 0, 0).kurtosis > 100)
      return k;
  }
  return -1;
}

int axis_to_refine(const study *s, ledger *book, const assessment *a) {
  int chosen = -1;
  double most = 1;
  uint32_t culprit = 0;
  bool coupled = true;
  base_level finer;
  const long wild = s->light_tails ? overshooting_observable(s, book->levels) : -1;
  if (wild >= 0 && refine_base(s, book, STEP, 1, &finer)) {
    book->hardest[STEP] = (uint32_t)wild;
    return STEP;
  }
  for (int axis = 0; axis < AXES; axis++) {
    const level *l = level_on_axis(book, axis, 1);
    if (!l)
      continue;
    const comparison c = compare(s, book, l);
    /* A step that is too long spoils the coupling along every axis, so it is mended first. */
    if (axis != HORIZON && book->phase == PHASE_PILOT && c.variance > s->loosest_coupling &&
        refine_base(s, book, STEP, 1, &finer)) {
      book->hardest[STEP] = c.observable;
      return STEP;
    }
    /* Unstable chains look unmixed at any horizon, so the horizon waits for the other axes. */
    const bool waits = axis == HORIZON && chosen >= 0 && !coupled;
    coupled &= c.variance <= POORLY_COUPLED;
    const double need =
        !waits && refine_base(s, book, axis, 1, &finer) ? urgency(s, book, a, axis, l, c) : 0;
    if (need > most)
      most = need, chosen = axis, culprit = c.observable;
  }
  if (chosen >= 0)
    book->hardest[chosen] = culprit;
  return chosen;
}

bool enlarge_pilot(const study *s, ledger *book, const assessment *a) {
  return book->count > 1 &&
         set_pilot_targets(book, compare(s, book, book->levels).variance * draws_needed(s, a) / 16);
}

bool refine_base(const study *s, const ledger *book, int axis, int times, base_level *out) {
  *out = book->base;
  if (!s->tunable[axis] || out->epoch >= 100 || out->steps > 1U << 26 || out->batch > 1U << 26 ||
      (axis == BATCH && closing_level(s, out) == 0))
    return false;
  if (axis == BATCH)
    out->batch <<= times;
  else
    out->steps <<= times;
  if (axis == STEP)
    out->step_size = ldexp(out->step_size, -times);
  sample_cost cost;
  return s->cost(s->sampler, out, (int[AXES]){0}, &cost) && cost.work <= MAX_BASE_WORK;
}

long unmixed_observable(const study *s, const ledger *book) {
  const level *l = level_on_axis(book, HORIZON, 1);
  const comparison c = l && s->tunable[HORIZON] ? compare(s, book, l) : (comparison){0};
  return c.variance > 1.5 ? (long)c.observable : -1;
}
