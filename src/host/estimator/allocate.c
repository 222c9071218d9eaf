#include "estimator/allocate.h"

/* The bias takes up to its share of the tolerance, and the variance gets what it leaves of the
 * square. */
static double variance_budget(const finding *f) {
  const double bias = fmin(f->bias, BIAS_SHARE * f->tolerance);
  return f->tolerance * f->tolerance - bias * bias;
}

/* With this many samples. What was added to a term is an error that further samples dilute, so its
 * square falls faster than a variance does. */
static double variance_of_mean(const term *t, double samples) {
  return (t->cautious_variance - t->added_variance * (1 - t->samples / samples)) / samples;
}

/* A variance that needs at least as many samples as the term does. */
static double equivalent_variance(const term *t, double budget) {
  const double added = t->added_variance;
  return t->cautious_variance - added + fmin(added, sqrt(added * t->samples * budget));
}

/* The largest share of its budget that a goal uses, with these sample counts. */
static double worst_share(const study *s, const ledger *book, const assessment *a,
                          const double *samples) {
  double worst = 0;
  for (const finding *f = a->findings; f < a->findings + s->goal_count; f++) {
    double variance = 0;
    for (size_t i = 0; i < book->count; i++)
      variance += variance_of_mean(&f->terms[i], samples[i]);
    worst = fmax(worst, variance / variance_budget(f));
  }
  return worst;
}

static double scaled_share(const study *s, const ledger *book, const assessment *a,
                           const double *shape, double factor, double *samples) {
  for (size_t i = 0; i < book->count; i++)
    samples[i] = fmax(factor * shape[i], (double)book->levels[i].planned);
  return worst_share(s, book, a, samples);
}

bool allocate_samples(const study *s, ledger *book, const assessment *a, double *planned_work) {
  /* N is proportional to sqrt(V / C), with V the worst over the goals. The factor is then the least
   * that meets them all, counting the samples that there already are. */
  double shape[MAX_LEVELS], samples[MAX_LEVELS], high = 0;
  for (size_t i = 0; i < book->count; i++) {
    double variance = 0;
    for (const finding *f = a->findings; f < a->findings + s->goal_count; f++)
      variance = fmax(variance,
                      equivalent_variance(&f->terms[i], variance_budget(f)) / variance_budget(f));
    shape[i] = sqrt(variance / book->levels[i].cost.work);
    high += 1.1 * shape[i] * book->levels[i].cost.work;
  }
  *planned_work = work_done(book);
  if (scaled_share(s, book, a, shape, 0, samples) <= 1)
    return false;
  double low = 0;
  for (int halving = 0; halving < 12; halving++) {
    const double middle = (low + high) / 2;
    if (scaled_share(s, book, a, shape, middle, samples) <= ALLOCATION_AIM)
      high = middle;
    else
      low = middle;
  }
  bool raised = false;
  *planned_work = 0;
  for (size_t i = 0; i < book->count; i++) {
    level *l = &book->levels[i];
    *planned_work += fmax(high * shape[i], (double)l->planned) * l->cost.work;
    raised |= plan_samples(l, fmin(high * shape[i], MAX_GROWTH * (double)l->planned));
  }
  return raised;
}

static bool rests_on_few(const term *t) {
  return t->kurtosis > fmax(t->samples / FEW_SAMPLES, ORDINARY_KURTOSIS);
}

bool is_doubtful(const finding *f, size_t number) {
  const term *t = &f->terms[number];
  return rests_on_few(t) && t->variance / t->samples > DOUBTFUL_SHARE * f->tolerance * f->tolerance;
}

/* A path average dilutes its extreme values, so there they show in the average of the square. */
bool has_heavy_tail(const finding *f) {
  if (f->scale_doubt * f->scale_doubt > 1 / FEW_SAMPLES)
    return true;
  return rests_on_few(f->terms) && f->terms->variance > HEAVY_TAIL_SHARE * f->scale * f->scale;
}

double samples_for_tails(const study *s) {
  double most = 0;
  for (size_t k = 0; k < s->goal_count; k++)
    most = fmax(most, s->goals[k].least_samples);
  return most;
}

bool widen_horizon(ledger *book, double share) {
  bool raised = false;
  for (level *l = book->levels; l < book->levels + book->count; l++)
    if (l->index[HORIZON] && !l->index[BATCH] && !l->index[STEP] && l->kind == LEVEL_DIFFERENCE)
      raised |= plan_samples(l, share * book->levels->sums->count * book->levels->cost.work /
                                    l->cost.work);
  return raised;
}
